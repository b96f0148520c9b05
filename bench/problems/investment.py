"""The investment problem of Schultz, Stougie and van der Vlerk, in the four forms of Neur2SP.

Minimise -1.5 x1 - 4 x2 + E[min -q.y] subject to W y <= xi - T x, with xi on a grid of 21 by 21.
"""

from typing import Any

import numpy as np

from bench.problems.case import ROUNDING, Case
from ovsjax.problem import Integer, Problem, Real, Table
from ovsjax.problem.runs import Values

ITEMS = ("y1", "y2", "y3", "y4")
VALUES = (16, 19, 23, 28)
SIZES = ((2, 3, 4, 5), (6, 1, 3, 2))
OWN_SHARE = 2 / 3  # the diagonal of the mixing matrix T


def published(most: int, mixed: bool) -> Case:
    """Each y is a whole number up to ``most``. No more than 5 of an item ever fit.

    T is the identity, or with ``mixed`` lets each x take from both resources.
    """
    own = OWN_SHARE if mixed else 1.0
    problem = _problem(Real(0, 5), most, second_feasible=lambda x, y, xi: _fits(x, y, xi, own))
    best = {"x1": 0.0, "x2": 4.5 if mixed else 4.0 if most == 1 else 3.0}
    return Case(problem=problem, outputs=lambda x, y, xi: -1.0 * _total(VALUES, y), best=best)


def hidden() -> Case:
    """The binary form with whole x. It declares no constraint; a run that breaks one costs 0."""
    return Case(
        problem=_problem(Integer(0, 5), 1),
        outputs=lambda x, y, xi: -1.0 * _total(VALUES, y) * _fits(x, y, xi, 1.0),
        best={"x1": 0, "x2": 4},
    )


def _problem(amount: Real | Integer, most: int, **parts: Any) -> Problem:
    first, second = np.meshgrid(*[np.linspace(5, 15, 21)] * 2)
    return Problem(
        first={"x1": amount, "x2": amount},
        second=dict.fromkeys(ITEMS, Integer(0, most)),
        scenarios=Table({"xi1": first.ravel(), "xi2": second.ravel()}),
        first_cost=lambda x: -1.5 * x["x1"] - 4 * x["x2"],
        **parts,
    )


def _total(amounts: tuple[int, ...], y: Values) -> Any:
    return sum(amount * y[item] for amount, item in zip(amounts, ITEMS, strict=True))


def _fits(x: Values, y: Values, xi: Any, own: float) -> Any:
    first = _total(SIZES[0], y) + own * x["x1"] + (1 - own) * x["x2"] <= xi["xi1"] + ROUNDING
    second = _total(SIZES[1], y) + (1 - own) * x["x1"] + own * x["x2"] <= xi["xi2"] + ROUNDING
    return first & second
