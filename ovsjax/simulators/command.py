"""A simulator that is another program."""

import json
import os
import re
import reprlib
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from ovsjax.errors import OvsError
from ovsjax.simulators.outcome import RunFailedError
from ovsjax.simulators.processes import describe_exit, kill_tree

# Only the end of a program's output is read, so a log of any size costs no memory.
TAIL_BYTES = 65_536
# Enough for the last frames of a traceback and its message.
ERROR_LINES = 12

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class Command:
    """Runs ``argv`` in ``folder`` for each run, never through a shell.

    The program gets ``{"x": {...}, "y": {...}, "xi": {...}}`` as JSON on standard input, and
    prints the cost on its last line. ``{name}`` in an argument becomes the value of that variable
    or scenario column, and the argument stays one argument. Other braces are left as they are.
    """

    def __init__(
        self, argv: Sequence[str | os.PathLike[str]], folder: str | os.PathLike[str] = "."
    ) -> None:
        words = [] if isinstance(argv, str) else list(argv)
        if not words or not all(isinstance(word, str | os.PathLike) for word in words):
            raise OvsError(
                f'A command is a list of strings, such as ["python", "simulate.py"], not {argv!r}.'
            )
        self.argv = tuple(os.fspath(word) for word in words)
        self.folder = Path(folder).absolute()

    def __repr__(self) -> str:
        return f"Command({list(self.argv)!r}, {str(self.folder)!r})"

    def __call__(self, x: Mapping[str, Any], y: Mapping[str, Any], xi: Mapping[str, Any]) -> float:
        argv = [_substitute(word, {**x, **y, **xi}) for word in self.argv]
        request = json.dumps({"x": x, "y": y, "xi": xi}) + "\n"
        status, output, errors = self._run(argv, request.encode())
        if status != 0:
            raise _failed(f"{argv[0]} {describe_exit(status)}", errors or output)
        if not output:
            raise _failed(f"{argv[0]} printed nothing; its last line must be the cost", errors)
        try:
            return float(output[-1])
        except ValueError:
            last = reprlib.repr(output[-1])
            raise _failed(f"the last line of {argv[0]}, {last}, is not a number", errors) from None

    def _run(self, argv: list[str], request: bytes) -> tuple[int, list[str], list[str]]:
        # Files rather than pipes: a child left in the background would hold a pipe open for ever.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            try:
                process = subprocess.Popen(
                    argv, cwd=self.folder, stdin=subprocess.PIPE, stdout=output, stderr=errors
                )
            except OSError as error:
                raise RunFailedError(
                    f"cannot start {argv[0]!r} in {self.folder}: {error.strerror}"
                ) from error
            with process:
                try:
                    process.communicate(request)
                except BaseException:
                    kill_tree(process.pid)
                    raise
            return process.returncode, _last_lines(output), _last_lines(errors)


def _substitute(word: str, values: Mapping[str, Any]) -> str:
    # One pass, so that braces inside a value are not read as another placeholder.
    return PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), word)


def _last_lines(file: IO[bytes]) -> list[str]:
    file.seek(max(0, file.seek(0, os.SEEK_END) - TAIL_BYTES))
    text = file.read().decode("utf-8-sig", errors="replace")
    return [line.rstrip() for line in text.splitlines() if line.strip()]


def _failed(what: str, lines: list[str]) -> RunFailedError:
    return RunFailedError("\n".join([what, *lines[-ERROR_LINES:]]))
