"""The commands for people who run the simulator themselves."""

import argparse
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ovsjax import display
from ovsjax.cli.arguments import Commands, add_budget, add_command, add_table_file, count
from ovsjax.cli.output import Reply, note
from ovsjax.cli.studies import open_study, started_study
from ovsjax.cli.told import Told, read_table, read_words, require_outputs
from ovsjax.errors import OvsError
from ovsjax.problem import Run
from ovsjax.simulators.commands import batch
from ovsjax.simulators.commands.command import Command
from ovsjax.simulators.outcome import failure, judge
from ovsjax.simulators.workspace import folders
from ovsjax.storage.store import Store
from ovsjax.studyfile import StudyFile

if TYPE_CHECKING:
    from ovsjax.study.session import Session


def add_commands(commands: Commands) -> None:
    """Add ``ask`` and ``tell``."""
    parser = add_command(commands, ask, resume="`ask --pending` lists any runs that are out.")
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "-n", "--count", type=count, default=1, metavar="N", help="runs wanted (default: 1)"
    )
    which.add_argument("--pending", action="store_true", help="list the runs that are out instead")
    parser.add_argument("--folders", type=Path, metavar="DIR", help="write a folder a run in DIR")
    add_budget(parser)

    parser = add_command(commands, tell, resume="Tell the same again; a repeat does no harm.")
    parser.add_argument("id", type=int, nargs="?", metavar="ID", help="the id that ask gave")
    parser.add_argument(
        "result", nargs="*", metavar="COST", help="such as -3e4; or outputs, each as NAME=VALUE"
    )
    parser.add_argument(
        "--failed", nargs="?", const="", metavar="REASON", help="the run gave no cost"
    )
    add_table_file(parser, "with the columns id and cost, or id and the outputs")
    parser.add_argument(
        "--folders", type=Path, metavar="DIR", help="collect from the run folders that ask wrote"
    )
    parser.add_argument(
        "--finished",
        action="store_true",
        help=f"with --folders: the programs have ended, though {batch.JOB_FILE} did not start them",
    )
    parser.set_defaults(misuse=parser.error)


def ask(arguments: argparse.Namespace) -> Reply:
    """Hand out runs to simulate yourself.

    Prints one line of JSON a run, with id, x, y and xi: what a simulator command reads.
    A run stays out until `tell` gives its result. Fewer than N, or none, are printed when the
    budget is spent or the method needs results first; --json also says if the study is done.

    With --folders, each run gets a folder with the filled templates, the files and a script,
    ovsjax-job.sh, to submit to a batch scheduler. Its line then has the folder and a seed too.
    """
    file = StudyFile(arguments.study)
    if arguments.pending and not arguments.folders:
        return _questions(list(map(_record, _pending(Store(file.store).status().runs))), {})
    command = file.command() if arguments.folders else None
    if arguments.pending:
        study = started_study(file, read_only=True)
        runs = _pending(study.refresh().runs)
    else:
        study = open_study(file, arguments.budget)
        runs = study.ask(arguments.count, "ask")
    records = list(map(_record, runs))
    if command is not None:
        for run, record in zip(runs, records, strict=True):
            record |= _write_folder(command, arguments.folders, study, run)
    if arguments.pending:
        return _questions(records, {})
    state = study.refresh()
    pending = len(_pending(state.runs))
    if state.done:
        note("The study is done. `ovsjax status` has the answer; a larger budget extends it.")
    elif len(runs) < arguments.count:
        note(f"No more runs for now: {display.count(pending, 'run')} out. Tell their results.")
    return _questions(records, {"pending": pending, "done": state.done})


def tell(arguments: argparse.Namespace) -> Reply:
    """Give back the result of a run.

      ovsjax tell STUDY 7 -1250.5
      ovsjax tell STUDY 7 energy=812 pressure=[71.3,70.9]     or as one JSON object
      ovsjax tell STUDY 7 --failed "out of memory"
      ovsjax tell STUDY --file results.csv
      ovsjax tell STUDY --folders jobs                        or one of them: STUDY 7 --folders jobs

    Results may come in any order, from any process. The same result again changes nothing;
    an unknown id or a different second result is refused.
    """
    value = _typed_value(arguments)
    file = StudyFile(arguments.study)
    if arguments.file:
        results = read_table(arguments, file.problem)
    elif arguments.folders:
        results = _collect(file, arguments)
    elif value is None:
        results = [Told(arguments.id, failure(arguments.failed))]
    else:
        require_outputs(file.problem, value)
        results = [Told(arguments.id, judge(value))]
    study = started_study(file)
    for result in results:
        _record_result(study, result)
    state, rows = study.refresh(), []
    if state.done:
        with suppress(OvsError):  # The results are safe even if they give no answer.
            rows = display.feasibility_rows(study.result().summary())  # Stored for `status`, too.
    told = [state.runs[result.run_id] for result in results]
    pending = len(_pending(state.runs))
    outlook = "The study is done." if state.done else f"{display.count(pending, 'run')} still out."
    return Reply(
        {
            "told": [{"id": run.id, "cost": run.cost, "status": run.status} for run in told],
            "pending": pending,
            "done": state.done,
        },
        "\n".join([*map(": ".join, rows), *map(_line, told), outlook]),
    )


