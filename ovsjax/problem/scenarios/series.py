"""A time series from a file or a data frame, as the columns of a table of periods."""

import os
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.scenarios.cleaning import clean_columns
from ovsjax.tables.frames import frame_columns
from ovsjax.tables.names import as_names
from ovsjax.tables.reader import read_sheet, select
from ovsjax.tables.series.profiles import cut_series
from ovsjax.tables.series.source import Source
from ovsjax.tables.sheet import DAY_OF_1970


def read_series(
    given: Any,
    period: Any,
    *,
    expect: Collection[str],
    use: Sequence[str] | None,
    skip: Sequence[str],
    text: Sequence[str],
    time: str | Sequence[str] | None,
    layout: dict[str, Any],
    **options: Any,
) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """The columns and the notes. ``layout`` is for `read_sheet`, ``options`` for `cut_series`."""
    timed = None if time is None else as_names(time, "time")
    use, skip = None if use is None else as_names(use, "use"), as_names(skip, "skip")
    text = as_names(text, "text")
    source: Source
    if isinstance(given, str | os.PathLike):
        known = [*expect, *(timed or ()), *(use or ()), *text]
        source = sheet = read_sheet(given, expect=known, skip=skip, **layout)
        notes, title = sheet.notes, str(given)
    else:
        for option in (name for name, value in layout.items() if value is not None):
            raise OvsError(f"The option {option} is for a file, not for a data frame.")
        source, notes, title = _Frame(given, skip), (), "The series"
    if not len(source):
        raise OvsError(f"{title} has no rows. Add one for each time step.")
    kept = select(source.names, None if use is None else [*use, *text], (), title)
    wanted = [name for name, keep in zip(source.names, kept, strict=True) if keep]
    columns, treatments = cut_series(
        source, period, wanted=wanted, time=timed, text=text, **options
    )
    return columns, (*notes, *treatments)


class _Frame:
    """A data frame or a dict of columns, read as a file's sheet is."""

    day_of_1970 = DAY_OF_1970

    def __init__(self, frame: Any, skip: Sequence[str]) -> None:
        if hasattr(frame, "to_frame"):
            frame = frame.to_frame() if frame.name else frame.to_frame("value")
        columns = frame_columns(frame)
        if columns is None:
            raise OvsError(
                "A series is the path of a file, a data frame or a dict of columns, not "
                f"{type(frame).__name__}."
            )
        columns = _index_columns(frame, [label for label, _ in columns]) + columns
        labels = [str(label) for label, _ in columns]
        kept = zip(labels, columns, select(labels, None, skip, "The series"), strict=True)
        chosen = {label: values for label, (_, values), keep in kept if keep}
        for label in (label for label in chosen if labels.count(label) > 1):
            raise OvsError(f"The series has the column {label!r} twice. Rename one.")
        self._columns, _, self.rows = clean_columns(chosen, "the series")
        self.names = tuple(self._columns)
        for name in (name for name, column in self._columns.items() if column.ndim > 1):
            raise OvsError(f"The column {name!r} is cut into periods already. Give it to Table.")

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, name: str, index: int) -> str:
        return f"The series, row {self.rows[index]}, column {name!r}"

    def holds_numbers(self, name: str) -> bool:
        column = self._columns[name]
        return column.dtype.kind != "U" and not np.isnan(column.astype(float)).all()

    def text(self, name: str, rows: int | None = None) -> np.ndarray:
        column = self._columns[name][:rows]
        return np.where(column != column, "", column.astype(str))

    def numbers(self, name: str, *, allow_empty: bool = False) -> np.ndarray:
        if self._columns[name].dtype.kind == "U":
            return np.strings.replace(self._columns[name], ",", ".").astype(float)
        values = self._columns[name].astype(float)
        for row in np.flatnonzero(np.isinf(values) if allow_empty else ~np.isfinite(values))[:1]:
            raise OvsError(f"{self.where(name, row)}: {values[row]} is not a finite number.")
        return values


def _index_columns(frame: Any, taken: list[Any]) -> list[tuple[Any, Any]]:
    """The levels of a pandas index, unless it only counts the rows."""
    if not hasattr(frame, "iloc"):
        return []
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    return [
        (level.name or "index", level.to_timestamp() if hasattr(level, "to_timestamp") else level)
        for level in levels
        if (level.name or "index") not in taken
        and (level.dtype.kind not in "iu" or len(levels) > 1)
    ]
