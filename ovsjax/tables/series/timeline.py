"""From the stamps of a series to places on a regular grid of local time."""

import datetime
from collections.abc import Callable
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ovsjax.capacity import MAX_ROWS
from ovsjax.errors import OvsError
from ovsjax.tables.series.source import Stamps
from ovsjax.tables.series.spellings import DAY
from ovsjax.tables.series.steps import commonest, row_steps
from ovsjax.tables.series.zones import HOUR, offsets_at

JITTER = 0.02
"""A logger's stamp may miss the grid by this share of a step."""

Where = Callable[[int], str]


class Timeline(NamedTuple):
    """Where the rows of a series lie.

    Attributes:
        times: The start of each row's step in local time, as seconds since 1970.
        step: The seconds from one row to the next.
        offsets: Each row's seconds ahead of UTC, if the stamps say.
        shifts: The seconds by which a typical year's rows were moved into one year.
        rows: The row of the table that each entry comes from.
        spread: Whether that row covers several steps, and so has several entries.
    """

    times: np.ndarray
    step: int
    offsets: np.ndarray | None
    shifts: np.ndarray
    rows: np.ndarray
    spread: np.ndarray


def build_timeline(
    stamps: Stamps, marks: str | None, zone: ZoneInfo | None, where: Where, notes: list[str]
) -> Timeline:
    """The grid of a series.

    Args:
        stamps: The time of each row.
        marks: Whether a stamp is the "start" or the "end" of its step; None to judge it.
        zone: The zone to convert the times to, if any.
        where: Names the place of a row's stamp.
        notes: Gains a sentence for each treatment.
    """
    seconds = stamps.seconds if stamps.numbered else _with_late_midnights(stamps)
    placed = np.arange(len(seconds))
    if stamps.unplaced is not None:
        placed = placed[~stamps.unplaced]
    seconds = seconds[placed]
    times = stamps.days[placed] * DAY + seconds
    if not len(times) or not np.ptp(times):
        raise OvsError(f"{where(0)}: all rows have the same time. Name the time columns with time.")
    if stamps.numbered:
        marks = "start"
    elif marks is None and _marks_ends(times, seconds, row_steps(times)[np.argmin(times)]):
        marks = "end"
        notes.append(
            "Each time stamp was taken as the end of its step, since the days end at 24:00. "
            "The option stamps sets this."
        )
    steps = row_steps(times, ends=marks == "end")
    times, rows, step = _on_one_step(
        times, steps, lambda row: where(placed[row]), ends=marks == "end"
    )
    spread, rows = steps[rows] > step, placed[rows]
    if spread.any():
        lengths = " and ".join(str(_duration(length)) for length in np.unique(steps))
        notes.append(
            f"The series has steps of {lengths}. The value of each row was repeated for every "
            f"step of {_duration(step)} that it covers, which suits prices and rates."
        )
    offsets = None if stamps.offsets is None else stamps.offsets[rows]
    if marks == "end" and offsets is not None:
        times, offsets = _in_starting_zones(times, offsets, step)
    # A typical year is joined as it was written, since conversion moves rows between months.
    shifts = _into_one_year(times, step) if stamps.dated else np.zeros_like(times)
    joined = times + shifts
    if zone is not None and not stamps.local:
        if offsets is None:
            raise OvsError(
                "The time stamps have no offset from UTC, so timezone cannot convert them. Leave "
                "it out, or put their offset in the name of their column, as in 'time (UTC+1)'."
            )
        local = offsets_at(times - offsets, zone)
        moves, offsets = local - offsets, local
        if shifts.any():
            shifts = _moved_to_their_months(joined, moves, shifts)
        else:  # The months may have been chosen in local time, and written in UTC.
            shifts = _into_one_year(times + moves, step) if stamps.dated else shifts
            joined = times + shifts
        joined = joined + moves
    elif offsets is not None:
        _require_one_zone(times, offsets, lambda row: where(rows[row]))
    if shifts.any():
        notes.append("The months come from different years, and were read as one typical year.")
    elif (np.diff(joined[np.diff(rows, prepend=-1) != 0]) < -HOUR).any():
        notes.append("The rows were not in the order of time, and were sorted.")
    return Timeline(joined, step, offsets, shifts, rows, spread)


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


def _on_one_step(
    times: np.ndarray, steps: np.ndarray, where: Where, *, ends: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """The start of each common step, the row that covers it, and the length of that step."""
    step = int(np.gcd.reduce(steps))
    parts = steps // step
    if parts.sum() > max(MAX_ROWS, len(times)):
        raise OvsError(
            f"{where(int(np.argmax(steps != steps[0])))}: the step changes here, and the common "
            f"step of {_duration(step)} makes more than {MAX_ROWS:,} rows. Resample the series."
        )
    rows = np.repeat(np.arange(len(times)), parts)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(parts) - parts, parts)
    return (_on_grid(times, step, where) - steps * ends)[rows] + within * step, rows, step


def _duration(seconds: int) -> datetime.timedelta:
    return datetime.timedelta(seconds=int(seconds))


def _marks_ends(times: np.ndarray, seconds: np.ndarray, step: int) -> bool:
    if step >= DAY:
        return False
    if (seconds == DAY).any():
        return not (seconds == 0).any()
    return bool(times.min() % DAY == step and times.max() % DAY == 0)


def _on_grid(times: np.ndarray, step: int, where: Where) -> np.ndarray:
    slack = int(JITTER * step)
    phase = commonest(times % step)
    if min(phase, step - phase) <= slack:
        phase = 0
    snapped = (times - phase + step // 2) // step * step + phase
    astray = np.abs(times - snapped) > slack
    if astray.any():
        raise OvsError(
            f"{where(int(np.argmax(astray)))}: this time falls between the steps of "
            f"{_duration(step)} that most rows keep. Resample the series."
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


def _moved_to_their_months(times: np.ndarray, moves: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The shifts of a typical year's rows, once ``moves`` have taken some to the next month."""
    before, after = (each.astype("M8[s]").astype("M8[M]") for each in (times, times + moves))
    months, firsts = np.unique(before, return_index=True)
    return shifts[firsts][np.minimum(np.searchsorted(months, after), len(months) - 1)]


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
