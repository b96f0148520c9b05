"""Results on standard output, and everything else on standard error."""

import io
import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ovsjax.display import Printable, Rows, feasibility_rows

REFUSED = 1
"""The exit code of a command that could not do its job."""

_STDOUT, _STDERR = 1, 2


class Reply(NamedTuple):
    """The result of a command: ``data`` for ``--json``, ``text`` for people, and an exit code."""

    data: dict[str, Any]
    text: str
    code: int = 0

    @classmethod
    def written(cls, path: Path) -> "Reply":
        """The reply of a command whose result is a file."""
        return cls({"file": str(path)}, f"Wrote {path}")

    def about(self, summary: Mapping[str, Any]) -> "Reply":
        """This reply, which first says so if the result with that ``summary`` is infeasible."""
        if summary.get("reliability") is None:
            return self
        verdict = {key: summary[key] for key in ("feasible", "at_fault")}
        lines = [": ".join(row) for row in feasibility_rows(summary)]
        return Reply(verdict | self.data, "\n".join([*lines, self.text]), self.code)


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
    text = json.dumps(_finite(reply.data)) if as_json else reply.text
    if text:
        print(text.removesuffix("\n"), flush=True)


def _finite(data: Any) -> Any:
    """``data`` with ``None`` for NaN and infinity, which a run's outputs may hold and JSON not."""
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(_finite, data))
    return None if isinstance(data, float) and not math.isfinite(data) else data


def note(message: str) -> None:
    """Tell the user something that is no part of the result."""
    with suppress(OSError):  # After SIGHUP there is no terminal.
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
