"""Cutting a series into periods, with a stated treatment of gaps, repeats and clock changes."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.tables.series.source import Selection
from ovsjax.tables.series.spellings import DAY
from ovsjax.tables.series.timeline import Timeline, is_clock_change
from ovsjax.tables.series.zones import HOUR

LONGEST_INTERPOLATION = 0.25
"""A gap of more than this share of a period is not bridged: a line would hide the day's shape."""
MAX_STEPS = 10_000

_UNITS = {"w|weeks?|weekly": 7 * DAY, "d|days?|daily": DAY, "h|hrs?|hours?|hourly": HOUR}
_UNITS |= {"t|mins?|minutes?": 60, "s|secs?|seconds?": 1}
_LISTED = 3


class Period(NamedTuple):
    """The length of a scenario, in seconds or else in rows."""

    seconds: int | None
    rows: int | None

    @classmethod
    def read(cls, given: Any) -> "Period":
        """From text such as ``"1D"``, a duration, or a number of rows."""
        if isinstance(given, np.timedelta64) and np.datetime_data(given.dtype)[0] not in "YM":
            given = given.astype("m8[s]").item()
        if isinstance(given, datetime.timedelta) and given.total_seconds() >= 1:
            return cls(round(given.total_seconds()), None)
        if isinstance(given, int) and abs(given) > MAX_STEPS:  # It may be too long to print.
            raise OvsError(f"period, as a number of rows, must be from 1 to {MAX_STEPS:,}.")
        parts = re.fullmatch(r"(\d{1,18}(?:\.\d*)?)? ?([a-z]*)", str(given).strip().lower())
        count = float(parts[1] or 1) if parts and parts[0] else 0.0
        if parts and count >= 1 and count.is_integer() and not parts[2]:
            return cls.read(int(count)) if count > MAX_STEPS else cls(None, int(count))
        for words, seconds in _UNITS.items():
            if parts and re.fullmatch(words, parts[2]) and count * seconds >= 1:
                return cls(round(count * seconds), None)
        raise OvsError(
            f"period is {given!r:.60}. Give a fixed length such as '1D', '1W', '6h' or '30min', "
            "or a number of rows. Months and years differ in length."
        )


