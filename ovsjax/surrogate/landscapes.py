"""What the second stage minimises, in each of some cases."""

from typing import NamedTuple, Protocol

import numpy as np

from ovsjax.problem.observations import Points
from ovsjax.problem.projection import Polytope
from ovsjax.problem.recourse import Recourse
from ovsjax.surrogate.failures import alarm
from ovsjax.surrogate.means import Means
from ovsjax.surrogate.pricing import Pricing

BREACH, BREACH_SLOPE = 10.0, 1000.0
"""What breaking a limit at all adds to a cost, and what each unit of excess adds, in spreads of the
cost. So a ``y`` that meets the limits always wins, and otherwise the one that comes closest."""
LEAST_MARGIN = 2e-4
"""Of an output's spread: the margin that even a model with no doubt keeps against rounding."""
MOST_CONDITIONS = 32
"""The conditions nearest to being broken, which a step heeds."""
SMOOTHING = 0.25
"""A formula is smoothed over this share of the change in its outputs that a step makes."""


class Slope(NamedTuple):
    """A landscape near each case's ``y``: its ``gradient``, and the ``limits`` linearised.

    If ``widening``, the merit is the largest excess, and the limits are drawn through ``y``.
    """

    gradient: np.ndarray
    limits: Polytope | None = None
    widening: bool = False


class Landscape(Protocol):
    """A merit to be minimised over ``y``, in each of at most `CASES` cases."""

    pool_size: int
    """The most values of ``y`` that it can afford to weigh in every case."""

    def shared(self, pool: np.ndarray) -> np.ndarray:
        """At each ``y`` of ``pool`` in each case, shape (cases, pool)."""

    def own(self, y: np.ndarray, *, exact: bool = False) -> np.ndarray:
        """At each case's own ``y`` (cases, k, dimensions); if ``exact``, with their own margins."""

    def slope(self, y: np.ndarray, reach: float) -> Slope:
        """Near each case's one ``y``, for a step of about ``reach`` in each coordinate."""

    def focus(self, y: np.ndarray) -> bool:
        """Take each case's margins from the model's doubt at ``y``. Says if the merit changed."""


class MeanLandscape:
    """The posterior mean of one process."""

    def __init__(self, means: Means, cases: Recourse) -> None:
        self._means, self._cases, self.pool_size = means, cases, means.pool_size

    def shared(self, pool: np.ndarray) -> np.ndarray:
        return self._means.shared(self._cases, pool)[..., 0]

    def own(self, y: np.ndarray, *, exact: bool = False) -> np.ndarray:
        return self._means.own(self._cases, y)[..., 0]

    def slope(self, y: np.ndarray, reach: float) -> Slope:
        return Slope(self._means.local(self._cases, y)[1][:, 0])

    def focus(self, y: np.ndarray) -> bool:
        return False


