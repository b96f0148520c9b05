"""A two-stage problem as a one-stage optimizer sees it."""

import numpy as np

from bench.harness.scoring import Answer
from bench.problems import Simulator
from ovsjax.catalog import Example
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws

LISTABLE = 2**16


class Task:
    """Total costs of points (x, y) in unit coordinates, with the constraints taken care of.

    A y that a scenario forbids is replaced by the nearest allowed one, as a user would clip it. So
    no run is wasted, and a fixed y is a feasible policy. A question is paid for only once.
    """

    def __init__(self, example: Example, simulate: Simulator, seed: int) -> None:
        self.problem, self._simulate = example.problem, simulate
        self.rng = np.random.default_rng(seed)
        self.spaces = (self.problem.first, self.problem.second)
        self.dimensions = sum(space.dimensions for space in self.spaces)
        self._listing = self.problem.second.listing(LISTABLE)
        self._costs: dict[tuple[bytes, bytes, int], float] = {}

    def affords(self, trial_runs: int, trials: int, budget: int) -> bool:
        """Whether one more trial fits. Repeats are free, so the trials have a cap too."""
        return len(self._costs) + trial_runs <= budget and trials < 2 * budget // trial_runs

    def split(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and the y nearest to a point."""
        x, y = np.split(point, [self.problem.first.dimensions], axis=-1)
        return self.problem.first.snap(x), self.problem.second.snap(y)

    def costs(self, point: np.ndarray, scenarios: Draws) -> np.ndarray:
        """The first-stage cost plus the cost of a run, in each scenario."""
        x, y = self.split(point)
        y = self.repair(x, np.tile(y, (scenarios.count, 1)), scenarios)
        (x_values,) = self.problem.first.records(x[None])
        questions = zip(self.problem.second.records(y), scenarios.records(), strict=True)
        keys = [(x.tobytes(), row.tobytes(), id) for row, id in zip(y, scenarios.ids, strict=True)]
        for key, (y_values, scenario) in zip(keys, questions, strict=True):
            if key not in self._costs:
                self._costs[key] = self._simulate(x_values, y_values, scenario)
        return self.problem.first_costs(x[None]) + [self._costs[key] for key in keys]

    def repair(self, x: np.ndarray, y: np.ndarray, scenarios: Draws) -> np.ndarray:
        """For each scenario, the feasible point nearest to its row of ``y``."""
        cases = Recourse.crossing(self.problem, x[None], scenarios)
        rows = np.flatnonzero(~cases.allows(y))
        if not len(rows):
            return y
        assert self._listing is not None, "the constrained problems of this benchmark are listable"
        distances = ((y[rows, None] - self._listing) ** 2).sum(axis=-1)
        distances[~cases.allows_each(self._listing, rows)] = np.inf
        repaired = y.copy()
        repaired[rows] = self._listing[distances.argmin(axis=1)]
        return repaired

    def answer(self, point: np.ndarray, estimate: float) -> Answer:
        """The point's x, with the policy of always taking its y."""
        x, y = self.split(point)
        return Answer(
            self.problem.first.records(x[None])[0],
            lambda scenarios: self.repair(x, np.tile(y, (scenarios.count, 1)), scenarios),
            estimate,
        )


def compress(cost: np.ndarray, positive: bool) -> np.ndarray:
    """Positive costs span up to a factor of ten here, so a GP gets their logarithm."""
    return np.log(cost) if positive else cost
