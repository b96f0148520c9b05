"""The runs of a study that asked every question, as a model without error to fit a rule to."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ovsjax.driver.exhaustive import Universe, successes
from ovsjax.driver.model import Assessment
from ovsjax.driver.policies import SLACK
from ovsjax.driver.recommendation import Policy
from ovsjax.problem import Problem
from ovsjax.problem.columns import point_ids
from ovsjax.problem.observations import Observations, Points
from ovsjax.problem.outputs.limits import SCENARIOS
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.solve.decisions import Decisions

OVERUSE_PRICE = 100.0
"""In spreads of the cost, for one spread of an output whose mean over scenarios is limited."""


class Figures(NamedTuple):
    """The objective of a policy, and how it keeps the limits."""

    cost: float
    interval: tuple[float, float]
    reliability: float | None
    feasible: bool


class ExactModel:
    """Answers about the recommended ``x`` from its runs. A question without a result gives NaN.

    Args:
        problem: A finite problem.
        observations: Its runs, which cover the ``universe``.
        universe: Every feasible question.
        x: The recommended decision, in unit coordinates.
        policy: The exact answer's policy.
    """

    def __init__(
        self,
        problem: Problem,
        observations: Observations,
        universe: Universe,
        x: np.ndarray,
        policy: Policy,
    ) -> None:
        support, own = (
            problem.scenarios.support(),
            point_ids(universe.points.x) == point_ids(x[None]),
        )
        assert support is not None
        there = Universe(universe.points.take(own), universe.ids[own], ())
        runs = successes(problem, observations, there, support[0])
        assert runs is not None
        self._problem, self._support, self._runs, self._policy = problem, support, runs, policy
        self._places = {key: place for place, key in enumerate(runs.points.ids().tolist())}
        # Exact answers are full of ties, which no one price for a limit over scenarios can settle.
        # So only what a run uses beyond the policy's run in its scenario is charged, and dearly.
        own_runs = self._find(x, policy.decide(support[0]).y, support[0])
        beyond = np.maximum(runs.means - runs.means[own_runs][runs.scenario], 0).sum(axis=1)
        self._price = OVERUSE_PRICE * (np.ptp(runs.cost) or 1.0) * beyond

    def scenarios(self) -> Weighted:
        """Every scenario, with its probability."""
        return self._support

    def decide(self, x: np.ndarray, xi: Draws) -> Decisions:
        """The policy's ``y`` in each scenario."""
        return self._policy.decide(xi)

    def _find(self, x: np.ndarray, y: np.ndarray, xi: Draws) -> np.ndarray:
        """The place of each question's run, or -1."""
        ids = Points(np.tile(x, (len(y), 1)), y, xi).ids().tolist()
        return np.array([self._places.get(key, -1) for key in ids], int)

    def assess(self, x: np.ndarray, y: np.ndarray, xi: Draws) -> Assessment:
        """What the run of each row of ``y`` in its scenario gave."""
        at, breach = self._find(x, y, xi), self._runs.excess.sum(axis=1)
        columns = self._runs.cost, self._price, breach
        return Assessment(*(np.where(at >= 0, column[at], np.nan) for column in columns))

    def evaluate(self, x: np.ndarray, decide: Callable[[Draws], np.ndarray]) -> Figures:
        """The figures of the policy ``decide``. One that needs a failed run is not feasible."""
        problem, runs, (xi, weights) = self._problem, self._runs, self._support
        at = self._find(x, decide(xi), xi)
        cost = float(problem.first_costs(x[None])[0] + problem.objective(runs.cost[at], weights))
        met = min(float(weights @ ((at >= 0) & ~runs.excess[at].any(axis=1))), 1.0)
        means_kept = (weights @ runs.means[at] <= SLACK).all()
        feasible = bool((at >= 0).all() and met >= problem.reliability - SLACK and means_kept)
        in_each = any(bound.mean_over != SCENARIOS for bound in problem.outputs.bounds)
        return Figures(cost, (cost, cost), met if in_each else None, feasible)
