"""A batch of scenarios, and the map from their columns to what a metamodel sees."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ovsjax.capacity import MAX_LEVELS
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem.columns import Columns, one_hot, to_records
from ovsjax.problem.runs import Values

CENTRAL_RANGE = (0.01, 0.99)
"""The quantiles of a feature that map to 0 and 1, so that a long tail does not set the scale."""


class Draws(NamedTuple):
    """Scenarios as the simulator's ``columns``, the metamodel's ``features`` and a hash each."""

    columns: Columns
    features: np.ndarray
    ids: np.ndarray

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of scenarios."""
        return len(self.ids)

    def take(self, index: np.ndarray | slice | list[int]) -> "Draws":
        """The scenarios at ``index``."""
        columns = {name: column[index] for name, column in self.columns.items()}
        return Draws(columns, self.features[index], self.ids[index])

    def records(self) -> list[Values]:
        """One dict of plain values a scenario."""
        return to_records(self.columns)


def join(parts: Sequence[Draws]) -> Draws:
    """The batches one after another."""
    return Draws(
        {name: np.concatenate([p.columns[name] for p in parts]) for name in parts[0].columns},
        np.concatenate([p.features for p in parts]),
        np.concatenate([p.ids for p in parts]),
    )


def choose_features(columns: Columns, features: Iterable[str] | None) -> tuple[str, ...]:
    """The named features, checked; by default the numeric columns, or else the short texts."""
    if features is None:
        numeric = tuple(name for name, column in columns.items() if column.dtype.kind != "U")
        return numeric or tuple(n for n, c in columns.items() if len(np.unique(c)) <= 32)
    names = (features,) if isinstance(features, str) else tuple(features)
    for name in names:
        if name not in columns:
            raise OvsError(f"The feature {name!r} is not a column. {did_you_mean(name, columns)}")
        if names.count(name) > 1:
            raise OvsError(f"features lists {name!r} twice. List each column once.")
    return names


class Encoder:
    """Scales numeric features to about the unit interval, and spreads text ones one-hot."""

    def __init__(self, typical: Columns, features: tuple[str, ...]) -> None:
        self._ranges: dict[str, tuple[float, float]] = {}
        self._levels: dict[str, np.ndarray] = {}
        for name in features:
            column = typical[name]
            if column.dtype.kind == "U":
                self._levels[name] = _levels(column, name)
                continue
            values = _finite(column, name)
            low, high = np.quantile(values, CENTRAL_RANGE)
            if low == high:
                low, high = values.min(), values.max()
            if low < high:  # a column that never changes tells the metamodel nothing
                self._ranges[name] = (low, high - low)

    def __call__(self, columns: Columns) -> np.ndarray:
        blocks = [np.zeros((len(next(iter(columns.values()))), 0))]
        for name, (low, span) in self._ranges.items():
            blocks.append((_finite(columns[name], name)[:, None] - low) / span)
        for name, levels in self._levels.items():
            index = np.minimum(np.searchsorted(levels, columns[name]), len(levels) - 1)
            blocks.append(one_hot(np.where(levels[index] == columns[name], index, -1), len(levels)))
        return np.concatenate(blocks, axis=1)


def _finite(column: np.ndarray, name: str) -> np.ndarray:
    values = column.astype(float)
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise OvsError(
            f"Row {row + 1} of the feature {name!r} is {values[row]}. Fill in a finite number, "
            "or leave the column out of features."
        )
    return values


def _levels(column: np.ndarray, name: str) -> np.ndarray:
    levels = np.unique(column)
    if len(levels) > MAX_LEVELS:
        raise OvsError(
            f"The text feature {name!r} has {len(levels):,} different values; the limit is "
            f"{MAX_LEVELS}. Leave it out of features: the simulator still gets it."
        )
    return levels
