"""Columns of plain values: cleaning them, turning them into records, and hashing their rows."""

import datetime
import os
from collections.abc import Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from ovsjax.capacity import MAX_COLUMNS, MAX_INPUTS, MAX_ROWS
from ovsjax.errors import OvsError
from ovsjax.problem import checks
from ovsjax.problem.runs import Values

Columns = dict[str, np.ndarray]
"""Equally long arrays of ``bool``, ``int64``, ``float64`` or ``str``, by name."""

KINDS: dict[str, type] = {"b": bool, "i": int, "f": float, "U": str}
"""The plain type of each NumPy kind that a column may have."""

POINT_RESOLUTION = 2.0**42 + 1
"""Unit coordinates that agree to this many parts are one point; finer than any allowed grid."""


def clean_columns(source: Any, what: str) -> Columns:
    """A dict of columns or a data frame as `Columns`. Dates become ISO text."""
    if not isinstance(source, Mapping) and not hasattr(source, "columns"):
        raise OvsError(
            f"{what} must be a dict of columns or a data frame, not {type(source).__name__}."
        )
    names = list(source if isinstance(source, Mapping) else source.columns)
    if not 0 < len(names) <= MAX_COLUMNS:
        raise OvsError(f"{what} has {len(names)} columns; it needs from 1 to {MAX_COLUMNS}.")
    for name in names:
        if names.count(checks.name(name, f"Each column of {what}")) > 1:
            raise OvsError(f"{what} has the column {name!r} twice. Rename one.")
    columns = {str(name): _clean_column(source[name], name) for name in names}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise OvsError(f"The columns of {what} must be equally long; their lengths are {lengths}.")
    return columns


def _clean_column(values: Any, name: str) -> np.ndarray:
    if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise OvsError(f"Column {name!r} must be a flat list with one value for each scenario.")
    if len(values) > MAX_ROWS:
        raise OvsError(f"Column {name!r} has {len(values):,} rows; the limit is {MAX_ROWS:,}.")
    array = np.asarray(values) if hasattr(values, "dtype") else np.fromiter(values, object)
    match array.dtype.kind:
        case "b" | "U":
            return array.copy()
        case "i" | "u":
            return array.astype(np.int64)
        case "f":
            return array.astype(float)
        case "M":
            dates_only = (array == array.astype("datetime64[D]")).all()
            return np.datetime_as_string(array, unit="D" if dates_only else "s")
    return _from_objects(array, name)


def _from_objects(array: np.ndarray, name: str) -> np.ndarray:
    types = set(map(type, array))
    if all(issubclass(t, bool | np.bool_) for t in types):
        return array.astype(bool)
    if all(issubclass(t, int | np.integer) for t in types) and abs(array).max() < 2**63:
        return array.astype(np.int64)
    if all(issubclass(t, Number | None) and t is not complex for t in types):
        return array.astype(float)
    return np.array([_as_text(value, name, row) for row, value in enumerate(array, 1)], str)


def _as_text(value: Any, name: str, row: int) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, str | os.PathLike):
        return str(value)
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return ""
    raise OvsError(
        f"Row {row} of column {name!r} holds {value!r}. A column is all numbers or all text; "
        "let a name or an id stand for anything larger."
    )


def to_records(columns: Columns) -> list[Values]:
    """One dict of plain Python values a row."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def one_hot(index: np.ndarray, levels: int) -> np.ndarray:
    """Indicator columns that put any two levels at distance 1."""
    if levels == 2:
        return np.where(index < 0, 0.5, index)[..., None].astype(float)
    return (index[..., None] == np.arange(levels)) * np.sqrt(0.5)


def combine(words: Iterable[np.ndarray]) -> np.ndarray:
    """One 64-bit hash a row from several, by SplitMix64's mixing function."""
    state = np.zeros(1, np.uint64)
    for word in words:
        state = state + word + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state = state ^ (state >> np.uint64(31))
    return state


_FACTORS = combine([np.arange(MAX_INPUTS, dtype=np.uint64)]) | np.uint64(1)


def point_ids(unit: np.ndarray) -> np.ndarray:
    """One hash for each row of unit coordinates."""
    return np.rint(unit * POINT_RESOLUTION).astype(np.uint64) @ _FACTORS[: unit.shape[1]]


def row_ids(columns: Columns) -> np.ndarray:
    """One hash a row. Equal rows hash alike, whatever the order or the width of the columns."""
    return combine(_words(columns[name]) for name in sorted(columns, key=lambda n: (n.lower(), n)))


def _words(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), np.nan, column + 0.0).view(np.uint64)
    if column.dtype.kind != "U":
        return column.astype(np.int64).view(np.uint64)
    width = column.dtype.itemsize // 4
    letters = np.ascontiguousarray(column).view(np.uint32).reshape(len(column), width)
    factors = combine([np.arange(width, dtype=np.uint64)])
    words = np.zeros(len(column), np.uint64)
    for position in range(width):
        words += letters[:, position] * factors[position]
    return words


def question_ids(x_ids: np.ndarray, y_ids: np.ndarray, xi_ids: np.ndarray) -> np.ndarray:
    """One hash of a whole question, from those of its parts."""
    return combine([x_ids]) + y_ids + xi_ids


def distinct(ids: np.ndarray) -> np.ndarray:
    """The position of the first of each id, in their given order."""
    return np.sort(np.unique(ids, return_index=True)[1])
