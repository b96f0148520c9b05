"""Times as the stores of format 1 spell them, so that such a store still fits its table.

Their release wrote a workbook's midnight as a bare day, cut fractions of a second, turned a polars
column with a time zone into UTC, and wrote a missing time as ``NaT``.
"""

import datetime
import re

import numpy as np

_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d.*)?", re.ASCII)


def former_spellings(column: np.ndarray) -> list[np.ndarray]:
    """The other forms in which a store may hold ``column``; none unless it is one of times."""
    if column.dtype.kind != "U" or not _TIME.fullmatch(next(filter(None, column), "")):
        return []
    cells = column.tolist()
    forms = [[cell.removesuffix(" 00:00:00") for cell in cells]]
    try:
        times = np.array([_in_utc(cell) for cell in cells], "datetime64[s]")
    except ValueError:
        pass
    else:
        days = (times == times.astype("datetime64[D]")).all()
        forms.append(np.datetime_as_string(times, unit="D" if days else "s").tolist())
    return [np.array(form) for form in forms if form != cells]


def respellings(column: np.ndarray) -> dict[str, str]:
    """Today's value for each former spelling of one, unless that is itself a value of today."""
    forms = former_spellings(column)
    cells = column.tolist() if forms else []
    known = set(cells)
    pairs = (pair for form in forms for pair in zip(form.tolist(), cells, strict=True))
    return {old: new for old, new in pairs if old not in known}


def _in_utc(cell: str) -> datetime.datetime | None:
    if not cell:
        return None
    time = datetime.datetime.fromisoformat(cell)
    return time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta())
