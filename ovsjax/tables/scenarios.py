"""A file of scenarios, one to a row, as the columns and weights of a table."""

import os
from collections.abc import Collection, Sequence

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.tables.reader import read_sheet
from ovsjax.tables.sheet import EXACT_INTEGERS, Sheet


def read_scenarios(
    path: str | os.PathLike[str],
    *,
    weights: str | None = None,
    features: Sequence[str] | None = None,
    text: Sequence[str] = (),
    expect: Collection[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[dict[str, np.ndarray], np.ndarray | None, list[str] | None]:
    """The columns, the weights as written (not a column any more), and the features.

    Columns named in ``text`` stay text even if they look like numbers.
    """
    if weights is not None and not isinstance(weights, str):
        raise OvsError(f"weights must be the name of a column of {path}, not {weights!r}.")
    features = None if features is None else _as_list(features)
    text = _as_list(text)
    named = [*(features or ()), *text, *([weights] if weights else [])]
    sheet = read_sheet(path, expect=[*named, *expect], encoding=encoding, decimal=decimal)
    if not len(sheet):
        raise OvsError(f"{path} has a header but no scenarios. Add a row for each.")
    columns = {
        name: sheet.text(name) if name in text else sheet.column(name)
        for name in sheet.names
        if name != weights
    }
    for name in text:
        sheet.require(name)
    for name in features or ():
        sheet.require(name)
        if name in columns and name not in text and columns[name].dtype.kind == "U":
            columns[name] = _text_feature(sheet, name)
    return columns, _weights(sheet, weights) if weights else None, features


def _as_list(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _text_feature(sheet: Sheet, name: str) -> np.ndarray:
    """A feature has no gaps, and in one, ``07`` is a month or an hour and not a code."""
    cells = sheet.text(name)
    if (cells == "").any():
        place = sheet.where(name, int(np.argmax(cells == "")))
        raise OvsError(f"{place}: the cell is empty. Fill it in or delete the row.")
    if np.strings.isdecimal(cells).all():
        values = sheet.numbers(name)
        return values.astype(np.int64) if values.max() < EXACT_INTEGERS else values
    return cells


def _weights(sheet: Sheet, name: str) -> np.ndarray:
    weights = sheet.numbers(name)
    percent = np.strings.endswith(sheet.text(name), "%")
    if (weights < 0).any():
        place = sheet.where(name, int(np.argmax(weights < 0)))
        raise OvsError(f"{place}: a weight is negative. Use a probability, count or percentage.")
    if percent.any() and (bare := ~percent & (weights > 1)).any():
        place = sheet.where(name, int(np.argmax(bare)))
        raise OvsError(f"{place}: this weight has no % sign, but others have. Add it.")
    return weights
