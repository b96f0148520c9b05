"""What two simpler ways of planning would cost, beyond the two-stage optimum."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ovsjax.driver.model import Model
from ovsjax.errors import OvsError
from ovsjax.methods.answer import Z_95, Rival
from ovsjax.problem import Problem
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import PILOT_SIZE
from ovsjax.search.rigid import RigidPlan, best_rigid_plan

SEARCH_SCENARIOS, FINAL_SCENARIOS = 32, 256
CHECKED_SCENARIOS = 1024
"""Scenarios in which a fixed ``y`` must be feasible."""
GENERATION_CASES = 1024
"""Pairs of plan and scenario in one generation of a search."""


class Shortcut(NamedTuple):
    """The best plan of a simpler kind, and its ``loss``: extra cost, or profit forgone.

    ``margin`` is the model's 95 % error of the loss. ``y`` is ``None`` if it is still chosen in
    each scenario. The loss is infinite if the plan leaves some scenario with no feasible ``y``.
    """

    x: Values
    y: Values | None
    loss: float
    margin: float

    @property
    def serves_all(self) -> bool:
        """Whether the plan has a feasible ``y`` in every scenario."""
        return self.loss < np.inf


class Flexibility(NamedTuple):
    """Planning for the mean scenario, and fixing ``y``; ``None`` where no such plan is feasible."""

    mean_scenario: Shortcut | None
    fixed_y: Shortcut | None


def weigh(rng: np.random.Generator, model: Model, contenders: np.ndarray) -> Flexibility:
    """Search the model for both plans. The two-stage optimum is among ``contenders``."""
    problem = model.problem
    mean = mean_scenario(rng, problem)
    for_mean = _search(rng, model, (mean, np.ones(1)), mean)
    checked = problem.scenarios.quadrature(rng, CHECKED_SCENARIOS)[0]
    fixed = _search(rng, model, model.scenarios(rng, SEARCH_SCENARIOS), checked)
    plans = [for_mean and (for_mean[0], None), fixed]
    regrets = iter(
        model.regrets(rng, contenders, [plan for plan in plans if plan], FINAL_SCENARIOS)
    )
    return Flexibility(
        *(plan and _shortcut(problem, plan[0], plan[1], next(regrets)) for plan in plans)
    )


def mean_scenario(rng: np.random.Generator, problem: Problem) -> Draws:
    """The mean of each column of numbers, and the likeliest value of any other.

    If ``second_feasible`` cannot take a fraction where it had whole numbers, those are rounded.
    """
    source = problem.scenarios
    draws, weights = source.quadrature(rng, PILOT_SIZE)
    mean = {name: _central(column, weights) for name, column in draws.columns.items()}
    scenario = source.from_records([mean])
    try:
        cases = Recourse(problem, problem.first_region.sample(rng, 1), scenario)
        cases.allows(problem.second.sample(rng, 1))
    except OvsError:
        whole = {
            name: round(float(mean[name])) for name, kind in source.kinds.items() if kind is int
        }
        return source.from_records([mean | whole])
    return scenario


def _central(column: np.ndarray, weights: np.ndarray) -> float | str | bool:
    if column.dtype.kind in "iuf":
        return float(np.clip(weights @ column, column.min(), column.max()))
    values, group = np.unique(column, return_inverse=True)
    return values[np.bincount(group, weights).argmax()].item()


def _search(
    rng: np.random.Generator, model: Model, scored: tuple[Draws, np.ndarray], served: Draws
) -> RigidPlan | None:
    score = partial(model.rigid_objective, scenarios=scored)
    brood = int(np.clip(GENERATION_CASES // scored[0].count, 32, 256))
    return best_rigid_plan(rng, model.problem, score, served, model.good_runs, brood=brood)


def _shortcut(
    problem: Problem, x: np.ndarray, y: np.ndarray | None, regret: Rival | None
) -> Shortcut:
    first = problem.first.records(x[None])[0]
    second = None if y is None else problem.second.records(y[None])[0]
    if regret is None:
        return Shortcut(first, second, np.inf, 0.0)
    # A fixed y is open to the two-stage plan too, so only an inexact search can make this negative.
    return Shortcut(first, second, max(regret.excess, 0.0), Z_95 * regret.error)
