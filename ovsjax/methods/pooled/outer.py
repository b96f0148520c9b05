"""The first stage on the metamodel: the objective of candidate ``x`` on common scenarios."""

import math
from typing import NamedTuple

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.observations import OK, Points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.search import inner
from ovsjax.search.screening import RuledOut
from ovsjax.surrogate.model import Surrogate

TAIL_SCENARIOS = 4
"""Scenarios that should fall in a CVaR's tail, even in a quick comparison."""


class Assessed(NamedTuple):
    """Decisions with, in each scenario, their best ``y`` and its warped cost's mean and deviation.

    ``objective`` is the estimate, and ``doubt`` how far one deviation in every scenario would
    lower it. ``penalty`` is for the risk of failed runs, in units of cost.
    """

    x: np.ndarray
    y: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    objective: np.ndarray
    doubt: np.ndarray
    penalty: np.ndarray

    def take(self, index: np.ndarray | slice | list[int]) -> "Assessed":
        """The decisions at ``index``."""
        return Assessed(*(part[index] for part in self))

    def joined(self, other: "Assessed") -> "Assessed":
        """These and ``other``, which were assessed on the same scenarios."""
        return Assessed(*map(np.concatenate, zip(self, other, strict=True)))

    def ranked(self, caution: float) -> "Assessed":
        """Each ``x`` once, best first, with ``caution`` times its doubt held against it."""
        score = self.objective + self.penalty + caution * self.doubt
        order = np.argsort(score, kind="stable")
        return self.take(order[distinct(point_ids(self.x[order]))])


def scenario_set(rng: np.random.Generator, problem: Problem, n: int) -> Weighted:
    """About ``n`` common scenarios; more if a CVaR's tail would hold too few of them."""
    if problem.risk is not None:
        wanted = TAIL_SCENARIOS / 16 / (1 - problem.risk.level)
        n *= min(2 ** max(math.ceil(math.log2(wanted)), 0), 16)
    return problem.scenarios.quadrature(rng, n)


def screen(
    rng: np.random.Generator,
    surrogate: Surrogate,
    x: np.ndarray,
    ruled_out: RuledOut,
    guesses: np.ndarray,
    effort: int,
    *,
    lenient: bool = False,
) -> tuple[np.ndarray, RuledOut]:
    """Each ``x`` once, less those that only fail or have no feasible ``y`` in a hard scenario.

    A ``lenient`` screen keeps an ``x`` whose failures may have been accidents, to be tried again.
    """
    problem = surrogate.problem
    x = x[distinct(point_ids(x))]
    x = x[~surrogate.observations.only_failed(x, surrogate.failures.damning if lenient else 1)]
    served, ruled_out = ruled_out.screen(rng, problem, x, effort, guesses)
    return x[served], ruled_out


def assess(
    rng: np.random.Generator,
    surrogate: Surrogate,
    x: np.ndarray,
    scenarios: Weighted,
    ruled_out: RuledOut,
    guesses: np.ndarray,
    effort: inner.Effort,
    start: np.ndarray | None = None,
) -> tuple[Assessed, RuledOut]:
    """Solve the second stage at each ``x``. One that has no ``y`` in some scenario is ruled out."""
    problem, (xi, weights) = surrogate.problem, scenarios
    shape = (len(x), xi.count)
    if not len(x):
        y, grid = np.zeros((*shape, problem.second.dimensions)), np.zeros(shape)
        return Assessed(x, y, grid, grid, *np.zeros((3, 0))), ruled_out
    cases = Recourse.crossing(problem, x, xi)
    if start is not None:
        start = start.reshape(cases.count, -1)
    y, found = inner.solve(rng, surrogate.landscape, cases, guesses, effort, start)
    points = Points(cases.x, y, cases.xi)
    mean, std = (part.reshape(shape) for part in surrogate.warped(points))
    objective, doubt = _score(surrogate, x, mean, std, weights)
    penalty = _stake(surrogate) * (surrogate.alarm(points).reshape(shape) @ weights)
    assessed = Assessed(x, y.reshape(*shape, -1), mean, std, objective, doubt, penalty)
    served = found.reshape(shape)
    out = np.asarray(~served.all(axis=1))
    return assessed.take(~out), ruled_out.adding(x[out], xi.take(served[out].argmin(axis=1)))


def rescored(surrogate: Surrogate, assessed: Assessed, weights: np.ndarray) -> Assessed:
    """``assessed`` on only as many of its scenarios as there are ``weights``."""
    x, y, mean, std = assessed.x, *(part[:, : len(weights)] for part in assessed[1:4])
    return Assessed(x, y, mean, std, *_score(surrogate, x, mean, std, weights), assessed.penalty)


def _score(
    surrogate: Surrogate, x: np.ndarray, mean: np.ndarray, std: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    problem = surrogate.problem
    second = problem.objective(surrogate.to_cost(mean), weights)
    doubt = second - problem.objective(surrogate.to_cost(mean - std), weights)
    return problem.first_costs(x) + second, doubt


def _stake(surrogate: Surrogate) -> float:
    """What a likely failure costs: more than any decision tried so far could gain."""
    if surrogate.failure is None:
        return 0.0
    first = surrogate.problem.first_costs(surrogate.observations.points.x)
    costs = surrogate.observations.cost[surrogate.observations.status == OK]
    return 2 * float(np.ptp(first) + np.ptp(costs)) or 1.0


def neighbours(
    rng: np.random.Generator, problem: Problem, parents: np.ndarray, reach: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """A step from each of ``parents``, pulled into the region, and whether that succeeded."""
    space = problem.first
    moved = space.move(parents, space.steps(rng, len(parents), *reach))
    return problem.first_region.pull_in(moved, parents)


def proven(surrogate: Surrogate, n: int) -> Points:
    """The ``n`` successful runs of lowest total cost."""
    observations = surrogate.observations
    rows = surrogate.cost.rows
    total = observations.cost[rows] + surrogate.problem.first_costs(observations.points.x[rows])
    return observations.points.take(rows[np.argsort(total, kind="stable")[:n]])
