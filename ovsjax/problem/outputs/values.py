"""What a simulator returns, as plain numbers, lists and dicts."""

import dataclasses
import datetime
import math
import reprlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, SupportsFloat

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.runs import Values
from ovsjax.tables.frames import frame_columns
from ovsjax.tables.frames import is_missing as is_missing

DEEPEST = 16
"""Levels of nested lists and mappings that are kept. Anything deeper is stored as text."""


def as_number(value: Any) -> float | None:
    """``value`` as a float: NaN if it is missing, and ``None`` if it is not one real number.

    Text, truth values, dates and durations are not numbers. A quantity counts in its own unit.
    """
    number = _as_number(value)
    if number is None and (quantity := _quantity(value)) is not None:
        return _as_number(quantity[0])
    return number


def _as_number(value: Any) -> float | None:
    if value is None:
        return None
    if is_missing(value) or (np.ma.is_masked(value) and value.size == 1):
        return math.nan
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        return None
    try:
        plain = value.as_py() if hasattr(value, "as_py") else value
        plain = plain.item() if hasattr(plain, "item") else plain
        if is_missing(plain):
            return math.nan
        if isinstance(plain, bool) or not isinstance(plain, SupportsFloat):
            return None
        return float(plain)
    except (TypeError, ValueError, OverflowError, RuntimeError, AttributeError):
        return None


def as_outputs(value: Any) -> Values | None:
    """A mapping, named tuple, data class, row or data frame as a dict of plain data; else ``None``.

    Arrays and a frame's columns become lists, quantities their numbers, missing values ``None``,
    and objects that JSON cannot hold their text. A frame of one row counts as that row.
    """
    if (fields := _fields(value)) is not None:
        return _plain(fields, DEEPEST)
    if as_number(value) is not None or (columns := _columns(value, DEEPEST)) is None:
        return None
    return {name: cells[0] if len(cells) == 1 else cells for name, cells in columns.items()}


def units_of(value: Any) -> dict[str, str]:
    """The unit of each output in a simulator's answer that is a quantity, by the output's name."""
    outputs = _fields(value) or ({"cost": value} if _as_number(value) is None else {})
    found = {name: _units(item) for name, item in outputs.items() if _fields(item) is None}
    return {str(name): units.pop() for name, units in found.items() if len(units) == 1}


def _units(value: Any) -> set[str]:
    """The unit of a quantity, or those of the quantities in a list."""
    items = value if isinstance(value, list | tuple) else [value]
    found = (_quantity(item) for item in items if type(item) not in (int, float))
    return {quantity[1] for quantity in found if quantity is not None}


def _quantity(value: Any) -> tuple[Any, str] | None:
    """The number or array in a quantity of Pint, Astropy or the like, and its unit."""
    if isinstance(value, datetime.date | datetime.timedelta) or hasattr(value, "iloc"):
        return None  # In pandas, times have such attributes, and so does a frame with such labels.
    for number, unit in (("magnitude", "units"), ("value", "unit")):
        if hasattr(value, unit) and hasattr(value, number):
            return getattr(value, number), str(getattr(value, unit))
    return None


def _columns(value: Any, depth: int) -> dict[str, Any] | None:
    """The columns of a data frame or a record array as lists, or ``None`` for anything else."""
    if not hasattr(value, "columns") and not getattr(getattr(value, "dtype", None), "names", None):
        return None
    try:
        columns = frame_columns(value) or []
    except (OvsError, TypeError, KeyError):
        return None
    named: dict[str, Any] = {}
    for place, (label, cells) in enumerate(columns):
        named[f"{label}.{place}" if str(label) in named else str(label)] = _plain(cells, depth - 1)
    return named if named and all(isinstance(c, list) for c in named.values()) else None


def _fields(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return value._asdict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.void) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    is_row = (
        getattr(value, "ndim", None) == 1 and hasattr(value, "to_dict") and hasattr(value, "index")
    )
    if is_row and len(value) and all(isinstance(label, str) for label in value.index):
        return value.to_dict()
    return None


def _plain(value: Any, depth: int) -> Any:
    if isinstance(value, float | np.floating):
        return float(value)
    if is_missing(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if not depth and isinstance(value, list | tuple | dict):
        return reprlib.repr(value)  # `str` would follow it to any depth.
    if isinstance(value, str | np.datetime64 | np.timedelta64) or not depth:
        return str(value).encode(errors="replace").decode()
    if isinstance(value, int | np.integer):
        return int(value)
    if not hasattr(value, "ndim") and (fields := _fields(value)) is not None:
        return {str(key): _plain(item, depth - 1) for key, item in fields.items()}
    if (quantity := _quantity(value)) is not None:
        return _plain(quantity[0], depth - 1)
    if hasattr(value, "columns") and (columns := _columns(value, depth)) is not None:
        rows = [list(row) for row in zip(*columns.values(), strict=True)]
        numeric = all(isinstance(cell, int | float) for row in rows for cell in row)
        return rows if numeric else columns
    # As bare numbers, these would be nanoseconds, or in several units.
    if isinstance(value, np.ndarray) and value.dtype.kind in "mM":
        return [_plain(item, depth - 1) for item in value] if value.ndim else str(value[()])
    if len(units := _units(value)) > 1:
        return f"a list in {' and '.join(sorted(units))}"
    for convert in ("as_py", "to_pylist", "tolist", "to_list", "__array__"):
        with suppress(Exception):  # It is absent, or offered only for some values.
            return _plain(getattr(value, convert)(), depth - 1)
    if isinstance(value, Sequence):
        return [_plain(item, depth - 1) for item in value]
    number = as_number(value)
    return str(value) if number is None else number
