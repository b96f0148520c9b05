"""Finding the columns that say when each row was measured, and reading them as times."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.tables.series import spellings
from ovsjax.tables.series.spellings import DAY, HOUR

_PARTS = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|dd|tag",
    "day of the year": r"doy|day ?of ?year",
    "hour": r"hours?|hr|hh|he|stunde|hour ?(of ?day|ending|beginning)",
    "minute": r"minutes?|min|mi",
}
_TIME_NAME = re.compile(r"time|date|datum|zeit|stamp|epoch|unix|^(dt|ts|index|day)$", re.IGNORECASE)
_ROWS_SAMPLED = 40
_EXCEL_1970 = 25_569
_EXCEL_DAYS = (20_000, 80_000)
_UNIX_SECONDS = (1e8, 5e9)


class Source(Protocol):
    """A table with a series in it: a file's sheet or a data frame."""

    names: tuple[str, ...]
    rows: np.ndarray

    def __len__(self) -> int: ...

    def text(self, name: str, rows: int | None = None) -> np.ndarray: ...

    def numbers(self, name: str, *, allow_empty: bool = False) -> np.ndarray: ...

    def holds_numbers(self, name: str) -> bool: ...

    def where(self, name: str, index: int) -> str: ...


class Stamps(NamedTuple):
    """When each row was measured.

    Attributes:
        days: Days since 1970, or since the first row if the stamps hold no dates.
        seconds: Seconds since that day's midnight; a whole day for 24:00.
        offsets: Seconds ahead of UTC, if the stamps say.
        dated: Whether the stamps hold dates.
    """

    days: np.ndarray
    seconds: np.ndarray
    offsets: np.ndarray | None = None
    dated: bool = True


def find_time_columns(source: Source) -> list[str]:
    """A stamp; a date and a time; a year, month, day and hour; a time alone; or nothing."""
    samples = {name: _sample(source, name) for name in source.names}

    def first(test: Callable[[str], bool], *, numeric: bool) -> list[str]:
        """Numbers count as times only under a name that says so."""
        for name, cells in samples.items():
            if cells and 2 * sum(map(test, cells)) > len(cells):
                plain = all(re.fullmatch(r"[\d.,]{1,19}", c) and c.count(".") < 2 for c in cells)
                if not plain or (numeric and _TIME_NAME.search(name)):
                    return [name]
        return []

    parts = {part: name for name in reversed(source.names) if (part := _part(name))}
    hours = [parts[part] for part in ("hour", "minute") if part in parts and "hour" in parts]
    clock = first(spellings.is_clock, numeric=False)[:1] or hours
    if timed := first(_is_timed_date, numeric=True):
        times = {spellings.split_stamp(cell)[1] for cell in samples[timed[0]]}
        if len(times) > 1 or not clock:
            return timed
    if date := first(spellings.is_date, numeric=True):
        named = [n for n in source.names if n.casefold() in ("time", "zeit") and [n] != date]
        return date + (clock or named[:1])
    if serial := first(_is_serial, numeric=True):
        return serial + ([] if any(re.search("[.,]", c) for c in samples[serial[0]]) else clock)
    for keys in (("year", "month", "day"), ("year", "day of the year"), ("month", "day")):
        if all(key in parts and source.holds_numbers(parts[key]) for key in keys):
            return [parts[key] for key in keys] + clock
    return clock


def read_stamps(
    source: Source, names: Sequence[str], time_format: str | None, notes: list[str]
) -> Stamps:
    """The times in the columns ``names``. ``notes`` gains any guess that was made."""
    if time_format is not None:
        return _by_format(source, names, time_format)
    parts = {_part(name): name for name in names if source.holds_numbers(name)}
    rest = [name for name in names if name not in parts.values() or not _part(name)]
    if "month" in parts or "day of the year" in parts:
        date: Stamps | None = _from_parts(source, parts)
    elif rest and not all(map(spellings.is_clock, _sample(source, rest[0])[:1])):
        date = _from_text(source, rest.pop(0), notes)
    else:
        date = None
    if rest:
        seconds, offsets = _clocks(source, rest[0], _clock_texts(source.text(rest[0])))
    elif "hour" in parts:
        seconds, offsets = _from_hours(source, parts), None
    elif date is not None:
        return _spread_over_days(source, names[0], date, notes)
    else:
        raise OvsError(f"The columns {list(names)} hold no date and no time. Give time_format.")
    if date is not None:
        return Stamps(date.days, seconds, offsets)
    days = np.concatenate([[0], np.cumsum(np.diff(seconds) < 0)])
    return Stamps(days, seconds, offsets, dated=False)


def _sample(source: Source, name: str) -> list[str]:
    cells = source.text(name, _ROWS_SAMPLED)
    return [cell for cell in cells.tolist() if cell]


