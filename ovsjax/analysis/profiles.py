"""The objective along each first-stage variable, with the others held at the recommendation."""

from typing import NamedTuple

import numpy as np

from ovsjax.driver.model import Model
from ovsjax.methods.answer import Z_95
from ovsjax.problem.space import Space

SCENARIOS = 32
MOST_DECISIONS = 200
"""Shared among the variables, which bounds the time."""
STEPS = (5, 25)
"""The fewest and the most even steps along one variable."""
NEARBY = np.array([-0.06, -0.03, -0.01, 0.0, 0.01, 0.03, 0.06])
"""Further places about the recommendation, in shares of the range, where the reader looks most."""


class Profile(NamedTuple):
    """The objective in the user's sign at unit ``positions`` of a variable; NaN if infeasible."""

    name: str
    positions: np.ndarray
    objective: np.ndarray
    margin: np.ndarray

    @property
    def swing(self) -> float:
        """How far the variable moves the objective."""
        known = self.objective[np.isfinite(self.objective)]
        return float(np.ptp(known)) if len(known) else 0.0


def trace_profiles(rng: np.random.Generator, model: Model, x: np.ndarray) -> list[Profile]:
    """One profile a variable, through ``x`` and on common scenarios."""
    problem = model.problem
    space = problem.first
    lines = [_line(space, x, column) for column in range(space.dimensions)]
    decisions = np.vstack(lines)
    allowed = problem.first_region.allows(decisions)
    objective, doubt = np.full((2, len(decisions)), np.nan)
    objective[allowed], doubt[allowed] = model.estimate(
        rng, decisions[allowed], model.scenarios(rng, SCENARIOS)
    )
    rows = np.split(np.arange(len(decisions)), np.cumsum([len(line) for line in lines[:-1]]))
    return [
        Profile(name, decisions[own, column], problem.sign * objective[own], Z_95 * doubt[own])
        for column, (name, own) in enumerate(zip(space.names, rows, strict=False))
    ]


def _line(space: Space, x: np.ndarray, column: int) -> np.ndarray:
    """Copies of ``x`` that differ in one column, in rising order."""
    steps = int(np.clip(MOST_DECISIONS // space.dimensions, *STEPS))
    nearby = NEARBY if steps > len(NEARBY) and space.ordered[column] else np.zeros(1)
    positions = np.append(np.linspace(0, 1, steps), x[column] + nearby)
    line = np.tile(x, (len(positions), 1))
    line[:, column] = positions
    return np.unique(space.snap(line), axis=0)
