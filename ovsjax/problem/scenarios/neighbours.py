"""A conditional distribution estimated from the rows whose observed columns are nearest."""

import numpy as np

from ovsjax.capacity import MAX_LEVELS
from ovsjax.problem.columns import Columns
from ovsjax.problem.scenarios.features import Encoder

FEW_VALUES = 8
"""A numeric column with no more values than this holds codes, with nothing between them."""
MOST_NEIGHBOURS = 512
NEIGHBOURS_POWER = 0.75
"""Of n rows, n to this power are neighbours. The linear correction makes that many safe."""
RIDGE = 1e-3
"""Shrinks a slope along which the neighbours barely differ, as a share of their whole spread."""
MOST_STRETCH = 2
"""The most by which the spread of a thinned set is widened to match that of all neighbours."""
BLOCK = 2**21
"""Numbers worked on at a time, which bounds the memory."""


class Neighbours:
    """Nearest neighbours with a local-linear correction (Beaumont, Zhang and Balding, 2002).

    The unobserved numbers of a query's neighbours are regressed on their observed columns, and each
    neighbour is moved along that fit to the query. What is left of its own is the residual. No
    value leaves the range that its column has in ``rows``, and whole numbers stay whole.

    Args:
        rows: Distinct scenarios.
        weights: Their probabilities.
        observed: The columns that a query has.
    """

    def __init__(self, rows: Columns, weights: np.ndarray, observed: tuple[str, ...]) -> None:
        from scipy.spatial import KDTree

        self._weights = weights
        self._hidden = {name: c for name, c in rows.items() if name not in observed}
        self._encode = _encoder({name: rows[name] for name in observed}, weights)
        self._places = self._place(rows)
        self._tree = KDTree(self._places)
        wanted = max(len(weights) ** NEIGHBOURS_POWER, 8 * (self._places.shape[1] + 1))
        self._size = int(min(wanted, MOST_NEIGHBOURS))
        self._moved = {
            name: column.reshape(len(column), -1).astype(float)
            for name, column in self._hidden.items()
            if _is_quantity(column)
        }
        self._rank = _leading_score(coordinates(self._hidden, weights), self._places)

    def __call__(self, seen: Columns, own: np.ndarray, count: int) -> tuple[Columns, np.ndarray]:
        """The unobserved columns, of shape (queries, count, ...), and their weights.

        ``own`` is the row that alone has a query's observed values, or -1. That row is left out,
        so that a forecast cannot give away its own outcome.
        """
        places = self._place(seen)
        columns = {
            name: np.empty((len(own), count, *column.shape[1:]), column.dtype)
            for name, column in self._hidden.items()
        }
        weights = np.empty((len(own), count))
        width = places.shape[1] + sum(values.shape[1] for values in self._moved.values())
        step = max(BLOCK // (max(self._size, count) * width), 1)
        for start in range(0, len(own), step):
            block = slice(start, start + step)
            found, weights[block] = self._estimate(places[block], own[block], count)
            for name, values in found.items():
                columns[name][block] = values
        return columns, weights

    def _place(self, columns: Columns) -> np.ndarray:
        # Rounded, since a matrix product's last digit depends on how many rows it has.
        places = self._encode(columns).round(9)
        return places if places.shape[1] else np.zeros((len(places), 1))

    def _estimate(
        self, places: np.ndarray, own: np.ndarray, count: int
    ) -> tuple[Columns, np.ndarray]:
        size = min(self._size, len(self._weights))
        near = self._tree.query(places, size)[1].reshape(len(places), size)
        shares = self._weights[near] * (near != own[:, None])
        shares /= shares.sum(axis=1, keepdims=True)
        offsets = self._places[near] - places[:, None]
        fit = _slope_weights(offsets, shares)

        rank = self._rank[near][..., None]
        order = np.argsort((rank - offsets @ (fit @ (rank * (shares > 0)[..., None])))[..., 0])
        chosen, weights = thin(np.take_along_axis(shares, order, axis=1), count)
        picks = np.arange(len(near))[:, None], np.take_along_axis(order, chosen, axis=1)
        columns = {name: column[near[picks]] for name, column in self._hidden.items()}
        for name, values in self._moved.items():
            moved = values[near] - offsets @ (fit @ values[near])
            # Thinning is even only along the leading direction, so the moments are put back.
            mean, spread = _moments(moved, shares)
            centre, kept_spread = _moments(moved[picks], weights)
            stretch = spread / np.maximum(kept_spread, spread / MOST_STRETCH + 1e-300)
            kept = mean + (moved[picks] - centre) * stretch
            kept = kept.clip(values.min(), values.max()).reshape(columns[name].shape)
            columns[name] = kept if columns[name].dtype.kind == "f" else np.rint(kept)
        return columns, weights


def thin(weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row of ``weights``, ``count`` positions in it and new weights that sum to 1.

    A row that is short enough is kept whole, and padded with weight 0. A longer one gives the
    middle of each of ``count`` equally likely strata, so neighbours in it should be alike.
    """
    shares = weights / weights.sum(axis=1, keepdims=True)
    if (size := shares.shape[1]) <= count:
        shares = np.pad(shares, [(0, 0), (0, count - size)])
        return np.where(shares > 0, np.arange(count), shares.argmax(axis=1)[:, None]), shares
    middles = (np.arange(count) + 0.5) / count
    picks = np.array([np.searchsorted(row, middles) for row in np.cumsum(shares, axis=1)])
    return picks, np.full(picks.shape, 1 / count)


def coordinates(columns: Columns, weights: np.ndarray) -> np.ndarray:
    """The rows as points on about the unit cube, without columns that are labels or have gaps."""
    return _encoder(columns, weights)(columns)


def _encoder(columns: Columns, weights: np.ndarray) -> Encoder:
    def usable(column: np.ndarray) -> bool:
        if column.dtype.kind == "U":
            return len(np.unique(column)) <= MAX_LEVELS
        return bool(np.isfinite(column.astype(float)).all())

    return Encoder(columns, tuple(n for n, c in columns.items() if usable(c)), weights, {})


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean and standard deviation over the middle axis, which is kept."""
    mean = weights[:, None] @ values
    return mean, np.sqrt(weights[:, None] @ (values - mean) ** 2)


def _is_quantity(column: np.ndarray) -> bool:
    """Whether values between those of the column make sense."""
    if column.dtype.kind not in "if" or not np.isfinite(column).all():
        return False
    values = len(np.unique(column))
    return values > FEW_VALUES or values > max(2, 2 * column.size / 3)


def _slope_weights(offsets: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """What turns the neighbours' values into weighted least-squares slopes: (queries, axes, near).

    With too few neighbours a fit would leave no residual, so the slopes are then zero.
    """
    axes = offsets.shape[2]
    centred = offsets - shares[:, None] @ offsets
    weighted = (centred * shares[..., None]).swapaxes(1, 2)
    spread = weighted @ centred
    ridge = RIDGE * np.trace(spread, axis1=1, axis2=2) / axes + 1e-12
    fit = np.linalg.solve(spread + ridge[:, None, None] * np.eye(axes), weighted)
    return fit * ((shares > 0).sum(axis=1) >= 2 * (axes + 1))[:, None, None]


def _leading_score(hidden: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each row of ``hidden`` along the direction that ``places`` explains least."""
    if not hidden.shape[1]:
        return np.zeros(len(hidden))
    design = np.column_stack([np.ones(len(places)), places])
    residuals = hidden - design @ np.linalg.lstsq(design, hidden)[0]
    axis = np.linalg.eigh(residuals.T @ residuals)[1][:, -1]
    return hidden @ (axis * np.sign(axis[np.abs(axis).argmax()]))
