"""A policy that needs no metamodel: repeat what worked in the most similar scenario."""

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.feasibility.recourse import BLOCK, EXHAUSTIVE, Recourse
from ovsjax.problem.observations import Points
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.solve.decisions import Decisions


def nearest_decisions(
    problem: Problem, tried: Points, costs: np.ndarray, scenarios: Draws
) -> Decisions:
    """For each scenario the cheapest feasible ``y`` of the nearest scenario in ``tried``.

    All of ``tried`` share one ``x``. Where none of their ``y`` is feasible, any feasible one
    serves.
    """
    order = np.argsort(costs, kind="stable")
    tried, costs = tried.take(order), costs[order]
    cases = Recourse.crossing(problem, tried.x[:1], scenarios)
    choice, feasible = np.zeros(cases.count, int), np.zeros(cases.count, bool)
    step = max(BLOCK // tried.size, 1)
    for start in range(0, cases.count, step):
        rows = np.arange(start, min(start + step, cases.count))
        distance = ((scenarios.features[rows, None] - tried.xi.features) ** 2).sum(axis=-1)
        distance[scenarios.ids[rows, None] == tried.xi.ids] = -1.0
        allowed = cases.allows_each(tried.y, rows)
        choice[rows] = np.where(allowed, distance, np.inf).argmin(axis=1)
        feasible[rows] = allowed.any(axis=1)
    y, lost = tried.y[choice], np.flatnonzero(~feasible)
    y[lost], feasible[lost] = cases.take(lost).find(np.random.default_rng(0), EXHAUSTIVE, tried.y)
    return Decisions(y, costs[choice], feasible)
