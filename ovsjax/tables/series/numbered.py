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
    if len(day) <= len(days):
        return None
    counter, steps = _find_counter(source, timed, day)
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
    if counter is None and (np.diff(day) <= 0).all() and len(days) > 1:
        raise OvsError(
            f"{source.where(name, 0)}: the dates run backwards, so the rows of each date may too. "
            "Add a column of times, or put the rows in the order of time."
        )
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
        # The repeated hour may have the highest numbers and stand in its place: 1, 2, 25, 3.
        long = ((counts > usual) & (np.bincount(day) == counts))[day]
        if (np.diff((day * DAY + steps)[steps < usual]) > 0).all() and (np.diff(day) >= 0).all():
            steps = np.where(long, _steps_in_order(dates.days), steps)
        universal = zones.midnights(dates.days, zone) + steps * step
        offsets = zones.offsets_at(universal, zone)
        days, seconds = np.divmod(universal + offsets, DAY)
        return Stamps(days, seconds, offsets, numbered=True)
    if changed.any():
        named = ", ".join(np.datetime_as_string(days[changed].astype("M8[D]")))
        notes.append(
            "Days of 23 or 25 hours were left out, since their steps do not say when the clocks "
            f"changed: {named}. The option timezone keeps them."
        )
    return Stamps(dates.days, steps * step, numbered=True, unplaced=changed[day])


def _find_counter(
    source: Source, timed: list[str], day: np.ndarray
) -> tuple[str | None, np.ndarray | None]:
    """The column that numbers the steps of each day or of each hour, and each row's step from 0."""
    counters = [name for name in source.names if _NAMES_A_COUNTER.search(name)]
    for name in timed or counters:
        if (steps := _counted(source, name)) is None:
            continue
        # A column of hours that stops short of a day is a clock.
        if name not in counters and steps.max() < 22:
            continue
        if _are_distinct(steps, day):
            return name, steps
        for inner in (other for other in counters if timed and other != name):
            if (parts := _counted(source, inner)) is not None and _are_distinct(
                finer := steps * (parts.max() + 1) + parts, day
            ):
                return inner, finer
    return None, None


def _usual(counts: np.ndarray) -> int:
    """The median number of steps in a day, among those that divide a day if most do."""
    dividing = counts[DAY % counts == 0]
    usual = dividing if 2 * len(dividing) >= len(counts) else counts
    return int(np.sort(usual)[len(usual) // 2])


def _counted(source: Source, name: str) -> np.ndarray | None:
    """The column counted from 0, if it holds each whole number from 0 or 1 up to its highest."""
    cells = source.text(name)
    if not np.strings.isdecimal(cells).all() or np.strings.str_len(cells).max() > 4:
        return None
    numbers = cells.astype(np.int64)
    lowest, highest = int(numbers.min()), int(numbers.max())
    dense = len(np.unique(numbers)) == highest - lowest + 1
    return numbers - lowest if dense and lowest <= 1 and lowest < highest <= _MOST_STEPS else None


def _are_distinct(steps: np.ndarray, day: np.ndarray) -> bool:
    """Whether nearly every row has a step of its own, as it has not under a tariff's periods."""
    return bool(len(np.unique(day * (steps.max() + 1) + steps)) >= 0.9 * len(steps))


def _steps_in_order(days: np.ndarray) -> np.ndarray:
    firsts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    return np.arange(len(days)) - np.repeat(firsts, np.diff(firsts, append=len(days)))
