"""An exact stand-in for a fitted model, made from formulas. Its policy tries every y of a list."""

from types import SimpleNamespace

import numpy as np

from ovsjax.problem.feasibility.recourse import Recourse


class FormulaModel:
    """``cost(y, xi)`` is minimised; ``breach(y, xi)`` and the mean of ``load`` must not be above 0.

    ``best(xi)`` gives the policy's values where a list of y would be too coarse.
    """

    def __init__(self, problem, cost, breach=None, *, load=None, price=0.0, best=None):
        self.problem, self._best, self._price = problem, best, price
        self._cost, self._breach, self._load = cost, breach, load
        space = problem.second
        self._list = space.listing(400)
        if self._list is None:
            axes = [np.linspace(0, 1, 201 if space.dimensions == 1 else 21)] * min(
                space.dimensions, 2
            )
            self._list = np.stack(np.meshgrid(*axes), -1).reshape(-1, len(axes))

    def scenarios(self):
        return self.problem.scenarios.quadrature(np.random.default_rng(5), 256)

    def decide(self, x, xi):
        space = self.problem.second
        if self._best is not None:
            y = space.encode([self._best(scenario) for scenario in xi.records()])
            return SimpleNamespace(y=y, feasible=np.ones(xi.count, bool))
        pool = space.snap(self._list)
        each = xi.take(np.arange(xi.count).repeat(len(pool)))
        found = self.assess(x, np.tile(pool, (xi.count, 1)), each)
        allowed = Recourse.crossing(self.problem, x[None], xi).allows_each(pool)
        scores = np.where(
            allowed, (found.cost + found.price + 1e9 * found.breach).reshape(allowed.shape), np.inf
        )
        return SimpleNamespace(y=pool[scores.argmin(axis=1)], feasible=allowed.any(axis=1))

    def _of(self, formula, y, xi):
        return np.zeros(len(y)) + (
            formula(self.problem.second.decode(y), xi.columns) if formula else 0
        )

    def assess(self, x, y, xi):
        cost, breach = self._of(self._cost, y, xi), np.maximum(self._of(self._breach, y, xi), 0)
        price = self._price * self._of(self._load, y, xi)
        return SimpleNamespace(cost=cost, price=price, breach=breach)

    def evaluate(self, x, decide, sample=None):
        xi, weights = sample or self.scenarios()
        found = self.assess(x, y := decide(xi), xi)
        cost = self.problem.first_costs(x[None])[0] + self.problem.objective(found.cost, weights)
        share = weights @ (found.breach == 0)
        kept = (
            share >= self.problem.reliability - 1e-9 and weights @ self._of(self._load, y, xi) <= 0
        )
        reliability = share if self._breach else None
        return SimpleNamespace(
            cost=cost, interval=(cost, cost), reliability=reliability, feasible=kept
        )
