"""Finding the columns that say when each row of a series was measured."""

import re
from collections.abc import Callable, Sequence

from ovsjax.tables.series import spellings
from ovsjax.tables.series.source import Source
from ovsjax.tables.series.spellings import DAY

_PARTS = {
    "year": r"year|yr|yy|yyyy|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|dd|tag",
    "day of the year": r"doy|day ?of ?year",
    "hour": r"hours?|hr|hh|he|stunde|hour ?(of ?day|ending|beginning)",
    "minute": r"minutes?|min|mi",
}
_TIME_NAME = re.compile(r"time|date|datum|zeit|stamp|epoch|unix|^(dt|ts|index|day)$", re.IGNORECASE)
_ROWS_SAMPLED = 40
_EXCEL_DAYS = (20_000, 80_000)
_UNIX_SECONDS = (1e8, 5e9)


def find_time_columns(source: Source) -> list[str]:
    """A stamp; a date and a time; a year, month, day and hour; a time alone; or nothing."""
    samples = {name: sample(source, name) for name in source.names}

    def first(test: Callable[[str], bool], *, numeric: bool) -> list[str]:
        """Numbers count as times only under a name that says so."""
        for name, cells in samples.items():
            if cells and 2 * sum(map(test, cells)) > len(cells):
                plain = all(re.fullmatch(r"[\d.,]{1,19}", c) and c.count(".") < 2 for c in cells)
                if not plain or (numeric and _TIME_NAME.search(name)):
                    return [name]
        return []

    parts = calendar_parts(source.names)
    hours = [parts[part] for part in ("hour", "minute") if part in parts and "hour" in parts]
    clock = first(spellings.is_clock, numeric=False)[:1] or hours
    if timed := first(_is_timed_date, numeric=True):
        times = {spellings.split_stamp(cell)[1] for cell in samples[timed[0]]}
        if len(times) > 1 or not clock:
            return timed
    if date := first(spellings.is_date, numeric=True):
        named = [n for n in source.names if n.casefold() in ("time", "zeit") and [n] != date]
        return date + (clock or named[:1])
    if serial := first(is_serial, numeric=True):
        return serial + ([] if any(re.search("[.,]", c) for c in samples[serial[0]]) else clock)
    for keys in (("year", "month", "day"), ("year", "day of the year"), ("month", "day")):
        if all(key in parts and source.holds_numbers(parts[key]) for key in keys):
            return [parts[key] for key in keys] + clock
    return clock


def calendar_parts(names: Sequence[str]) -> dict[str, str]:
    """The first column for each of "year", "month", "day", "day of the year", "hour", "minute"."""
    parts: dict[str, str] = {}
    part = None
    for name in names:
        # MM is the month after the year, and the minute after the hour.
        follows = {"year": "month", "hour": "minute"}.get(part or "")
        part = follows if name.casefold() == "mm" else _part(name)
        if part:
            parts.setdefault(part, name)
    return parts


def sample(source: Source, name: str) -> list[str]:
    """The filled cells among the first of a column."""
    cells = source.text(name, _ROWS_SAMPLED)
    return [cell for cell in cells.tolist() if cell]


def _part(name: str) -> str | None:
    word = re.sub(r"[_\s]+", " ", re.sub(r"[(\[].*", "", name)).strip().casefold()
    return next((part for part, words in _PARTS.items() if re.fullmatch(words, word)), None)


def _is_timed_date(cell: str) -> bool:
    return spellings.is_date(cell) and bool(spellings.split_stamp(cell)[1])


def is_serial(cell: str) -> bool:
    """Whether the cell could be a spreadsheet's count of days, or Unix time."""
    if not re.fullmatch(r"\d+([.,]\d+)?", cell):
        return False
    return serial_unit(float(cell.replace(",", "."))) is not None


def serial_unit(value: float) -> float | None:
    """The seconds in a unit of a spreadsheet's day count or of Unix time, by the number's size."""
    if _EXCEL_DAYS[0] < value < _EXCEL_DAYS[1]:
        return DAY
    units = (1, 1e-3, 1e-6, 1e-9)
    return next((u for u in units if _UNIX_SECONDS[0] < value * u < _UNIX_SECONDS[1]), None)
