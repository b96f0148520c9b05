"""Dates and times of day, as people and programs write them."""

import datetime
import re
from typing import NamedTuple

from ovsjax.tables.series.zones import HOUR, ZONE

DAY = 24 * HOUR
COMMON_YEAR, LEAP_YEAR = 2001, 2000
"""Stand for the year of dates that name none: the second if they include the 29th of February."""

_MONTHS = (
    "jan ene gen",
    "feb fev fév",
    "mar mär mrz maa",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:(?:[:h.]|(?=\d\d(?:\d\d)?(?!\d)))(?P<minute>\d\d)"
    r"(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?(?: ?(?:h|uhr))?"
    rf" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>{ZONE})?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? "
_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = re.compile(
    rf"(?:{_WEEKDAY})?("
    r"\d{1,4}([-/.]) ?\d{1,2}\2 ?(?:\d{4}|\d{1,2})\.?|\d{4}年\d{1,2}月\d{1,2}日|(?:19|20)\d{6}"
    rf"|\d{{4}}[-/ ]{_WORD}[-/ ]\d{{1,2}}"
    rf"|\d{{1,2}}(?:st|nd|rd|th|\.)?[-/ ]?{_WORD},?[-/ ]?(?:\d{{4}}|\d\d(?!:))"
    rf"|{_WORD}[-/ ]\d{{1,2}}(?:st|nd|rd|th)?,?[-/ ](?:\d{{4}}|\d\d(?!:))"
    rf"|\d{{1,2}}[-/ ]{_WORD}|{_WORD}[-/ ]\d{{1,2}}|\d{{1,2}}/\d{{1,2}}(?= |$)|\d\d\.\d\d\.(?= |$)"
    r")(?:,? (?:at |- )?|[t_:-])?(.*)"
)
_RANGE = re.compile(
    r"(.*?\d:\d\d(?: ?[ap]m)?)(?: - | ?\u2013 ?| to | bis )\d.*|(\d\d?:\d\d)-\d\d?:\d\d"
)


class Clock(NamedTuple):
    """Seconds since midnight, where 24:00 is a whole day, and the zone if it is stated."""

    seconds: int
    zone: str | None


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the time of day of a stamp. Of a range such as ``00:00 - 01:00``, its start."""
    text = " ".join(text.lower().replace("\u2212", "-").split())
    if ranged := _RANGE.fullmatch(text):
        text = ranged[1] or ranged[2]
    parts = _DATE.fullmatch(text)
    return (parts[1], parts[3]) if parts else ("", text)


def parse_clock(text: str) -> Clock | None:
    """The time of day in the second part of `split_stamp`; None if it is not one."""
    if text in ("", "1 day, 0:00:00"):  # the second is how a spreadsheet's 24:00 is read
        return Clock(DAY if text else 0, None)
    parts = _CLOCK.fullmatch(text)
    if not parts:
        return None
    hour, minute = int(parts["hour"]), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if parts["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (parts["half"] == "p")
    seconds = hour * HOUR + minute * 60 + round(second)
    if seconds > DAY or minute > 59 or second > 60:
        return None
    return Clock(seconds, parts["zone"])


def parse_date(text: str, *, day_first: bool, year: int = LEAP_YEAR) -> int | None:
    """Days since 1970 for the first part of `split_stamp`; None if there is no such day."""
    numbers = re.findall(r"\d+", text)
    word = re.search(r"[^\W\d_]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))
    if len(numbers) == 1 and not word:
        numbers = [text[:4], text[4:6], text[6:]]
    if not numbers:
        return None
    year_first = len(numbers[0]) == 4
    if word:
        months = (
            n for n, starts in enumerate(_MONTHS, 1) if word[0].startswith((*starts.split(),))
        )
        numbers.insert(1, str(next(months, 0)))
    elif not (year_first or day_first or "." in text):
        numbers[:2] = numbers[1], numbers[0]
    day, month, year = map(int, numbers[::-1] if year_first else [*numbers, year][:3])
    if year < 100:
        year += 2000 if year < 69 else 1900  # as strptime reads %y
    try:
        return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return None


def is_date(text: str) -> bool:
    """Whether ``text`` is a day, with or without a time."""
    date, clock = split_stamp(text)
    days = (parse_date(date, day_first=order) for order in (True, False))
    return any(day is not None for day in days) and parse_clock(clock) is not None


def is_clock(text: str) -> bool:
    """Whether ``text`` is a time of day, and not a bare number."""
    date, clock = split_stamp(text)
    return not date and bool(re.search(r"[:ahp]", clock)) and parse_clock(clock) is not None
