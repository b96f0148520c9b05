"""A two-stage problem with limits, as a one-stage constrained optimizer sees it."""

import functools

import numpy as np

from bench.harness.scoring import Answer
from bench.peers.task import Task
from bench.problems.case import violation
from ovsjax.problem.scenarios.draws import Draws, join

FITTING_Y = 2048  # trial settings, to rank the scenarios by how hard they are


class LimitedTask(Task):
    """A task whose peer is told the design case: the hardest scenario that must be served.

    An engineer might know it. Without it, a few random scenarios would nearly always lead to an
    infeasible x.
    """

    @functools.cached_property
    def design_case(self) -> Draws:
        """At the best x, the scenario with the least room among those that must be served."""
        case, second = self.case, self.problem.second
        y = second.decode(second.sample(np.random.default_rng(0), FITTING_Y)[:, None])
        room = case.evaluate(case.best, y, case.scenarios)[1].min(axis=-1).max(axis=0)
        order = np.argsort(room)
        excused = np.searchsorted(
            case.weights[order].cumsum(), 1 - self.problem.reliability, "right"
        )
        return self.problem.scenarios.from_columns(case.scenarios).take([order[excused]])

    def typical_and_hardest(self, count: int) -> Draws:
        """``count`` stratified scenarios, and then the design case."""
        return join([self.problem.scenarios.spread(self.rng, count), self.design_case])

    def best_answer(self, points: np.ndarray, scores: np.ndarray) -> Answer:
        """The cheapest point whose margins hold, or else the closest, always taking its y."""
        best = np.lexsort([scores[:, 0], violation(scores[:, 1:])])[0]
        return self.answer(points[best], float(scores[best, 0]))
