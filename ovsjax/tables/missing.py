"""Codes that stand for a missing measurement, such as -9999."""

import re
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

_FILL_VALUE = re.compile(
    r"-?(99(\.9+)?|[6-8]?999+(\.\d+)?|(777+|888+)(\.[78]+)?|9{3,}0+|9900|3276[78]|65535|214748364[78])"
)
"""Rows of one digit, such as -999.25, -7999 or 8888, and the ends of the ranges of integers."""
HUGE = 1e20
"""Gridded data mark a missing value with this or a larger number."""
APART = 1.5
"""A code is at least this many times as far from 0 as any measurement on its side."""
_MOST_CODES = 3


def fill_value_notes(columns: Mapping[str, np.ndarray]) -> list[str]:
    """A warning for each column with a usual code for a gap, far from its other values."""
    notes = []
    for name, column in columns.items():
        if column.dtype.kind not in "if":
            continue
        values = np.unique(column[np.isfinite(column)]).astype(float)
        usual = np.zeros(len(values), bool)
        for index in {*range(len(values))[:_MOST_CODES], *range(len(values))[-_MOST_CODES:]}:
            usual[index] = bool(_FILL_VALUE.fullmatch(f"{values[index]:.10g}"))
        coded = usual | (np.abs(values) >= HUGE)
        others = values[~coded]
        low, high = APART * others.min(initial=0), APART * others.max(initial=0)
        coded &= (values < low) | (values > high)
        if not len(others):  # Alone, 99 or 1e20 is more likely a measurement.
            coded &= usual & (values != 99)
        if 0 < len(codes := values[coded]) <= _MOST_CODES:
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
