"""The command that tries a simulator once, before a study is trusted to it."""

import argparse
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ovsjax import display
from ovsjax.cli.arguments import Commands, add_budget, add_command
from ovsjax.cli.output import REFUSED, Listing, Reply
from ovsjax.cli.studies import open_study
from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run
from ovsjax.simulators.commands.command import Answer, Command
from ovsjax.simulators.context import RunInfo, current_run
from ovsjax.simulators.outcome import Outcome, RunFailedError, Simulator
from ovsjax.simulators.processes.transcript import decode
from ovsjax.simulators.workspace import folders
from ovsjax.studyfile import StudyFile

if TYPE_CHECKING:
    from ovsjax.study.session import Session

# A longer file is shown by the lines that its template filled in, and no more of them than this.
LINES_SHOWN = 60


def add_commands(commands: Commands) -> None:
    """Add ``check``."""
    add_budget(add_command(commands, check, resume="The next `check` or `run` makes this run."))


def check(arguments: argparse.Namespace) -> Reply:
    """Make one run, and show what went in and what came out.

    It shows the filled templates and each output that was found, and keeps the run's folder.
    A good run is kept in the store and counts towards the budget. A failed one costs nothing:
    the next `check` or `run` makes it again.
    """
    file = StudyFile(arguments.study)
    simulate = file.simulator()
    command = simulate if isinstance(simulate, Command) else None
    if command is not None:
        command.prepare(file.problem)
    study = open_study(file, arguments.budget)
    with study.ledger.driving(), chdir(file.folder):
        run = _next_run(study)
        info, folder, filled = study.run_info(run.id), None, dict[str, str]()
        if command is not None and command.folder == "own":
            folder, filled = _write_folder(command, run, info)
            simulate = _InFolder(command, folder)
        outcome = _make(simulate, run, study, file.timeout)
        run = file.problem.settle(run, outcome.value, outcome.reason)
        failed = run.status == "failed" or outcome.reason is not None
        # Outputs that the simulator names itself are all there, and a mended name will find them.
        kept = run.status == "ok" or bool(outcome.outputs and not (command and command.sources))
        if kept:
            study.tell(run.id, outcome)
    argv = command and command.arguments_for((run.x, run.y, run.xi), info)
    facts = {
        **{key: getattr(run, key) for key in ("id", "x", "y", "xi", "cost", "status", "outputs")},
        **({"fidelity": info.fidelity} if info.fidelity else {}),
        "reason": run.reason or outcome.reason,
        "broken": _broken(file.problem, run),
        "command": argv,
        "folder": folder and str(folder),
        "files": filled,
        "stored": kept,
    }
    shown = [_file(name, text, command) for name, text in filled.items() if command]
    text = "\n".join(
        [*shown, str(Listing(f"Run {run.id}", _rows(facts, file))), outcome.trace or ""]
    )
    return Reply(facts, text.rstrip(), REFUSED if failed else 0)


@dataclass(frozen=True)
class _InFolder:
    """A command as the simulator of the one run whose folder has been written."""

    command: Command
    folder: Path

    def __call__(self, x: Any, y: Any, xi: Any) -> Answer:
        return self.command.run_in(self.folder, (x, y, xi), current_run(), keep="all")


def _next_run(study: "Session") -> Run:
    runs = study.left_by_driver("pending") or study.ask(1, "driver")
    if not runs:
        raise OvsError(
            "The study has no run to make now: it is done, or waits for results. "
            "A larger --budget extends it."
        )
    return runs[0]


def _write_folder(command: Command, run: Run, info: RunInfo) -> tuple[Path, dict[str, str]]:
    """The run's folder, and the text of its templates before the program can change them."""
    folder = folders.new_folder(command.base, run.id)
    try:
        command.write_inputs(folder, (run.x, run.y, run.xi), info)
    except RunFailedError as error:
        folders.remove_folder(folder)
        raise OvsError(f"Run {run.id}: {error}") from None
    return folder, {name: decode((folder / name).read_bytes()) for name in command.deck.templates}


def _make(simulate: Simulator, run: Run, study: "Session", timeout: float | None) -> Outcome:
    from ovsjax.execution.pool import Pool

    waiting, outcomes = [[run]], []
    with Pool(simulate, workers=1, executor=None, timeout=timeout) as pool:
        pool.work(
            supply=lambda _: waiting.pop() if waiting else [],
            keep=lambda _, outcome: outcomes.append(outcome),
            identify=study.run_info,
        )
    return outcomes[0]


def _broken(problem: Problem, run: Run) -> list[str]:
    broken = problem.broken([run]) if run.status == "ok" else {}
    return [name for name, rows in broken.items() if rows[0]]


def _file(name: str, text: str, command: Command) -> str:
    lines = list(enumerate(text.splitlines(), 1))
    title = name
    if len(lines) > LINES_SHOWN:
        fixed = set(command.deck.templates[name].text.splitlines())
        filled = [(number, line) for number, line in lines if line not in fixed]
        title += f" ({min(len(filled), LINES_SHOWN)} filled lines of its {len(lines)})"
        lines = filled[:LINES_SHOWN]
    return "\n".join([title, *(f"{number:>5}  {line}" for number, line in lines), ""])


def _rows(facts: dict[str, Any], file: StudyFile) -> display.Rows:
    rows = [(stage, display.decision(facts[stage])) for stage in ("x", "y", "xi")]
    if "fidelity" in facts:
        rows.append(("fidelity", facts["fidelity"]))
    if facts["command"]:
        rows.append(("command", repr(facts["command"])))
    for name, value in (facts["outputs"] or {}).items():
        limit = "breaks its limit" if name in facts["broken"] else "within its limit"
        judged = name in file.problem.limits and facts["status"] == "ok"
        rows.append(("output", display.decision({name: value}) + (f" ({limit})" if judged else "")))
    if facts["cost"] is not None:
        rows.append(("profit" if file.maximize else "cost", display.figure(facts["cost"])))
    for place, line in enumerate((facts["reason"] or "").splitlines()):
        rows.append(("" if place else "FAILED", line))
    if facts["folder"]:
        rows.append(("folder", facts["folder"]))
    again = "no; the next `check` or `run` makes it again"
    return [*rows, ("stored", f"in {file.store}" if facts["stored"] else again)]
