"""A table with one row a time step, as a table with one row a period."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.tables.names import find_name
from ovsjax.tables.numerals import is_missing
from ovsjax.tables.scenarios import fill_value_notes
from ovsjax.tables.series.periods import Cutter, Period
from ovsjax.tables.series.stamps import Source, find_time_columns, read_stamps
from ovsjax.tables.series.timeline import Timeline, build_timeline

START = "period_start"
"""The text column that says when each period begins."""

_OPTIONS = {"stamps": (None, "start", "end"), "gaps": ("drop", "interpolate", "error")}


def cut_series(
    source: Source,
    period: Any,
    *,
    wanted: Sequence[str],
    time: Sequence[str] | None,
    time_format: str | None,
    timezone: str | None,
    stamps: str | None,
    gaps: str,
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The ``wanted`` columns as profiles, and notes. `Table.from_series` explains the options."""
    for option, value in {"stamps": stamps, "gaps": gaps}.items():
        if value not in _OPTIONS[option]:
            allowed = " or ".join(map(repr, filter(None, _OPTIONS[option])))
            raise OvsError(f"{option} must be {allowed}, not {value!r}.")
    length = Period.read(period)
    notes: list[str] = []
    timed = find_time_columns(source) if time is None else [_column(source, n) for n in time]
    names = [name for name in wanted if name not in timed]
    values = {name: column for name in names if (column := _numbers(source, name)) is not None}
    if not values:
        raise OvsError(
            f"The series has no column of numbers; its columns are {list(source.names)}."
        )
    if timed:
        read = read_stamps(source, timed, time_format, notes)
        if read.offsets is None and "utc" in " ".join(timed).casefold():
            read = read._replace(offsets=np.zeros(len(source), np.int64))
        timeline = build_timeline(
            read, stamps, timezone, lambda row: source.where(timed[0], row), notes
        )
    else:
        timeline = _by_rows(source, length, timezone)
    dated = bool(timed) and read.dated
    cutter = Cutter(source, (timed or names)[0], timeline, length, notes, dated=dated)
    profiles, periods = cutter.cut(values, gaps)
    columns = {START: cutter.starts(periods)} if dated and START not in names else {}
    labels = {name: _label(source.text(name), periods) for name in names if name not in values}
    if varying := [name for name, label in labels.items() if label is None]:
        notes.append(
            "Left out, since they hold neither numbers nor one text for each period: "
            f"{', '.join(map(repr, varying))}."
        )
    columns |= profiles | {name: label for name, label in labels.items() if label is not None}
    return columns, notes + fill_value_notes(profiles)


def _column(source: Source, name: str) -> str:
    found = find_name(name, source.names)
    if found is None:
        raise OvsError(
            f"time names {name!r}, which is no column. {did_you_mean(name, source.names)}"
        )
    return found


def _numbers(source: Source, name: str) -> np.ndarray | None:
    """The column as floats with NaN for its gaps, or None if it is text."""
    if source.holds_numbers(name):
        return source.numbers(name, allow_empty=True)
    if not {cell.lower() for cell in source.text(name, 100).tolist()} & {"true", "false"}:
        return None
    cells = np.strings.lower(source.text(name))
    return np.where(cells == "true", 1.0, np.where(cells == "false", 0.0, np.nan))


def _by_rows(source: Source, period: Period, timezone: str | None) -> Timeline:
    """Without stamps, a row's place in the table is its time."""
    if period.rows is None or timezone is not None:
        raise OvsError(
            f"No column of the series holds time stamps; its columns are {list(source.names)}. "
            "Name one with time (and time_format), or give period as a number of rows."
        )
    steps = np.diff(source.rows)
    for index in np.flatnonzero(steps > (steps.min() if len(steps) else 1)) + 1:
        if index % period.rows:
            raise OvsError(
                f"{source.where(source.names[0], int(index))}: the row above is empty. Without "
                "time stamps it may or may not be a step. Delete it, or write NaN in it."
            )
    return Timeline(np.arange(len(source)), 1, None, np.zeros(len(source), np.int64))


def _label(cells: np.ndarray, periods: np.ndarray) -> np.ndarray | None:
    """The text of each period, if it has just one, such as the kind of day."""
    cells, periods = cells[periods >= 0], periods[periods >= 0]
    labels: np.ndarray = cells[np.unique(periods, return_index=True)[1]]
    if (labels[periods] != cells).any() or all(map(is_missing, labels.tolist())):
        return None
    return labels
