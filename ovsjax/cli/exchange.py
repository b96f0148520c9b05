"""The commands for people who run the simulator themselves."""

import argparse
import json
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

from ovsjax import display
from ovsjax.cli import jobs
from ovsjax.cli.arguments import Commands, add_budget, add_command, add_table_file, count
from ovsjax.cli.output import Reply, note
from ovsjax.cli.studies import open_study, started_study
from ovsjax.cli.told import Told, read_table, read_words, require_outputs
from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run
from ovsjax.simulators.commands.scripts import JOB_FILE
from ovsjax.simulators.outcome import failure, judge
from ovsjax.storage.identity.terms import Terms
from ovsjax.storage.ledger import StoredLedger
from ovsjax.storage.opening import open_for_results
from ovsjax.storage.store import Store
from ovsjax.studyfile import StudyFile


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
        help=f"with --folders: the programs have ended, though {JOB_FILE} did not start them",
    )
    parser.set_defaults(misuse=parser.error)


def ask(arguments: argparse.Namespace) -> Reply:
    """Hand out runs to simulate yourself.

    Prints one line of JSON a run, with id, x, y and xi: what a simulator command reads.
    A study with fidelities adds each run's fidelity.
    A run stays out until `tell` gives its result. Fewer than N, or none, are printed when the
    budget is spent or the method needs results first; --json also says if the study is done.

    With --folders, each run gets a folder with the filled templates, the files and a script,
    ovsjax-job.sh, to submit to a batch scheduler. Its line then has the folder and a seed too.
    DIR/ovsjax-array.sh runs them all as a job array. Both are safe to submit twice.
    """
    file = StudyFile(arguments.study)
    if arguments.pending and not arguments.folders:
        return _questions(list(map(_record, _pending(Store(file.store).status().runs))), {})
    command = file.command() if arguments.folders else None
    if arguments.pending:
        study = started_study(file, read_only=True)
        out = _pending(study.refresh().runs)
        allowed = study.allows(out)
        for run in compress(out, ~allowed):
            note(f"The constraints now forbid run {run.id}, so it gets no job. Tell it --failed.")
        runs = list(compress(out, allowed))
    else:
        study = open_study(file, arguments.budget)
        runs = study.ask(arguments.count, "ask")
    records, array = list(map(_record, runs)), dict[str, Any]()
    if command is not None:
        written, array = jobs.write_folders(command, arguments.folders, runs, study.run_info)
        records = [record | more for record, more in zip(records, written, strict=True)]
    if arguments.pending:
        return _questions(records, array)
    state = study.refresh()
    pending = len(_pending(state.runs))
    if state.done:
        note("The study is done. `ovsjax status` has the answer; a larger budget extends it.")
    elif len(runs) < arguments.count:
        note(f"No more runs for now: {display.count(pending, 'run')} out. Tell their results.")
    return _questions(records, {"pending": pending, "done": state.done, **array})


def tell(arguments: argparse.Namespace) -> Reply:
    """Give back the result of a run.

      ovsjax tell STUDY 7 -1250.5
      ovsjax tell STUDY 7 energy=812 pressure=[71.3,70.9]     or as one JSON object
      ovsjax tell STUDY 7 --failed "out of memory"
      ovsjax tell STUDY --file results.csv
      ovsjax tell STUDY --folders jobs                        or one of them: STUDY 7 --folders jobs

    Results may come in any order, from any process. The same result again changes nothing;
    an unknown id or a different second result is refused. --folders reads the folders of failed
    runs again, so mending an output's label recovers them.
    """
    value = _typed_value(arguments)
    file = StudyFile(arguments.study)
    problem = file.problem
    ledger = open_for_results(file.store, problem, seed=file.seed, maximize=file.maximize)
    if arguments.file:
        results = read_table(arguments, problem)
    elif arguments.folders:
        results = jobs.collect(file.command(), ledger.runs(), Terms(problem).derive, arguments)
    elif value is None:
        results = [Told(arguments.id, failure(arguments.failed))]
    else:
        require_outputs(problem, value)
        results = [Told(arguments.id, judge(value))]
    told = [run for result in results if (run := _record_result(ledger, problem, result))]
    if arguments.folders:
        jobs.after_recording(arguments.folders, told)
    all_asked = ledger.read(lambda stored: stored.get("all_asked", True))
    pending = len(_pending(ledger.runs()))
    done, rows = _conclude(file) if all_asked and not pending else (False, [])
    outlook = "The study is done." if done else f"{display.count(pending, 'run')} still out."
    return Reply(
        {
            "told": [{"id": run.id, "cost": run.cost, "status": run.status} for run in told],
            "pending": pending,
            "done": done,
        },
        "\n".join([*map(": ".join, rows), *map(_line, told), outlook]),
    )


def _conclude(file: StudyFile) -> tuple[bool, display.Rows]:
    """Whether the study is done, and any warning on its answer, which is stored for `status`.

    This is the only part of ``tell`` that loads JAX.
    """
    done, rows = False, list[tuple[str, str]]()
    try:
        study = started_study(file)
        if done := study.state.done:
            rows = display.feasibility_rows(study.result().summary())
    except OvsError as error:
        note(f"The results are recorded, but give no answer. {error}")
    return done, rows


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


def _record_result(ledger: StoredLedger, problem: Problem, result: Told) -> Run | None:
    """The run once ``result`` is recorded, or ``None`` if a second reading has found no more."""
    run_id, outcome, place, again = result
    if run_id < 0:
        raise OvsError(f"A run's id is a whole number from 0, not {run_id}.")
    if again:
        run = problem.settle(ledger[run_id], outcome.value, outcome.reason)
        if run.status != "ok":
            return None
        ledger.amend([run], at_once=True)
        return run
    # An export that is told again has the same numbers, but other columns may be spelt otherwise.
    stored = ledger[run_id].outputs if run_id < len(ledger) else None
    if stored and outcome.outputs and problem.modelled:
        same = [stored.get(name) == outcome.outputs.get(name) for name in problem.modelled]
        if all(same):
            return Terms(problem).derive(ledger[run_id])
    try:
        return ledger.accept(problem, run_id, outcome)
    except OvsError as error:
        raise OvsError(f"{place}{error}") from None


def _line(run: Run) -> str:
    if run.status == "ok":
        return f"Run {run.id}: {run.cost}"
    return f"Run {run.id}: failed ({str(run.reason).splitlines()[0]})"


def _pending(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if run.status == "pending"]


def _record(run: Run) -> dict[str, Any]:
    record = {"id": run.id, "x": run.x, "y": run.y, "xi": run.xi}
    return record if run.fidelity is None else record | {"fidelity": run.fidelity}


def _questions(records: list[dict[str, Any]], more: dict[str, object]) -> Reply:
    return Reply({"runs": records, **more}, "\n".join(map(json.dumps, records)))
