"""The command that hands a policy over as a rule."""

import argparse
from pathlib import Path

from ovsjax.cli.arguments import Commands, add_command, count
from ovsjax.cli.output import Reply
from ovsjax.cli.studies import spare_path, started_study
from ovsjax.studyfile import StudyFile


def add_commands(commands: Commands) -> None:
    """Add ``rule``."""
    parser = add_command(commands, rule)
    parser.add_argument("--leaves", type=count, default=8, metavar="N", help="at most (default: 8)")
    parser.add_argument("--quick", action="store_true", help="search briefly, as the report does")
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="save it as .py, .c, .json or .csv; may be given more than once",
    )


def rule(arguments: argparse.Namespace) -> Reply:
    """Turn the policy into a small rule.

      ovsjax rule STUDY --leaves 8 --out rule.py

    Fits a decision tree to the model's costs and limits, with no run of the simulator, and says
    what it costs beside the full policy. The Python and C files need nothing else to run.
    """
    from ovsjax.rules.rule import writable_path

    file = StudyFile(arguments.study)
    paths = [spare_path(file, writable_path(path)) for path in arguments.out]
    result = started_study(file, read_only=True).result()
    found = result.rule(leaves=arguments.leaves, quick=arguments.quick)
    for path in paths:
        found.save(path)
    text = "\n".join([str(found), *(f"Wrote {path}" for path in paths)])
    return Reply(found.summary() | {"files": list(map(str, paths))}, text)
