"""The objective along each first-stage variable, with the others held at the recommendation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ovsjax.analysis.effort import Effort
from ovsjax.problem import Problem
from ovsjax.problem.feasibility.constraints import THIN
from ovsjax.problem.space import Space

Estimator = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""For rows of ``x``: the objective, its 95 % margin, and whether the limits can be kept."""

STEPS = (5, 25)
"""The fewest and the most even steps along one variable."""
NEARBY = np.array([-0.06, -0.03, -0.01, 0.0, 0.01, 0.03, 0.06])
"""Further places about the recommendation, in shares of the range, where the reader looks most."""
ELEMENTS = 4
"""A vector no longer than this gets a profile for each element. A longer one is shifted whole; if
that cannot be done, so many evenly spaced elements stand for it."""
LEAST_SHIFT = 0.02
"""A vector whose mean can move by a smaller share of its range has a fixed total."""


class Profile(NamedTuple):
    """The objective along one line through the recommended ``x``.

    Attributes:
        name: The variable, the element of a vector, or the whole vector that moves.
        columns: Its columns in a point of the first stage.
        positions: The mean of those columns at each point of the line, in unit coordinates.
        objective: In the user's sign; NaN where ``x``, or every ``y`` in some scenario, is refused.
        margin: Half the width of a 95 % band for the difference from the recommended ``x``.
        unreliable: Whether the policy cannot keep the limits often enough there.
        balanced: Whether the other variables move too, as little as the constraints demand.
    """

    name: str
    columns: np.ndarray
    positions: np.ndarray
    objective: np.ndarray
    margin: np.ndarray
    unreliable: np.ndarray
    balanced: bool

    @property
    def has_gaps(self) -> bool:
        """Whether the constraints rule out part of the line."""
        return bool(np.isnan(self.objective).any())

    @property
    def breaks_limits(self) -> bool:
        """Whether the limits cannot be kept on part of the line."""
        return bool(self.unreliable.any())

    @property
    def swing(self) -> float:
        """How far the variable moves the objective."""
        known = self.objective[np.isfinite(self.objective)]
        return float(np.ptp(known)) if len(known) else 0.0


class _Line(NamedTuple):
    name: str
    columns: np.ndarray
    points: np.ndarray
    balanced: bool


def trace_profiles(
    problem: Problem, estimate: Estimator, x: np.ndarray, effort: Effort, *, feasible: bool
) -> list[Profile]:
    """Profiles through ``x``, all on the same scenarios.

    ``feasible`` is the answer's own word on whether ``x`` keeps the limits. It rests on more
    scenarios than ``estimate`` does, and so holds at ``x``.
    """
    lines = _lines(problem, x, effort)
    decisions, where = np.unique(
        np.vstack([line.points for line in lines]), axis=0, return_inverse=True
    )
    allowed = problem.first_region.allows(decisions)
    objective, doubt = np.full((2, len(decisions)), np.nan)
    reliable = np.ones(len(decisions), bool)
    objective[allowed], doubt[allowed], reliable[allowed] = estimate(decisions[allowed])
    reliable[np.abs(decisions - x).max(axis=1) < 1e-9] = feasible
    unreliable = ~reliable & np.isfinite(objective)
    rows = np.split(where.ravel(), np.cumsum([len(line.points) for line in lines[:-1]], dtype=int))
    return [
        Profile(
            name,
            columns,
            points[:, columns].mean(axis=1),
            problem.sign * objective[own],
            doubt[own],
            unreliable[own],
            balanced,
        )
        for (name, columns, points, balanced), own in zip(lines, rows, strict=True)
    ]


def _lines(problem: Problem, x: np.ndarray, effort: Effort) -> list[_Line]:
    space = problem.first
    thin = problem.first_region.allows(space.sample(np.random.default_rng(0), 512)).mean() < THIN
    moving: dict[str, np.ndarray] = {}
    for name, place in space.columns.items():
        columns = np.atleast_1d(np.arange(space.dimensions)[place])
        if len(columns) > ELEMENTS and space.ordered[columns].all():
            points, _ = _line(problem, x, columns, STEPS[0], thin)
            if np.ptp(points[:, columns].mean(axis=1)) >= LEAST_SHIFT:
                moving[name] = columns
                continue
        chosen = np.linspace(0, len(columns) - 1, min(len(columns), ELEMENTS)).round().astype(int)
        moving |= {space.labels[column]: np.array([column]) for column in columns[chosen]}
    shown = list(moving.items())[: effort.lines]
    steps = int(np.clip(effort.decisions // len(shown), *STEPS))
    return [_Line(name, at, *_line(problem, x, at, steps, thin)) for name, at in shown]


def _line(
    problem: Problem, x: np.ndarray, columns: np.ndarray, steps: int, thin: bool
) -> tuple[np.ndarray, bool]:
    """Points that differ from ``x`` in ``columns``, in rising order, and if they were balanced.

    In a ``thin`` region, such as that of an equality, no variable can move alone.
    """
    points, region = _shifted(problem.first, x, columns, steps), problem.first_region
    refused = ~region.allows(points)
    balanced = thin and bool(refused.sum() > len(points) / 2)
    if balanced:
        points[refused], allowed = region.pull_in(points[refused], x)
        points = np.delete(points, np.flatnonzero(refused)[~allowed], axis=0)
    # The first of equal positions is kept, and that is x itself.
    _, rows = np.unique(points[:, columns].mean(axis=1).round(9), return_index=True)
    return points[rows], balanced


def _shifted(space: Space, x: np.ndarray, columns: np.ndarray, steps: int) -> np.ndarray:
    """``x``, then copies whose ``columns`` move together, from all lowest to all highest."""
    mean = x[columns].mean()
    nearby = NEARBY if steps > 2 * len(NEARBY) - 1 and space.ordered[columns].all() else NEARBY[:0]
    positions = np.append(np.linspace(0, 1, steps), mean + nearby).clip(0, 1)[:, None]
    ends = 1.0 * (positions > mean)
    shares = np.abs(positions - mean) / np.maximum(np.abs(ends - mean), 1e-12)
    points = np.tile(x, (len(positions), 1))
    points[:, columns] += shares * (ends - x[columns])
    return np.vstack([x, space.round(points) if len(columns) > 1 else space.snap(points)])
