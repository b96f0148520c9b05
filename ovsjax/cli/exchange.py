"""The commands for people who run the simulator themselves."""

import argparse
import json
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ovsjax import display
from ovsjax.cli.arguments import Commands, add_budget, add_command, add_table_file, count
from ovsjax.cli.output import Reply, note
from ovsjax.cli.studies import open_study, started_study
from ovsjax.errors import OvsError
from ovsjax.problem import Run
from ovsjax.storage.export import column_names, own_column, unguard
from ovsjax.storage.store import Store
from ovsjax.studyfile import StudyFile
from ovsjax.tables import read_sheet


class _Told(NamedTuple):
    """A run's cost or else the reason for its failure. ``place`` starts a message about it."""

    run_id: int
    cost: float | None
    reason: str | None
    place: str = ""


def add_commands(commands: Commands) -> None:
    """Add ``ask`` and ``tell``."""
    parser = add_command(commands, ask, resume="`ask --pending` lists any runs that are out.")
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "-n", "--count", type=count, default=1, metavar="N", help="runs wanted (default: 1)"
    )
    which.add_argument("--pending", action="store_true", help="list the runs that are out instead")
    add_budget(parser)

    parser = add_command(commands, tell, resume="Tell the same again; a repeat does no harm.")
    parser.add_argument("id", type=int, nargs="?", metavar="ID", help="the id that ask gave")
    parser.add_argument("cost", type=_cost, nargs="?", metavar="COST", help="such as 12.5 or -3e4")
    parser.add_argument(
        "--failed", nargs="?", const="", metavar="REASON", help="the run gave no cost"
    )
    add_table_file(parser, "with the columns id and cost")
    parser.set_defaults(misuse=parser.error)


def ask(arguments: argparse.Namespace) -> Reply:
    """Hand out runs to simulate yourself.

    Prints one line of JSON a run, with id, x, y and xi: what a simulator command reads.
    A run stays out until `tell` gives its result. Fewer than N, or none, are printed when the
    budget is spent or the method needs results first; --json also says if the study is done.
    """
    file = StudyFile(arguments.study)
    if arguments.pending:
        return _questions(_pending(Store(file.store).status().runs), {})
    study = open_study(file, arguments.budget)
    runs = study.ask(arguments.count)
    pending = len(_pending(study.runs))
    if study.done:
        note("The study is done. `ovsjax status` has the answer; a larger budget extends it.")
    elif len(runs) < arguments.count:
        note(f"No more runs for now: {display.count(pending, 'run')} out. Tell their results.")
    return _questions(runs, {"pending": pending, "done": study.done})


def tell(arguments: argparse.Namespace) -> Reply:
    """Give back the result of a run.

      ovsjax tell STUDY 7 -1250.5
      ovsjax tell STUDY 7 --failed "out of memory"
      ovsjax tell STUDY --file results.csv

    Results may come in any order, from any process. The same result again changes nothing;
    an unknown id or a different second result is refused.
    """
    forms = [arguments.cost, arguments.failed, arguments.file]
    if forms.count(None) != 2 or (arguments.id is None) == (arguments.file is None):
        arguments.misuse("give ID and COST, or ID and --failed, or --file")
    file = StudyFile(arguments.study)
    if arguments.file:
        results = _read_results(arguments, column_names(file.problem))
    else:
        results = [_Told(arguments.id, arguments.cost, arguments.failed)]
    study = started_study(file)
    for run_id, cost, reason, place in results:
        try:
            if reason is None:
                study.tell(run_id, cost)
            else:
                study.fail(run_id, reason)
        except OvsError as error:
            raise OvsError(f"{place}{error}") from None
    if study.done:
        with suppress(OvsError):  # The results are safe even if they give no answer.
            study.result()  # This leaves the answer in the store, for `status`.
    runs = study.runs
    told = [runs[result.run_id] for result in results]
    pending = len(_pending(runs))
    lines = [f"Run {run.id}: {run.cost if run.status == 'ok' else 'failed'}" for run in told]
    outlook = "The study is done." if study.done else f"{display.count(pending, 'run')} still out."
    return Reply(
        {
            "told": [{"id": run.id, "cost": run.cost, "status": run.status} for run in told],
            "pending": pending,
            "done": study.done,
        },
        "\n".join([*lines, outlook]),
    )


def _cost(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text.strip()!r} is not a number such as -1250.5; for a failed run use --failed"
        ) from None


def _pending(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if run.status == "pending"]


def _questions(runs: Sequence[Run], more: dict[str, object]) -> Reply:
    records = [{"id": run.id, "x": run.x, "y": run.y, "xi": run.xi} for run in runs]
    return Reply({"runs": records, **more}, "\n".join(map(json.dumps, records)))


def _read_results(arguments: argparse.Namespace, names: Sequence[str]) -> list[_Told]:
    """The rows of a table such as an export with its costs filled in. Others are still out."""
    headings = [own_column(word, names) for word in ("id", "cost", "reason")]
    id_heading, cost_heading, reason_heading = headings
    sheet = read_sheet(
        arguments.file, expect=headings, encoding=arguments.encoding, decimal=arguments.decimal
    )
    rows = zip(
        sheet.numbers(id_heading).tolist(),
        sheet.numbers(cost_heading, allow_empty=True).tolist(),
        sheet.text(cost_heading).tolist(),
        sheet.text(reason_heading).tolist() if reason_heading in sheet else [""] * len(sheet),
        strict=True,
    )
    results = []
    for index, (number, cost, written, reason) in enumerate(rows):
        place = f"{sheet.where(id_heading, index)}: "
        if not number.is_integer():
            raise OvsError(f"{place}{number} is not the id of a run. Use the id that ask gave.")
        if written:
            results.append(_Told(int(number), cost, None, place))
        elif reason:
            results.append(_Told(int(number), None, unguard(reason), place))
    return results
