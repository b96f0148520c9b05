"""Decisions that have no feasible ``y`` in some scenario."""

from typing import NamedTuple

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct
from ovsjax.problem.feasibility.recourse import unserved
from ovsjax.problem.observations import Points
from ovsjax.problem.scenarios.draws import Draws, join

MAX_WITNESSES = 16
CHECKED_SCENARIOS = 4096
"""Scenarios in which a recommended ``x`` is shown to have a feasible ``y``."""


class RuledOut(NamedTuple):
    """Decisions that were ruled out, each with a scenario in which it has no feasible ``y``."""

    x: np.ndarray
    witnesses: Draws

    @classmethod
    def none(cls, problem: Problem) -> "RuledOut":
        """Before any is known."""
        empty = Points.empty(problem)
        return cls(empty.x, empty.xi)

    def adding(self, x: np.ndarray, witnesses: Draws) -> "RuledOut":
        """With these too; the newest witnesses are kept, each once."""
        if not len(x):
            return self
        x, witnesses = np.concatenate([x, self.x]), join([witnesses, self.witnesses])
        keep = distinct(witnesses.ids)[:MAX_WITNESSES]
        return RuledOut(x[keep], witnesses.take(keep))

    def screen(
        self,
        rng: np.random.Generator,
        problem: Problem,
        x: np.ndarray,
        effort: int,
        hints: np.ndarray,
        *,
        final: bool = False,
    ) -> tuple[np.ndarray, "RuledOut"]:
        """Which ``x`` have a ``y`` in the hardest scenarios known, and many more if ``final``."""
        hard = join([self.witnesses, problem.scenarios.extremes])
        if final and problem.second_rule is not None:
            hard = join([hard, problem.scenarios.quadrature(rng, CHECKED_SCENARIOS)[0]])
        witness = unserved(rng, problem, x, hard, effort, hints)
        out = witness >= 0
        return ~out, self.adding(x[out], hard.take(witness[out]))
