"""The first stage on the surrogate: the objective of candidate ``x`` on common scenarios."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ovsjax.methods.former import tuning
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.search import inner
from ovsjax.solve.screening import RuledOut
from ovsjax.surrogate.failures import alarm
from ovsjax.surrogate.model import Appraisal, Surrogate

COSTLY_ROWS = 4
"""Scenarios that stand for the costly ones in a set that would be too small to meet any."""
ROUGH_SEARCH = 0.02
"""The excess, in spreads, that a quick search may leave where the limits could be met."""
SHORTFALL_SLOPE = 100.0
"""Among decisions that cannot meet the limits, coming closer outweighs any saving."""


class Assessed(NamedTuple):
    """Decisions ``x``, one a row, with what the surrogate expects of each.

    Attributes:
        y: The best ``y`` in each scenario.
        costs: Its expected cost, shape (decisions, scenarios).
        doubts: How far one standard deviation would lower each of those.
        excess: Its largest excess over a limit, margin included.
        objective: The estimate of the objective.
        doubt: How far one deviation in every scenario would lower it.
        shortfall: By how much the limits are missed in the scenarios that must meet them.
        penalty: For that, and for the risk of failed runs, in units of cost.
    """

    x: np.ndarray
    y: np.ndarray
    costs: np.ndarray
    doubts: np.ndarray
    excess: np.ndarray
    objective: np.ndarray
    doubt: np.ndarray
    shortfall: np.ndarray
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


@dataclass(eq=False)
class Assessor:
    """Solves the second stage for candidate decisions. It is the scratch work of one step.

    Attributes:
        rng: The step's random stream.
        surrogate: The model.
        guesses: Values of ``y`` that have been good in some case.
        ruled_out: Decisions found to have no feasible ``y`` in some scenario. It grows.
        margin: Deviations kept from each limit and from failing runs; negative to go past them.
    """

    rng: np.random.Generator
    surrogate: Surrogate
    guesses: np.ndarray
    ruled_out: RuledOut
    margin: float = tuning.FINAL_MARGIN

    @property
    def problem(self) -> Problem:
        """The problem."""
        return self.surrogate.problem

    @cached_property
    def saving(self) -> int:
        """The factor by which to solve fewer cases than usual."""
        return tuning.LONG_SAVING if inner.is_long(self.problem.second) else 1

    @cached_property
    def stake(self) -> float:
        """What a likely failure or a broken limit costs: more than any decision could gain."""
        first = self.problem.first_costs(self.surrogate.observations.points.x.clip(0, 1))
        return 2 * (float(np.ptp(first)) + self.surrogate.spread)

    def scenarios(self, n: int) -> Weighted:
        """About ``n`` weighted scenarios; more if a CVaR's tail or a costly one would be missed."""
        problem, surrogate = self.problem, self.surrogate
        if problem.risk is not None:
            wanted = tuning.TAIL_SCENARIOS / 16 / (1 - problem.risk.level)
            n *= min(2 ** max(math.ceil(math.log2(wanted)), 0), 16)
        xi, weights = problem.scenarios.quadrature(self.rng, n)
        if surrogate.costly is None or is_whole(problem, xi):
            return xi, weights
        typical = problem.scenarios.typical
        every, chances = problem.scenarios.support() or (
            typical,
            np.ones(typical.count) / typical.count,
        )
        costly, usual = (surrogate.is_costly(draws) for draws in (every, xi))
        usual, mass = ~usual, chances[costly].sum()
        if not usual.any() or not costly.any():
            return xi, weights
        rows = np.flatnonzero(costly)
        rows = rows[
            np.argsort(-chances[rows] * self.rng.random(len(rows)))[: max(COSTLY_ROWS, n // 4)]
        ]
        shares = (
            weights[usual] * (1 - mass) / weights[usual].sum(),
            chances[rows] * mass / chances[rows].sum(),
        )
        return join([xi.take(usual), every.take(rows)]), np.concatenate(shares)

    def solve(
        self,
        cases: Recourse,
        effort: inner.Effort,
        start: np.ndarray | None = None,
        *,
        priced: bool = True,
    ) -> inner.Solved:
        """The best ``y`` in each case; unless ``priced``, that farthest inside the limits."""
        y, found = np.zeros((cases.count, cases.space.dimensions)), np.zeros(cases.count, bool)
        if (single := self.surrogate.single) is not None:
            effort = effort._replace(pool=effort.pool // single.latent.pool_share)
        for part, rows in self.surrogate.regimes(cases.xi):
            landscape = partial(part.landscape, caution=self.margin, priced=priced)
            own, first = cases.take(rows), None if start is None else start[rows]
            y[rows], found[rows] = inner.solve(
                self.rng, landscape, own, self.guesses, effort, first
            )
        return inner.Solved(y, found)

    def screen(self, x: np.ndarray, effort: int, *, lenient: bool = False) -> np.ndarray:
        """Each ``x`` once, less those that only fail or have no feasible ``y`` in a hard scenario.

        A ``lenient`` screen keeps an ``x`` whose failures may have been accidents, for another try.
        """
        surrogate = self.surrogate
        x = x[distinct(point_ids(x))]
        x = x[self.problem.first_region.allows(x)]
        x = x[~surrogate.observations.only_failed(x, surrogate.failures.damning if lenient else 1)]
        served, self.ruled_out = self.ruled_out.screen(
            self.rng, self.problem, x, effort, self.guesses
        )
        return x[served]

    def assess(
        self,
        x: np.ndarray,
        scenarios: Weighted,
        effort: inner.Effort,
        start: np.ndarray | None = None,
    ) -> Assessed:
        """Solve the second stage at each ``x``. One with no ``y`` in some scenario is dropped."""
        xi, shape = scenarios[0], (len(x), scenarios[0].count)
        if not len(x):
            y, grid = np.zeros((*shape, self.problem.second.dimensions)), np.zeros(shape)
            return Assessed(x, y, grid, grid, grid, *np.zeros((4, 0)))
        y, served = np.zeros((*shape, self.problem.second.dimensions)), np.zeros(shape, bool)
        # A deciding scenario adds no cost, and its widest margin tells how near x is to failing it.
        for priced in np.unique(scenarios[1] > 0).tolist():
            own = (scenarios[1] > 0) == priced
            cases = Recourse.crossing(self.problem, x, xi.take(own))
            first = None if start is None else start[:, own].reshape(cases.count, -1)
            best, found = self.solve(cases, effort, first, priced=priced)
            y[:, own], served[:, own] = (
                best.reshape(len(x), own.sum(), -1),
                found.reshape(len(x), -1),
            )
        out = np.asarray(~served.all(axis=1))
        self.ruled_out = self.ruled_out.adding(x[out], xi.take(served[out].argmin(axis=1)))
        return self.score(x, y, scenarios).take(~out)

    def score(self, x: np.ndarray, y: np.ndarray, scenarios: Weighted) -> Assessed:
        """Each ``x`` with its ``y`` in each scenario. Those of weight 0 must meet the limits."""
        problem, (xi, weights) = self.problem, scenarios
        found = self.appraise(x, y, xi)
        costs, doubts, danger, excess = (
            part.reshape(y.shape[:2]) for part in (*found[:3], found.worst(self.margin))
        )
        second = problem.objective(costs, weights)
        doubt = second - problem.objective(costs - doubts, weights)
        shortfall = np.maximum(_deciding_excess(problem, excess, scenarios), 0)
        penalty = (
            alarm(danger, self.margin) @ weights + (shortfall > 0) + SHORTFALL_SLOPE * shortfall
        )
        if penalty.any():
            penalty *= self.stake
        objective = problem.first_costs(x) + second
        return Assessed(x, y, costs, doubts, excess, objective, doubt, shortfall, penalty)

    def merit(self, found: Assessed) -> np.ndarray:
        """What a search for ``x`` minimises.

        A shortfall has only a mild price, since the best ``x`` lies next to those that just miss.
        """
        refund = self.stake * ((found.shortfall > 0) + (SHORTFALL_SLOPE - 1) * found.shortfall)
        return found.objective + found.penalty - refund + tuning.CAUTION * found.doubt

    def appraise(self, x: np.ndarray, y: np.ndarray, xi: Draws) -> Appraisal:
        """Of each ``x`` with its ``y`` in each scenario; the scenario changes fastest."""
        scenario = np.tile(np.arange(xi.count), len(x))
        points = Points(x.repeat(xi.count, axis=0), y.reshape(len(scenario), -1), xi.take(scenario))
        return self.surrogate.appraise(points, self.margin)

    def neighbours(
        self, parents: np.ndarray, reach: tuple[float, float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """A step from each of ``parents``, pulled into the region, and whether that succeeded."""
        space = self.problem.first
        moved = space.move(parents, space.steps(self.rng, len(parents), *reach))
        return self.problem.first_region.pull_in(moved, parents)


def is_whole(problem: Problem, xi: Draws) -> bool:
    """Whether ``xi`` holds every scenario that there is."""
    support = problem.scenarios.support()
    return (
        support is not None
        and support[0].count <= xi.count
        and bool(np.isin(support[0].ids, xi.ids).all())
    )


def waived(problem: Problem, xi: Draws) -> float:
    """The share of these scenarios in which the limits may be broken."""
    return (1 - problem.reliability) * (
        1 if is_whole(problem, xi) else tuning.SAMPLED_WAIVER
    ) + 1e-9


def _deciding_excess(problem: Problem, excess: np.ndarray, scenarios: Weighted) -> np.ndarray:
    """For each decision, the largest excess that ``reliability`` does not waive."""
    xi, weights = scenarios
    if not problem.outputs.bounds:
        return np.zeros(len(excess))
    share, required = waived(problem, xi), weights == 0
    if required.any():  # those decide; a small sample beside them is held only to what it can show
        share += 2 * math.sqrt(problem.reliability * (1 - problem.reliability) / xi.count)
    order = np.argsort(-excess, axis=1)
    place = (np.cumsum(weights[order], axis=1) <= share).sum(axis=1, keepdims=True)
    rows = np.take_along_axis(order, np.minimum(place, xi.count - 1), axis=1)
    quantile = np.take_along_axis(excess, rows, axis=1)[:, 0]
    if not required.any():
        return quantile
    return np.maximum(quantile - ROUGH_SEARCH, excess[:, required].max(axis=1))


def proven(surrogate: Surrogate, n: int) -> Points:
    """The ``n`` runs of lowest total cost, those within the limits first, moved into the space."""
    problem, observations, rows = surrogate.problem, surrogate.observations, surrogate.rows
    points = observations.points.take(rows)
    points = Points(problem.first.snap(points.x), problem.second.snap(points.y), points.xi)
    total = observations.cost[rows] + problem.first_costs(points.x)
    return points.take(np.lexsort((total, surrogate.broke_limits))[:n])
