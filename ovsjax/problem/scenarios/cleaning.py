"""From a user's columns, of whatever library and type, to `Columns` with their gaps known."""

import datetime
import os
import re
from collections.abc import Collection, Mapping
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from ovsjax.capacity import MAX_COLUMNS, MAX_ROWS
from ovsjax.errors import OvsError
from ovsjax.problem import checks
from ovsjax.problem.columns import KINDS, Columns
from ovsjax.tables.frames import as_array, frame_columns, is_missing

MAX_PROFILE_LENGTH = 10_000
"""A year of hours fits. A longer profile is more likely a table given on its side."""

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?", re.ASCII)
_DATES_SAMPLED = 1000
_PRESENT = {bool, int, float, str, np.bool_, np.int64, np.float64, np.str_}


class Cleaned(NamedTuple):
    """Columns, the cells that were marked as missing, and each row's number in the user's table.

    A missing cell holds NaN, or the empty text. ``gaps`` has only the columns with such a cell.
    """

    columns: Columns
    gaps: dict[str, np.ndarray]
    rows: np.ndarray

    def take(self, keep: np.ndarray) -> "Cleaned":
        """The rows where ``keep`` is true."""
        if keep.all():
            return self
        columns = {name: column[keep] for name, column in self.columns.items()}
        return Cleaned(columns, {n: gaps[keep] for n, gaps in self.gaps.items()}, self.rows[keep])

    def require_complete(self, features: Collection[str], *, only_features: bool = False) -> None:
        """Refuse a number that is missing or not finite in a feature, and any gap in a profile.

        In other columns the simulator gets a NaN or the empty text, which is no measurement.
        """
        for name, column in self.columns.items():
            if name in features and column.dtype.kind == "f":
                wrong = ~np.isfinite(column)
            elif name in self.gaps and column.ndim == 2 and not only_features:
                wrong = self.gaps[name]
            else:
                continue
            if not wrong.any():
                continue
            row, *element = np.argwhere(wrong)[0]
            label = name + "".join(f"[{index}]" for index in element)
            value = column[(row, *element)]
            state = value if np.isinf(value) else "missing"
            raise OvsError(
                f"Row {self.rows[row]} of {'the feature' if name in features else 'column'} "
                f"{label!r} is {state}. Fill in a value, or leave out the row or the column."
            )

    def gap_notes(self) -> tuple[str, ...]:
        """A sentence for each column with a missing value, naming the first such row."""
        return tuple(
            f"The scenario column {name!r} has {gaps.sum():,} missing, the first in row "
            f"{self.rows[np.argmax(gaps)]}. The simulator gets "
            f"{'an empty text' if self.columns[name].dtype.kind == 'U' else 'NaN'} there."
            for name, gaps in self.gaps.items()
            if gaps.any()
        )


def clean_columns(source: Any, what: str) -> Cleaned:
    """A dict of columns or a data frame as plain arrays.

    Dates become ISO text, durations become seconds, and a column of lists becomes a profile.
    ``what`` names the source in error messages.
    """
    given = frame_columns(source)
    if given is None:
        raise OvsError(
            f"{what} must be a dict of columns or a data frame, not {type(source).__name__}."
        )
    if not 0 < len(given) <= MAX_COLUMNS:
        raise OvsError(f"{what} has {len(given)} columns; it needs from 1 to {MAX_COLUMNS}.")
    columns, gaps = {}, {}
    for label, values in given:
        name = checks.name(label, f"Each column of {what}")
        if name in columns:
            raise OvsError(f"{what} has the column {name!r} twice. Rename one.")
        columns[name], missing = clean_column(values, name)
        if missing.any():
            gaps[name] = missing
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise OvsError(f"The columns of {what} must be equally long; their lengths are {lengths}.")
    return Cleaned(columns, gaps, np.arange(1, lengths[name] + 1))


def join_elements(columns: Mapping[Any, Any], lists: Mapping[str, list[str]]) -> dict[Any, Any]:
    """``columns`` with the labels of each of ``lists`` as one column, in place of the first."""
    owners = {label: name for name, labels in lists.items() for label in labels}
    return {
        name: side_by_side(columns, lists[name]) if name in lists else columns[name]
        for name in dict.fromkeys(owners.get(label, label) for label in columns)
    }


