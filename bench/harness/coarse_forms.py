"""Misleading coarse simulators, made from any case's real one. They cost as much as it does."""

import dataclasses
import functools
from typing import Any

import numpy as np

from bench.problems.case import Case
from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space


def _noise(case: Case, rng: np.random.Generator, x: Values, y: Values, xi: Values) -> Any:
    """The answer to a random question, which looks like any other and says nothing of this one."""
    problem = case.problem
    (x,) = problem.first.records(problem.first.sample(rng, 1))
    (y,) = problem.second.records(problem.second.sample(rng, 1))
    return case.run(rng, x, y, problem.scenarios.sample(rng, 1).records()[0], coarse=True)


def _mirrored(case: Case, rng: np.random.Generator, x: Values, y: Values, xi: Values) -> Any:
    """The answer in the same scenario, with each variable mirrored within its range."""

    def mirror(space: Space, values: Values) -> Values:
        return space.records(space.snap(1 - space.encode([values])))[0]

    x, y = mirror(case.problem.first, x), mirror(case.problem.second, y)
    return case.run(rng, x, y, xi, coarse=True)


FORMS = {"noise": _noise, "mirrored": _mirrored}


@functools.cache
def changed(case: Case, form: str | bool | None) -> Case:
    """The case with one of `FORMS` as its coarse simulator. If no form is named, the case."""
    if not isinstance(form, str):
        return case
    if form not in FORMS:
        raise ValueError(f"{form!r} is no coarse form. There are: true, {', '.join(FORMS)}.")
    if case.coarse is None:
        raise ValueError("The problem has no coarse simulator to change.")
    draw = functools.partial(FORMS[form], case)
    return dataclasses.replace(case, coarse=case.coarse._replace(draw=draw))
