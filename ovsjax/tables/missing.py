"""Codes that stand for a missing measurement, such as -9999."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.tables import numerals
from ovsjax.tables.names import find_name

Codes = float | str | Iterable[float | str]
Missing = Codes | Mapping[str, Codes]
"""The codes of all columns, or those of each column by its name."""

_NINES = [
    float("9" * whole + "." + "9" * decimals) for whole in range(2, 11) for decimals in range(4)
]
FILL_VALUES = np.array(
    [*_NINES, *(-nines for nines in _NINES), -9900, -7777, -8888, -32767, -32768, 32767, 65535]
)
"""Rows of nines, and the other usual codes of weather services and of 16-bit loggers."""
HUGE = 1e20
"""Gridded data mark a missing value with this or a larger number."""
APART = 1.5
"""A code is at least this many times as far from 0 as any measurement on its side."""


def fill_value_notes(columns: Mapping[str, np.ndarray]) -> list[str]:
    """A warning for each column with one of `FILL_VALUES`, far from its other values."""
    notes = []
    for name, column in columns.items():
        if column.dtype.kind not in "if":
            continue
        values = np.unique(column[np.isfinite(column)]).astype(float)
        coded = np.isin(values, FILL_VALUES) | (np.abs(values) >= HUGE)
        others = values[~coded]
        low, high = APART * others.min(initial=0), APART * others.max(initial=0)
        codes = values[coded & ((values < low) | (values > high))]
        if not len(others):  # Alone, 99 or 1e20 is more likely a measurement.
            codes = codes[np.isin(codes, FILL_VALUES) & (codes != 99)]
        if 0 < len(codes) <= 3:
            listed = [f"{code:.10g}" for code in codes]
            notes.append(
                f"The column {name!r} holds {' and '.join(listed)}, which was read as a number. "
                f"If it marks a missing value, set the option missing to [{', '.join(listed)}], "
                "or leave the column out."
            )
    return notes


def without_codes(
    columns: dict[str, np.ndarray], missing: Missing, path: Path
) -> dict[str, np.ndarray]:
    """The columns of text with an empty cell for each code. ``-99`` also matches ``-99.0``."""
    named = missing if isinstance(missing, Mapping) else dict.fromkeys(columns, _listed(missing))
    columns = dict(columns)
    for written, codes in named.items():
        if (name := find_name(str(written), columns)) is None:
            hint = did_you_mean(str(written), columns)
            raise OvsError(f"missing names {written!r}, which is no column of {path}. {hint}")
        cells, listed = columns[name], _listed(codes)
        texts = {str(code).strip() for code in listed}
        numbers = [numerals.parse(text, ".") for text in texts]
        found = np.array([cell in texts for cell in cells.tolist()], bool)
        found |= np.isin(numerals.parse_all(cells, "."), numbers)
        found |= np.isin(numerals.parse_all(cells, ","), numbers) & numerals.holds(cells, ",")
        columns[name] = np.where(found, "", cells)
    return columns


def _listed(codes: Any) -> list[Any]:
    listed = list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    if not all(isinstance(c, str | int | float | np.number) and c is not True for c in listed):
        raise OvsError(f"missing must list numbers or texts, such as [-9999, 'M'], not {codes!r}.")
    return listed
