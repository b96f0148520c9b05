"""From the stamps of a series to places on a regular grid of local time."""

import datetime
import zoneinfo
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.tables.series.spellings import DAY, HOUR
from ovsjax.tables.series.stamps import Stamps

JITTER = 0.02
"""A logger's stamp may miss the grid by this share of a step."""

WHOLE_MINUTES_FROM = 280
"""Steps of about five minutes or more are whole minutes, whatever the jitter."""

Where = Callable[[int], str]


class Timeline(NamedTuple):
    """Where the rows of a series lie.

    Attributes:
        times: The start of each row's step in local time, as seconds since 1970.
        step: The seconds from one row to the next.
        offsets: Each row's seconds ahead of UTC, if the stamps say.
        shifts: The seconds by which a typical year's rows were moved into one year.
    """

    times: np.ndarray
    step: int
    offsets: np.ndarray | None
    shifts: np.ndarray


def build_timeline(
    stamps: Stamps, marks: str | None, timezone: str | None, where: Where, notes: list[str]
) -> Timeline:
    """``marks`` says whether a stamp is the "start" or the "end" of its step; None to judge it."""
    seconds, offsets = _with_late_midnights(stamps), stamps.offsets
    times = stamps.days * DAY + seconds
    step = _step(times, where)
    if marks is None:
        marks = "end" if _marks_ends(times, seconds, step) else "start"
        if marks == "end":
            notes.append(
                "Each time stamp was taken as the end of its step, since the days end at 24:00. "
                "The option stamps sets this."
            )
    times = _on_grid(times, step, where) - step * (marks == "end")
    if marks == "end" and offsets is not None:
        times, offsets = _in_starting_zones(times, offsets, step)
    if timezone is not None:
        times, offsets = _converted(times, offsets, timezone)
    elif offsets is not None:
        _require_one_zone(times, offsets, where)
    shifts = _into_one_year(times, step) if stamps.dated else np.zeros_like(times)
    if shifts.any():
        notes.append("The months come from different years, and were read as one typical year.")
    elif (np.diff(times) < -HOUR).any():
        notes.append("The rows were not in the order of time, and were sorted.")
    return Timeline(times + shifts, step, offsets, shifts)


def _with_late_midnights(stamps: Stamps) -> np.ndarray:
    """Some meters end a day with 00:00 under the same date, where others write 24:00."""
    days, seconds = stamps.days, stamps.seconds
    midnights = np.flatnonzero(seconds == 0)
    before = midnights - 1
    if len(midnights) and midnights[0] > 1:
        closing = (days[before] == days[midnights]) & (seconds[before] > seconds[before - 1])
        if closing.all():
            return np.where(seconds == 0, DAY, seconds)
    return seconds


def _step(times: np.ndarray, where: Where) -> int:
    """The commonest distance between stamps."""
    gaps = np.diff(np.unique(times))
    if not len(gaps):
        raise OvsError(f"{where(0)}: all rows have the same time. Name the time columns with time.")
    if np.median(gaps) > WHOLE_MINUTES_FROM:
        gaps = np.maximum((gaps + 30) // 60, 1) * 60
    return _commonest(gaps)


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])


def _marks_ends(times: np.ndarray, seconds: np.ndarray, step: int) -> bool:
    if step >= DAY:
        return False
    if (seconds == DAY).any():
        return not (seconds == 0).any()
    return bool(times.min() % DAY == step and times.max() % DAY == 0)


def _on_grid(times: np.ndarray, step: int, where: Where) -> np.ndarray:
    slack = int(JITTER * step)
    phase = _commonest(times % step)
    if min(phase, step - phase) <= slack:
        phase = 0
    snapped = (times - phase + step // 2) // step * step + phase
    astray = np.abs(times - snapped) > slack
    if astray.any():
        raise OvsError(
            f"{where(int(np.argmax(astray)))}: this time falls between the steps of "
            f"{datetime.timedelta(seconds=step)} that most rows keep. Resample the series."
        )
    return snapped


def _in_starting_zones(
    times: np.ndarray, offsets: np.ndarray, step: int
) -> tuple[np.ndarray, np.ndarray]:
    """A step that ends as the clocks change began under the offset of the step before it."""
    universal, starting = times - offsets, offsets.copy()
    order = np.argsort(universal, kind="stable")
    follows = np.diff(universal[order]) == step
    starting[order[1:][follows]] = offsets[order[:-1][follows]]
    return universal + starting, starting


def _converted(
    times: np.ndarray, offsets: np.ndarray | None, timezone: str
) -> tuple[np.ndarray, np.ndarray]:
    try:
        zone = zoneinfo.ZoneInfo(timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise OvsError(
            f"Unknown timezone {timezone!r}. Use a name such as 'Europe/Berlin'."
        ) from None
    if offsets is None:
        raise OvsError(
            "The time stamps have no offset from UTC, so timezone cannot convert them. Leave it "
            "out, or if they are in UTC, put 'UTC' in the name of their column."
        )
    universal = times - offsets
    # Clocks change only on a quarter of an hour.
    quarters, index = np.unique(universal // 900 * 900, return_inverse=True)
    moments = (datetime.datetime.fromtimestamp(time, zone) for time in quarters.tolist())
    local = np.array(
        [(m.utcoffset() or datetime.timedelta()).total_seconds() for m in moments], int
    )
    return universal + local[index], local[index]


def _require_one_zone(times: np.ndarray, offsets: np.ndarray, where: Where) -> None:
    """Summer time moves the offset by an hour, and then for weeks."""
    order = np.argsort(times - offsets, kind="stable")
    changes = order[1:][np.diff(offsets[order]) != 0]
    odd = [
        *np.flatnonzero(np.abs(offsets - offsets[0]) > HOUR),
        *changes[1:][np.diff(times[changes]) < DAY],
    ]
    if odd:
        raise OvsError(
            f"{where(int(odd[0]))}: the stamps are in more than one time zone. Name the zone "
            "whose days you want with the option timezone."
        )


def _into_one_year(times: np.ndarray, step: int) -> np.ndarray:
    """The shifts that join the months of a typical meteorological year; zeros for other series."""
    months = times.astype("M8[s]").astype("M8[M]")
    numbers = months.astype(np.int64)
    moves = np.diff(numbers)
    moves = moves[moves != 0]
    if len(moves) > 11 or (moves == 1).all() or (moves % 12 != 1).any() or step > DAY:
        return np.zeros_like(times)
    has_leap_day = (
        (numbers % 12 == 1) & (times - months.astype("M8[s]").astype(int) >= 28 * DAY)
    ).any()
    january = np.datetime64("2000-01" if has_leap_day else "2001-01")
    joined = january + numbers[0] % 12 + (numbers - numbers[0]) % 12
    return (joined.astype("M8[s]") - months.astype("M8[s]")).astype(np.int64)


def is_clock_change(times: np.ndarray) -> np.ndarray:
    """Whether each time lies in a night on which clocks are commonly changed."""
    month = times.astype("M8[s]").astype("M8[M]").astype(np.int64) % 12 + 1
    sunday = times // DAY % 7 == 3
    return sunday & np.isin(month, (3, 4, 9, 10, 11)) & (times % DAY < 4 * HOUR)
