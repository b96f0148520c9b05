"""What the parsers of all commands share."""

import argparse
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from ovsjax.cli.output import Reply

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Handler = Callable[[argparse.Namespace], Reply]


def add_command(
    commands: Commands, handler: Handler, *, study: bool = True, resume: str = ""
) -> argparse.ArgumentParser:
    """A command with the name of its handler, and the handler's docstring as its help.

    ``resume`` says how to go on after Ctrl-C.
    """
    description = inspect.getdoc(handler) or ""
    parser = commands.add_parser(
        handler.__name__,
        help=description.partition("\n")[0],
        description=description,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(handler=handler, resume=resume)
    if study:
        parser.add_argument("study", metavar="STUDY", help="the study file, or its folder")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    return parser


def count(text: str) -> int:
    """A whole number from 1 up."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a whole number from 1 up")
    return int(text)


def add_progress(parser: argparse.ArgumentParser) -> None:
    """The option of every command that calls a simulator."""
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="draw a progress bar (default: on a terminal)",
    )


def add_execution(parser: argparse.ArgumentParser) -> None:
    """The options that say where a study file's simulator runs."""
    parser.add_argument("--workers", type=count, metavar="N", help="runs to keep going at once")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add_progress(parser)


def add_budget(parser: argparse.ArgumentParser) -> None:
    """The option that stands in for the study file's budget."""
    parser.add_argument(
        "--budget",
        type=lambda text: 0 if text == "0" else count(text),
        metavar="N",
        help="runs in all, or 0 to answer from history alone (default: the study file's)",
    )


def add_table_file(parser: argparse.ArgumentParser, what: str) -> None:
    """``--file``, with the options that settle what such a file leaves open."""
    parser.add_argument("--file", type=Path, metavar="TABLE", help=f"a CSV or xlsx file {what}")
    parser.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="its decimal mark: . or ,"
    )
    parser.add_argument("--encoding", metavar="NAME", help="its encoding, such as cp1251")
