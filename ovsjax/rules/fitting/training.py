"""The scenarios that a rule is fitted on, and how much worse than the policy an action is there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem import Problem
from ovsjax.problem.columns import Columns
from ovsjax.problem.feasibility.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import merge_repeats
from ovsjax.rules.fitting.actions import Action, Coding
from ovsjax.rules.fitting.model import Model
from ovsjax.rules.fitting.vocabulary import choose_vocabulary
from ovsjax.rules.tree import passes

# Beside the model's own. A tree that hugs a limit in n scenarios misses it in up to p / n of new
# ones, if it has p parameters.
MORE_SCENARIOS, QUICK_SCENARIOS = 256, 128
# The extreme scenarios together weigh this much, so that they are served but do not steer the cost.
EXTREMES_WEIGHT = 1e-3
# A scenario that was added since a tree missed the limits in it weighs this much.
PROBE_WEIGHT = 3e-4
ROWS_AT_ONCE = 2**15

Task = tuple[Action, np.ndarray]
"""An action, and the rows in which to try it."""


class Shortfall(NamedTuple):
    """How an action falls short of the policy, in each of some rows.

    Attributes:
        cost: The excess of its term of the objective.
        price: The excess of what the policy charges for limits over scenarios.
        miss: From 0 to 1.5: how much further it lies past the other limits.
        violation: 0 if it meets the declared constraints, and else from 1 to 2.
    """

    cost: np.ndarray
    price: np.ndarray
    miss: np.ndarray
    violation: np.ndarray


class Training:
    """Scenarios, one a *row*. Those with a weight come first; later ones only test constraints.

    Attributes:
        weighted: The number of rows that have a weight.
        effort: How many rows the model has assessed.
        target: The levels of the policy's ``y`` in those rows.
        quantities: The vocabulary's numbers in each row.
        passed: Whether each row passes each of its tests, shape (tests, rows).
    """

    def __init__(
        self,
        rng: np.random.Generator,
        problem: Problem,
        model: Model,
        x: np.ndarray,
        leaves: int,
        quick: bool = False,
    ) -> None:
        self.problem, self._model, self.x = problem, model, x
        xi, weights = _scenarios(rng, problem, model, quick)
        self.effort = 0
        policy = model.decide(x, xi)
        served = np.asarray(policy.feasible)
        if not served.any():
            raise OvsError("There is no rule, since the policy finds no feasible y for this x.")
        xi, y = xi.take(served), np.asarray(policy.y, float)[served]
        self.weights, self.weighted = weights[served] / weights[served].sum(), xi.count
        self.vocabulary = choose_vocabulary(rng, problem, xi.columns, y, leaves)
        self.coding = Coding(problem.second, self.vocabulary)
        self.target = self.coding.levels(y)
        self._policy = self._assess(y, xi)
        self._threshold = self._policy[0].min()
        if (risk := problem.risk) is not None:
            options = {"weights": self.weights, "method": "inverted_cdf"}
            self._threshold = np.quantile(self._policy[0], risk.level, **options)
        self.size = float(self.weights @ np.abs(self._policy[0]))
        trial = self._assess(problem.second.sample(rng, xi.count), xi)[2]
        self._typical_breach = float(np.median(trial[trial > 0])) if (trial > 0).any() else 1.0
        self._take(xi)

    def _take(self, xi: Draws) -> None:
        self.xi, self.count, words = xi, xi.count, self.vocabulary
        self.weights = np.pad(self.weights[: self.weighted], (0, xi.count - self.weighted))
        self._cases = Recourse.crossing(self.problem, self.x[None], xi)
        shape = (-1, xi.count)
        self.quantities = np.reshape([q.of(xi.columns) for q in words.quantities], shape).T
        day = words.days.nearest(xi.columns) if words.days.numbers else np.zeros(xi.count)
        self.passed = np.reshape([passes(t, xi.columns, day) for t in words.tests], shape) > 0

    def add(self, xi: Draws) -> None:
        """Add rows in which the declared constraints must hold."""
        self._take(join([self.xi, xi]))

    def probe(self, xi: Draws, y: np.ndarray, most: int) -> np.ndarray:
        """Give weight to up to ``most`` scenarios where ``y`` misses limits that the policy keeps.

        Returns their rows, which follow those that had a weight already.
        """
        breach, start = self._assess(y, xi)[2] * ~np.isin(xi.ids, self.xi.ids), self.weighted
        suspects = np.flatnonzero(breach > 0)[: 4 * most]
        if not len(suspects):
            return suspects
        xi = xi.take(suspects)
        policy = self._model.decide(self.x, xi)
        own = self._assess(np.asarray(policy.y, float), xi)
        new = np.flatnonzero(policy.feasible & self._keeps(own[2]))[:most]
        self.weights = np.concatenate([self.weights[:start], np.full(len(new), PROBE_WEIGHT)])
        self.target = np.concatenate([self.target, self.coding.levels(np.asarray(policy.y)[new])])
        self._policy, self.weighted = np.hstack([self._policy, own[:, new]]), start + len(new)
        self._take(
            join([self.xi.take(slice(start)), xi.take(new), self.xi.take(slice(start, None))])
        )
        return np.arange(start, self.weighted)

    def keep(self, count: int) -> None:
        """Drop the rows that were added after the first ``count``."""
        self._take(self.xi.take(slice(count)))

    def margins(self, levels: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """How far each declared constraint is from holding, for levels in ``rows``."""
        assert self.problem.second_rule is not None
        values = self.coding.decode(levels)[0]
        return self.problem.second_rule.margins(*self._cases.inputs(values, rows))

    def shortfall(self, levels: np.ndarray, rows: np.ndarray) -> Shortfall:
        """The `Shortfall` of each row of ``levels``, in its one of the ``rows``."""
        blocks = (slice(start, start + ROWS_AT_ONCE) for start in range(0, len(rows), ROWS_AT_ONCE))
        return Shortfall(*np.hstack([self._shortfall(levels[at], rows[at]) for at in blocks]))

    def shortfalls(self, tasks: Sequence[Task]) -> list[Shortfall]:
        """The `Shortfall` of each task, from few calls of the model."""
        levels = np.concatenate([action.levels(self.quantities[rows]) for action, rows in tasks])
        table = np.array(self.shortfall(levels, np.concatenate([rows for _, rows in tasks])))
        ends = np.cumsum([len(rows) for _, rows in tasks])
        return [Shortfall(*part) for part in np.split(table, ends[:-1], axis=1)]

    def _shortfall(self, levels: np.ndarray, rows: np.ndarray) -> np.ndarray:
        values, unit = self.coding.decode(levels)
        table, counted = np.zeros((4, len(rows))), rows < self.weighted
        table[3] = self._violation(values, rows)
        if counted.any():
            cost, price, breach = self._assess(unit[counted], self.xi.take(rows[counted]))
            own_cost, own_price, own_breach = self._policy[:, rows[counted]]
            excess, beyond = (
                self._term(cost) - self._term(own_cost),
                np.maximum(breach - own_breach, 0),
            )
            # What is saved by breaking a limit earns nothing, so a rule never sets out to do it.
            excess = np.where(beyond > 0, np.maximum(excess, own_price - price), excess)
            newly = (beyond > 0) & self._keeps(own_breach)
            miss = newly / 2 + beyond / (beyond + self._typical_breach)
            table[:3, counted] = excess, price - own_price, miss
        unknown = ~np.isfinite(table).all(axis=0)  # as where a cost formula has no value
        table[:, unknown] = np.array([0, 0, 0, 2.0])[:, None]
        return table

    def _assess(self, y: np.ndarray, xi: Draws) -> np.ndarray:
        self.effort += len(y)
        found = self._model.assess(self.x, y, xi)
        return np.array([found.cost, found.price, found.breach], float)

    def _keeps(self, breach: np.ndarray) -> np.ndarray:
        """Whether the policy keeps the limits, as nearly as a solver does."""
        return breach <= 1e-3 * self._typical_breach

    def _term(self, costs: np.ndarray) -> np.ndarray:
        """Each cost's term of the objective, with a CVaR's threshold where the policy has it."""
        if (risk := self.problem.risk) is None:
            return costs
        # Scenarios outside the tail keep a little weight, so that they too get a sensible y.
        weight = min(risk.weight, 0.98)
        tail = np.maximum(costs - self._threshold, 0) / (1 - risk.level)
        return (1 - weight) * costs + weight * tail

    def _violation(self, y: Columns, rows: np.ndarray) -> np.ndarray:
        if (rule := self.problem.second_rule) is None:
            return np.zeros(len(rows))
        inputs = self._cases.inputs(y, rows)
        violation = (~rule(*inputs)).astype(float)
        if len(rule.equal) and len(bad := np.flatnonzero(violation)):
            margins = rule.margins(*({n: c[bad] for n, c in part.items()} for part in inputs))
            distances = np.where(rule.equal, np.abs(margins), np.maximum(margins, 0))
            violation[bad] += np.arctan(np.log1p(np.nansum(distances, axis=1))) * 2 / np.pi
        return violation


def _scenarios(
    rng: np.random.Generator, problem: Problem, model: Model, quick: bool
) -> tuple[Draws, np.ndarray]:
    own, own_weights = model.scenarios()
    count = min(QUICK_SCENARIOS, own.count) if quick else MORE_SCENARIOS
    more, more_weights = problem.scenarios.quadrature(rng, count)
    extremes = problem.scenarios.extremes
    weights = [
        np.asarray(own_weights, float) / 2,
        more_weights / 2,
        np.full(extremes.count, EXTREMES_WEIGHT / extremes.count),
    ]
    return merge_repeats(join([own, more, extremes]), np.concatenate(weights))
