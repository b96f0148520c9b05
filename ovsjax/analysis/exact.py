"""Further exact answers from the runs of a study that simulated every feasible question."""

import copy

import numpy as np

from ovsjax.driver import State
from ovsjax.driver.exhaustive import exact_answer
from ovsjax.methods.answer import Answer
from ovsjax.problem.columns import point_ids
from ovsjax.problem.outputs import Bound, Inputs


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


def _is_feasible(answer: Answer) -> bool:
    return answer.reliability is None or answer.reliability.feasible
