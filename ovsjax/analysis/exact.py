"""Further exact answers from the runs of a study that simulated every feasible question."""

import copy

import numpy as np

from ovsjax.driver import State
from ovsjax.driver.exhaustive import exact_answer
from ovsjax.methods.answer import Answer
from ovsjax.problem.columns import point_ids
from ovsjax.problem.observations import OK, Points
from ovsjax.problem.outputs.limits import SCENARIOS
from ovsjax.problem.outputs.modelled import Bound, Inputs
from ovsjax.problem.scenarios.source import Weighted


class _EasedBound(Bound):
    """An end of a limit, moved outward by ``easing``."""

    easing = 0.0

    def level(self, inputs: Inputs) -> np.ndarray:
        return super().level(inputs) + self.side * self.easing


def eased(state: State, easing: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The best ``x`` and its objective, with each of ``problem.outputs.bounds`` moved outward.

    ``easing`` is in the outputs' units, and negative to tighten. The objective has the sign to
    minimise. The result is ``None`` if no ``x`` then meets the limits often enough.
    """
    assert state.universe is not None
    problem = copy.copy(state.problem)
    problem.outputs = copy.copy(problem.outputs)
    bounds = tuple(_EasedBound(*bound) for bound in problem.outputs.bounds)
    for bound, distance in zip(bounds, easing, strict=True):
        bound.easing = float(distance)
    problem.outputs.bounds = bounds
    answer = exact_answer(problem, state.observations, state.universe)
    return (answer.x, answer.cost) if answer and _is_feasible(answer) else None


def estimate(state: State, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row of ``x``: its objective, its error of 0, and whether it keeps the limits.

    The objective is NaN where some scenario has no feasible ``y`` with a successful run.
    """
    universe = state.universe
    assert universe is not None
    sites = point_ids(universe.points.x)
    objective, reliable = np.full(len(x), np.nan), np.zeros(len(x), bool)
    succeeded = np.isin(universe.ids, state.observations.ids[np.isfinite(state.observations.cost)])
    for row, site in enumerate(point_ids(x)):
        own = np.flatnonzero((sites == site) & succeeded)
        there = universe._replace(points=universe.points.take(own), ids=universe.ids[own])
        if len(own) and (answer := exact_answer(state.problem, state.observations, there)):
            objective[row], reliable[row] = answer.cost, _is_feasible(answer)
    return objective, np.zeros(len(x)), reliable


def plan_for_typical(state: State) -> np.ndarray | None:
    """The best ``x`` if the scenario nearest to the mean were sure; ``None`` if none serves it.

    Of scenarios that are equally near, the cheapest counts.
    """
    problem, (points, costs, excesses) = state.problem, _answered(state)
    scenarios, weights = _support(state)
    distance = ((scenarios.features - weights @ scenarios.features) ** 2).sum(axis=1)
    rows = np.isin(points.xi.ids, scenarios.ids[distance <= distance.min() + 1e-9])
    for excess in excesses:
        rows &= (excess <= 0).all(axis=1)
    x = points.x[rows]
    return x[(problem.first_costs(x) + costs[rows]).argmin()] if rows.any() else None


def fixed_plan(state: State) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The best ``x`` with one ``y`` for all scenarios, and its objective with the sign to minimise.

    The result is ``None`` if no pair that ran in every scenario keeps the limits often enough.
    """
    problem, (points, costs, excesses) = state.problem, _answered(state)
    scenarios, weights = _support(state)
    pairs = point_ids(np.hstack([points.x, points.y]))
    _, example, pair = np.unique(pairs, return_index=True, return_inverse=True)
    order = np.argsort(scenarios.ids)
    runs = np.full((len(example), scenarios.count), -1)
    runs[pair, order[np.searchsorted(scenarios.ids[order], points.xi.ids)]] = np.arange(len(pair))
    allowed, kept = (runs >= 0).all(axis=1), np.ones(runs.shape, bool)
    for bound, excess in zip(problem.outputs.bounds, excesses, strict=True):
        if bound.mean_over == SCENARIOS:
            allowed &= (weights @ excess[runs] <= 1e-9 * np.abs(excess).max()).all(axis=1)
        else:
            kept &= (excess[runs] <= 0).all(axis=2)
    runs = runs[allowed & (kept @ weights >= problem.reliability - 1e-9)]
    if not len(runs):
        return None
    x, y = points.x[runs[:, 0]], points.y[runs[:, 0]]
    objective = problem.first_costs(x) + problem.objective(costs[runs], weights)
    best = objective.argmin()
    return x[best], y[best], float(objective[best])


def _support(state: State) -> Weighted:
    support = state.problem.scenarios.support()
    assert support is not None
    return support


def _answered(state: State) -> tuple[Points, np.ndarray, list[np.ndarray]]:
    """Each question that has a successful run, its cost, and its excess over each end of a limit.

    A question that history answers more than once counts at its mean cost.
    """
    problem, observations = state.problem, state.observations
    assert state.universe is not None
    ok = np.flatnonzero((observations.status == OK) & np.isin(observations.ids, state.universe.ids))
    _, first, repeat = np.unique(observations.ids[ok], return_index=True, return_inverse=True)
    points, excesses = observations.points.take(ok[first]), []
    if problem.limits:
        outputs = problem.outputs.columns(observations.outputs[ok[first]].tolist())
        inputs = problem.first.decode(points.x), problem.second.decode(points.y), points.xi.columns
        excesses = [bound.excess(inputs, outputs[bound.output]) for bound in problem.outputs.bounds]
    return points, np.bincount(repeat, observations.cost[ok]) / np.bincount(repeat), excesses


def _is_feasible(answer: Answer) -> bool:
    return answer.reliability is None or answer.reliability.feasible
