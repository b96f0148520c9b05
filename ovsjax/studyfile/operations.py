"""What each operator and function of an expression does to arrays.

Only plain NumPy operations are used, since a problem passes arrays of its own class through a
constraint to learn how far each comparison is from failing.
"""

import ast
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

# Lets 0.1 + 0.2 <= 0.3 hold, so that a grid point on a constraint's boundary is feasible.
_ROUNDING = 4 * np.finfo(float).eps


def _across(pairwise: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(pairwise, values)


def _forgiving(relation: np.ufunc) -> Callable[[Any, Any], Any]:
    """``relation``, with numbers that differ only by rounding taken as equal."""

    # The way in which to move the right side, so that a near tie comes out as an exact one.
    side = (int(relation(0, 1)) - int(relation(1, 0))) * (1 if relation(0, 0) else -1)

    def compare(left: Any, right: Any) -> Any:
        if not all(isinstance(v, np.ndarray | np.generic | int | float) for v in (left, right)):
            # Traced values cannot be changed in place. Left untraced, the formula would be called
            # on the host, and JAX keeps no compiled program that does so.
            return relation(left, right + side * _ROUNDING * np.abs(right))
        result = np.asanyarray(relation(left, right))
        close = np.isclose(np.asarray(left), np.asarray(right), rtol=_ROUNDING, atol=0)
        np.asarray(result)[close] = relation(0, 0)
        return result

    return compare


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
    ast.Eq: _forgiving(np.equal),
    ast.NotEq: _forgiving(np.not_equal),
    ast.Lt: _forgiving(np.less),
    ast.LtE: _forgiving(np.less_equal),
    ast.Gt: _forgiving(np.greater),
    ast.GtE: _forgiving(np.greater_equal),
}
TEXT_COMPARISONS: dict[type, Callable[..., Any]] = {ast.Eq: np.equal, ast.NotEq: np.not_equal}

ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": np.rint,
}
"""Functions of one number, which apply to each element of a vector."""

EXTREMES = {"min": _across(np.minimum), "max": _across(np.maximum)}
"""Functions of two or more arguments, element by element."""

REDUCTIONS: dict[str, Callable[..., Any]] = {
    "sum": np.sum,
    "mean": np.mean,
    "min": np.min,
    "max": np.max,
    "all": np.all,
    "any": np.any,
}
"""Functions from a vector to one value."""

SCANS: dict[str, tuple[Callable[..., Any], int]] = {"diff": (np.diff, -1), "cumsum": (np.cumsum, 0)}
"""Functions from a vector to a vector, and how each changes the length."""

FUNCTIONS = tuple(dict.fromkeys([*ELEMENTWISE, *REDUCTIONS, *SCANS]))
STEPWISE = ("floor", "ceil", "round")
