"""The map from the columns of scenarios to the numbers that a model sees."""

from collections.abc import Iterable

import numpy as np

from ovsjax.capacity import MAX_LEVELS
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem.columns import Columns, one_hot

CENTRAL_RANGE = (0.01, 0.99)
"""The quantiles of a feature that map to 0 and 1, so that a long tail does not set the scale."""
FEW_LEVELS = 32
"""A text column with no more values than this is a category, and one with more is a label."""
MOST_COMPONENTS = 6
"""Principal components kept: a few hundred runs cannot teach a model more directions."""
ENOUGH_VARIANCE = 0.99
"""Fewer components are kept if they explain this share of the profiles' variance."""
NEGLIGIBLE_VARIANCE = 1e-12
"""A share of the variance that is only rounding."""


def choose_features(columns: Columns, features: Iterable[str] | None) -> tuple[str, ...]:
    """The named features, checked; by default the numeric columns, or else the categories."""
    if features is None:
        numeric = tuple(name for name, column in columns.items() if column.dtype.kind != "U")
        return numeric or tuple(n for n, c in columns.items() if len(np.unique(c)) <= FEW_LEVELS)
    names = (features,) if isinstance(features, str) else tuple(features)
    for name in names:
        if name not in columns:
            raise OvsError(f"The feature {name!r} is not a column. {did_you_mean(name, columns)}")
        if names.count(name) > 1:
            raise OvsError(f"features lists {name!r} twice. List each column once.")
    return names


class Encoder:
    """Scales numbers to about the unit interval, spreads text one-hot, and condenses profiles.

    Args:
        typical: Scenarios that set the scales.
        features: The columns to encode.
        weights: The probability of each typical scenario, or None if they are equally likely.
        rare: Values that a column can take, for when ``typical`` shows only one.
    """

    def __init__(
        self, typical: Columns, features: tuple[str, ...], weights: np.ndarray | None, rare: Columns
    ) -> None:
        self._ranges: dict[str, tuple[float, float]] = {}
        self._levels: dict[str, np.ndarray] = {}
        self.components = Components(
            {name: typical[name] for name in features if typical[name].ndim == 2}, weights
        )
        for name in features:
            column = typical[name]
            if column.dtype.kind == "U":
                self._levels[name] = _levels(column, name)
            elif column.ndim == 1:
                low, high = _range(column.astype(float))
                if low == high and name in rare:
                    low, high = float(rare[name].min()), float(rare[name].max())
                if low < high:  # a column that never changes tells the model nothing
                    self._ranges[name] = (low, high - low)

    def __call__(self, columns: Columns) -> np.ndarray:
        """The features of each row: numbers, then text, then principal components."""
        blocks = [np.zeros((len(next(iter(columns.values()))), 0))]
        for name, (low, span) in self._ranges.items():
            blocks.append((columns[name].astype(float)[:, None] - low) / span)
        for name, levels in self._levels.items():
            index = np.minimum(np.searchsorted(levels, columns[name]), len(levels) - 1)
            blocks.append(one_hot(np.where(levels[index] == columns[name], index, -1), len(levels)))
        if self.components.count:
            blocks.append(self.components(columns))
        return np.concatenate(blocks, axis=1)


class Components:
    """The leading principal components of some profiles, taken together.

    Each profile is first scaled to a total variance of 1, so that units play no part. The scores
    share one scale, on which the first spans about the unit interval. Distances between scores
    are then distances between profiles.

    Attributes:
        count: The number of components kept.
        explained: The share of the variance that they explain.
        complete: Whether they explain all of it.
    """

    def __init__(self, profiles: Columns, weights: np.ndarray | None) -> None:
        self.count, self.explained, self.complete = 0, 1.0, True
        self._scales: dict[str, tuple[np.ndarray, float]] = {}
        for name, profile in profiles.items():
            values = profile.astype(float)
            if (span := np.ptp(values, axis=0).max()) > 0:
                mean = np.average(values, axis=0, weights=weights)
                variance = np.average(((values - mean) / span) ** 2, axis=0, weights=weights).sum()
                self._scales[name] = (mean, span * np.sqrt(variance))
        if not self._scales:
            return
        centred = self._centred(profiles)
        shares = np.full(len(centred), 1 / len(centred)) if weights is None else weights
        variances, axes = _principal_axes(centred * np.sqrt(shares / len(self._scales))[:, None])
        explained = np.cumsum(variances)
        self.complete = bool(explained[-1] > 1 - MOST_COMPONENTS * NEGLIGIBLE_VARIANCE)
        enough = (
            len(variances) if self.complete else np.searchsorted(explained, ENOUGH_VARIANCE) + 1
        )
        self.count = int(min(enough, len(variances)))
        self.explained = float(explained[self.count - 1])
        self._axes = axes[:, : self.count]
        low, high = np.array([_range(scores) for scores in (centred @ self._axes).T]).T
        self._middle, self._span = (low + high) / 2, (high - low).max()

    def __call__(self, columns: Columns) -> np.ndarray:
        """The scores of each row, shape (rows, `count`)."""
        return 0.5 + (self._centred(columns) @ self._axes - self._middle) / self._span

    def _centred(self, columns: Columns) -> np.ndarray:
        scales = self._scales.items()
        return np.hstack([(columns[n].astype(float) - mean) / scale for n, (mean, scale) in scales])


def _principal_axes(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The leading variances and their unit axes, as columns, from the smaller Gram matrix."""
    tall = len(rows) >= rows.shape[1]
    variances, vectors = np.linalg.eigh(rows.T @ rows if tall else rows @ rows.T)
    leading = np.flatnonzero(variances > NEGLIGIBLE_VARIANCE)[::-1][:MOST_COMPONENTS]
    variances, vectors = variances[leading], vectors[:, leading]
    axes = vectors if tall else rows.T @ vectors / np.sqrt(variances)
    # An eigenvector's sign is arbitrary, and a study must be the same on every machine.
    signs = np.sign(np.sqrt(np.arange(2, len(axes) + 2)) @ axes)
    return variances, axes * np.where(signs == 0, 1, signs)


def _range(values: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(values, CENTRAL_RANGE)
    return (low, high) if low < high else (values.min(), values.max())


def _levels(column: np.ndarray, name: str) -> np.ndarray:
    levels = np.unique(column)
    if len(levels) > MAX_LEVELS:
        raise OvsError(
            f"The text feature {name!r} has {len(levels):,} different values; the limit is "
            f"{MAX_LEVELS}. Leave it out of features: the simulator still gets it."
        )
    return levels
