"""What two simpler ways of planning would cost, beyond the two-stage optimum."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ovsjax.analysis import exact
from ovsjax.analysis.effort import SHORT, Effort, effort_for
from ovsjax.analysis.outcomes import Outcomes
from ovsjax.driver import State
from ovsjax.driver.former import Model
from ovsjax.errors import OvsError
from ovsjax.methods.answer import Z_95, Rival
from ovsjax.problem import Problem
from ovsjax.problem.observations import Points, join_points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import PILOT_SIZE, Weighted
from ovsjax.search.rigid import RigidPlan, best_rigid_plan

CHECKED_SCENARIOS = 1024
"""Scenarios in which a fixed ``y`` must be feasible."""
GENERATION_CASES, BROODS = 1024, (32, 256)
"""Pairs of plan and scenario in one generation of a search, and its fewest and most plans."""
POLICY_STARTS = 24
"""Decisions of the policy from which a search for a fixed ``y`` also starts."""
LIMIT_ROUNDS, MOST_BREACHES = 3, 24
"""Searches for a fixed ``y`` that keeps the limits, and the scenarios that each hands on."""
SAMPLED_WAIVER = 0.8
"""If plans are compared on a sample, a fixed one uses this part of what ``reliability`` waives.
The rest allows for the sampling error."""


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


def weigh(
    rng: np.random.Generator, model: Model, contenders: np.ndarray, outcomes: Outcomes
) -> Flexibility:
    """Search the model for the best plan of each simpler kind, and find what it loses.

    Args:
        rng: The random stream.
        model: The model of the runs.
        contenders: Rows of ``x``, among which is the two-stage optimum. The recommended is first.
        outcomes: The recommended policy, whose decisions are good starts for a fixed ``y``.
    """
    problem, effort = model.problem, effort_for(model.problem)
    starts = join_points([_policy_starts(rng, contenders[0], outcomes), model.good_runs])
    for_mean = _plan_for_mean(rng, model, contenders, starts)
    fixed = _fixed_plan(rng, model, starts, effort)
    plans = [None if for_mean is None else (for_mean, None), fixed]
    found: list[tuple[np.ndarray, np.ndarray | None]] = [plan for plan in plans if plan]
    regrets = iter(model.regrets(rng, contenders, found, effort.final_scenarios) if found else ())
    first, second = (plan and _shortcut(problem, plan[0], plan[1], next(regrets)) for plan in plans)
    # The plan for the mean is what it is. But a fixed plan that fails is only a search that failed.
    return Flexibility(first, second if second and second.serves_all else None)


def weigh_exactly(
    rng: np.random.Generator, model: Model, state: State, x: np.ndarray, outcomes: Outcomes
) -> Flexibility:
    """Like `weigh`, for a study that ran every question and whose best decision is ``x``.

    Both losses come from the runs. The model only picks the ``x`` for the mean scenario, which is
    seldom among those that were run.
    """
    problem, (optimum,) = state.problem, exact.estimate(state, x[None])[0]
    starts = join_points([_policy_starts(rng, x, outcomes), model.good_runs])
    for_mean = fixed = None
    if (chosen := _plan_for_mean(rng, model, x[None], starts)) is not None:
        (objective,), _, (reliable,) = exact.estimate(state, chosen[None])
        regret = Rival(chosen, float(objective - optimum), 0.0) if reliable else None
        for_mean = _shortcut(problem, chosen, None, regret)
    if plan := exact.fixed_plan(state):
        fixed = _shortcut(problem, *plan[:2], Rival(plan[0], float(plan[2] - optimum), 0.0))
    return Flexibility(for_mean, fixed)


def _plan_for_mean(
    rng: np.random.Generator, model: Model, contenders: np.ndarray, starts: Points
) -> np.ndarray | None:
    mean, effort = (mean_scenario(rng, model.problem), np.ones(1)), effort_for(model.problem)
    if not effort.searches_jointly or model.problem.first.dimensions > SHORT:
        return model.best_in(rng, mean, contenders)
    plan = _search(rng, model, mean, mean[0], starts, effort)
    return None if plan is None else plan[0]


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


def _policy_starts(rng: np.random.Generator, x: np.ndarray, outcomes: Outcomes) -> Points:
    """At ``x``: the policy's mean decision, and blends of that with single decisions."""
    rows = rng.integers(outcomes.scenarios.count, size=POLICY_STARTS)
    mean, shares = outcomes.weights @ outcomes.y, np.linspace(0, 1, POLICY_STARTS)[:, None]
    y = outcomes.problem.second.round(mean + shares * (outcomes.y[rows] - mean))
    return Points(np.tile(x, (len(y), 1)), y, outcomes.scenarios.take(rows))


