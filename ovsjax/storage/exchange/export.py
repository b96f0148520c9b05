"""Runs as a CSV file that is safe in a spreadsheet and reads back as history."""

import csv
import json
import math
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TextIO

from ovsjax.capacity import MAX_MODELLED
from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run
from ovsjax.problem.runs import Values
from ovsjax.storage.sqlite.protect import refuse_overwrite
from ovsjax.tables.names import element_labels, stem
from ovsjax.tables.numerals import is_missing, is_number

OWN_WORDS = ("id", "cost", "status", "reason")
"""What an export says of each run, beside its inputs and outputs."""
FIDELITY = "fidelity"
"""The column of each run's level, just before its cost, in a study that has fidelities."""
OUTPUT_PREFIX = "out."
"""Starts the heading of an output whose name another column has."""

# A spreadsheet takes text that starts with one of these for a formula, and a reader drops spaces
# at either end. An apostrophe guards such an end, and one that could be taken for a guard.
_RISKY_START = r"(?='*[=+\-@\s])"
_RISKY_END = r"\s'*"
_WORDS = {"true": True, "false": False, "null": None, "nan": math.nan}
_WORDS |= {"inf": math.inf, "-inf": -math.inf}


def column_names(problem: Problem) -> tuple[str, ...]:
    """The names of x, y and xi, in order."""
    return (*problem.first.names, *problem.second.names, *problem.scenarios.names)


def own_column(word: str, names: Sequence[str]) -> str:
    """The heading of a run's id, cost, status or reason: ``run_cost`` if an input is ``cost``."""
    taken = {name.casefold() for name in names}
    while word in taken:
        word = f"run_{word}"
    return word


def output_column(name: str, taken: Collection[str]) -> str:
    """The heading of an output. ``taken`` holds the other columns' names, in lower case."""
    folded = stem(name).casefold()
    clashes = folded in taken or folded in OWN_WORDS or folded.startswith(OUTPUT_PREFIX)
    nameless = not name.strip() or is_number(name) or folded.startswith("unnamed:")
    return OUTPUT_PREFIX + name if clashes or nameless else name


def spread(values: Mapping[str, Any]) -> Values:
    """``values`` with each list under the keys ``name[0]``, ``name[1]`` and so on."""
    flat: Values = {}
    for name, value in values.items():
        if isinstance(value, list):
            flat.update(zip(element_labels(name, len(value)), value, strict=True))
        else:
            flat[name] = value
    return flat


def guard(cell: Any) -> Any:
    """A cell as it is written, so that a spreadsheet runs no formula. Numbers are left alone."""
    if not isinstance(cell, str):
        return cell
    return re.sub(rf"({_RISKY_END})\Z", r"\1'", re.sub(rf"\A{_RISKY_START}", "'", cell))


def unguard(text: str) -> str:
    """The inverse of `guard`."""
    return re.sub(rf"\A'{_RISKY_START}", "", re.sub(rf"({_RISKY_END})'\Z", r"\1", text))


def output_cell(value: Any) -> Any:
    """An output's value for a cell. An apostrophe marks text that would read as something else."""
    if isinstance(value, str):
        plain = output_value(value) == value and not is_number(value) and not is_missing(value)
        return value if plain else f"'{value}"
    return value if isinstance(value, int | float) else json.dumps(value, ensure_ascii=False)


def output_value(text: str) -> Any:
    """The inverse of `output_cell`, for a cell that holds no finite number."""
    if text.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    return text[1:] if text.startswith("'") else _WORDS.get(text.lower(), text)


def write_csv(
    runs: Iterable[Run],
    names: Sequence[str],
    target: str | os.PathLike[str] | TextIO,
    *,
    inputs: Iterable[str | os.PathLike[str]] = (),
) -> None:
    """Write a row a run, with every digit of every number.

    The columns are the run's id, its inputs, any fidelity, its cost, status and reason, and its
    outputs. A vector, a profile or a list output has one column for each element.

    Args:
        runs: The runs, of any status.
        names: The names of x, y and xi, in order.
        target: A path, or an open text file.
        inputs: Files that must not be overwritten. A store never is.

    Raises:
        OvsError: If ``target`` is such a file, or cannot be written.
    """
    if not isinstance(target, str | os.PathLike):
        _write_rows(list(runs), names, target)
        return
    refuse_overwrite(target, inputs)
    try:
        with open(target, "w", encoding="utf-8", errors="replace", newline="") as file:
            _write_rows(list(runs), names, file)
    except OSError as error:
        raise OvsError(f"Cannot write {os.fspath(target)}: {error.strerror}.") from error


def _write_rows(runs: list[Run], names: Sequence[str], file: TextIO) -> None:
    number, *outcome = own = [own_column(word, names) for word in OWN_WORDS]
    level = [own_column(FIDELITY, names)] if any(run.fidelity for run in runs) else []
    taken = {stem(name).casefold() for name in (*names, *own, *level)}
    lengths = _output_lengths(runs)
    outputs = {output_column(n, taken): [0] * size if size else 0 for n, size in lengths.items()}
    inputs = _inputs(runs[0], names) if runs else names
    writer = csv.writer(file)
    writer.writerow(map(guard, [number, *inputs, *level, *outcome, *spread(outputs)]))
    for run in runs:
        row = [run.id, *_inputs(run, names).values(), *[run.fidelity] * len(level)]
        row += [run.cost, run.status, run.reason]
        for name, length in lengths.items():
            present = run.outputs is not None and name in run.outputs
            value = (run.outputs or {}).get(name)
            cells = [] if not present else value if length else [value]
            row += [*map(output_cell, cells or ()), *[None] * (max(length, 1) - len(cells or ()))]
        writer.writerow(map(guard, row))


def _inputs(run: Run, names: Sequence[str]) -> Values:
    values = run.x | run.y | run.xi
    return spread({name: values[name] for name in names})


def _output_lengths(runs: list[Run]) -> dict[str, int]:
    """The columns that each output is spread over; 0 for one cell, which holds any list as JSON."""
    sizes: dict[str, set[int]] = {}
    repeats_cost = True
    for run in runs:
        for name, value in (run.outputs or {}).items():
            sizes.setdefault(name, set()).add(len(value) if isinstance(value, list) else 0)
            if name == "cost" and (value != run.cost or len(run.outputs or ()) == 1):
                repeats_cost = False
    return {
        name: max(seen) if min(seen) > 0 and max(seen) <= MAX_MODELLED else 0
        for name, seen in sizes.items()
        if name != "cost" or not repeats_cost
    }
