"""The two-stage linear problem of the paper's section 5.1."""

from typing import Any

import numpy as np

from ovsjax.catalog.example import Example
from ovsjax.problem import Distributions, Grid, Problem
from ovsjax.problem.runs import Values

_ROUNDING = 1e-9  # keeps grid points that lie exactly on the constraint feasible


def linear() -> Example:
    """Minimise -3x + E[min xi y] subject to x/2 + y <= 5, with lognormal xi (equation 26).

    The best y is 0 in every scenario, so G(x) = -3x, and the optimum is -9 at x = 3.

    Returns:
        An `Example` with one variable in each stage, both in steps of 0.01.

    Example:
        >>> from ovsjax import catalog
        >>> catalog.linear().simulate({"x": 3.0}, {"y": 0.5}, {"xi": 4.0})
        2.0
    """
    from scipy import stats  # slow to import, and a worker that only simulates has no need

    problem = Problem(
        first={"x": Grid(0, 3, step=0.01)},
        second={"y": Grid(0, 5, step=0.01)},
        scenarios=Distributions({"xi": stats.lognorm(1.0)}),
        first_cost=_first_cost,
        second_feasible=lambda x, y, xi: 0.5 * x["x"] + y["y"] <= 5 + _ROUNDING,
    )
    return Example(
        problem=problem,
        simulate=_simulate,
        recourse=lambda x, xi: np.zeros(len(xi["xi"])),
        objective=_first_cost,
        solve=lambda: {"x": 3.0},
    )


def _first_cost(x: Values) -> Any:
    return -3 * x["x"]


def _simulate(x: Values, y: Values, xi: Values) -> Any:
    return xi["xi"] * y["y"]
