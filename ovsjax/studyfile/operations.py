"""What each operator and function of an expression does to arrays."""

import ast
import functools
from collections.abc import Callable, Container
from typing import Any, NamedTuple

import numpy as np

# Lets 0.1 + 0.2 <= 0.3 hold, so that a grid point on a constraint's boundary is feasible.
_ROUNDING = 4 * np.finfo(float).eps


class Function(NamedTuple):
    """A named function, how to call it, and the numbers of arguments that it takes."""

    apply: Callable[..., Any]
    usage: str
    counts: Container[int] = (1,)


def _across(pairwise: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(pairwise, values)


def _equal(left: Any, right: Any) -> Any:
    return np.isclose(left, right, rtol=_ROUNDING, atol=0)


every = _across(np.logical_and)
some = _across(np.logical_or)

SIGNS: dict[type, Callable[..., Any]] = {ast.USub: np.negative, ast.UAdd: np.positive}
ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: _equal,
    ast.NotEq: lambda left, right: ~_equal(left, right),
    ast.Lt: lambda left, right: (left < right) & ~_equal(left, right),
    ast.LtE: lambda left, right: (left < right) | _equal(left, right),
    ast.Gt: lambda left, right: (left > right) & ~_equal(left, right),
    ast.GtE: lambda left, right: (left > right) | _equal(left, right),
}
TEXT_COMPARISONS: dict[type, Callable[..., Any]] = {ast.Eq: np.equal, ast.NotEq: np.not_equal}
FUNCTIONS = {
    "abs": Function(np.abs, "abs(a)"),
    "min": Function(_across(np.minimum), "min(a, b, ...)", range(2, 1000)),
    "max": Function(_across(np.maximum), "max(a, b, ...)", range(2, 1000)),
    "sqrt": Function(np.sqrt, "sqrt(a)"),
    "exp": Function(np.exp, "exp(a)"),
    "log": Function(np.log, "log(a)"),
    "log10": Function(np.log10, "log10(a)"),
    "sin": Function(np.sin, "sin(a)"),
    "cos": Function(np.cos, "cos(a)"),
    "floor": Function(np.floor, "floor(a)"),
    "ceil": Function(np.ceil, "ceil(a)"),
    "round": Function(np.rint, "round(a)"),
}
