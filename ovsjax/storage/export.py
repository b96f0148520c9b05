"""Runs as a CSV file that is safe in a spreadsheet and reads back as history."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run

# A spreadsheet takes text that starts with one of these for a formula, and a reader drops spaces
# at either end. An apostrophe guards such an end, and one that could be taken for a guard.
_RISKY_START = r"(?='*[=+\-@\s])"
_RISKY_END = r"\s'*"


def column_names(problem: Problem) -> tuple[str, ...]:
    """The names of x, y and xi, in order."""
    return (*problem.first.names, *problem.second.names, *problem.scenarios.names)


def own_column(word: str, names: Sequence[str]) -> str:
    """The heading of a run's id, cost, status or reason: ``run_cost`` if an input is ``cost``."""
    taken = {name.casefold() for name in names}
    while word in taken:
        word = f"run_{word}"
    return word


def guard(cell: Any) -> Any:
    """A cell as it is written. Numbers are left alone."""
    if not isinstance(cell, str):
        return cell
    return re.sub(rf"({_RISKY_END})\Z", r"\1'", re.sub(rf"\A{_RISKY_START}", "'", cell))


def unguard(text: str) -> str:
    """The inverse of `guard`."""
    return re.sub(rf"\A'{_RISKY_START}", "", re.sub(rf"({_RISKY_END})'\Z", r"\1", text))


def write_csv(
    runs: Iterable[Run], names: Sequence[str], target: str | os.PathLike[str] | TextIO
) -> None:
    """Write a row a run, to a path or an open text file, with every digit of every number."""
    if not isinstance(target, str | os.PathLike):
        _write_rows(runs, names, target)
        return
    try:
        with open(target, "w", encoding="utf-8", newline="") as file:
            _write_rows(runs, names, file)
    except OSError as error:
        raise OvsError(f"Cannot write {os.fspath(target)}: {error.strerror}.") from error


def _write_rows(runs: Iterable[Run], names: Sequence[str], file: TextIO) -> None:
    number, *outcome = (own_column(word, names) for word in ("id", "cost", "status", "reason"))
    writer = csv.writer(file)
    writer.writerow(map(guard, [number, *names, *outcome]))
    for run in runs:
        values = run.x | run.y | run.xi
        row = [run.id, *(values[name] for name in names), run.cost, run.status, run.reason]
        writer.writerow(map(guard, row))
