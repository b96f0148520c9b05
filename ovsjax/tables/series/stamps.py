"""Reading the time columns of a series as days, times of day and offsets from UTC."""

import datetime
import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.tables.series import numbered, spellings, zones
from ovsjax.tables.series.source import Source, Stamps
from ovsjax.tables.series.spellings import DAY
from ovsjax.tables.series.time_columns import calendar_parts, is_serial, sample, serial_unit
from ovsjax.tables.series.zones import HOUR

# A spreadsheet takes 24:00 for a whole day since the start of its calendar, in 1900 or 1904.
_ONE_DAY = re.compile(r"(1900-01-01|1899-12-31|1904-01-02)([ T]00:00(:00)?)?")
# The hour 24, and not the year in 10/01/24:0000 or 10/01/24:00:00:00.
_END_OF_DAY = re.compile(r"(?<![\d:])24(?=:00(?!\d|:\d\d:))")


def read_stamps(
    source: Source,
    names: Sequence[str],
    time_format: str | None,
    zone: ZoneInfo | None,
    notes: list[str],
) -> Stamps:
    """The times in the columns ``names``.

    Args:
        source: The table.
        names: Its time columns. An offset in their headings holds for stamps that have none.
        time_format: A ``strptime`` format for them, if the user gave one.
        zone: The zone whose days are wanted. It settles what an abbreviation such as CST means,
            and how long a day of numbered steps is.
        notes: Gains any guess that was made.
    """
    heading = " ".join(names)
    offset = zones.heading_offset(heading, converted=zone is not None)
    if time_format is not None:
        stamps = _by_format(source, names, time_format)
    else:
        stamps = _as_found(source, names, zone, notes, local=zone if offset is None else None)
    if stamps.offsets is not None:
        return stamps
    if offset is not None:
        return stamps._replace(offsets=np.full(len(source), offset))
    return stamps._replace(
        local=bool(zone and zones.is_headed_by(heading, zone, _year(stamps.days)))
    )


def _as_found(
    source: Source,
    names: Sequence[str],
    zone: ZoneInfo | None,
    notes: list[str],
    *,
    local: ZoneInfo | None,
) -> Stamps:
    """``local`` is the zone from whose midnights numbered steps are counted."""
    parts = calendar_parts([name for name in names if source.holds_numbers(name)])
    rest = [name for name in names if name not in parts.values()]
    if "month" in parts or "day of the year" in parts:
        date: Stamps | None = _from_parts(source, parts)
    elif rest and not all(map(spellings.is_clock, sample(source, rest[0])[:1])):
        date = _from_text(source, rest.pop(0), zone, notes)
    else:
        date = None
    timed = rest[:1] or [parts[part] for part in ("hour", "minute") if part in parts]
    if date is not None and (
        counted := numbered.place_steps(source, names[0], date, timed, local, notes)
    ):
        return counted
    if rest:
        year = spellings.COMMON_YEAR if date is None else _year(date.days)
        seconds, offsets = _clocks(source, rest[0], _clock_texts(source.text(rest[0])), zone, year)
    elif "hour" in parts:
        seconds, offsets = _from_hours(source, parts), None
    elif date is not None:
        return date
    else:
        raise OvsError(f"The columns {list(names)} hold no date and no time. Give time_format.")
    if date is not None:
        return Stamps(date.days, seconds, offsets)
    days = np.concatenate([[0], np.cumsum(np.diff(seconds) < 0)])
    return Stamps(days, seconds, offsets, dated=False)


def _year(days: np.ndarray) -> int:
    return int(np.clip(1970 + np.median(days) // 365.25, datetime.MINYEAR, datetime.MAXYEAR))


def _from_text(source: Source, name: str, zone: ZoneInfo | None, notes: list[str]) -> Stamps:
    first = sample(source, name)
    if first and all(map(is_serial, first)) and not all(map(spellings.is_date, first)):
        values = source.numbers(name)
        unit = serial_unit(float(np.median(values))) or 1
        seconds = np.rint((values - source.day_of_1970 * (unit == DAY)) * unit).astype(np.int64)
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
    return Stamps(days, *_clocks(source, name, (list(clocks), codes[:, 1]), zone, _year(days)))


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


def _clock_texts(cells: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct times of day in a column of their own, and which one each row has."""
    distinct, codes = np.unique(cells, return_inverse=True)
    texts = [spellings.split_stamp(cell)[1] or "?" for cell in distinct.tolist()]
    if not all(cell.startswith("1900-01-01") for cell in distinct):  # as strptime dates a time
        texts = [
            "24:00" if _ONE_DAY.fullmatch(c) else t for c, t in zip(distinct, texts, strict=True)
        ]
    if all(text.isdecimal() for text in texts) and max(map(int, texts)) > 24:
        texts = [text.zfill(4) for text in texts]  # 0, 100, ..., 2300
    return texts, codes


def _clocks(
    source: Source, name: str, coded: tuple[list[str], np.ndarray], zone: ZoneInfo | None, year: int
) -> tuple[np.ndarray, np.ndarray | None]:
    texts, codes = coded
    parsed = list(map(spellings.parse_clock, texts))
    clocks = [clock for clock in parsed if clock is not None]
    if len(clocks) < len(parsed):
        raise _unreadable(source, name, int(np.argmax(codes == parsed.index(None))))
    seconds = np.array([clock.seconds for clock in clocks])[codes]
    stated = np.array([clock.zone is not None for clock in clocks])[codes]
    if not stated.any():
        return seconds, None
    if not stated.all():
        place = source.where(name, int(np.argmax(stated != stated[0])))
        raise OvsError(
            f"{place}: some stamps have an offset from UTC and some have none. Write all alike."
        )
    written = {str(clock.zone) for clock in clocks}
    meant = {each: zones.offset_of(each, written, zone, year) for each in written}
    offsets = [meant[str(clock.zone)] for clock in clocks]
    if None in offsets:
        raise OvsError(
            f"{source.where(name, int(np.argmax(codes == offsets.index(None))))}: the zone "
            f"{str(clocks[offsets.index(None)].zone).upper()} stands for no one offset from UTC. "
            "Write one such as +08:00 in its place, or leave out the option timezone."
        )
    return seconds, np.array(offsets)[codes]


def _from_parts(source: Source, parts: dict[str, str]) -> Stamps:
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


def _from_hours(source: Source, parts: dict[str, str]) -> np.ndarray:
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
        text, ends = _END_OF_DAY.subn("00", " ".join(cells))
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