def _fixed_plan(
    rng: np.random.Generator, model: Model, starts: Points, effort: Effort
) -> RigidPlan | None:
    """The best ``x`` with one ``y`` for all scenarios.

    A plan that is fitted to a small sample breaks the limits in the harder scenarios outside it.
    Those are added with weight 0, so that they count only for the limits, and the search repeated.
    """
    problem, support = model.problem, model.problem.scenarios.support()
    sampled = support is None or support[0].count > effort.final_scenarios
    waived = (1 - problem.reliability) * (SAMPLED_WAIVER if sampled else 1) + 1e-9
    checked = problem.scenarios.quadrature(rng, CHECKED_SCENARIOS)
    scenarios, weights = model.scenarios(rng, effort.search_scenarios)
    for _ in range(LIMIT_ROUNDS):
        plan = _search(rng, model, (scenarios, weights), checked[0], starts, effort)
        if plan is None or not problem.outputs.bounds:
            break
        hard = _breaches(model, plan, checked, waived)
        hard = hard.take(~np.isin(hard.ids, scenarios.ids[weights == 0]))
        if not hard.count:
            break
        scenarios, weights = join([scenarios, hard]), np.pad(weights, (0, hard.count))
        starts = join_points([Points(plan[0][None], plan[1][None], hard.take([0])), starts])
    return plan


def _breaches(model: Model, plan: RigidPlan, scenarios: Weighted, waived: float) -> Draws:
    """The worst scenarios in which ``plan`` breaks a limit, beyond a ``waived`` share."""
    problem, (x, y), (xi, weights) = model.problem, plan, scenarios
    kept = np.tile(y, (xi.count, 1))
    bands = model.predict(x, kept, xi)
    cases = Recourse.crossing(problem, x[None], xi)
    inputs = cases.inputs(problem.second.decode(kept), np.arange(xi.count))
    excess = np.hstack(
        [
            bound.excess(inputs, bands[bound.output][:, 0]) / model.spread_of(bound.output)
            for bound in problem.outputs.bounds
        ]
    )
    order = np.argsort(-excess.max(axis=1), kind="stable")
    order = order[np.cumsum(weights[order]) > waived]
    worst = order[excess[order].argmax(axis=0)]  # for each end, and each element of a list
    return xi.take(np.unique(worst[excess[worst, np.arange(len(worst))] > 0])[:MOST_BREACHES])


def _search(
    rng: np.random.Generator,
    model: Model,
    scored: Weighted,
    served: Draws,
    starts: Points,
    effort: Effort,
) -> RigidPlan | None:
    score = partial(model.rigid_objective, scenarios=scored)
    brood = int(np.clip(GENERATION_CASES // scored[0].count, *BROODS))
    brood = brood if effort.searches_jointly else BROODS[0]
    return best_rigid_plan(
        rng, model.problem, score, served, starts, brood=brood, generations=effort.generations
    )


def _shortcut(
    problem: Problem, x: np.ndarray, y: np.ndarray | None, regret: Rival | None
) -> Shortcut:
    first = problem.first.records(x[None])[0]
    second = None if y is None else problem.second.records(y[None])[0]
    if regret is None:
        return Shortcut(first, second, np.inf, 0.0)
    # A fixed y is open to the two-stage plan too, so only an inexact search can make this negative.
    return Shortcut(first, second, max(regret.excess, 0.0), Z_95 * regret.error)
