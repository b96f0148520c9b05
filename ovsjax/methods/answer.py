"""A method's answer, in unit coordinates and with the sign to minimise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.search.decisions import Decisions
from ovsjax.surrogate.checking import LeaveOneOut

Z_95 = 1.959963984540054
"""Standard errors on each side of a normal 95 % interval."""


class Rival(NamedTuple):
    """Another ``x``, its objective less the winner's, and the standard error of that difference."""

    x: np.ndarray
    excess: float
    error: float


class Reliability(NamedTuple):
    """The ``share`` of scenarios in which a policy meets all limits, and whether that is enough.

    If not, ``at_fault`` names the limits that are broken, the most often broken first.
    """

    share: float
    feasible: bool
    at_fault: tuple[str, ...]


Bands = dict[str, np.ndarray]
"""For each output its mean and the ends of a 95 % band: shape (rows, 3), or (rows, 3, elements)."""


class Answer(NamedTuple):
    """The best ``x``, its objective with a 95 % interval, and what to do in each scenario.

    ``predict(y, scenarios)`` gives the outputs at ``x``, in the user's sign.
    """

    x: np.ndarray
    cost: float
    interval: tuple[float, float]
    decide: Callable[[Draws], Decisions]
    leave_one_out: Callable[[], LeaveOneOut] | None = None
    rivals: tuple[Rival, ...] = ()
    notes: tuple[str, ...] = ()
    exact: bool = False
    reliability: Reliability | None = None
    predict: Callable[[np.ndarray, Draws], Bands] | None = None


def ruled_out_note(problem: Problem, x: np.ndarray, witnesses: Draws) -> tuple[str, ...]:
    """A sentence on the rows of ``x`` that have no feasible ``y`` in their witness scenarios."""
    if not len(x):
        return ()
    return (
        "Decisions that have no feasible y in some scenario were ruled out, such as "
        f"x = {problem.first.records(x[:1])[0]} in the scenario {witnesses.records()[0]}.",
    )
