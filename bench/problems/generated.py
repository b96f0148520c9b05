"""Generated problems for tuning. Each has a form of its own, and coefficients from a fixed seed.

None has a large constant in its cost: the optimum is about the spread of the objective over x.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from bench.problems.case import Case, Columns
from bench.problems.oracles import SCORED_SCENARIOS, from_candidates, sobol
from ovsjax.problem import Distributions, Problem, Real
from ovsjax.problem.runs import Values

RELATIVE_NOISE = 0.05


def numbered(prefix: str, count: int, value: Any) -> dict[str, Any]:
    """``value`` under the names ``x1``, ``x2`` and so on."""
    return {f"{prefix}{index + 1}": value for index in range(count)}


def vector(values: Mapping[str, Any], prefix: str) -> np.ndarray:
    """The values that `numbered` names, along a new last axis."""
    names = sorted(name for name in values if name.rstrip("0123456789") == prefix)
    return np.stack(np.broadcast_arrays(*(values[name] for name in names)), axis=-1)


def by_name(array: np.ndarray, prefix: str) -> Values:
    """The inverse of `vector`."""
    return {f"{prefix}{index + 1}": array[..., index] for index in range(array.shape[-1])}


def sampled(marginals: Mapping[str, Any], **parts: Any) -> Case:
    """A case whose truth is defined on quasi-random scenarios from these distributions."""
    return Case(scenarios=sobol(marginals), scored=slice(SCORED_SCENARIOS), **parts)


def tracking() -> Case:
    """A smooth bowl in y, whose centre is a quadratic form in the scenario with no linear part."""
    rng, marginals = np.random.default_rng(1), numbered("s", 3, stats.uniform(-1, 2))
    forms, slopes = rng.normal(0, 0.45, (2, 3, 3)), rng.normal(0, 0.2, (2, 2))

    def centre(x: Values, xi: Any) -> np.ndarray:
        s = vector(xi, "s")
        square = np.einsum("...i,kij,...j->...k", s, forms, s) - forms.trace(axis1=1, axis2=2) / 3
        return square + vector(x, "x") @ slopes

    def cost(x: Values, y: Values, xi: Any) -> Any:
        bowl = (x["x1"] - 0.4 - 0.3 * xi["s1"]) ** 2 + 0.7 * (x["x2"] + 0.5 * x["x1"] + 0.2) ** 2
        miss = ((vector(y, "y") - centre(x, xi)) ** 2).sum(axis=-1)
        return 0.8 + bowl + 0.3 * xi["s2"] + (1.5 + x["x1"]) * miss

    problem = Problem(
        first=numbered("x", 2, Real(-1, 1)),
        second=numbered("y", 2, Real(-1, 1)),
        scenarios=Distributions(marginals),
        first_cost=lambda x: 0.2 * x["x1"] - 0.1 * x["x2"],
    )
    recourse = from_candidates(lambda x, xi: [by_name(centre(x, xi).clip(-1, 1), "y")])
    return sampled(
        marginals,
        problem=problem,
        outputs=cost,
        recourse=recourse,
        best={"x1": 0.2751, "x2": -0.2661},
    )


def switching() -> Case:
    """The lowest of three bowls in y. The scenario and x decide which is the deepest."""
    rng, marginals = np.random.default_rng(2), numbered("s", 2, stats.norm(0, 0.6))
    centres = np.array([[0.2, 0.25], [0.8, 0.3], [0.45, 0.8]])
    turns = rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(3) / 3
    by_scenario = 0.5 * np.array([np.cos(turns), np.sin(turns)])
    by_x = rng.normal(0, 0.4, (2, 3))

    def cost(x: Values, y: Values, xi: Any) -> Any:
        floors = vector(xi, "s") @ by_scenario + (vector(x, "x") - 0.5) @ by_x
        bowls = 4 * ((vector(y, "y")[..., None, :] - centres) ** 2).sum(axis=-1)
        return np.exp(-2 * x["x1"]) + 1 / (1 + 4 * x["x2"]) + (floors + bowls).min(axis=-1)

    problem = Problem(
        first=numbered("x", 2, Real(0, 1)),
        second=numbered("y", 2, Real(0, 1)),
        scenarios=Distributions(marginals),
        first_cost=lambda x: 1.2 * x["x1"] + 0.9 * x["x2"] ** 2,
    )
    recourse = from_candidates(lambda x, xi: [by_name(centre, "y") for centre in centres])
    return sampled(
        marginals,
        problem=problem,
        outputs=cost,
        recourse=recourse,
        best={"x1": 0.4135, "x2": 0.2633},
    )


def hinges() -> Case:
    """Three orders against skewed demands, with a surcharge beyond each capacity, and noise.

    The price of a shortfall varies, so that it pays to go beyond a capacity only in some scenarios.
    """
    rng = np.random.default_rng(3)
    marginals = numbered("s", 3, stats.norm()) | {"price": stats.uniform(2, 5)}
    loadings, surcharges = rng.normal(0, 0.22, (3, 3)), rng.uniform(2.5, 4.5, 3)

    def demand(xi: Any) -> np.ndarray:
        return 4 * np.exp(vector(xi, "s") @ loadings)

    def cost(x: Values, y: Values, xi: Any) -> Any:
        order, price = vector(y, "y"), np.asarray(xi["price"])[..., None]
        mismatch = np.maximum(1.5 * (order - demand(xi)), price * (demand(xi) - order))
        return (0.5 * order + mismatch + surcharges * (order - vector(x, "x")).clip(0)).sum(axis=-1)

    def best_y(x: Values, xi: Columns) -> list[Values]:
        pays = xi["price"][:, None] > 0.5 + surcharges
        return [by_name(np.minimum(demand(xi), np.where(pays, 10, vector(x, "x"))), "y")]

    problem = Problem(
        first=numbered("x", 3, Real(0, 10)),
        second=numbered("y", 3, Real(0, 10)),
        scenarios=Distributions(marginals),
        first_cost=lambda x: x["x1"] + 1.3 * x["x2"] + 0.8 * x["x3"],
        noisy=True,
    )
    return sampled(
        marginals,
        problem=problem,
        outputs=cost,
        draw=lambda noise, x, y, xi: cost(x, y, xi) * noise.normal(1, RELATIVE_NOISE),
        recourse=from_candidates(best_y),
        best={"x1": 4.78, "x2": 4.3774, "x3": 4.6166},
    )
