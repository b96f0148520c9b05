"""The rows of a file of earlier runs, with each cell in the type that its column calls for."""

import math
import os
from collections.abc import Mapping
from typing import Any

from ovsjax.problem import Choice, Problem
from ovsjax.problem.runs import Values
from ovsjax.storage.exchange.export import FIDELITY, guard, output_value, unguard
from ovsjax.tables import Sheet, find_name, read_sheet
from ovsjax.tables.decoding import log
from ovsjax.tables.names import element_labels
from ovsjax.tables.numerals import is_missing

ABSENT: Any = object()
"""An empty cell of an output: the run did not return it."""

_TRUTHS = {"true": True, "false": False, "1": True, "0": False}


def file_rows(
    problem: Problem, path: str | os.PathLike[str], headings: Mapping[str, str]
) -> list[tuple[str, Values]]:
    """Each row's place in the file, and its cells. ``headings`` are those of the cost and such."""
    kinds, required = _input_kinds(problem)
    words = [headings["status"], headings["reason"], *[headings[FIDELITY]] * bool(problem.levels)]
    known = [*kinds, headings["cost"], *words, *problem.modelled]
    sheet = read_sheet(path, expect=[*map(guard, known)], wide=True)
    for note in sheet.notes:
        log.warning("%s", note)
    if not problem.modelled or headings["cost"] in sheet:
        kinds[headings["cost"]] = float
    kinds |= {word: str for word in words if word in sheet}
    names = {sheet.require(guard(name)): name for name in kinds}
    columns = {}
    for label in sheet.names:
        if name := names.get(label):
            columns[name] = _column(sheet, label, kinds[name], allow_empty=name not in required)
        else:
            modelled = find_name(unguard(label), problem.modelled)
            columns[modelled or unguard(label)] = _output_column(sheet, label)
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [(f"{sheet.path}, row {n}", row) for n, row in zip(sheet.rows, rows, strict=True)]


def _input_kinds(problem: Problem) -> tuple[dict[str, type], set[str]]:
    """The type of each input's column, and the columns that may have no gap."""
    kinds = {
        label: type(variable.values[0]) if isinstance(variable, Choice) else float
        for label, variable in (problem.first.elements | problem.second.elements).items()
    }
    required, source = set(kinds), problem.scenarios
    for name, kind in source.kinds.items():
        labels = element_labels(name, source.lengths[name]) if name in source.lengths else [name]
        kinds |= dict.fromkeys(labels, kind)
        required.update(labels if name in source.features else ())
    return kinds, required


def _column(sheet: Sheet, name: str, kind: type, *, allow_empty: bool) -> list[Any]:
    if kind in (str, bool):
        texts = [unguard(text) for text in sheet.cells(name)]
        return texts if kind is str else [_TRUTHS.get(text.lower(), text) for text in texts]
    numbers = sheet.numbers(name, allow_empty=allow_empty).tolist()
    return numbers if kind is float else list(map(_every_digit, sheet.cells(name), numbers))


def _every_digit(text: str, number: float) -> int | float:
    """Seeds and serial numbers have more digits than a float keeps."""
    return int(text) if text.removeprefix("-").isdecimal() else number


def _output_column(sheet: Sheet, name: str) -> list[Any]:
    def value(text: str, number: float) -> Any:
        if math.isfinite(number):
            return _every_digit(text, number)
        if is_missing(text) and text not in ("nan", "null"):
            return ABSENT
        return output_value(unguard(text))

    return list(map(value, sheet.cells(name), sheet.numbers_or_nan(name).tolist()))
