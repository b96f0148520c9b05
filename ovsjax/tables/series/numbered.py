"""Series whose steps are numbered within each date, or only listed in their order.

Such a number counts the time since midnight, so it leaves the clock on a day when clocks change:
the half hours then run to 46 or 50.
"""

import re
from zoneinfo import ZoneInfo

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.tables.series import zones
from ovsjax.tables.series.source import Source, Stamps
from ovsjax.tables.series.spellings import DAY
from ovsjax.tables.series.timeline import is_clock_change
from ovsjax.tables.series.zones import HOUR

_NAMES_A_COUNTER = re.compile(
    r"(?i)period|interval|slot|step|block|half.?hour|quarter.?hour|^(sp|tp|ptu|isp|hora|ora|heure)$"
)
_MOST_STEPS = 1440


def place_steps(
    source: Source,
    name: str,
    dates: Stamps,
    timed: list[str],
    zone: ZoneInfo | None,
    notes: list[str],
) -> Stamps | None:
    """The start of each row's step; None if the rows have times of day, or a date each.

    Args:
        source: The table.
        name: Its column of dates.
        dates: Those dates.
        timed: The columns that hold the time of day, which may turn out to number the steps.
        zone: The zone of the dates. Without it, a day of 23 or 25 hours cannot be placed.
        notes: Gains a sentence on how the rows were read, and one on any days left out.
    """
    if len(timed) > 1 or (dates.seconds.any() and not timed):
        return None
    days, day = np.unique(dates.days, return_inverse=True)
    counters = timed or [each for each in source.names if _NAMES_A_COUNTER.search(each)]
    found = ((each, _steps_counted(source, each, day)) for each in counters)
    counter, steps = next((pair for pair in found if pair[1] is not None), (None, None))
    if steps is None:
        if timed:
            return None
        steps = _steps_in_order(dates.days)
    counts = np.zeros(len(days), np.int64)
    np.maximum.at(counts, day, steps + 1)
    usual = _usual(counts)
    if usual == 1 or DAY % usual:
        return None
    step = DAY // usual
    changed = is_clock_change(days * DAY) & (np.abs(counts - usual) * step == HOUR)
    if timed and usual == 24 and not changed.any() and counts.max() == usual:
        return None  # Plain hours, which may be those at which the steps end.
    if zone is None:
        lengths = np.where(changed, counts, usual)
    else:
        lengths = (zones.midnights(days + 1, zone) - zones.midnights(days, zone)) // step
    wrong = counts > lengths
    if counter is None:  # Without numbers, a missing row would shift the rest of its day.
        wrong[1:-1] = (counts != lengths)[1:-1]
        steps = steps + np.where(day == day[0], lengths[day[0]] - counts[day[0]], 0)
    for index in np.flatnonzero(wrong)[:1]:
        raise OvsError(
            f"{source.where(name, int(np.argmax(day == index)))}: this date has {counts[index]} "
            f"{'steps' if counter else 'rows'}, not {lengths[index]}. Add a column of times, or "
            "delete the day. If the clocks changed then, give the option timezone."
        )
    notes.append(
        f"The column {counter!r} was taken to number the {usual} steps of each date."
        if counter
        else f"The {usual} rows of each date were taken as its steps, in their order."
    )
    if zone is not None:
        universal = zones.midnights(dates.days, zone) + steps * step
        offsets = zones.offsets_at(universal, zone)
        return Stamps(*np.divmod(universal + offsets, DAY), offsets, numbered=True)
    if changed.any():
        listed = ", ".join(np.datetime_as_string(days[changed].astype("M8[D]")))
        notes.append(
            "Days of 23 or 25 hours were left out, since their steps do not say when the clocks "
            f"changed: {listed}. The option timezone keeps them."
        )
    return Stamps(dates.days, steps * step, numbered=True, unplaced=changed[day])


def _usual(counts: np.ndarray) -> int:
    """The median number of steps in a day, among those that divide a day if any do."""
    dividing = np.sort(counts[DAY % counts == 0])
    usual = int(np.sort(counts)[len(counts) // 2])
    return (
        int(dividing[len(dividing) // 2])
        if DAY % usual and 2 * len(dividing) >= len(counts)
        else usual
    )


def _steps_counted(source: Source, name: str, day: np.ndarray) -> np.ndarray | None:
    """Each row's step from 0, if the column counts from 0 or 1 within each day."""
    cells = source.text(name)
    if not np.strings.isdecimal(cells).all() or np.strings.str_len(cells).max() > 4:
        return None
    numbers = cells.astype(np.int64)
    lowest, highest = int(numbers.min()), int(numbers.max())
    dense = len(np.unique(numbers)) == highest - lowest + 1
    if lowest > 1 or not lowest < highest <= _MOST_STEPS or not dense:
        return None
    distinct = len(np.unique(day * (_MOST_STEPS + 1) + numbers))
    # A column of hours that stops short of a day is a clock, and a tariff's period repeats.
    is_clock = highest - lowest < 22 and not _NAMES_A_COUNTER.search(name)
    return None if is_clock or distinct < 0.9 * len(numbers) else numbers - lowest


def _steps_in_order(days: np.ndarray) -> np.ndarray:
    firsts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    return np.arange(len(days)) - np.repeat(firsts, np.diff(firsts, append=len(days)))