def _typed_value(arguments: argparse.Namespace) -> float | dict[str, Any] | None:
    """The result on the command line, if there is one. Wrong usage ends the command."""
    forms = [arguments.result or None, arguments.failed, arguments.file, arguments.folders]
    id_fits = arguments.folders or (arguments.id is None) != (arguments.file is None)
    if forms.count(None) != len(forms) - 1 or not id_fits:
        arguments.misuse("give ID and COST or outputs, or ID and --failed, or --file, or --folders")
    if arguments.finished and not arguments.folders:
        arguments.misuse("--finished goes with --folders")
    try:
        return read_words(arguments.result) if arguments.result else None
    except ValueError as error:
        return arguments.misuse(str(error))


def _record_result(study: "Session", result: Told) -> None:
    run_id, outcome, place = result
    if run_id < 0:
        raise OvsError(f"A run's id is a whole number from 0, not {run_id}.")
    runs, modelled = study.state.runs, study.state.problem.modelled
    # An export that is told again has the same numbers, but other columns may be spelt otherwise.
    if run_id < len(runs) and runs[run_id].outputs and outcome.outputs and modelled:
        stored = runs[run_id].outputs or {}
        if all(stored.get(name) == outcome.outputs.get(name) for name in modelled):
            return
    try:
        study.tell(run_id, outcome)
    except OvsError as error:
        raise OvsError(f"{place}{error}") from None


def _write_folder(command: Command, parent: Path, study: "Session", run: Run) -> dict[str, Any]:
    info = study.run_info(run.id)
    try:
        return {"seed": info.seed, "folder": str(batch.write_job(command, parent, run, info))}
    except (OvsError, OSError) as error:
        raise OvsError(
            f"{error}\nThe runs stay out. `ask --pending --folders DIR` writes their folders."
        ) from None


def _collect(file: StudyFile, arguments: argparse.Namespace) -> list[Told]:
    """The outcomes in the folders of the runs that are out."""
    parent, command = arguments.folders, file.command()
    if not parent.is_dir():
        raise OvsError(f"{parent} is not a folder. Give the one that `ask --folders` wrote.")
    runs = Store(file.store).status().runs
    if arguments.id is not None and not 0 <= arguments.id < len(runs):
        raise OvsError(f"There is no run {arguments.id}. Use the id that ask gave.")
    results, waiting = [], 0
    for run in _pending(runs if arguments.id is None else [runs[arguments.id]]):
        folder = parent / folders.folder_name(run.id)
        outcome = batch.collect_job(command, parent, run, finished=arguments.finished)
        if outcome is None:
            waiting += folder.is_dir()
        elif outcome.interrupted:
            gist = str(outcome.reason).splitlines()[0]
            note(f"Run {run.id} stays out: {gist}. Submit it again, or tell it --failed.")
        else:
            results.append(Told(run.id, outcome, f"{folder}: "))
    if waiting:
        note(
            f"{display.count(waiting, 'folder')} not finished. If {batch.JOB_FILE} is not what "
            "starts your program, add --finished once all have ended."
        )
    return results


def _line(run: Run) -> str:
    if run.status == "ok":
        return f"Run {run.id}: {run.cost}"
    return f"Run {run.id}: failed ({str(run.reason).splitlines()[0]})"


def _pending(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if run.status == "pending"]


def _record(run: Run) -> dict[str, Any]:
    return {"id": run.id, "x": run.x, "y": run.y, "xi": run.xi}


def _questions(records: list[dict[str, Any]], more: dict[str, object]) -> Reply:
    return Reply({"runs": records, **more}, "\n".join(map(json.dumps, records)))
