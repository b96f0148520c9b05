"""The state of a study: its runs, what is left of its budget, and whether it has ended."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ovsjax.driver.exhaustive import Universe, exact_answer
from ovsjax.driver.plan import Plan
from ovsjax.errors import OvsError
from ovsjax.methods.base import Method, Situation
from ovsjax.problem import Problem, Run
from ovsjax.problem.observations import (
    PENDING,
    Observations,
)
from ovsjax.problem.options.fidelities import DECIMALS
from ovsjax.problem.runs import Values


class Queue(NamedTuple):
    """Planned ``runs`` not yet handed out, and the ``observations`` with those runs appended."""

    runs: tuple[Run, ...]
    observations: Observations


@dataclass(frozen=True, eq=False)
class State:
    """A study at one moment. `init` makes the first; `ask` and `tell` each return a new one.

    Read its progress from `spent`, `done`, `stop_reason` and `incumbent`.

    Attributes:
        problem: What is optimised.
        method: The method's settings.
        budget: The most runs to ask for, history apart. With fidelities, in runs of the dearest.
        runs: Every `Run` in the order of its id: history first, and pending runs too.
        tolerance: The share of the objective within which the study stops early, or ``None``.
        free: Internal: the number of runs from history.
        observations: Internal: the runs as arrays.
        plan: Internal: the method's memory, and the questions that it has chosen.
        queue: Internal: those questions as runs that are ready to hand out.
        universe: Internal: every feasible question, if the budget covers them all.
    """

    problem: Problem
    method: Method
    budget: int
    runs: tuple[Run, ...] = field(repr=False)
    free: int
    observations: Observations = field(repr=False)
    plan: Plan = field(repr=False)
    queue: Queue = field(repr=False)
    universe: Universe | None = field(repr=False)
    tolerance: float | None = None

    @property
    def maximize(self) -> bool:
        """Whether the user's figures are profits."""
        return self.problem.sign < 0

    @property
    def spent(self) -> Any:
        """Runs asked so far, history apart: an ``int``, or with fidelities their total cost."""
        return self.problem.cost_of(self.observations.points.level[self.free :])

    @property
    def stop_reason(self) -> str | None:
        """``"exhausted"`` if nothing is left to ask, ``"converged"``, ``"budget"`` or ``None``."""
        if (self.observations.status == PENDING).any():
            return None
        if covered(self):
            return "exhausted"
        if self.plan.dry:  # With fidelities, it may be that no question fits what is left.
            return "budget" if self.problem.levels and budget_left(self) < 1 else "exhausted"
        if converged(self):
            return "converged"
        return None if can_pay(self) else "budget"

    @property
    def done(self) -> bool:
        """Whether no run is out and none will be asked."""
        return self.stop_reason is not None

    @property
    def incumbent(self) -> tuple[Values, float] | None:
        """The best ``x`` and its rough objective when the method last planned, or ``None``.

        A space that is run to its end needs no planning, and has its exact best once it is done.
        """
        best = self.method.incumbent(self.plan.memory)
        if best is None and self.universe is not None and covered(self) and self.done:
            with suppress(OvsError):  # a limit's formula fails on some run
                exact = exact_answer(self.problem, self.observations, self.universe)
                best = None if exact is None else (exact.x, exact.cost)
        if best is None:
            return None
        return self.problem.first.records(best[0][None])[0], self.problem.sign * best[1]

    @property
    def situation(self) -> Situation:
        """All that the method may look at."""
        history = self.problem.cost_of(self.observations.points.level[: self.free])
        return Situation(self.problem, self.budget + history, self.observations)


def budget_left(state: State) -> float:
    """What is left of the budget, with the runs that are out paid for."""
    return round(state.budget - state.spent, DECIMALS)


def can_pay(state: State) -> bool:
    """Whether the budget has room for a run at the cheapest level."""
    return bool(affordable(state, np.array([len(state.problem.level_costs) - 1]))[0])


def affordable(state: State, level: np.ndarray) -> np.ndarray:
    """Which runs at these levels the budget pays for, if each that does not fit is skipped."""
    left, fits = budget_left(state), np.zeros(len(level), bool)
    for row, cost in enumerate(state.problem.level_costs[level].tolist()):
        fits[row] = round(left - cost, DECIMALS) >= 0
        left -= cost * fits[row]
    return fits


def converged(state: State) -> bool:
    """Whether the study has a tolerance, and the method's gap is within it."""
    return state.tolerance is not None and state.method.gap(state.plan.memory) <= state.tolerance


def covered(state: State) -> bool:
    """Whether the space is small enough to list, and all its questions have been asked."""
    universe, observations = state.universe, state.observations
    if universe is None or observations.size < len(universe.ids):
        return False
    return bool(observations.has(universe.ids).all())