class PricedLandscape:
    """The cost formula on the outputs' means, in spreads of the cost, plus penalties for limits.

    Args:
        pricing: The formula, the limits and the model.
        cases: The cases.
        spread: The spread of the cost; ``None`` to seek only the widest margin to the limits.
        caution: Deviations by which each limit is tightened, or if negative eased.
    """

    def __init__(
        self, pricing: Pricing, cases: Recourse, spread: float | None, caution: float
    ) -> None:
        self._pricing, self._cases, self._spread, self._caution = pricing, cases, spread, caution
        self._model, self.pool_size = pricing.model, pricing.model.pool_size
        self._margins = np.zeros((cases.count, 1, len(pricing.number)))

    def shared(self, pool: np.ndarray) -> np.ndarray:
        numbers = self._model.shared(self._cases, pool)
        costs, excess = self._priced(np.broadcast_to(pool, (len(numbers), *pool.shape)), numbers)
        self.focus(pool[self._merit(costs, excess).argmin(axis=1)])
        return self._merit(costs, excess + self._margins)

    def own(self, y: np.ndarray, *, exact: bool = False) -> np.ndarray:
        costs, excess = self._priced(y, self._model.own(self._cases, y))
        return self._merit(costs, excess + (self._margins_at(y) if exact else self._margins))

    def focus(self, y: np.ndarray) -> bool:
        if self._margins.size:
            self._margins = self._margins_at(y[:, None])
        return bool(self._margins.size)

    def slope(self, y: np.ndarray, reach: float) -> Slope:
        pricing = self._pricing
        numbers, jacobian = self._model.local(self._cases, y)
        widths = SMOOTHING * reach * np.linalg.norm(jacobian, axis=2) + 1e-7 * self._model.spreads
        found = pricing.slopes(self._cases, y, numbers, widths, SMOOTHING * reach)
        gradient = found.by_y + (found.by_output[:, None] @ jacobian)[:, 0]
        if not len(pricing.number):
            return Slope(gradient)
        excess = found.excess + self._margins[:, 0]
        case, near = np.arange(len(y))[:, None], np.argsort(-excess, axis=1)[:, :MOST_CONDITIONS]
        scale = (pricing.side / pricing.spread)[near][..., None]
        rows = scale * jacobian[case, pricing.number[near]] + found.excess_by_y[case, near]
        excess = excess[case, near]
        if self._spread is None:  # down the worst excess, while keeping the others below it
            gradient, excess = rows[:, 0], excess - excess[:, :1]
        length = np.linalg.norm(rows, axis=2)
        inverse = np.divide(1, length, out=np.zeros_like(length), where=length > 1e-9)
        rows = rows * inverse[..., None]
        bounds = (rows @ y[..., None])[..., 0] - excess * inverse
        return Slope(
            gradient, Polytope(rows, bounds, np.zeros(near.shape[1], bool)), self._spread is None
        )

    def _priced(self, y: np.ndarray, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, flat = np.arange(len(y)).repeat(y.shape[1]), numbers.reshape(-1, numbers.shape[-1])
        inputs = self._pricing.inputs(self._cases, y.reshape(len(rows), -1), rows)
        excess = self._pricing.excess(inputs, flat).reshape(*y.shape[:2], -1)
        if self._spread is None:
            return excess.max(axis=2), excess
        return self._pricing.costs(inputs, flat).reshape(y.shape[:2]) / self._spread, excess

    def _merit(self, costs: np.ndarray, excess: np.ndarray) -> np.ndarray:
        if self._spread is None:
            return excess.max(axis=2)
        breach = np.maximum(excess, 0).sum(axis=2)
        return np.minimum(costs, 1e30) + BREACH * (breach > 0) + BREACH_SLOPE * breach

    def _margins_at(self, y: np.ndarray) -> np.ndarray:
        if not self._margins.size or not self._caution:
            return np.full((*y.shape[:2], len(self._pricing.number)), LEAST_MARGIN)
        cases, rows = self._cases, np.arange(len(y)).repeat(y.shape[1])
        points = Points(cases.x[rows], y.reshape(len(rows), -1), cases.xi.take(rows))
        doubt = limit_doubts(self._pricing, *self._model.moments(points)[1:])
        return (self._caution * doubt + LEAST_MARGIN).reshape(*y.shape[:2], -1)


def limit_doubts(pricing: Pricing, std: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The deviation of each condition's excess in one run, the run's own scatter included."""
    return np.hypot(std, noise)[:, pricing.number] / pricing.spread


class GuardedLandscape:
    """Another landscape plus ``weight`` times the alarm, where runs are likely to fail."""

    def __init__(
        self, inner: Landscape, danger: MeanLandscape, caution: float, weight: float
    ) -> None:
        self._inner, self._danger, self._caution, self._weight = inner, danger, caution, weight
        self.pool_size, self.slope, self.focus = inner.pool_size, inner.slope, inner.focus

    def shared(self, pool: np.ndarray) -> np.ndarray:
        danger = self._danger.shared(pool)
        return self._inner.shared(pool) + self._weight * alarm(danger, self._caution)

    def own(self, y: np.ndarray, *, exact: bool = False) -> np.ndarray:
        danger = self._danger.own(y)
        return self._inner.own(y, exact=exact) + self._weight * alarm(danger, self._caution)
