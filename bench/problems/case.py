"""A problem whose simulator has named outputs, with the truth to judge an answer by."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.runs import Values

Columns = Mapping[str, np.ndarray]
ROUNDING = 1e-9  # a margin or a share that is short by less than this is met


class Outcomes(NamedTuple):
    """The second-stage cost in each scenario, and whether every limit is met there."""

    costs: np.ndarray
    met: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """What a method is given (``problem`` and the answers of `simulate`), and the exact answer.

    Attributes:
        problem: The definition, as a user would write it.
        outputs: ``outputs(x, y, xi)``, the simulator. Its arguments may be arrays that broadcast.
        scenarios: The equally likely scenarios on which the truth is defined.
        recourse: ``recourse(case, x)``, the `Outcomes` of the best y in each of them. Where no y
            meets the limits, the best y is the one that comes closest.
        best: The x with the lowest objective among those that meet the limits often enough.
        scales: For each limited output, the size of a large violation, in its own unit.
    """

    problem: Problem
    outputs: Callable[[Values, Values, Any], Values]
    scenarios: Columns
    recourse: Callable[["Case", Values], Outcomes]
    best: Values
    scales: Mapping[str, float]

    def simulate(self, x: Values, y: Values, xi: Values) -> Values:
        """One run, as plain numbers and lists."""
        return {name: np.asarray(value).tolist() for name, value in self.outputs(x, y, xi).items()}

    def evaluate(self, x: Values, y: Values, xi: Any) -> tuple[np.ndarray, np.ndarray]:
        """Simulate, and `judge` the outputs."""
        return self.judge(x, y, xi, self.outputs(x, y, xi))

    def judge(self, x: Values, y: Values, xi: Any, out: Values) -> tuple[np.ndarray, np.ndarray]:
        """The second-stage cost, and the scaled margins to the limits along a new last axis.

        A margin is negative where its limit is broken. That of a list is its worst element's.
        """
        out = {name: np.asarray(value) for name, value in out.items()}
        assert self.problem.second_cost is not None
        cost = np.asarray(self.problem.second_cost(x, y, xi, out))
        margins = np.empty((*cost.shape, len(self.problem.limits)))
        for index, (name, ends) in enumerate(self.problem.limits.items()):
            low, high = (end(x, y, xi) if callable(end) else end for end in ends)
            above = np.inf if low is None else out[name] - low
            below = np.inf if high is None else high - out[name]
            margin = np.minimum(above, below) / self.scales[name]
            margins[..., index] = margin.min(axis=-1) if margin.ndim > cost.ndim else margin
        return cost, margins

    def outcomes(self, x: Values, y: Values) -> Outcomes:
        """What follows from taking each row of ``y`` in its scenario."""
        cost, margins = self.evaluate(x, y, self.scenarios)
        return Outcomes(cost, np.asarray((margins >= -ROUNDING).all(axis=-1)))

    def total(self, x: Values, outcomes: Outcomes) -> float:
        """The first-stage cost plus the mean of the second-stage costs."""
        assert self.problem.first_cost is not None
        return float(self.problem.first_cost(x) + outcomes.costs.mean())

    def is_reliable(self, outcomes: Outcomes) -> bool:
        return bool(outcomes.met.mean() >= self.problem.reliability - ROUNDING)

    def objective(self, x: Values) -> float:
        """G(x), which is infinite where the limits cannot be met often enough."""
        outcomes = self.recourse(self, x)
        return self.total(x, outcomes) if self.is_reliable(outcomes) else np.inf

    @functools.cached_property
    def optimum(self) -> float:
        return self.objective(self.best)

    def regret(self, cost: float) -> float:
        """How far a total cost lies above the optimum, in percent of the optimum."""
        return 100 * (cost - self.optimum) / abs(self.optimum)


def violation(margins: np.ndarray) -> np.ndarray:
    """The sum of the scaled amounts by which the limits are broken."""
    return np.maximum(-margins, 0).sum(axis=-1)


def best_of(case: Case, x: Values, y: Values) -> np.ndarray:
    """The index of the best candidate: the cheapest that meets the limits, or else the closest.

    The values of ``y`` have the candidates on their first axis, and the scenarios on their last.
    """
    cost, margins = case.evaluate(x, y, case.scenarios)
    missed = violation(margins)
    return np.where(missed == missed.min(axis=0), cost, np.inf).argmin(axis=0)
