"""What the recommended policy does and costs over the scenarios, and which features drive it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ovsjax.driver import Recommendation
from ovsjax.problem import Problem
from ovsjax.problem.scenarios.draws import Draws

SCENARIOS = 384
BINS = 6
"""Groups into which a feature sorts the scenarios, to see how much it explains."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Weighted scenarios, each with its unit ``y`` and its total ``cost`` in the user's sign.

    ``unserved`` is the weight of the scenarios left out because they have no feasible ``y``.
    """

    problem: Problem
    scenarios: Draws
    weights: np.ndarray
    y: np.ndarray
    cost: np.ndarray
    unserved: float

    @classmethod
    def of(cls, rng: np.random.Generator, problem: Problem, answer: Recommendation) -> "Outcomes":
        """Ask the policy about a sample of scenarios, or about all if they are few."""
        scenarios, weights = problem.scenarios.quadrature(rng, SCENARIOS)
        y, second, served = answer.policy.decide(scenarios)
        first = problem.sign * problem.first_costs(problem.first.encode([answer.x]))
        shares, unserved = weights[served] / weights[served].sum(), float(weights[~served].sum())
        cost = first + second[served]
        return cls(problem, scenarios.take(served), shares, y[served], cost, unserved)

    @property
    def mean(self) -> float:
        """The expected total cost."""
        return float(self.weights @ self.cost)

    def rows_at(self, levels: list[float]) -> np.ndarray:
        """The scenarios at these quantiles, where 0 is the best outcome and 1 the worst."""
        order = np.argsort(self.problem.sign * self.cost, kind="stable")
        reached = np.searchsorted(np.cumsum(self.weights[order]), levels)
        return order[np.minimum(reached, len(order) - 1)]

    @cached_property
    def influence(self) -> np.ndarray:
        """The share of each ``y``'s variance that each feature explains: (variables, features)."""
        space, features = self.problem.second, self.problem.scenarios.features
        shares = np.zeros((space.dimensions, len(features)))
        for row, (column, ordered) in enumerate(zip(self.y.T, space.ordered, strict=True)):
            values = column[:, None] if ordered else 1.0 * (column[:, None] == np.unique(column))
            if np.ptp(column) > 0:
                shares[row] = [self._explained(values, name) for name in features]
        return shares

    def leading_features(self, n: int, variable: int | None = None) -> list[str]:
        """The ``n`` features that matter most to one variable of ``y``, or to all of them."""
        shares = self.influence.sum(axis=0) if variable is None else self.influence[variable]
        return [self.problem.scenarios.features[i] for i in np.argsort(-shares, kind="stable")[:n]]

    def _explained(self, values: np.ndarray, feature: str) -> float:
        """The correlation ratio, which also sees an effect that rises and then falls."""
        column = self.scenarios.columns[feature]
        levels, group = np.unique(column, return_inverse=True)
        if column.dtype.kind != "U" and len(levels) > BINS:
            group = np.unique(group * BINS // len(levels), return_inverse=True)[1]
        centred = values - self.weights @ values
        sums = np.array([np.bincount(group, self.weights * part) for part in centred.T])
        between = (sums**2 / np.bincount(group, self.weights)).sum()
        return float(between / (self.weights @ centred**2).sum())
