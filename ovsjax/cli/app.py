"""The parser, and the step from a command's outcome to output and an exit code."""

import argparse
import os
import re
import sys
from collections.abc import Sequence

from ovsjax import __version__
from ovsjax.cli import (
    answers,
    checking,
    comparing,
    exchange,
    inspection,
    questions,
    ruling,
    running,
    scaffold,
)
from ovsjax.cli.output import REFUSED, note, results_only, show
from ovsjax.cli.process import Shutdown, share_the_gpu, stopping_on_signals
from ovsjax.errors import OvsError

SIGNALLED = 128
INTERRUPTED = 130
PIPE_CLOSED = 141

# argparse takes -1e3 for an option. With a space in front it is a value, and still a number.
_NEGATIVE_NUMBER = re.compile(r"-([\d.,]+([ed][-+]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)

_EPILOG = """\
start with:
  ovsjax example supply-chain    solve a built-in problem
  ovsjax new mystudy             write a study to edit, then: ovsjax run mystudy/study.toml

Results go to standard output and progress to standard error. `ovsjax COMMAND --help` says more.
exit codes: 0 done, 1 refused with a reason, 2 wrong usage, 130 interrupted, 143 terminated"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _parse(
        [f" {word}" if _NEGATIVE_NUMBER.fullmatch(word) else word for word in words or ["--help"]]
    )
    share_the_gpu()
    try:
        with stopping_on_signals(), results_only():
            reply = arguments.handler(arguments)
        show(reply, as_json=arguments.json)
    except BrokenPipeError:
        # Otherwise Python fails once more as it flushes on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (OvsError, OSError) as error:
        note("\n".join([f"ovsjax: error: {error}", *getattr(error, "__notes__", ())]))
        return REFUSED
    except Shutdown as stop:
        note(f"\nStopped by {stop.signal.name}. {arguments.resume}".rstrip())
        return SIGNALLED + stop.signal
    except KeyboardInterrupt:
        note(f"\nInterrupted. {arguments.resume}".rstrip())
        return INTERRUPTED
    return reply.code


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="ovsjax",
        description="Two-stage optimization via simulation: what to decide now, and what to do\n"
        "once the scenario is known.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ovsjax {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    making = (scaffold, checking, running, comparing, exchange)
    for group in (*making, inspection, answers, questions, ruling):
        group.add_commands(commands)
    if command := commands.choices.get(words[0]):
        # Only a command's own parser lets options stand between its other arguments.
        return command.parse_intermixed_args(words[1:])
    return parser.parse_args(words)
