"""A table with one row a time step, as a table with one row a period."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.tables.missing import fill_value_notes
from ovsjax.tables.names import find_name
from ovsjax.tables.numerals import is_missing
from ovsjax.tables.series.periods import Cutter, Period
from ovsjax.tables.series.source import Selection, Source
from ovsjax.tables.series.stamps import read_stamps
from ovsjax.tables.series.time_columns import find_time_columns
from ovsjax.tables.series.timeline import Timeline, build_timeline
from ovsjax.tables.series.zones import load_zone
from ovsjax.tables.sheet import has_codes

START = "period_start"
"""The text column that says when each period begins."""

_OPTIONS = {"stamps": (None, "start", "end"), "gaps": ("drop", "interpolate", "error")}
# The unit of an amount in each step, such as kWh, and not of a price such as EUR/kWh.
_AMOUNT = re.compile(r"(?i)(?<![a-z])(?:[kmg]?wh|[kmg]j|kvarh|kvah|mm)(?![a-z])")
_RATE = re.compile(r"(?i)(wh|j)/(?!m)|mm/|/ ?[kmg]?(wh|j)|(?<![a-z])(per|eur|usd|gbp|price)|[$€£]")


def cut_series(
    source: Source,
    period: Any,
    *,
    wanted: Sequence[str],
    text: Sequence[str],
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
    timed = (
        find_time_columns(source) if time is None else [_column(source, n, "time") for n in time]
    )
    names = [name for name in wanted if name not in timed]
    texts = {_column(source, name, "text") for name in text}
    numeric = ((name, _numbers(source, name)) for name in names if name not in texts)
    values = {name: column for name, column in numeric if column is not None}
    if not values:
        raise OvsError(
            f"The series has no column of numbers; its columns are {list(source.names)}."
        )
    if timed:
        zone = None if timezone is None else load_zone(timezone)
        read = read_stamps(source, timed, time_format, zone, notes)
        timeline = build_timeline(
            read, stamps, zone, lambda row: source.where(timed[0], row), notes
        )
    else:
        timeline = _by_rows(source, length, timezone)
    dated = bool(timed) and read.dated
    rows = Selection(source, timeline.rows)
    values = {name: column[timeline.rows] for name, column in values.items()}
    _without_spread_amounts(values, timeline.spread, notes)
    cutter = Cutter(rows, (timed or names)[0], timeline, length, notes, dated=dated)
    profiles, periods = cutter.cut(values, gaps)
    columns = {START: cutter.starts(periods)} if dated and START not in names else {}
    measured = {n: grid for n, grid in profiles.items() if not _is_code(source.text(n, 100), grid)}
    profiles = measured or profiles
    # An empty row, such as that of the hour which the clocks skip, has no label either.
    stated = np.where(np.all([np.isnan(each) for each in values.values()], axis=0), -1, periods)
    if len(set(stated[stated >= 0])) <= periods.max():
        stated = periods
    labels = {name: _label(rows.text(name), stated) for name in names if name not in profiles}
    if varying := [name for name, label in labels.items() if label is None]:
        notes.append(
            "Left out, since they hold neither numbers nor one text for each period: "
            f"{', '.join(map(repr, varying))}."
        )
    columns |= profiles | {name: label for name, label in labels.items() if label is not None}
    return columns, notes + fill_value_notes({n: values[n][periods >= 0] for n in profiles})


def _without_spread_amounts(
    values: dict[str, np.ndarray], spread: np.ndarray, notes: list[str]
) -> None:
    """An hour's energy cannot be repeated for each quarter, and a meter's reading not divided."""
    for name in values if spread.any() else ():
        if _AMOUNT.search(name) and not _RATE.search(name):
            values[name] = np.where(spread, np.nan, values[name])
            notes.append(
                f"The unit of {name!r} is that of an amount, not a rate, so its rows with the "
                "longer step count as missing. Resample the series to keep them."
            )


def _is_code(cells: np.ndarray, profile: np.ndarray) -> bool:
    """Whether numbers are a code such as a station's: padded with zeros, and constant."""
    constant = (profile == profile[:, :1]).all() and profile.shape[1] > 1 and profile.all()
    return bool(constant and np.strings.str_len(cells).max() > 2 and has_codes(cells))


def _column(source: Source, name: str, option: str) -> str:
    found = find_name(name, source.names)
    if found is None:
        raise OvsError(
            f"{option} names {name!r}, which is no column. {did_you_mean(name, source.names)}"
        )
    return found


def _numbers(source: Source, name: str) -> np.ndarray | None:
    """The column as floats with NaN for its gaps, or None if it is text."""
    if source.holds_numbers(name):
        try:
            return source.numbers(name, allow_empty=True)
        except OvsError as error:
            raise OvsError(f"{error} The option missing lists a file's codes for gaps.") from None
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
    rows = np.arange(len(source))
    return Timeline(rows, 1, None, np.zeros_like(rows), rows, np.zeros(len(rows), bool))


def _label(cells: np.ndarray, periods: np.ndarray) -> np.ndarray | None:
    """The text of each period, if it has just one, such as the kind of day."""
    cells, periods = cells[periods >= 0], periods[periods >= 0]
    labels: np.ndarray = cells[np.unique(periods, return_index=True)[1]]
    if (labels[periods] != cells).any() or all(map(is_missing, labels.tolist())):
        return None
    return labels
