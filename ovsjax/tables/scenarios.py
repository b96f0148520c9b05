"""A file of scenarios, one to a row, as the columns and weights of a table."""

import os
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.tables.missing import fill_value_notes
from ovsjax.tables.names import as_names, profile_columns
from ovsjax.tables.reader import read_sheet
from ovsjax.tables.sheet import EXACT_INTEGERS, Sheet


class ScenarioFile(NamedTuple):
    """The columns, the weights as written (not a column any more), and the features."""

    columns: dict[str, np.ndarray]
    weights: np.ndarray | None
    features: list[str] | None


def read_scenarios(path: str | os.PathLike[str], **options: Any) -> ScenarioFile:
    """`read_noted_scenarios` without the notes."""
    return read_noted_scenarios(path, **options)[0]


def read_noted_scenarios(
    path: str | os.PathLike[str],
    *,
    weights: str | None = None,
    features: Sequence[str] | None = None,
    text: Sequence[str] = (),
    expect: Collection[str] = (),
    **layout: Any,
) -> tuple[ScenarioFile, tuple[str, ...]]:
    """The scenarios in a file, and notes on what was left out.

    Columns named in ``text`` stay text even if they look like numbers. The columns ``load[0]``,
    ``load[1]``, ... become the profile ``load``, if ``features``, ``expect`` or ``use`` names
    it. ``layout`` holds further options of `read_sheet`.
    """
    if weights is not None and not isinstance(weights, str):
        raise OvsError(f"weights must be the name of a column of {path}, not {weights!r}.")
    features = None if features is None else as_names(features, "features")
    text = as_names(text, "text")
    named = [*(features or ()), *text, *([weights] if weights else [])]
    if layout.get("use") is not None:
        layout["use"] = [*as_names(layout["use"], "use"), *named]
    sheet = read_sheet(path, expect=[*named, *expect], **layout)
    if not len(sheet):
        raise OvsError(f"{path} has a header but no scenarios. Add a row for each.")
    shares = _weights(sheet, weights) if weights else None
    profiles = _profiles(sheet, [*named, *expect, *(layout.get("use") or ())], apart=named)
    owners = {label: name for name, labels in profiles.items() for label in labels}
    for name in (*text, *(name for name in features or () if name not in profiles)):
        sheet.require(name)

    def column(part: Sheet, name: str) -> np.ndarray:
        if name in profiles:
            return np.column_stack([_measure(part, label) for label in profiles[name]])
        values = part.text(name) if name in text else part.column(name)
        categorical = name in (features or ()) and name not in text and values.dtype.kind == "U"
        return _text_feature(part, name) if categorical else values

    columns = {}
    for name in dict.fromkeys(
        owners.get(label, label) for label in sheet.names if label != weights
    ):
        try:
            columns[name] = column(sheet, name)
        except OvsError:
            if shares is None or shares.all() or not shares.any():
                raise
            columns[name] = _padded(column(sheet.take(shares > 0), name), shares > 0)
    possible = {name: c if shares is None else c[shares > 0] for name, c in columns.items()}
    return ScenarioFile(columns, shares, features), (*sheet.notes, *fill_value_notes(possible))


def _profiles(sheet: Sheet, wanted: list[str], *, apart: list[str]) -> dict[str, list[str]]:
    try:
        lists = profile_columns(sheet.names, wanted)
    except OvsError as error:
        raise OvsError(f"{sheet.path}: {error}") from None
    return {
        name: labels
        for name, labels in lists.items()
        if not set(labels) & set(apart) and any(map(sheet.holds_numbers, labels))
    }


def _measure(sheet: Sheet, label: str) -> np.ndarray:
    values = sheet.column(label)
    return sheet.numbers(label) if values.dtype.kind == "U" else values


def _padded(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """A column for all rows. Those of weight 0 may have gaps, and repeat another row's value."""
    return values[np.maximum(np.cumsum(present) - 1, 0)]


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
