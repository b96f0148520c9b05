"""Scenarios listed as the rows of a table."""

import hashlib
import os
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem.columns import Columns, row_ids
from ovsjax.problem.scenarios.cleaning import clean_columns
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import (
    Scenarios,
    Weighted,
    along_curve,
    merge_repeats,
    renamed_columns,
)
from ovsjax.problem.space import strata
from ovsjax.tables import read_scenarios


class Table(Scenarios):
    """One scenario a row, from a dict of columns or a data frame.

    ``weights`` are probabilities, counts or percentages, one a row, or the name of the column
    that holds them. ``features`` are the columns that the metamodel sees; by default the numeric
    ones. The simulator gets the whole row.
    """

    def __init__(
        self, columns: Any, weights: Any = None, features: Iterable[str] | None = None
    ) -> None:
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
        super().__init__(cleaned.take(possible), features, weights=shares)
        self._support = merge_repeats(self.typical, shares)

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
    ) -> "Table":
        """Read a CSV, TSV or .xlsx file as spreadsheets save it; ``weights`` names a column.

        ``expect`` lists column names in the letter case that your code uses, and ``text`` those to
        keep as text. Give ``encoding`` or ``decimal`` when an error says the file leaves one open.
        """
        named = None if features is None else [features] if isinstance(features, str) else features
        return cls(
            *read_scenarios(
                path,
                weights=weights,
                features=None if named is None else list(named),
                expect=tuple(expect),
                text=tuple(text),
                encoding=encoding,
                decimal=decimal,
            )
        )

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
            return [f"the scenarios' rows was {before['rows']} and is now {now['rows']}"]
        changes = ["the scenarios' weights changed"] if before["weights"] != now["weights"] else []
        return (
            changes
            + renamed_columns(before["columns"], self.names)
            + [
                f"the values of the scenario column {name!r} changed"
                for name, digest in now["columns"].items()
                if before["columns"].get(name, digest) != digest
            ]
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
        values = np.array(weights, dtype=float)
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
