"""Scenarios listed as the rows of a table."""

import datetime
import hashlib
import os
from collections.abc import Iterable, Sequence, Sized
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem.columns import Columns, row_ids
from ovsjax.problem.scenarios.cleaning import clean_columns, join_elements
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.former import former_spellings, respellings
from ovsjax.problem.scenarios.series import read_series
from ovsjax.problem.scenarios.source import (
    Scenarios,
    Weighted,
    along_curve,
    merge_repeats,
    renamed_columns,
)
from ovsjax.problem.space.coordinates import strata
from ovsjax.tables.frames import as_array, frame_columns, is_missing
from ovsjax.tables.missing import Missing
from ovsjax.tables.names import as_names, profile_columns
from ovsjax.tables.scenarios import read_noted_scenarios


class Table(Scenarios):
    """Scenarios listed as the rows of a table.

    Args:
        columns: A dict of columns, or a pandas, polars or pyarrow data frame. A column of the
            shape (rows, length), or of equally long lists, is a profile. So are the columns
            ``load[0]``, ``load[1]``, ... if ``features`` names ``load``; see `with_profiles`.
            Dates become ISO text, and durations seconds.
        weights: Probabilities, counts or percentages, one a row, or the name of the column that
            holds them. By default all rows are equally likely. A row of weight 0 plays no part.
        features: The columns that the model learns from; by default the numeric ones. It
            sees profiles through a few principal components. The simulator gets the whole row.

    Attributes:
        columns: The values of all rows, as arrays by name.
        weights: The probability of each row.
        notes: What was left out or mended in reading a file or a series. A result repeats them.

    Raises:
        OvsError: If the table is empty or ragged, or a number is missing in a feature or a
            profile. The message names the row and the column. Any other gap gets a note.

    Example:
        >>> Table({"price": [0.2, 0.3], "load": [[1, 4, 2], [2, 6, 3]]}, weights=[5, 2])
        Table(2 rows of ['price', 'load'], features=['price', 'load'])
    """

    def __init__(
        self, columns: Any, weights: Any = None, features: Iterable[str] | None = None
    ) -> None:
        features = None if features is None else as_names(features, "features")
        given = frame_columns(columns) or []
        lists = profile_columns([label for label, _ in given], features or ())
        if given and len(dict(given)) == len(given):
            columns = join_elements(dict(given), lists)
        cleaned = clean_columns(columns, "the scenario table")
        if isinstance(weights, str):
            if weights not in cleaned.columns:
                hint = did_you_mean(weights, cleaned.columns)
                raise OvsError(f"weights names {weights!r}, which is not a column. {hint}")
            weights = cleaned.columns.pop(weights)
        if not cleaned.columns or not len(cleaned.rows):
            raise OvsError("The scenario table is empty. It needs a row, and a column of values.")
        self.columns = cleaned.columns
        self.weights = _probabilities(weights, len(cleaned.rows))
        possible = self.weights > 0
        shares = self.weights[possible]
        cleaned = cleaned.take(possible)
        super().__init__(cleaned, features, weights=shares)
        self._support = merge_repeats(self.typical, shares)
        self._respellings: dict[str, dict[str, str]] = {}
        self._remarks = cleaned.gap_notes()
        self.notes = (*self._remarks, *map(_separate_note, self._joinable().items()))

    @classmethod
    def from_csv(
        cls,
        path: str | os.PathLike[str],
        weights: str | None = None,
        features: Iterable[str] | None = None,
        *,
        expect: Iterable[str] = (),
        text: Iterable[str] = (),
        encoding: str | None = None,
        decimal: str | None = None,
        header: int | None = None,
        names: Sequence[str] | None = None,
        use: Sequence[str] | None = None,
        skip: Sequence[str] = (),
        missing: Missing | None = None,
    ) -> "Table":
        """Read one scenario a row from a CSV, TSV or .xlsx file, as spreadsheets save it.

        Settings above the table, a row of units and a legend below are left out, and named in
        `notes`. The columns ``load[0]``, ``load[1]``, ... become the profile ``load`` if
        ``features``, ``expect`` or ``use`` names it; see `with_profiles`.

        Args:
            path: The file.
            weights: The column that holds the weights.
            features: The columns that the model sees; by default the numeric ones.
            expect: Column names in the letter case that your code uses.
            text: Columns to keep as text, although they look like numbers.
            encoding: The text encoding, such as ``"cp1251"``, if an error asks for it.
            decimal: The decimal mark, ``"."`` or ``","``, if an error asks for it.
            header: The row of column names, counted from 1. By default it is found.
            names: A name for each column, in place of the header or for a table without one.
            use: The only columns to read, beside those that other options name.
            skip: Columns to leave out, such as one with gaps.
            missing: Codes such as ``[-9999, "M"]`` to read as empty cells, or a dict with the
                codes of each column.

        Raises:
            OvsError: If the file has no table or a bad cell. The message names the row.
        """
        arguments, notes = read_noted_scenarios(
            path,
            weights=weights,
            features=None if features is None else as_names(features, "features"),
            expect=as_names(expect, "expect"),
            text=as_names(text, "text"),
            encoding=encoding,
            decimal=decimal,
            header=header,
            names=names,
            use=use,
            skip=skip,
            missing=missing,
        )
        return cls(*arguments)._read_from(path, notes)

    @classmethod
    def from_series(
        cls,
        series: Any,
        period: str | int | datetime.timedelta = "1D",
        *,
        features: Iterable[str] | None = None,
        time: str | Sequence[str] | None = None,
        time_format: str | None = None,
        timezone: str | None = None,
        stamps: str | None = None,
        gaps: str = "drop",
        use: Sequence[str] | None = None,
        skip: Sequence[str] = (),
        expect: Iterable[str] = (),
        header: int | None = None,
        names: Sequence[str] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        text: Iterable[str] = (),
        missing: Missing | None = None,
    ) -> "Table":
        """Cut a time series into periods, each of which is one equally likely scenario.

        Each numeric column becomes a profile, and the text column ``period_start`` says when a
        period begins. Every value is placed by its local time, so no day is shifted. Partial
        periods at the ends and copied rows are left out. When the clocks change, the missing hour
        is interpolated and the repeated one averaged. `notes` tells of each such treatment.

        Args:
            series: The path of a CSV, TSV or .xlsx file, a data frame, or a dict of columns, with
                one row for each time step. A pandas index may hold the times.
            period: A length such as ``"1D"``, ``"1W"`` or ``"6h"``, counted from the first
                midnight; or a number of rows, counted from the first row, which needs no stamps.
            features: The columns that the model sees; by default all profiles.
            time: The column or columns that hold the time. By default they are found.
            time_format: A ``strptime`` format for those columns, joined by spaces.
            timezone: The zone whose days you want, such as ``"Europe/Berlin"``, for stamps in UTC
                or with offsets, and for numbered steps. By default the times are taken as written.
            stamps: Whether a stamp marks the ``"start"`` or the ``"end"`` of its step. By default
                the start, unless the days end at 24:00.
            gaps: What becomes of a period with a missing row or value: ``"drop"`` it,
                ``"interpolate"`` gaps of up to a quarter of a period, or raise an ``"error"``.
            use: The only columns to make scenarios of.
            skip: Columns to leave out.
            expect: For a file, as in `from_csv`.
            header: Likewise.
            names: Likewise.
            encoding: Likewise.
            decimal: Likewise.
            text: Likewise. Such a column is kept if it is constant in each period.
            missing: Likewise. Such a cell is a gap.

        Raises:
            OvsError: If a stamp cannot be read, is ambiguous, falls between the steps or has two
                different rows, or if no period is whole. The message names the row.

        Example:
            >>> hours = np.arange("2024-03-01T00", "2024-03-04T06", dtype="datetime64[h]")
            >>> days = Table.from_series({"time": hours, "load": np.arange(78.0)}, period="1D")
            >>> days.columns["load"].shape
            (3, 24)
            >>> days.notes
            ('1 partial period was left out at the ends of the series: 2024-03-04.',)
        """
        features = None if features is None else as_names(features, "features")
        columns, notes = read_series(
            series,
            period,
            expect=[*as_names(expect, "expect"), *(features or ())],
            use=use,
            skip=skip,
            time=time,
            text=as_names(text, "text"),
            layout={
                "header": header,
                "names": names,
                "encoding": encoding,
                "decimal": decimal,
                "missing": missing,
            },
            time_format=time_format,
            timezone=timezone,
            stamps=stamps,
            gaps=gaps,
        )
        return cls(columns, features=features)._read_from(series, notes)

    def _read_from(self, source: Any, notes: tuple[str, ...]) -> "Table":
        self.notes, self._remarks = (*notes, *self.notes), (*notes, *self._remarks)
        self.files = (Path(source).absolute(),) if isinstance(source, str | os.PathLike) else ()
        return self

    def with_profiles(self) -> "Table":
        """This table with its columns ``load[0]``, ``load[1]``, ... as the profile ``load``.

        A model then sees a few principal components in place of a feature for each column. Columns
        stay separate if they hold text or a gap, or if only some of them are features. A `Problem`
        that has a `Vector` does this itself.

        Example:
            >>> Table({"load[0]": [1, 2], "load[1]": [4, 6]}).with_profiles().columns["load"]
            array([[1, 4],
                   [2, 6]])
        """
        if not (lists := self._joinable()):
            return self
        owners = {label: name for name, labels in lists.items() for label in labels}
        features = dict.fromkeys(owners.get(name, name) for name in self.features)
        table = Table(join_elements(self.columns, lists), self.weights, features)
        table.notes, table._remarks, table.files = self._remarks, self._remarks, self.files
        return table

    def _joinable(self) -> dict[str, list[str]]:
        def numbers(label: str) -> bool:
            column = self.typical.columns[label]
            plain = column.ndim == 1 and column.dtype.kind in "bif"
            return plain and bool(np.isfinite(column).all())

        return {
            name: labels
            for name, labels in self._separate.items()
            if all(map(numbers, labels)) and len({each in self.features for each in labels}) == 1
        }

    def _as_known(self, column: np.ndarray, name: str) -> np.ndarray:
        known = self.columns[name]
        if column.dtype.kind == known.dtype.kind == "U" and column.ndim == 1:
            if name not in self._respellings:
                self._respellings[name] = respellings(known)
            if today := self._respellings[name]:
                column = np.array([today.get(cell, cell) for cell in column.tolist()])
        return super()._as_known(column, name)

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"Table({len(self):,} rows of {list(self.names)}, features={list(self.features)})"

    def support(self) -> Weighted:
        return self._support

    def sample(self, rng: np.random.Generator, n: int) -> Draws:
        return self._rows_at(rng.random(n))

    def spread(self, rng: np.random.Generator, n: int) -> Draws:
        return self._rows_at(strata(rng, n))

    @cached_property
    def _curve(self) -> tuple[np.ndarray, np.ndarray]:
        rows, weights = self._support
        order = along_curve(rows.features)
        return order, np.cumsum(weights[order])

    def _rows_at(self, quantiles: np.ndarray) -> Draws:
        order, cumulative = self._curve
        index = np.searchsorted(cumulative, quantiles * cumulative[-1], side="right")
        return self._support[0].take(order[np.minimum(index, len(order) - 1)])

    def describe(self) -> dict[str, Any]:
        """Digests of the weights and of each column: of all rows, and of the possible ones."""
        shares = self.weights[self.weights > 0]
        return {
            "kind": "Table",
            "features": sorted(self.features),
            **_digests(self.columns, self.weights, exact=False),
            "possible": _digests(self.typical.columns, shares, exact=True),
        }

    def _changes(self, stored: dict[str, Any]) -> list[str]:
        before, now = stored, self.describe()
        if "possible" in stored:  # which a store of format 1 lacks
            before, now = stored["possible"], now["possible"]
        if before["rows"] != now["rows"]:
            if stored["rows"] == len(self):
                return ["the scenarios' weights changed"]
            return [f"the scenarios' rows was {stored['rows']} and is now {len(self)}"]
        changes = ["the scenarios' weights changed"] if before["weights"] != now["weights"] else []
        return (
            changes
            + renamed_columns(before["columns"], self.names)
            + [
                f"the values of the scenario column {name!r} changed"
                for name, digest in now["columns"].items()
                if before["columns"].get(name, digest) != digest
                and ("possible" in stored or before["columns"][name] not in self._former(name))
            ]
        )

    def _former(self, name: str) -> list[str]:
        """The other digests that a store of format 1 may have of this very column."""
        forms = ({name: form} for form in former_spellings(self.columns[name]))
        return [_digests(form, self.weights, exact=False)["columns"][name] for form in forms]


