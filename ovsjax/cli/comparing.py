"""The command that tries the answer beside today's practice."""

import argparse
from pathlib import Path
from typing import Any

import ovsjax
from ovsjax.cli.arguments import Commands, add_command, add_execution, count
from ovsjax.cli.output import Reply
from ovsjax.cli.studies import execution, started_study
from ovsjax.errors import OvsError
from ovsjax.studyfile import StudyFile


def add_commands(commands: Commands) -> None:
    """Add ``compare``."""
    resume = "Finished runs are in the store. Give the same command again to go on."
    parser = add_command(commands, compare, resume=resume)
    parser.add_argument(
        "--rule", type=Path, action="append", default=[], metavar="JSON", help="try this rule too"
    )
    parser.add_argument(
        "--runs", type=count, default=100, metavar="N", help="for each plan (default: 100)"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="S", help="(default: 1)")
    parser.add_argument(
        "--replications", type=count, metavar="N", help="the fewest runs in each scenario"
    )
    add_execution(parser)


def compare(arguments: argparse.Namespace) -> Reply:
    """Try the answer beside the baseline.

    Runs both on the same fresh scenarios and seeds, and says which is better if the runs can
    tell. These runs are outside the budget, and are kept in the store too.
    """
    file = StudyFile(arguments.study)
    rivals: dict[str, Any] = {str(path): ovsjax.Rule.load(path) for path in arguments.rule}
    if file.problem.baseline is not None:
        rivals = {"baseline": file.problem.baseline} | rivals
    if not rivals:
        raise OvsError(
            "There is nothing to compare the answer with. Add a [baseline] table with today's x "
            "and y to the study file, or name a saved rule with --rule."
        )
    simulate = file.simulator(remote=bool(arguments.scheduler or file.scheduler))
    result = started_study(file).result()
    options = {name: getattr(arguments, name) for name in ("runs", "seed", "replications")}
    with execution(file, arguments) as where:
        found = ovsjax.compare(
            file.problem, simulate, {"answer": result} | rivals, **options, **where
        )
    return Reply(found.summary(), str(found)).about(result.summary())
