"""Columns of plain values: turning them into records and indicators, and hashing their rows."""

from collections.abc import Collection, Iterable

import numpy as np

from ovsjax.capacity import MAX_INPUTS
from ovsjax.problem.runs import Values

Columns = dict[str, np.ndarray]
"""Equally long arrays of booleans, integers, floats or text, by name.

A profile or a vector has the shape (rows, length). Integers are ``int64``, or where that is too
small ``uint64`` or Python's own.
"""

KINDS: dict[str, type] = {"b": bool, "i": int, "u": int, "O": int, "f": float, "U": str}
"""The plain type of each NumPy kind that a column may have."""

POINT_RESOLUTION = 2.0**42 + 1
"""Unit coordinates that agree to this many parts are one point; finer than any allowed grid."""

_ODD = 0x9E3779B97F4A7C15  # SplitMix64's increment


def to_records(columns: Columns, count: int = 0) -> list[Values]:
    """One dict of plain Python values a row, with a list for each profile or vector.

    If there are no columns, there are ``count`` empty dicts.
    """
    if not columns:
        return [{} for _ in range(count)]
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def one_hot(index: np.ndarray, levels: int) -> np.ndarray:
    """Indicator columns for each ``index`` among ``levels`` values; any two lie 1 apart."""
    if levels == 2:
        return np.where(index < 0, 0.5, index)[..., None].astype(float)
    return (index[..., None] == np.arange(levels)) * np.sqrt(0.5)


def combine(words: Iterable[np.ndarray]) -> np.ndarray:
    """Mix several arrays of 64-bit ``words`` into one hash a row, by SplitMix64's function."""
    state = np.zeros(1, np.uint64)
    for word in words:
        state = state + word + np.uint64(_ODD)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state = state ^ (state >> np.uint64(31))
    return state


_FACTORS = combine([np.arange(MAX_INPUTS, dtype=np.uint64)]) | np.uint64(1)


def point_ids(unit: np.ndarray) -> np.ndarray:
    """One hash for each row of unit coordinates."""
    return np.rint(unit * POINT_RESOLUTION).astype(np.uint64) @ _FACTORS[: unit.shape[1]]


def row_ids(columns: Columns, integers: Collection[str] = ()) -> np.ndarray:
    """One hash a row. Equal rows hash alike, whatever the order or the width of the columns.

    In the columns named by ``integers``, a whole number hashes alike as a float and as an integer.
    """
    names = sorted(columns, key=lambda name: (name.lower(), name))
    return combine(_row_words(columns[name], name in integers) for name in names)


def _row_words(column: np.ndarray, integers: bool) -> np.ndarray:
    words = _words(column)
    if integers and column.dtype.kind == "f":
        whole = (column == np.rint(column)) & (np.abs(column) < 2.0**63)
        words = np.where(whole, _words(np.where(whole, column, 0).astype(np.int64)), words)
    if column.ndim == 1:
        return words
    places = combine([np.arange(column.shape[1], dtype=np.uint64)])
    return combine([words + places]).sum(axis=1, dtype=np.uint64)


def _words(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), np.nan, column + 0.0).view(np.uint64)
    if column.dtype.kind == "O":
        return ((column + (abs(column) // 2**64) * _ODD) % 2**64).astype(np.uint64)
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
