"""The runs that no acquisition chooses: the initial design, random ones, pairs and second looks."""

import numpy as np

from ovsjax.methods import designs
from ovsjax.methods.base import Situation
from ovsjax.methods.pooled.engine import Engine
from ovsjax.model import forms
from ovsjax.problem import Problem
from ovsjax.problem.feasibility.recourse import Recourse
from ovsjax.problem.observations import FAILED, OK, PENDING, Points, join_points

FEWEST_RUNS = 3
RUNS_PER_INPUT, INPUTS_PER_VECTOR = 3, 4
PAIRED_SHARE = 0.25
"""The share of runs that get a twin with the baseline's ``y``."""
LOOKS = 3
"""Runs in a scenario, all with extreme values, after which it is not tried again on purpose."""


def usual_size(problem: Problem) -> int:
    """The runs of an initial design, if the budget is no object."""
    inputs = problem.scenarios.width
    for space in (problem.first, problem.second):
        vectors = [min(length, INPUTS_PER_VECTOR) for length in space.lengths.values()]
        inputs += len(space.names) - len(vectors) + sum(vectors)
    return RUNS_PER_INPUT * (inputs + 1)


def design(
    rng: np.random.Generator, situation: Situation, initial: int | None, n: int
) -> Points | None:
    """More of the initial design, or ``None`` once it is asked, half of it is back and a third
    has succeeded. From then on a model, and not chance, keeps the runs out of a region that fails.

    It includes extreme scenarios, where a rare cost or breach would lie. A noisy simulator gets one
    question twice. With fidelities, the design is made at the cheapest level, and a part of it at
    each other.
    """
    problem, budget, observations = situation
    size = initial or min(usual_size(problem), max(int(budget) // 2, FEWEST_RUNS))
    good, out = np.isfinite(observations.cost), observations.status == PENDING
    back = good | (observations.status == FAILED)
    part = max(size // 3, FEWEST_RUNS)
    dearest = part if problem.levels else size
    asked = back | out
    lacking = max(size - asked.sum(), dearest - (asked & (observations.points.level == 0)).sum())
    if lacking <= 0 and back.sum() >= size // 2 and good.sum() >= part:
        return None
    x = designs.first_stage_design(rng, problem, int(min(max(lacking, n), 1024)))
    if not (failing := observations.only_failed(x)).all():
        x = x[~failing]
    points = designs.second_stage_design(rng, problem, x)
    if not observations.size:
        extremes = problem.scenarios.extremes
        count = min(extremes.count, points.size // 4)
        if count:
            hard = extremes.take(rng.permutation(extremes.count)[:count])
            own = designs.second_stage_design(rng, problem, points.x[-count:], hard)
            points = join_points([points.take(slice(points.size - count)), own])
        if problem.noisy and points.size > 2 * FEWEST_RUNS:
            points = points.take(np.append(0, np.arange(points.size - 1)))
    if not problem.levels or observations.size:
        return points
    cheapest = len(problem.levels) - 1
    parts = [
        points.take(slice(None if level == cheapest else dearest)) for level in range(cheapest + 1)
    ]
    return join_points(
        [part._replace(level=part.level + level) for level, part in enumerate(parts)]
    )


def explored(rng: np.random.Generator, problem: Problem, n: int) -> Points:
    """``n`` random runs, each at a level that is drawn in inverse proportion to its cost."""
    if not n:
        return Points.empty(problem)
    points, odds = designs.random_points(rng, problem, n), 1 / problem.level_costs
    return points._replace(level=rng.choice(len(odds), points.size, p=odds / odds.sum()))


def has_no_clue(engine: Engine) -> bool:
    """Whether an output has broken its limit by the same amount in every run."""
    learner = engine.learner
    homes = {output.name: learner.processes.get(output.process) for output in learner.outputs}
    return any(
        forms.is_constant(process.sample)
        and (bound.side * (process.sample.values[0] - bound.end) > 0).any()
        for bound in learner.runs.bounds
        if (process := homes[bound.output]) is not None and not callable(bound.end)
    )


def paired(rng: np.random.Generator, problem: Problem, points: Points) -> Points:
    """``points``, some followed by the same ``x`` and scenario with the baseline's ``y``.

    The difference within a pair is free of the scenario's effect, however large that is.
    """
    twins = points.take(rng.random(points.size) < PAIRED_SHARE)
    if problem.baseline is None or not twins.size or not problem.second.dimensions:
        return points
    if (y := problem.baseline.second(problem, twins.xi)) is None:
        return points
    twins = twins._replace(y=problem.second.snap(np.nan_to_num(y)))
    return join_points([points, twins.take(Recourse(problem, twins.x, twins.xi).allows(twins.y))])


def second_looks(rng: np.random.Generator, engine: Engine, x: np.ndarray) -> Points:
    """A run at ``x`` in each scenario that has given only extreme values, which may be true."""
    problem, observations = engine.problem, engine.learner.runs.observations
    ids, odd = observations.points.xi.ids, sorted(engine.learner.set_aside)
    answered = np.isin(observations.status, (OK, PENDING))
    answered[odd] = False
    rows = [r for r in odd if not answered[ids == ids[r]].any() and (ids == ids[r]).sum() < LOOKS]
    if not rows:
        return Points.empty(problem)
    xi = observations.points.xi.take(rows)
    return designs.second_stage_design(rng, problem, np.tile(x, (xi.count, 1)), xi)
