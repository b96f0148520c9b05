"""Results on standard output, and everything else on standard error."""

import io
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from ovsjax.display import Printable, Rows

_STDOUT, _STDERR = 1, 2


class Reply(NamedTuple):
    """The result of a command: ``data`` for ``--json``, and ``text`` for people."""

    data: dict[str, Any]
    text: str

    @classmethod
    def written(cls, path: Path) -> "Reply":
        """The reply of a command whose result is a file."""
        return cls({"file": str(path)}, f"Wrote {path}")


class Listing(Printable):
    """Labelled rows under a title, laid out as a result is."""

    def __init__(self, title: str, rows: Rows) -> None:
        self._title, self._lines = title, rows

    def _rows(self) -> Rows:
        return self._lines

    def __str__(self) -> str:
        return repr(self).replace(type(self).__name__, self._title, 1)


def show(reply: Reply, *, as_json: bool) -> None:
    """Print a result. A pipe or a file gets UTF-8, whatever the locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if sys.stdout.isatty() else "utf-8"
        # A CSV brings its own line ends, which Windows would double.
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace", newline="\n")
    text = json.dumps(reply.data) if as_json else reply.text
    if text:
        print(text.removesuffix("\n"), flush=True)


def note(message: str) -> None:
    """Tell the user something that is no part of the result."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def results_only() -> Iterator[None]:
    """Send what a simulator prints to standard error, from workers and C code too."""
    sys.stdout.flush()
    saved = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, _STDOUT)
        os.close(saved)
