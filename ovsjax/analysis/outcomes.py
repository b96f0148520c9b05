"""What the recommended policy does and costs over the scenarios, and which features drive it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ovsjax.analysis.effort import effort_for
from ovsjax.driver import Recommendation
from ovsjax.driver.model import Model
from ovsjax.problem import Problem
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.program.formulas import OUTCOMES

BINS = 6
"""Groups into which a feature sorts the scenarios, to see how much it explains."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The recommended policy in a set of weighted scenarios.

    Attributes:
        problem: The problem.
        scenarios: The scenarios in which the policy finds a feasible ``y``.
        weights: Their probabilities, which sum to 1.
        y: The policy's decision in each, in unit coordinates.
        cost: The total cost in each, first stage included, in the user's sign.
        unserved: The probability of the scenarios left out because they have no feasible ``y``.
    """

    problem: Problem
    scenarios: Draws
    weights: np.ndarray
    y: np.ndarray
    cost: np.ndarray
    unserved: float

    @classmethod
    def of(cls, problem: Problem, answer: Recommendation, sample: Weighted) -> "Outcomes":
        """Ask the policy about the scenarios of a ``sample``. Those of no weight are left out."""
        scenarios, weights = sample
        y, second, served = answer.policy.decide(scenarios)
        served = served & (weights > 0)
        shares, unserved = weights[served] / weights[served].sum(), float(weights[~served].sum())
        cost = _first_cost(problem, answer) + second[served]
        return cls(problem, scenarios.take(served), shares, y[served], cost, unserved)

    def completed(self, model: Model, x: np.ndarray) -> "Outcomes":
        """Each forecast in turn with the scenarios that may follow it, as the model weighs them."""
        problem = self.problem
        scenarios, chances = problem.given(self.scenarios, OUTCOMES)
        weights = (self.weights[:, None] * chances).ravel()
        rows = np.flatnonzero(weights)
        _, first, repeat = np.unique(scenarios.ids[rows], return_index=True, return_inverse=True)
        scenarios, y = scenarios.take(rows[first]), self.y[rows[first] // OUTCOMES]
        cost = problem.sign * (problem.first_costs(x[None]) + model.means(x, y, scenarios)[0])
        weights = np.bincount(repeat, weights[rows])
        return Outcomes(problem, scenarios, weights, y, cost, self.unserved)

    def with_extremes(self, answer: Recommendation) -> "Outcomes":
        """These outcomes, followed with weight 0 by those of extreme scenarios that they lack.

        A sample misses the extremes, and they are the likeliest to break a limit.
        """
        problem, extremes = self.problem, self.problem.scenarios.extremes
        missed = np.flatnonzero(~np.isin(extremes.ids, self.scenarios.ids))
        if not len(missed):
            return self
        extremes = extremes.take(missed[: effort_for(problem).policy_scenarios // 4])
        y, second, served = answer.policy.decide(extremes)
        return Outcomes(
            problem,
            join([self.scenarios, extremes.take(served)]),
            np.pad(self.weights, (0, served.sum())),
            np.vstack([self.y, y[served]]),
            np.append(self.cost, _first_cost(problem, answer) + second[served]),
            self.unserved,
        )

    @property
    def mean(self) -> float:
        """The expected total cost."""
        return float(self.weights @ self.cost)

    def rows_at(self, levels: list[float]) -> np.ndarray:
        """The scenarios at these quantiles, where 0 is the best outcome and 1 the worst."""
        return quantile_rows(self.problem.sign * self.cost, self.weights, levels)

    def quantiles(self, values: np.ndarray, levels: list[float]) -> np.ndarray:
        """Quantiles over the scenarios of ``values``, which has a row for each; levels first."""
        return np.take_along_axis(values, quantile_rows(values, self.weights, levels), axis=0)

    @property
    def features(self) -> list[str]:
        """The columns on which the policy may depend."""
        source, observed = self.problem.scenarios, self.problem.observed
        if observed is None:
            return list(source.features)
        return [n for n in observed if n in source.features or source.kinds[n] is not str]

    def feature(self, name: str) -> np.ndarray:
        """One value of a feature for each scenario. A profile is represented by its mean."""
        column = self.scenarios.columns[name]
        return column if column.ndim == 1 else column.astype(float).mean(axis=1)

    @cached_property
    def influence(self) -> np.ndarray:
        """The share of each ``y``'s variance that each feature explains: (variables, features).

        A vector is one variable, whose variance is the sum of its elements'.
        """
        space, features = self.problem.second, self.features
        shares = np.zeros((len(space.names), len(features)))
        for row, columns in enumerate(space.columns.values()):
            own = np.zeros(space.dimensions, bool)
            own[columns] = True
            if np.ptp(self.y[:, own], axis=0).any():
                values = space.features(self.y, own)
                shares[row] = [self._explained(values, name) for name in features]
        return shares

    def leading_features(self, n: int, variable: int | None = None) -> list[str]:
        """The ``n`` features that matter most to one variable of ``y``, or to all of them."""
        shares = self.influence.sum(axis=0) if variable is None else self.influence[variable]
        return [self.features[i] for i in np.argsort(-shares, kind="stable")[:n]]

    def _explained(self, values: np.ndarray, feature: str) -> float:
        """The correlation ratio, which also sees an effect that rises and then falls."""
        column = self.feature(feature)
        levels, group = np.unique(column, return_inverse=True)
        if column.dtype.kind != "U" and len(levels) > BINS:
            group = np.unique(group * BINS // len(levels), return_inverse=True)[1]
        centred = values - self.weights @ values
        sums = np.array([np.bincount(group, self.weights * part) for part in centred.T])
        between = (sums**2 / np.bincount(group, self.weights)).sum()
        return float(between / (self.weights @ centred**2).sum())


def _first_cost(problem: Problem, answer: Recommendation) -> float:
    return float(problem.sign * problem.first_costs(problem.first.encode([answer.x]))[0])


def quantile_rows(values: np.ndarray, weights: np.ndarray, levels: list[float]) -> np.ndarray:
    """The rows at which weighted ``values`` reach these quantiles, in each column on its own."""
    order = np.argsort(values, axis=0, kind="stable")
    shares = np.cumsum(weights[order], axis=0)
    reached = np.array([(shares < level).sum(axis=0) for level in levels])
    return np.take_along_axis(order, np.minimum(reached, len(order) - 1), axis=0)