def _part(name: str) -> str | None:
    word = re.sub(r"[_\s]+", " ", re.sub(r"[(\[].*", "", name)).strip().casefold()
    return next((part for part, words in _PARTS.items() if re.fullmatch(words, word)), None)


def _is_timed_date(cell: str) -> bool:
    return spellings.is_date(cell) and bool(spellings.split_stamp(cell)[1])


def _is_serial(cell: str) -> bool:
    if not re.fullmatch(r"\d+([.,]\d+)?", cell):
        return False
    return _serial_unit(float(cell.replace(",", "."))) is not None


def _serial_unit(value: float) -> float | None:
    """The seconds in a unit of a spreadsheet's day count or of Unix time, by the number's size."""
    if _EXCEL_DAYS[0] < value < _EXCEL_DAYS[1]:
        return DAY
    units = (1, 1e-3, 1e-6, 1e-9)
    return next((u for u in units if _UNIX_SECONDS[0] < value * u < _UNIX_SECONDS[1]), None)


def _from_text(source: Source, name: str, notes: list[str]) -> Stamps:
    sample = _sample(source, name)
    if sample and all(map(_is_serial, sample)) and not all(map(spellings.is_date, sample)):
        values = source.numbers(name)
        unit = _serial_unit(float(np.median(values))) or 1
        seconds = np.rint((values - _EXCEL_1970 * (unit == DAY)) * unit).astype(np.int64)
        if unit == DAY:  # A day count saved with four decimals is off by some seconds.
            return Stamps(*np.divmod((seconds + 30) // 60 * 60, DAY))
        notes.append(f"The column {name!r} was read as Unix time, which is in UTC.")
        return Stamps(seconds // DAY, seconds % DAY, np.zeros(len(values), np.int64))
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    codes = np.empty((len(source), 2), np.int64)
    for row, cell in enumerate(source.text(name)):
        date, clock = spellings.split_stamp(cell)
        codes[row] = dates.setdefault(date, len(dates)), clocks.setdefault(clock, len(clocks))
    days = _days(source, name, list(dates), codes[:, 0], notes)
    return Stamps(days, *_clocks(source, name, (list(clocks), codes[:, 1])))


def _days(
    source: Source, name: str, dates: list[str], codes: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Days since 1970. Day and month are taken in the one order that fits all rows."""
    readings = [_read_dates(dates, day_first=order) for order in (True, False)]
    valid = [days for days in readings if None not in days]
    if not valid:
        faults = min(readings, key=lambda days: days.count(None))
        raise _unreadable(source, name, int(np.argmax(codes == faults.index(None))))
    if len(valid) == 2 and valid[0] != valid[1]:
        valid = [days for days in valid if _are_consecutive(np.array(days))]
        differing = next(i for i, (a, b) in enumerate(zip(*readings, strict=True)) if a != b)
        row = int(np.argmax(codes == differing))
        if len(valid) != 1:
            raise OvsError(
                f"{source.where(name, row)}: {dates[differing]!r} could have the day or the month "
                "first. Say which with time_format, such as '%d/%m/%Y %H:%M'."
            )
        order = "day" if valid[0] is readings[0] else "month"
        notes.append(
            f"Dates such as {dates[differing]} were read with the {order} first, since the days "
            "then follow one another. The option time_format sets the order."
        )
    return np.array(valid[0], np.int64)[codes]


def _read_dates(dates: list[str], *, day_first: bool) -> list[int | None]:
    for year in (spellings.COMMON_YEAR, spellings.LEAP_YEAR):
        days = [spellings.parse_date(date, day_first=day_first, year=year) for date in dates]
        if None not in days:
            break
    return days


def _are_consecutive(days: np.ndarray) -> bool:
    steps = np.diff(np.unique(days))
    return not len(steps) or bool(np.median(steps) == 1)


def _spread_over_days(source: Source, name: str, stamps: Stamps, notes: list[str]) -> Stamps:
    """Where each date has several rows and none has a time, the rows are the day's steps."""
    firsts = np.flatnonzero(np.diff(stamps.days, prepend=stamps.days[0] - 1))
    counts = np.diff(firsts, append=len(stamps.days))
    usual = int(np.sort(counts)[len(counts) // 2])
    if stamps.seconds.any() or usual == 1 or DAY % usual:
        return stamps
    wrong = counts != usual
    wrong[[0, -1]] = counts[[0, -1]] > usual
    if wrong.any():
        raise OvsError(
            f"{source.where(name, firsts[wrong][0])}: this date has {counts[wrong][0]} rows, and "
            f"most have {usual}. Add a column of times, or delete the day."
        )
    notes.append(f"The {usual} rows of each date were taken as its steps, in their order.")
    steps = np.arange(len(stamps.days)) - np.repeat(firsts, counts)
    steps[: counts[0]] += usual - counts[0]
    return stamps._replace(seconds=steps * (DAY // usual))


def _clock_texts(cells: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct times of day in a column of their own, and which one each row has."""
    distinct, codes = np.unique(cells, return_inverse=True)
    texts = [spellings.split_stamp(cell)[1] or "?" for cell in distinct.tolist()]
    # A spreadsheet shows 24:00 in a column of times as the first day of its calendar.
    texts = [
        "24:00" if c.startswith("1900-01-01") else t for c, t in zip(distinct, texts, strict=True)
    ]
    if all(text.isdecimal() for text in texts) and max(map(int, texts)) > 24:
        texts = [text.zfill(4) for text in texts]  # 0, 100, ..., 2300
    return texts, codes


def _clocks(
    source: Source, name: str, coded: tuple[list[str], np.ndarray]
) -> tuple[np.ndarray, np.ndarray | None]:
    texts, codes = coded
    parsed = list(map(spellings.parse_clock, texts))
    clocks = [clock for clock in parsed if clock is not None]
    if len(clocks) < len(parsed):
        raise _unreadable(source, name, int(np.argmax(codes == parsed.index(None))))
    seconds = np.array([clock.seconds for clock in clocks])[codes]
    stated = np.array([clock.offset is not None for clock in clocks])[codes]
    if not stated.any():
        return seconds, None
    if not stated.all():
        place = source.where(name, int(np.argmax(stated != stated[0])))
        raise OvsError(
            f"{place}: some stamps have an offset from UTC and some have none. Write all alike."
        )
    return seconds, np.array([clock.offset for clock in clocks])[codes]


def _from_parts(source: Source, parts: dict[str | None, str]) -> Stamps:
    def whole(part: str, default: int) -> np.ndarray:
        values = source.numbers(parts[part]) if part in parts else np.full(len(source), default)
        return values.astype(np.int64)

    leap = ((whole("month", 1) == 2) & (whole("day", 1) == 29)).any()
    leap |= (whole("day of the year", 1) == 366).any()
    years = whole("year", spellings.LEAP_YEAR if leap else spellings.COMMON_YEAR)
    years = np.where(years < 69, years + 2000, np.where(years < 100, years + 1900, years))
    month, counted = whole("month", 1), "day" if "month" in parts else "day of the year"
    months = ((years - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (whole(counted, 1) - 1)
    unit = "M8[M]" if "month" in parts else "M8[Y]"
    wrong = (days.astype(unit) != months.astype(unit)) | (month < 1) | (month > 12)
    if wrong.any():
        place = source.where(parts.get(counted) or parts["month"], int(np.argmax(wrong)))
        raise OvsError(f"{place}: there is no such day in the calendar.")
    return Stamps(days.astype(np.int64), np.zeros(len(days), np.int64))


def _from_hours(source: Source, parts: dict[str | None, str]) -> np.ndarray:
    hours = source.numbers(parts["hour"])
    if (
        (hours % 100 == 0).mean() > 0.2
        and 100 <= hours.max() <= 2400
        and len(set(hours % 100)) <= 6
    ):
        hours = hours // 100 + hours % 100 / 60  # 0, 30, 100, ..., 2330
    minutes = source.numbers(parts["minute"]) if "minute" in parts else np.zeros(1)
    if hours.min() == 1 and hours.max() == 24 and minutes.max() == 60:
        hours = hours - 1  # An EPW file's hour 1, minute 60 is 01:00.
    return np.rint(hours * HOUR + minutes * 60).astype(np.int64)


def _by_format(source: Source, names: Sequence[str], time_format: str) -> Stamps:
    """The columns, joined by spaces, as ``strptime`` reads them, with 24:00 allowed."""
    found = np.zeros((len(source), 3), np.int64)
    aware = False
    for row, cells in enumerate(zip(*map(source.text, names), strict=True)):
        text, ends = re.subn(r"(?<![\d:])24(?=:00)", "00", " ".join(cells))
        try:
            time = datetime.datetime.strptime(text, time_format)
        except (ValueError, re.error) as error:
            raise OvsError(f"{source.where(names[0], row)}: {error}.") from None
        aware = time.tzinfo is not None
        found[row] = (
            (time.date() - datetime.date(1970, 1, 1)).days,
            time.hour * HOUR + time.minute * 60 + time.second + ends * DAY,
            (time.utcoffset() or datetime.timedelta()).total_seconds(),
        )
    return Stamps(found[:, 0], found[:, 1], found[:, 2] if aware else None)


def _unreadable(source: Source, name: str, row: int) -> OvsError:
    cell = str(source.text(name)[row])
    fault = f"{cell!r} is not a date or time like the others" if cell else "the time is missing"
    return OvsError(f"{source.where(name, row)}: {fault}. Mend it, or give time_format.")