def side_by_side(columns: Mapping[Any, Any], labels: list[str]) -> np.ndarray:
    """The columns of a list's elements as one array of the shape (rows, elements)."""
    cleaned = [clean_column(columns[label], label) for label in labels]
    if len({values.shape for values, _ in cleaned}) > 1:
        raise OvsError(f"The columns {labels[0]!r} to {labels[-1]!r} must be equally long.")
    values, gaps = (np.stack(parts, axis=1) for parts in zip(*cleaned, strict=True))
    return np.ma.masked_array(values, gaps)


def clean_column(values: Any, name: str) -> tuple[np.ndarray, np.ndarray]:
    """One column as a plain array, and which of its cells are marked as missing."""
    if not _is_list(values) or getattr(values, "ndim", 1) > 2:
        raise OvsError(
            f"Column {name!r} must be a flat list with one value for each scenario, or for a "
            "profile an array with one row for each."
        )
    if len(values) > MAX_ROWS:
        raise OvsError(f"Column {name!r} has {len(values):,} rows; the limit is {MAX_ROWS:,}.")
    array = as_array(values)
    if array.dtype.kind == "O" and array.ndim == 1:
        first = next((cell for cell in array if _is_list(cell) or not is_missing(cell)), "")
        if _is_list(first):
            array = _stacked(array, len(first), name)
    if array.ndim == 2 and not 0 < array.shape[1] <= MAX_PROFILE_LENGTH:
        raise OvsError(
            f"The profile {name!r} has {array.shape[1]:,} elements; it needs from 1 to "
            f"{MAX_PROFILE_LENGTH:,}. Give one row for each scenario."
        )
    column, gaps = _plain(array, name)
    if column.ndim == 2 and column.dtype.kind == "U":
        raise OvsError(f"The profile {name!r} holds text. A profile is a list of numbers.")
    return column, gaps


def cast_like(column: np.ndarray, known: np.ndarray, name: str) -> np.ndarray:
    """``column`` in the type and shape of the source's ``known`` one, where that loses nothing."""
    if column.shape[1:] != known.shape[1:]:
        wanted, found = (
            f"a list of {array.shape[1]} numbers" if array.ndim == 2 else "a single value"
            for array in (known, column)
        )
        raise OvsError(f"The scenario's {name!r} must be {wanted}, not {found}.")
    kind = KINDS[known.dtype.kind]
    if kind is str:
        if column.dtype.kind == "f" and np.isnan(column).all():
            return np.full(len(column), "")
        return _spelled_like(column.astype(str), known[:_DATES_SAMPLED])
    if column.dtype.kind == "U":
        raise OvsError(f"The scenario's {name!r} must be a number, not {str(column[0])!r}.")
    if KINDS[column.dtype.kind] is kind:
        return column
    with np.errstate(invalid="ignore"):
        cast: np.ndarray = column.astype(kind)
    return cast if (cast == column).all() else column.astype(float)


