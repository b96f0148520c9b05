"""A two-stage problem as a one-stage optimizer sees it."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from bench.harness.scoring import Answer
from bench.problems.case import Case, Columns, Formula, Simulator, violation
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.space import Space

LISTABLE, POOL = 2**16, 2**12  # points from which a repair starts: all, or a sample of this size
HALVINGS = 20
# In optima for a violation of one scale: heavy enough that breaking a limit does not pay.
PENALTY = 10


class Task:
    """Total costs and scaled margins of points (x, y) in unit coordinates.

    An x or a y that the declared constraints forbid is replaced by a near one that they allow, as a
    user would clip it. So no run is wasted, and a fixed y is a feasible policy. Without noise, a
    question is paid for only once. A run that fails counts as the dearest so far, and as breaking
    every limit.
    """

    def __init__(self, case: Case, simulate: Simulator, seed: int) -> None:
        self.case, self.problem, self._simulate = case, case.problem, simulate
        self.rng = np.random.default_rng(seed)
        self.spaces = (self.problem.first, self.problem.second)[: 1 if case.one_stage else 2]
        self.dimensions = sum(space.dimensions for space in self.spaces)
        self.runs = 0
        self._answers: dict[tuple[bytes, bytes, int], np.ndarray] = {}

    def affords(self, trial_runs: int, trials: int, budget: int) -> bool:
        """Whether one more trial fits. Repeats are free, so the trials have a cap too."""
        return self.runs + trial_runs <= budget and trials < 2 * budget // trial_runs

    def split(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The allowed x and the y that are nearest to a point."""
        first, second, allows = self.problem.first, self.problem.second, self.problem.first_feasible
        x, y = first.snap(point[: first.dimensions]), point[first.dimensions :]
        if allows is not None:
            x = _nearest(first, x, lambda units: allows(first.decode(units)))
        return x, np.zeros(second.dimensions) if self.case.one_stage else second.snap(y)

    def snap(self, point: np.ndarray) -> np.ndarray:
        """The point that `split` gives."""
        return np.hstack(self.split(point))[: self.dimensions]

    def observe(self, point: np.ndarray, scenarios: Draws) -> np.ndarray:
        """A row a scenario: the first-stage cost plus that of a run, then each limit's margin."""
        x, y = self.split(point)
        settings = self.repair(x, np.tile(y, (scenarios.count, 1)), scenarios)
        return np.array([self._run(x, y, scenarios.take([row])) for row, y in enumerate(settings)])

    def _run(self, x: np.ndarray, y: np.ndarray, scenario: Draws) -> np.ndarray:
        key = x.tobytes(), y.tobytes(), int(scenario.ids[0])
        if self.problem.noisy or key not in self._answers:
            (x_values,), (xi,) = self.problem.first.records(x[None]), scenario.records()
            (y_values,) = self.problem.second.records(y[None])
            out = self._simulate(x_values, y_values, xi)
            self.runs += 1
            if out is None:
                seen = [answer[0] for answer in self._answers.values()]
                dearest = max(seen, default=self.case.optimum + abs(self.case.optimum))
                self._answers[key] = np.r_[dearest, -np.ones(len(self.case.limits))]
            else:
                parts = ({n: np.asarray(v) for n, v in p.items()} for p in (x_values, y_values, xi))
                x_arrays, y_arrays, xi_arrays = parts
                cost, margins = self.case.judge(x_arrays, y_arrays, xi_arrays, out)
                self._answers[key] = np.r_[self.problem.first_costs(x[None]) + cost, margins]
        return self._answers[key]

    def costs(self, point: np.ndarray, scenarios: Draws) -> np.ndarray:
        """The total cost in each scenario, with a penalty for the limits that are broken there."""
        seen = self.observe(point, scenarios)
        margins = np.where(self.case.coupling, seen[:, 1:].mean(axis=0), seen[:, 1:])
        return seen[:, 0] + PENALTY * abs(self.case.optimum) * violation(margins)

    def repair(self, x: np.ndarray, y: np.ndarray, scenarios: Draws) -> np.ndarray:
        """For each scenario, an allowed y near its row of ``y``."""
        second, allows = self.problem.second, self.problem.second_feasible
        if allows is None:
            return y
        x_values, repaired = self.problem.first.decode(x[None]), y.copy()
        for row in np.flatnonzero(~allows(x_values, second.decode(y), scenarios.columns)):
            xi = scenarios.take([int(row)]).columns
            repaired[row] = _nearest(
                second, y[row], functools.partial(_allowed, allows, x_values, second, xi)
            )
        return repaired

    def answer(self, point: np.ndarray, estimate: float) -> Answer:
        """The point's x, with the policy of always taking its y."""
        x, y = self.split(point)
        return Answer(
            self.problem.first.records(x[None])[0],
            lambda scenarios: self.repair(x, np.tile(y, (scenarios.count, 1)), scenarios),
            estimate,
        )


def _allowed(
    allows: Formula, x: Columns, space: Space, xi: Columns, units: np.ndarray
) -> np.ndarray:
    return allows(dict(x), space.decode(units), xi)


def _nearest(
    space: Space, wanted: np.ndarray, allows: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The nearest allowed point of a pool, moved as far toward ``wanted`` as stays allowed."""
    pool = np.vstack([wanted, _pool(space)])
    pool = pool[allows(pool)]
    if not len(pool):
        return wanted
    start = best = pool[cdist(wanted[None], pool).argmin()]
    share = 0.0
    for step in 0.5 ** np.arange(1, HALVINGS + 1):
        trial = space.snap(start + (share + step) * (wanted - start))
        if allows(trial[None])[0]:
            best, share = trial, share + step
    return best


@functools.lru_cache(maxsize=2)
def _pool(space: Space) -> np.ndarray:
    """Every point, or else a sample that is drawn toward the low corner, which is often allowed."""
    listed = space.listing(LISTABLE)
    if listed is not None:
        return listed
    sample = space.sample(np.random.default_rng(0), POOL)
    return space.snap(sample * np.linspace(0, 1, POOL)[:, None])


def compress(cost: np.ndarray, positive: bool, unit: float = 1.0) -> np.ndarray:
    """Positive costs can span magnitudes, so a GP gets what is their logarithm above ``unit``."""
    return np.arcsinh(cost / unit) if positive else cost
