"""The exact figures of a stated plan, from a study that ran every feasible question."""

import numpy as np

from ovsjax.driver.exhaustive import Universe, exact_answer
from ovsjax.methods.answer import Answer
from ovsjax.problem import Plan, Problem
from ovsjax.problem.columns import point_ids
from ovsjax.problem.observations import Observations, Points


def exact_plan(
    problem: Problem, observations: Observations, universe: Universe, plan: Plan
) -> Answer | None:
    """The answer if only ``plan`` were allowed, or ``None`` if a run that it needs is missing."""
    support = problem.scenarios.support()
    assert support is not None
    xi, x = support[0], plan.first(problem)[None]
    if not plan.inside(problem):
        return None
    if (y := plan.values(problem, xi)) is None:
        own = point_ids(universe.points.x) == point_ids(x)[0]
    elif problem.second.holds(y).all():
        asked = Points(x.repeat(xi.count, axis=0), problem.second.encode(y), xi)
        own = np.isin(universe.ids, asked.ids())
    else:
        return None
    there = Universe(universe.points.take(own), universe.ids[own], ())
    return exact_answer(problem, observations, there)