def _spelled_like(column: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Dates as the ``known`` ones are all spelled: a data frame's midnight is the table's day."""
    example = str(known[0])
    if not _ISO_TIME.fullmatch(example) or not all(map(_ISO_TIME.fullmatch, column)):
        return column
    try:
        times = column.astype("datetime64")
        unit = np.datetime_data(np.datetime64(example).dtype)[0]
    except ValueError:
        return column
    rounded = times.astype(f"datetime64[{unit}]")
    spelled = np.strings.replace(np.datetime_as_string(rounded), "T", example[10:11] or "T")
    uniform = (np.strings.str_len(known) == len(example)).all()
    return np.where(uniform & (rounded == times), spelled, column)


def _is_list(value: Any) -> bool:
    return (
        hasattr(value, "__len__")
        and not isinstance(value, str | bytes | dict | set)
        and getattr(value, "ndim", 1) > 0
    )


def _stacked(rows: np.ndarray, length: int, name: str) -> np.ndarray:
    """A column of lists as one array of two axes."""
    arrays = []
    for number, row in enumerate(rows, 1):
        if not _is_list(row) and is_missing(row):
            row = [None] * length
        if not _is_list(row) or len(row) != length or getattr(row, "ndim", 1) != 1:
            found = (
                f"has {np.size(row) if hasattr(row, 'ndim') else len(row)} elements"
                if _is_list(row)
                else f"is {row!r}"
            )
            raise OvsError(
                f"Row {number} of the profile {name!r} {found}. Each must be a flat list of "
                f"{length} numbers, as the first is."
            )
        arrays.append(as_array(row))
    return np.ma.stack(arrays) if any(map(np.ma.is_masked, arrays)) else np.stack(arrays)


def _plain(array: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    gaps, data = np.ma.getmaskarray(array), np.ma.getdata(array)
    match data.dtype.kind:
        case "b" | "U":
            column = data.copy()
        case "i" | "u":
            column = data.astype(np.int64 if data.max(initial=0) < 2**63 else np.uint64)
        case "f":
            column = data.astype(float)
        case "M":
            gaps = gaps | np.isnat(data)
            column = _iso(data, gaps)
        case "m":
            gaps = gaps | np.isnat(data)
            column = _seconds(data, name)
        case _:
            column, gaps = _from_objects(data.astype(object), gaps, name)
    if not gaps.any():
        return column, gaps
    if column.dtype.kind == "U":
        return np.where(gaps, "", column), gaps
    return np.where(gaps, np.nan, column.astype(float)), gaps


def _iso(times: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """ISO text in the coarsest unit that keeps every time."""
    units: tuple[Any, ...] = ("D", "s", "ms", "us", "ns")
    exact = (unit for unit in units if ((times == times.astype(f"M8[{unit}]")) | gaps).all())
    return np.datetime_as_string(times, unit=next(exact, None))


def _seconds(durations: np.ndarray | np.timedelta64, name: str) -> np.ndarray:
    try:
        return np.asarray(durations / np.timedelta64(1, "s"))
    except TypeError:
        raise OvsError(
            f"Column {name!r} holds months or years, which have no fixed length. Give numbers."
        ) from None


def _from_objects(array: np.ndarray, gaps: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    types = set(map(type, array.flat))
    textual = any(issubclass(t, str | os.PathLike | datetime.date | np.datetime64) for t in types)
    if not types <= _PRESENT or (textual and len(types) > 1):
        marked = [
            not _is_list(cell) and is_missing(cell) and (textual or not isinstance(cell, float))
            for cell in array.flat
        ]
        gaps = gaps | np.array(marked, bool).reshape(array.shape)
    cells = array[~gaps]
    types = set(map(type, cells))

    def only(*kinds: Any) -> bool:
        return all(issubclass(t, kinds) for t in types)

    if only(bool, np.bool_):
        values = cells.astype(bool)
    elif only(datetime.timedelta, np.timedelta64):
        values = np.array(
            [
                _seconds(cell, name) if isinstance(cell, np.timedelta64) else cell.total_seconds()
                for cell in cells
            ]
        )
    elif only(np.datetime64):
        values = _iso(np.array(cells.tolist()), np.zeros(1, bool))
    elif only(int, np.integer):
        values = _integers(cells)
    elif only(Number, np.bool_) and not any(
        issubclass(t, complex | np.complexfloating) for t in types
    ):
        values = cells.astype(float)
    else:
        rows = (np.nonzero(~gaps)[0] + 1).tolist()
        values = np.array([_as_text(c, name, r) for c, r in zip(cells, rows, strict=True)], str)
    column = np.zeros(array.shape, values.dtype)
    column[~gaps] = values
    return column, gaps


def _integers(cells: np.ndarray) -> np.ndarray:
    """In the narrowest of int64, uint64 and Python's integers that keeps every digit."""
    values = list(map(int, cells))
    low, high = min(values), max(values)
    if low >= -(2**63) and high < 2**63:
        return np.array(values, np.int64)
    return np.array(values, np.uint64 if low >= 0 and high < 2**64 else object)


def _as_text(value: Any, name: str, row: int) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, str | os.PathLike) or type(value).__name__ == "Period":
        return str(value)
    raise OvsError(
        f"Row {row} of column {name!r} holds {value!r}. A column is all numbers or all text; "
        "let a name or an id stand for anything larger."
    )