def _separate_note(profile: tuple[str, list[str]]) -> str:
    name, labels = profile
    return (
        f"The scenario columns {labels[0]!r} to {labels[-1]!r} are read as separate numbers. If "
        f"they are a profile, name {name!r} in features, or use the table's with_profiles()."
    )


def _digests(columns: Columns, weights: np.ndarray, *, exact: bool) -> dict[str, Any]:
    """A spreadsheet may save 150.0 as 150, so numbers are compared as floats, or ``exact``ly."""
    digests = {}
    for name, column in columns.items():
        compared = column if exact or column.dtype.kind == "U" else column.astype(float)
        digests[name] = _digest(row_ids({name: compared}, [name] if exact else []).astype("<u8"))
    return {"rows": len(weights), "weights": _digest(weights.astype("<f4")), "columns": digests}


def _digest(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()[:16]


def _probabilities(weights: Any, rows: int) -> np.ndarray:
    if weights is None:
        return np.full(rows, 1 / rows)
    try:
        cells = (
            as_array(weights)
            if isinstance(weights, Sized) and getattr(weights, "ndim", 1) > 0
            else np.asarray(weights)
        )
        if cells.dtype.kind == "O" and cells.ndim:
            cells = np.array([np.nan if is_missing(cell) else cell for cell in cells])
        values = np.ma.filled(cells.astype(float), np.nan)
    except (TypeError, ValueError) as error:
        raise OvsError(f"weights must be numbers, one for each row: {error}.") from None
    if values.shape != (rows,):
        raise OvsError(f"There are {values.size} weights for {rows} rows. Give one for each row.")
    wrong = ~(np.isfinite(values) & (values >= 0))
    if wrong.any():
        row = int(np.argmax(wrong))
        raise OvsError(f"The weight of row {row + 1} is {values[row]}; weights must be 0 or more.")
    if not values.any():
        raise OvsError("All weights are 0. At least one scenario must be possible.")
    values /= values.max()
    return values / values.sum()
