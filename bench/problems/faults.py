"""Simulators that mislead: a penalty for a bad design, wild glitches, and runs that fail."""

import dataclasses
from typing import Any

import numpy as np
from scipy import optimize

from bench.problems import registry
from bench.problems.case import Case
from bench.problems.oracles import from_costs
from ovsjax.problem import Problem, Real, Table
from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space

PENALTY = 1e6
GLITCH_SHARE = 0.02
GLITCH_DECADES = (3, 8)  # a glitch is this many powers of ten larger than the true cost


def with_glitches(name: str) -> Case:
    """The problem of this name, with a few runs that give a wild cost of either sign."""
    case = registry.load(name)

    def draw(rng: np.random.Generator, x: Values, y: Values, xi: Values) -> float:
        cost = float(case.outputs(x, y, xi))
        if rng.random() < GLITCH_SHARE:
            return float(rng.choice([-1, 1]) * (1 + abs(cost)) * 10 ** rng.uniform(*GLITCH_DECADES))
        return cost

    return dataclasses.replace(case, draw=draw)


def with_penalty(name: str) -> Case:
    """The problem of this name, with a penalty in an eighth of its box, away from the best x.

    That corner lies where the first variable of y is high and the first of x is far from its best
    value. The optimum stays, and so does G in the half of the range of x that holds it. In the
    other half the clean G is kept as a lower bound; the cost of a policy counts its penalties.
    """
    case = registry.load(name)
    first, second = case.problem.first, case.problem.second
    best_is_high = _along_first(first, case.best) > 0.5

    def simulate(x: Values, y: Values, xi: Values) -> Any:
        distance = abs(_along_first(first, x) - best_is_high)
        bad = distance + _along_first(second, y) > 1.5
        return np.where(bad, PENALTY, case.outputs(x, y, xi))

    return dataclasses.replace(case, outputs=simulate)


def _along_first(space: Space, values: Values) -> Any:
    """How far the first variable is along its range, from 0 to 1."""
    name = space.names[0]
    low, high = space.elements[name].decode(np.array([0.0, 1.0]))
    return (values[name] - low) / (high - low)


def kiln() -> Case:
    """Runs fail above a firing rate that is not declared, and the best rate is often just below it.

    Where a policy's run would fail, it is charged the cost of not firing at all.
    """
    order, moisture = np.meshgrid(np.linspace(4, 12, 9), np.linspace(0, 1, 7))
    rows = {"order": order.ravel(), "moisture": moisture.ravel()}
    problem = Problem(
        first={"size": Real(2, 16)},
        second={"rate": Real(0, 14)},
        scenarios=Table(rows),
        first_cost=lambda x: 1.5 * x["size"],
    )

    def highest_rate(x: Values, xi: Any) -> Any:
        return x["size"] * (1.1 - 0.3 * xi["moisture"])

    def fails(x: Values, y: Values, xi: Any) -> Any:
        return y["rate"] > highest_rate(x, xi)

    def simulate(x: Values, y: Values, xi: Any) -> Any:
        rate = np.where(fails(x, y, xi), 0, y["rate"])
        return (1 + xi["moisture"]) * rate + 0.8 * (xi["order"] - rate) ** 2

    def recourse(x: Values, xi: Any) -> np.ndarray:
        unhindered = xi["order"] - (1 + xi["moisture"]) / 1.6
        return simulate(x, {"rate": np.minimum(unhindered, highest_rate(x, xi))}, xi)

    def objective(x: Values) -> float:
        return float(1.5 * x["size"] + recourse(x, rows).mean())

    best = optimize.minimize_scalar(lambda size: objective({"size": size}), bounds=(2, 16))
    return Case(
        problem=problem,
        outputs=simulate,
        fails=fails,
        recourse=from_costs(recourse),
        best={"size": float(best.x)},
    )
