"""A point that meets linear constraints on whole numbers, by SciPy's HiGHS."""

import numpy as np

from ovsjax.problem.space import Space

MOST_NODES = 5000
"""Branches after which an integer program gives up. Unlike a limit on time, they repeat."""
ROUNDING = 1e-9


def whole_point(
    space: Space,
    rows: np.ndarray,
    bounds: np.ndarray,
    equal: np.ndarray,
    target: np.ndarray,
    inset: float,
) -> np.ndarray | None:
    """A point of ``space`` with ``rows @ point <= bounds``, or ``None`` if none is found.

    The search heads for ``target`` in the sum of absolute differences, and takes the first point
    that it finds. Unordered choices keep the ``target``'s values.

    Args:
        space: The stage. Points are in its unit coordinates.
        rows: Shape (conditions, dimensions).
        bounds: Shape (conditions,).
        equal: Whether each condition must hold with equality.
        target: The point that is wanted.
        inset: How far inside each inequality to stay, as a share of its smallest coefficient.
    """
    low, high = (np.where(space.ordered, end, target) for end in (0, space.top))
    least, most = (pick(rows * low, rows * high).sum(axis=1) for pick in (np.minimum, np.maximum))
    if ((least > bounds + ROUNDING) | (equal & (most < bounds - ROUNDING))).any():
        return None  # the ranges alone rule it out, which is common and costs no program

    from scipy import optimize

    # In whole steps and with no coefficient under 1, the solver's tolerance cannot hide a step.
    steps, width = space.intervals, space.dimensions
    sizes = np.abs(rows / steps)
    counted = sizes > ROUNDING * sizes.max(axis=1, keepdims=True)
    scale = np.where(counted.any(axis=1), sizes.min(axis=1, where=counted, initial=1), 1)
    matrix = rows / steps / scale[:, None]
    upper = bounds / scale - inset * (~equal & counted.any(axis=1))
    unit, distance = np.diag(1 / steps), np.eye(width)
    solved = optimize.milp(
        np.repeat([0, 1], width),
        integrality=np.append(space.discrete & space.ordered, np.zeros(width)),
        bounds=optimize.Bounds(
            np.append(low * steps, np.zeros(width)), np.append(high * steps, np.ones(width))
        ),
        constraints=[
            optimize.LinearConstraint(
                np.hstack([matrix, 0 * matrix]), np.where(equal, upper, -np.inf), upper
            ),
            optimize.LinearConstraint(np.hstack([unit, -distance]), ub=target),
            optimize.LinearConstraint(np.hstack([unit, distance]), lb=target),
        ],
        options={"mip_rel_gap": 1, "node_limit": MOST_NODES},
    )
    return None if solved.x is None else space.snap(solved.x[:width] / steps)
