"""What two simpler ways of planning would cost, beyond the two-stage plan."""

from typing import Any, NamedTuple

import numpy as np

from ovsjax.analysis import exact
from ovsjax.driver import State
from ovsjax.driver.model import Evaluation, Model
from ovsjax.errors import OvsError
from ovsjax.problem import Problem
from ovsjax.problem.feasibility.recourse import Recourse
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import PILOT_SIZE

CHECKED_SCENARIOS = 1024
"""Scenarios in which a fixed ``y`` must be feasible."""


class Shortcut(NamedTuple):
    """The best plan of a simpler kind, and its ``loss``: extra cost, or profit forgone.

    ``margin`` is the model's 95 % error of the loss. ``y`` is ``None`` if it is still chosen in
    each scenario. The loss is infinite if the plan leaves some scenario with no feasible ``y``, or
    breaks the limits too often.
    """

    x: Values
    y: Values | None
    loss: float
    margin: float

    @property
    def serves_all(self) -> bool:
        """Whether the plan has a feasible ``y`` in every scenario, and keeps the limits."""
        return self.loss < np.inf


class Flexibility(NamedTuple):
    """Planning for the mean scenario, and fixing ``y``; ``None`` where no such plan is feasible."""

    mean_scenario: Shortcut | None
    fixed_y: Shortcut | None


def weigh(rng: np.random.Generator, model: Model, best: Evaluation) -> Flexibility:
    """Search the model for the best plan of each simpler kind, and its loss against ``best``."""
    problem, (xi, _) = model.problem, model.scenarios()

    def shortcut(x: np.ndarray, y: np.ndarray | None, own: Evaluation, served: bool) -> Shortcut:
        loss, low, high = own.less(best)
        return _shortcut(problem, x, y, loss if served and own.feasible else np.inf, high - low)

    for_mean = fixed = None
    if (found := model.optima((mean_scenario(rng, problem), np.ones(1)))[0]).feasible:
        served = bool(model.decide(found.x, xi).feasible.all())
        for_mean = shortcut(found.x, None, model.evaluate(found.x), served)
    if problem.second.dimensions and (found := model.optima(rigid=True)[0]).feasible:
        y, (checked, _) = found.y[:1], problem.scenarios.quadrature(rng, CHECKED_SCENARIOS)
        served = bool(Recourse.crossing(problem, found.x[None], checked).allows_each(y).all())
        own = model.evaluate(found.x, lambda each: y.repeat(each.count, axis=0))
        fixed = shortcut(found.x, y[0], own, served)
    # The plan for the mean is what it is. But a fixed plan that fails is only a search that failed.
    return Flexibility(for_mean, fixed if fixed and fixed.serves_all else None)


def weigh_exactly(state: State, x: np.ndarray) -> Flexibility:
    """Like `weigh`, from the runs of a study that ran every question and whose best is ``x``.

    The mean scenario is seldom among those that were run, so the nearest one stands for it.
    """
    problem, (optimum,) = state.problem, exact.estimate(state, x[None])[0]
    for_mean = fixed = None
    if (chosen := exact.plan_for_typical(state)) is not None:
        (objective,), _, (reliable,) = exact.estimate(state, chosen[None])
        for_mean = _shortcut(problem, chosen, None, objective - optimum if reliable else np.inf)
    if problem.second.dimensions and (plan := exact.fixed_plan(state)):
        fixed = _shortcut(problem, *plan[:2], plan[2] - optimum)
    return Flexibility(for_mean, fixed)


def mean_scenario(rng: np.random.Generator, problem: Problem) -> Draws:
    """The mean of each column of numbers, and the likeliest value of any other; step by step.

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
        whole = [name for name, kind in source.kinds.items() if kind is int]
        rounded = {name: np.rint(mean[name]).astype(int).tolist() for name in whole}
        return source.from_records([mean | rounded])
    return scenario


def _central(column: np.ndarray, weights: np.ndarray) -> Any:
    if column.ndim > 1:
        return [_central(step, weights) for step in column.T]
    if column.dtype.kind in "iuf":
        return float(np.clip(weights @ column, column.min(), column.max()))
    values, group = np.unique(column, return_inverse=True)
    return values.tolist()[np.bincount(group, weights).argmax()]


def _shortcut(
    problem: Problem, x: np.ndarray, y: np.ndarray | None, loss: float, width: float = 0.0
) -> Shortcut:
    first = problem.first.records(x[None])[0]
    second = None if y is None else problem.second.records(y[None])[0]
    # The two-stage plan may do the same, so a loss below 0 is the search's error or its caution.
    return Shortcut(first, second, max(float(loss), 0.0), width / 2)
