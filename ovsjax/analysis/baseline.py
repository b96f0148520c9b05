"""Where a baseline leaves the problem's variables or constraints."""

from collections.abc import Iterator

import numpy as np

from ovsjax.problem import Plan, Problem
from ovsjax.problem.columns import Columns
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws

SCENARIOS = 256
"""Scenarios in which the baseline's ``y`` is looked at."""


def has_place(problem: Problem, plan: Plan, xi: Draws) -> bool:
    """Whether a model can judge the plan. It cannot judge a value that no variable lists."""
    y = plan.second(problem, xi)
    return not (np.isnan(plan.first(problem)).any() or (y is not None and np.isnan(y).any()))


def on_second_stage(problem: Problem, plan: Plan, xi: Draws) -> Iterator[str]:
    """Sentences on a stated ``y`` that is outside its ranges, or that the constraints forbid."""
    if not (problem.second.dimensions and (y := plan.values(problem, xi))):
        return
    if not problem.second.holds(y).all():
        yield (
            "In some scenarios, the baseline's y lies outside the ranges or grids. It was not run "
            "there. Use compare to simulate it."
        )
    x, rule = [plan.decision(problem)] * xi.count, problem.second_rule
    if rule is not None and not rule(as_columns(x), as_columns(y), xi.columns).all():
        yield (
            "In some scenarios, the baseline's y breaks the declared constraints, so it may be "
            "cheaper than any answer."
        )


def as_columns(records: list[Values]) -> Columns:
    """Stated values as a formula takes them, whether or not they are points of a space."""
    return {name: np.array([record[name] for record in records]) for name in records[0]}
