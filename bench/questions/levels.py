"""A problem at five levels of its first limit, each with its exact optimum."""

import dataclasses
import functools
import json
from pathlib import Path

import numpy as np

from bench import problems
from bench.harness.records import append_line
from bench.problems import listing
from bench.problems.case import Case
from ovsjax.problem.outputs.limits import Bound
from ovsjax.problem.runs import Values
from ovsjax.study.tradeoffs import with_end

STEPS = (-0.5, 0.0, 1.0, 2.0, 3.0)
"""The levels of a curve: the stated one eased by so many tenths of its output's deviation."""
OPTIMA = "level-optima.jsonl"
"""The file of a results folder that keeps the best x at each level, which takes a full listing."""


def moving_end(case: Case) -> Bound | None:
    """The first end of a limit that is a number, if the optimum can be listed at any level."""
    if case.recourse is not listing.recourse or case.exact or not case.problem.first.size:
        return None
    numeric = (
        bound
        for bound in case.problem.outputs.bounds
        if type(case.limits[bound.output][bound.side > 0]) in (int, float)
    )
    return next(numeric, None)


@functools.cache
def of(name: str) -> dict[float, float]:
    """The level at each of `STEPS`."""
    case, rng = problems.load(name), np.random.default_rng(0)
    bound, problem = moving_end(case), case.problem
    assert bound is not None
    assert isinstance(bound.end, float)
    x, y = problem.first_region.sample(rng, 256), problem.second.sample(rng, 256)
    rows = (
        problem.first.records(x),
        problem.second.records(y),
        problem.scenarios.sample(rng, 256).records(),
    )
    outputs = (case.simulate(*row) for row in zip(*rows, strict=True))
    spread = float(np.std([out[bound.output] for out in outputs if out is not None]))
    return {step: bound.end + bound.side * step * spread / 10 for step in STEPS}


@functools.cache
def moved(name: str, step: float, folder: Path) -> Case:
    """The case at one of `STEPS`. Its optimum is infinite if nothing meets that level."""
    case, file = problems.load(name), folder / OPTIMA
    if not step:
        return case
    bound, which = moving_end(case), {"problem": name, "level": of(name)[step]}
    assert bound is not None
    lines = file.read_text().splitlines() if file.exists() else []
    stored = (json.loads(line) for line in lines if line.endswith("}"))
    best: Values = next((row["best"] for row in stored if which.items() <= row.items()), {})
    problem = with_end(case.problem, bound._replace(end=of(name)[step]))
    case = dataclasses.replace(case, problem=problem, best=best)
    if not best:
        folder.mkdir(parents=True, exist_ok=True)
        append_line(file, json.dumps(which | {"best": case.best}))
    return case
