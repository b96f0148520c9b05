"""What each level of the simulator was used for, and how well it stands for the dearest."""

from typing import NamedTuple

import numpy as np

from ovsjax.driver import State
from ovsjax.driver.model import Model
from ovsjax.problem.observations import FAILED, OK, PENDING

FEWEST = 3
"""Successful runs that a level needs for a correlation."""


class Level(NamedTuple):
    """One level, with what a run costs there and what its ``runs`` have ``spent`` of the budget.

    The rest compares the second-stage cost of each successful run with the model's for the dearest
    level at the same inputs, in the user's sign: their ``correlation``, the mean difference
    ``bias``, and the standard deviation ``scatter`` about that. A run of the dearest level is first
    left out of the model. They are ``None`` if there are too few runs.
    """

    name: str
    cost: float
    runs: int
    failed: int
    spent: float
    correlation: float | None = None
    bias: float | None = None
    scatter: float | None = None


def compare_levels(state: State, model: Model | None) -> list[Level]:
    """Each of the problem's levels, dearest first. Without a ``model`` they are only counted."""
    problem, observations, levels = state.problem, state.observations, []
    points, status = observations.points, observations.status
    for number, name in enumerate(problem.levels):
        own = (points.level == number) & (status != PENDING)
        spent = problem.cost_of(points.level[state.free :][own[state.free :]])
        counts = int(own.sum()), int((own & (status == FAILED)).sum())
        rows, agreement = np.flatnonzero(own & (status == OK)), list[float | None]()
        if model is not None and len(rows) >= FEWEST:
            if number:
                expected = model.means(*points.take(rows)[:3])[0]
            else:
                check = model.leave_one_out()
                held = np.isin(check.run_ids, rows)
                rows, expected = check.run_ids[held], check.predicted[held]
            agreement = _agreement(problem.sign * observations.cost[rows], problem.sign * expected)
        levels.append(Level(name, float(problem.level_costs[number]), *counts, spent, *agreement))
    return levels


def _agreement(simulated: np.ndarray, expected: np.ndarray) -> list[float | None]:
    if len(simulated) < FEWEST:
        return []
    varies = np.ptp(simulated) > 0 and np.ptp(expected) > 0
    correlation = float(np.corrcoef(simulated, expected)[0, 1]) if varies else None
    return [correlation, float((simulated - expected).mean()), float((simulated - expected).std())]