class Cutter:
    """Lays the rows of a series out as periods.

    Args:
        source: The table, for the places in messages.
        label: The column that messages on a row's time name.
        timeline: Where the rows lie.
        period: The length of a period. A duration starts at a midnight, and rows at the first.
        dated: Whether the times are dates.
        notes: Gains a sentence for each treatment.
    """

    def __init__(
        self,
        source: Selection,
        label: str,
        timeline: Timeline,
        period: Period,
        notes: list[str],
        *,
        dated: bool,
    ) -> None:
        self._source, self._label, self._line, self._notes = source, label, timeline, notes
        self._dated = dated
        times, step = timeline.times, timeline.step
        self._span = period.seconds or (period.rows or 1) * step
        self._length = self._span // step
        if self._span % step or self._length > MAX_STEPS:
            raise OvsError(
                f"period holds {self._span / step:,.6g} steps of {datetime.timedelta(seconds=step)}"
                f". It must hold a whole number of them, and at most {MAX_STEPS:,}."
            )
        first = int(times.min())
        self._origin = first
        if period.seconds:
            midnight = first // DAY * DAY
            late = (
                first - midnight >= step and self._span > DAY and (times % DAY < first % DAY).any()
            )
            self._origin = midnight + DAY * late
        number, self._slot = np.divmod((times - self._origin) // step, self._length)
        self._numbers, self._period = np.unique(number, return_inverse=True)
        if len(self._numbers) * self._length > 20 * len(times) + MAX_STEPS:
            raise OvsError(
                "Most steps of each period have no row. Check period, and the time stamps."
            )
        self._cell = self._period * self._length + self._slot

    def cut(
        self, values: dict[str, np.ndarray], gaps: str
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Each column with the shape (periods, steps), and the period of each row or else -1."""
        shape = (len(self._numbers), self._length)
        counts = np.bincount(self._cell, minlength=shape[0] * shape[1]).reshape(shape)
        self._check_repeats(values, counts.ravel())
        grids = {name: self._averaged(column).reshape(shape) for name, column in values.items()}
        offsets = self._numbers[:, None] * self._length + np.arange(self._length)
        times = (
            self._origin
            + offsets * self._line.step
            + (self._line.times[0] - self._origin) % self._line.step
        )
        used = self._used_slots(counts)
        stated = ~np.all([np.isnan(column) for column in values.values()], axis=0)
        outside = (times < self._line.times.min()) | (times > self._line.times.max())
        partial = (outside & used).any(axis=1)
        self._fill(grids, times, self._skipped_by_clocks(times, stated) & ~outside)
        if gaps == "interpolate":
            self._interpolate(grids, times, used & ~outside)
        broken = np.any([np.isnan(grid[:, used]).any(axis=1) for grid in grids.values()], axis=0)
        broken &= ~partial
        kept = ~broken & ~partial
        absent = int(np.ptp(self._numbers)) + 1 - len(self._numbers)
        if (gaps == "error" and (broken.any() or absent)) or (broken.any() and not kept.any()):
            raise self._gap_error(values, grids, times, broken[:, None] & used)
        if not kept.any():
            raise OvsError(
                f"The series has no whole period of {self._length} steps. Use a shorter period."
            )
        self._note_left_out(grids, used, partial, broken, absent)
        renumbered = np.where(kept, np.cumsum(kept) - 1, -1)
        return {name: grid[kept][:, used] for name, grid in grids.items()}, renumbered[self._period]

    def starts(self, periods: np.ndarray) -> np.ndarray:
        """When each kept period begins, as ISO text. ``periods`` is the second result of `cut`."""
        numbers, rows = np.unique(periods, return_index=True)
        return self._starts(rows[numbers >= 0])

    def _starts(self, rows: np.ndarray) -> np.ndarray:
        seconds = self._origin + self._numbers[self._period[rows]] * self._span
        times = (seconds - self._line.shifts[rows]).astype("M8[s]")
        return np.datetime_as_string(times, unit="s" if (seconds % DAY).any() else "D")

    def _named(self, periods: np.ndarray) -> str:
        """The first few of these periods, by their dates or else by their first rows."""
        rows = np.array([np.argmax(self._period == period) for period in periods[:_LISTED]])
        names: Sequence[str] = (
            self._starts(rows).tolist()
            if self._dated
            else [f"from row {self._source.rows[r]}" for r in rows]
        )
        more = f" and {len(periods) - _LISTED:,} more" if len(periods) > _LISTED else ""
        return ", ".join(names) + more

    def _averaged(self, column: np.ndarray) -> np.ndarray:
        """The value of each step; the mean if it has several rows, and NaN if it has none."""
        present, size = ~np.isnan(column), len(self._numbers) * self._length
        first = np.full(size, np.nan)
        first[self._cell[present]] = column[present]
        excess = np.bincount(self._cell[present], (column - first[self._cell])[present], size)
        return first + excess / np.maximum(np.bincount(self._cell[present], minlength=size), 1)

    def _check_repeats(self, values: dict[str, np.ndarray], counts: np.ndarray) -> None:
        """Pass the hour that the end of summer time repeats, and rows that are copies."""
        rows = np.flatnonzero(counts[self._cell] > 1)
        rows = rows[np.argsort(self._cell[rows], kind="stable")]
        pairs = self._cell[rows[1:]] == self._cell[rows[:-1]]
        earlier, later = rows[:-1][pairs], rows[1:][pairs]
        times, offsets = self._line.times[later], self._line.offsets
        if offsets is None:
            _, day, repeats = np.unique(times // DAY, return_inverse=True, return_counts=True)
            clocks = self._dated & is_clock_change(times) & (repeats[day] * self._line.step == HOUR)
        else:
            clocks = offsets[earlier] != offsets[later]
        for name, column in values.items():
            a, b = column[earlier], column[later]
            for index in np.flatnonzero((a != b) & ~np.isnan(a + b) & ~clocks)[:1]:
                raise OvsError(
                    f"{self._source.where(self._label, later[index])}: row "
                    f"{self._source.rows[earlier[index]]} has the same time, but another {name!r}. "
                    "Keep one row for each time."
                )
        if clocks.any():
            self._notes.append(
                "Where the clocks went back, the repeated hour's two values were averaged: "
                f"{self._named(np.unique(self._period[later[clocks]]))}."
            )
        if not clocks.all():
            self._notes.append(
                f"{_count((~clocks).sum(), 'repeated row')} left out, the first being row "
                f"{self._source.rows[later[~clocks].min()]}."
            )

    def _used_slots(self, counts: np.ndarray) -> np.ndarray:
        """The steps that any period has. A shop's series has none at night."""
        used = np.asarray(counts.any(axis=0))
        if used.all() or (counts[:, used].all(axis=1)).sum() < 2:
            return np.ones(self._length, bool)
        self._notes.append(
            f"No period has a row for {(~used).sum()} of its {self._length} steps, so each profile "
            f"has the other {used.sum()}."
        )
        return used

    def _skipped_by_clocks(self, times: np.ndarray, stated: np.ndarray) -> np.ndarray:
        """The steps of the hour that the start of summer time leaves out.

        That hour may have no rows, or empty ones. ``stated`` says which rows have a value.
        """
        line, skipped = self._line, np.zeros(times.shape, bool)
        order = np.argsort(line.times, kind="stable")
        order = order[stated[order]]
        before, after = order[:-1], order[1:]
        lost = line.times[after] - line.times[before] - line.step
        if line.offsets is None:
            changes = self._dated & (lost == HOUR) & is_clock_change(line.times[after] - line.step)
        else:
            changes = (lost > 0) & (lost == line.offsets[after] - line.offsets[before])
        for low, high in zip(line.times[before[changes]], line.times[after[changes]], strict=True):
            skipped |= (times > low) & (times < high)
        if skipped.any():
            self._notes.append(
                "Where the clocks went forward, the missing hour was interpolated: "
                f"{self._named(np.flatnonzero(skipped.any(axis=1)))}."
            )
        return skipped

    @staticmethod
    def _fill(grids: dict[str, np.ndarray], times: np.ndarray, steps: np.ndarray) -> None:
        for grid in grids.values() if steps.any() else ():
            if (known := ~np.isnan(grid)).any():
                grid[steps] = np.interp(times[steps], times[known], grid[known])

    def _interpolate(
        self, grids: dict[str, np.ndarray], times: np.ndarray, wanted: np.ndarray
    ) -> None:
        longest = max(int(LONGEST_INTERPOLATION * self._length), 1) * self._line.step
        for name, grid in grids.items():
            known = np.concatenate([[-np.inf], times[~np.isnan(grid)], [np.inf]])
            following = np.searchsorted(known, times)
            short = known[following] - known[following - 1] <= longest + self._line.step
            steps = np.isnan(grid) & wanted & short
            self._fill({name: grid}, times, steps)
            if steps.any():
                self._notes.append(
                    f"{_count(steps.sum(), 'missing value')} interpolated in {name!r}: "
                    f"{self._named(np.flatnonzero(steps.any(axis=1)))}."
                )

    def _gap_error(
        self,
        values: dict[str, np.ndarray],
        grids: dict[str, np.ndarray],
        times: np.ndarray,
        steps: np.ndarray,
    ) -> OvsError:
        name = max(grids, key=lambda name: (np.isnan(grids[name]) & steps).sum())
        missing = times[np.isnan(grids[name]) & steps]
        if not len(missing):  # whole periods are absent
            missing = times[np.flatnonzero(np.diff(self._numbers) > 1), -1] + self._line.step
        later = np.flatnonzero(self._line.times >= missing[0])
        row = int(later[np.argmin(self._line.times[later])])
        if self._line.times[row] == missing[0] and np.isnan(values[name][row]):
            return OvsError(
                f"{self._source.where(name, row)}: the value is missing. Fill it in, leave the "
                f"column out with skip = [{name!r}], or set gaps to 'interpolate'."
            )
        return OvsError(
            f"{self._source.where(self._label, row)}: there is a gap in time before this row. "
            "Fill it, or set gaps to 'interpolate' or 'drop'."
        )

    def _note_left_out(
        self,
        grids: dict[str, np.ndarray],
        used: np.ndarray,
        partial: np.ndarray,
        broken: np.ndarray,
        absent: int,
    ) -> None:
        if partial.any():
            self._notes.append(
                f"{_count(partial.sum(), 'partial period')} left out at the ends of the series: "
                f"{self._named(np.flatnonzero(partial))}."
            )
        if broken.any():
            names = [name for name, grid in grids.items() if np.isnan(grid[broken][:, used]).any()]
            columns = (
                f" in {', '.join(map(repr, names[:_LISTED]))}" if len(names) < len(grids) else ""
            )
            self._notes.append(
                f"{_count(broken.sum(), 'period')} left out of {len(broken):,} for gaps{columns}: "
                f"{self._named(np.flatnonzero(broken))}."
            )
        if absent:
            before = self._named(np.flatnonzero(np.diff(self._numbers) > 1))
            self._notes.append(
                f"{_count(absent, 'period')} missing from the series, after {before}."
            )


def _count(number: Any, noun: str) -> str:
    return f"1 {noun} was" if number == 1 else f"{number:,} {noun}s were"
