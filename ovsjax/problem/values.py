"""What a simulator returns, as plain numbers, lists and dicts."""

import dataclasses
import datetime
import math
from collections.abc import Mapping, Sequence
from typing import Any, SupportsFloat

import numpy as np

from ovsjax.problem.runs import Values
from ovsjax.tables.frames import is_missing as is_missing

DEEPEST = 16
"""Levels of nested lists and mappings that are kept. Anything deeper is stored as text."""


def as_number(value: Any) -> float | None:
    """``value`` as a float: NaN if it is missing, and ``None`` if it is not one real number.

    Text, truth values, dates and durations are not numbers.
    """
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
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None


def as_outputs(value: Any) -> Values | None:
    """A mapping, named tuple, data class or pandas row as a dict of plain data; else ``None``.

    Arrays become lists, missing values ``None``, and objects that JSON cannot hold their text.
    """
    fields = _fields(value)
    return None if fields is None else _plain(fields, DEEPEST)


def _fields(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return value._asdict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.void) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    is_row = getattr(value, "ndim", None) == 1 and hasattr(value, "to_dict")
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
    if isinstance(value, str | np.datetime64 | np.timedelta64) or not depth:
        return str(value).encode(errors="replace").decode()
    if isinstance(value, int | np.integer):
        return int(value)
    if not hasattr(value, "ndim") and (fields := _fields(value)) is not None:
        return {str(key): _plain(item, depth - 1) for key, item in fields.items()}
    for convert in ("as_py", "to_pylist", "tolist", "to_list"):
        if hasattr(value, convert):
            return _plain(getattr(value, convert)(), depth - 1)
    if isinstance(value, Sequence):
        return [_plain(item, depth - 1) for item in value]
    number = as_number(value)
    return str(value) if number is None else number
