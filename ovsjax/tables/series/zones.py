"""Offsets from UTC, from a stamp's zone, a column's heading, or the name of a time zone."""

import datetime
import re
import zoneinfo
from collections.abc import Collection

import numpy as np

from ovsjax.errors import OvsError

HOUR = 3600

_ABBREVIATIONS_BY_HOURS = {
    -10: "hst", -9: "akst", -8: "pst akdt", -7: "mst pdt", -6: "cst mdt", -5: "est cdt",
    -4: "edt ast", -3.5: "nst", -3: "adt brt", -2.5: "ndt", 0: "z utc gmt wet",
    1: "west bst cet mez ist wat", 2: "cest mesz eet sast cat ist", 3: "eest msk eat idt ast",
    5: "pkt", 5.5: "ist", 6: "bst", 7: "wib ict", 8: "cst pst hkt sgt awst", 9: "jst kst",
    9.5: "acst", 10: "aest", 10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt",
}  # fmt: skip
_MEANINGS = {
    name: [round(h * HOUR) for h, each in _ABBREVIATIONS_BY_HOURS.items() if name in each.split()]
    for names in _ABBREVIATIONS_BY_HOURS.values()
    for name in names.split()
}
_USUAL_MEANINGS = {"pst": -8 * HOUR, "bst": HOUR}
# An abbreviation with several meanings has the one that is this near the zone in use.
_SAME_REGION = 3 * HOUR

_OFFSET = r"[-+]\d{1,2}(?::?\d\d)?"
# An offset may have the zone's name after it, which adds nothing.
_NAME = r"(?<=\d)(?: [a-z]{3,5}| ?\([a-z /_]+\))| ?\[[\w/]+\]"
ZONE = rf"\(?(?:(?:utc|gmt) ?{_OFFSET}|{'|'.join(_MEANINGS)}|{_OFFSET})\)?(?:{_NAME})?"
"""Matches a zone at the end of a stamp, in lower case."""
_IN_HEADING = re.compile(
    r"(?<!etc/)(?:(?<![a-z])(?:utc|gmt)|(?:utc|gmt)(?![a-z]))"  # Etc/GMT+5 is 5 hours behind.
    r"(?:[ _]?(?:(?:[-+]|plus|minus)[ _]?\d[\d:.,_]*|\d\d?(?!\d)))?"
    rf"|(?<![a-z])(?<!etc/)(?:{'|'.join(_MEANINGS)})(?![a-z])"
    rf"|(?<![\w-])[-+]\d\d:\d\d|(?<=\d/){_OFFSET}"
)


def load_zone(name: str) -> zoneinfo.ZoneInfo:
    """The time zone of this IANA name."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise OvsError(f"Unknown timezone {name!r}. Use a name such as 'Europe/Berlin'.") from None


def offsets_at(universal: np.ndarray, zone: zoneinfo.ZoneInfo) -> np.ndarray:
    """The seconds by which ``zone`` is ahead of UTC at each of these Unix times."""
    # Clocks change only on a quarter of an hour.
    quarters, index = np.unique(universal // 900 * 900, return_inverse=True)
    moments = (datetime.datetime.fromtimestamp(time, zone) for time in quarters.tolist())
    return np.array([_seconds(moment) for moment in moments], np.int64)[index]


def midnights(days: np.ndarray, zone: zoneinfo.ZoneInfo) -> np.ndarray:
    """The Unix time at which each day since 1970 starts in ``zone``."""
    distinct, index = np.unique(days, return_inverse=True)
    first = datetime.datetime(1970, 1, 1, tzinfo=zone)
    starts = [(first + datetime.timedelta(days=day)).timestamp() for day in distinct.tolist()]
    return np.array(starts, np.int64)[index]


def offset_of(
    written: str, others: Collection[str], zone: zoneinfo.ZoneInfo | None, year: int
) -> int | None:
    """The seconds ahead of UTC that a stamp's zone stands for; None if that is ambiguous.

    Args:
        written: An offset, or an abbreviation such as ``cst``, which may have several meanings.
        others: The zones of the other stamps.
        zone: The zone to which the stamps will be converted, if any.
        year: A year of the series.
    """
    meanings = _meanings(written)
    name = written.strip("() ")
    seasons = _seasons(zone, year)
    for moment in (moment for moment in seasons if str(moment.tzname()).lower() == name):
        return _seconds(moment)
    near = [each[0] for each in map(_meanings, others) if len(each) == 1]
    near = near or [_seconds(moment) for moment in seasons]
    if not meanings:
        return None
    if len(meanings) == 1 or not near:  # Alone and unconverted, any meaning gives the same days.
        return meanings[0]
    distance, nearest = min((abs(each - other), each) for each in meanings for other in near)
    if name in _USUAL_MEANINGS:
        return nearest if distance == 0 else _USUAL_MEANINGS[name]
    return nearest if distance <= _SAME_REGION or zone is None else None


def heading_offset(heading: str, *, converted: bool) -> int | None:
    """The one offset from UTC in a heading such as ``Time (UTC-05:00)``, if there is one.

    An abbreviation gives none, since ``CET`` often heads local time, with its summer time. So does
    ``GMT``, which therefore counts only if the times are to be ``converted``.
    """
    named = _heading_zones(heading)
    starts = ("utc", "gmt", "+", "-") if converted else ("utc",)
    if not any(each.startswith(starts) for each in named):
        return None
    meanings = [set(_meanings(each)) for each in named]
    common = set.intersection(*meanings)
    return common.pop() if len(common) == 1 else None


def is_headed_by(heading: str, zone: zoneinfo.ZoneInfo, year: int) -> bool:
    """Whether a heading says that its times are those of ``zone``, as ``CET/CEST`` does."""
    seasons, named = _seasons(zone, year), set(_heading_zones(heading))
    if not named:
        return zone.key.lower() in heading.lower()
    offsets = {offset for each in named for offset in _meanings(each)}
    both = len(named) == 2 and offsets == set(map(_seconds, seasons))
    return both or named <= {str(moment.tzname()).lower() for moment in seasons}


def _heading_zones(heading: str) -> list[str]:
    heading = heading.lower().replace("\u2212", "-").replace("\u2013", "-")
    return [found.rstrip(":.,_") for found in _IN_HEADING.findall(heading)]


def _seasons(zone: zoneinfo.ZoneInfo | None, year: int) -> list[datetime.datetime]:
    return [datetime.datetime(year, month, 15, tzinfo=zone) for month in (1, 7) if zone]


def _meanings(written: str) -> list[int]:
    """The offsets that a zone could stand for; none for one such as ``utc 5``, with no sign."""
    text = re.sub(r"[ ()]|(?<!\d)_", "", re.sub(_NAME, "", written))
    text = text.replace("plus", "+").replace("minus", "-")
    if text in _MEANINGS:
        return _MEANINGS[text]
    parts = re.fullmatch(r"(?:utc|gmt)?([-+])(\d\d??)(?:[:_]?([0-5]\d)|[.,](0|5|75))?", text)
    if not parts:
        return []
    seconds = int(parts[2]) * HOUR + int(parts[3] or 0) * 60 + float(f"0.{parts[4] or 0}") * HOUR
    return [round(seconds) * (-1 if parts[1] == "-" else 1)]


def _seconds(moment: datetime.datetime) -> int:
    return int((moment.utcoffset() or datetime.timedelta()).total_seconds())
