"""A two-stage problem with limits, as a one-stage constrained optimizer sees it."""

import numpy as np

from bench.harness.scoring import Answer
from bench.problems import Simulator
from bench.problems.case import Case, violation
from ovsjax.problem.scenarios.draws import Draws, join

FITTING_Y = 2048  # trial settings, to rank the scenarios by how hard they are


class LimitedTask:
    """Total costs and scaled margins of points (x, y) in unit coordinates.

    The peer is told the design case, as an engineer might know it: the hardest scenario that must
    be served. Without it, a few random scenarios would nearly always lead to an infeasible x.
    """

    def __init__(self, case: Case, simulate: Simulator, seed: int) -> None:
        self.problem, self._case, self._simulate = case.problem, case, simulate
        self.rng = np.random.default_rng(seed)
        self.spaces = (self.problem.first, self.problem.second)
        self.dimensions = sum(space.dimensions for space in self.spaces)
        self.design_case = _design_case(case)
        self._answers: dict[tuple[bytes, int], np.ndarray] = {}

    @property
    def runs(self) -> int:
        return len(self._answers)

    def typical_and_hardest(self, count: int) -> Draws:
        """``count`` stratified scenarios, and then the design case."""
        return join([self.problem.scenarios.spread(self.rng, count), self.design_case])

    def snap(self, point: np.ndarray) -> np.ndarray:
        """The nearest point of the space."""
        x, y = np.split(point, [self.problem.first.dimensions], axis=-1)
        return np.hstack([self.problem.first.snap(x), self.problem.second.snap(y)])

    def observe(self, point: np.ndarray, scenarios: Draws) -> np.ndarray:
        """A row a scenario: the total cost, then each limit's margin. A repeat costs no run."""
        point = self.snap(point)
        x, y = np.split(point[None], [self.problem.first.dimensions], axis=-1)
        values = self.problem.first.records(x)[0], self.problem.second.records(y)[0]
        keys = [(point.tobytes(), int(id)) for id in scenarios.ids]
        for key, xi in zip(keys, scenarios.records(), strict=True):
            if key not in self._answers:
                cost, margins = self._case.judge(*values, xi, self._simulate(*values, xi))
                self._answers[key] = np.r_[self.problem.first_costs(x) + cost, margins]
        return np.array([self._answers[key] for key in keys])

    def answer(self, points: np.ndarray, scores: np.ndarray) -> Answer:
        """The cheapest point whose margins hold, or else the closest, always taking its y."""
        best = np.lexsort([scores[:, 0], violation(scores[:, 1:])])[0]
        x, y = np.split(self.snap(points[best]), [self.problem.first.dimensions])
        return Answer(
            self.problem.first.records(x[None])[0],
            lambda scenarios: np.tile(y, (scenarios.count, 1)),
            float(scores[best, 0]),
        )


def _design_case(case: Case) -> Draws:
    """At the best x, the scenario with the least room among those that must be served."""
    second = case.problem.second
    y = second.decode(second.sample(np.random.default_rng(0), FITTING_Y)[:, None])
    room = case.evaluate(case.best, y, case.scenarios)[1].min(axis=-1).max(axis=0)
    excused = int((1 - case.problem.reliability) * len(room))
    return case.problem.scenarios.from_columns(case.scenarios).take([np.argsort(room)[excused]])
