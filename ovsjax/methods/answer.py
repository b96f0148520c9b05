"""A method's answer, in unit coordinates and with the sign to minimise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ovsjax.model.checking import LeaveOneOut
from ovsjax.problem import Problem
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.solve.decisions import Decisions

Z_95 = 1.959963984540054
"""Standard errors on each side of a normal 95 % interval."""
RUNNERS_UP = 4
"""The most rivals of the best ``x`` that an answer or a report lists."""


class Rival(NamedTuple):
    """Another ``x``, its objective less the winner's, and the standard error of that difference."""

    x: np.ndarray
    excess: float
    error: float


class Reliability(NamedTuple):
    """The ``share`` of scenarios in which a policy meets all limits, and whether that is enough.

    If not, ``at_fault`` names the limits that are broken, the most often broken first.
    ``confidence`` is the posterior probability that the share is enough.
    """

    share: float
    feasible: bool
    at_fault: tuple[str, ...]
    confidence: float = 1.0


class Evaluation(NamedTuple):
    """What a model says of a plan.

    Attributes:
        cost: Its expected objective, first stage included.
        draws: That objective on each posterior path.
        batches: That objective in each independent batch of scenarios; all 0 for a whole table.
        allowance: What the interval adds for rounding, and for a question beyond the runs.
        kept: How well it keeps the limits, if there are any.
    """

    cost: float
    draws: np.ndarray
    batches: np.ndarray
    allowance: float
    kept: Reliability | None

    @property
    def interval(self) -> tuple[float, float]:
        """The central 95 % of the ``draws``, each with a draw of the sampling error."""
        count, batches = len(self.draws), len(self.batches)
        shuffled = (np.random.default_rng(0).permutation(count) + 0.5) / count
        errors = special.stdtrit(batches - 1, shuffled) * self.batches.std(ddof=1) / batches**0.5
        low, high = np.quantile(self.draws + errors, [0.025, 0.975])
        return float(min(low, self.cost) - self.allowance), float(
            max(high, self.cost) + self.allowance
        )

    @property
    def reliability(self) -> float | None:
        """The share of scenarios in which it keeps all limits."""
        return self.kept and self.kept.share

    @property
    def feasible(self) -> bool:
        """Whether it keeps the limits often enough."""
        return self.kept is None or self.kept.feasible

    def less(self, other: "Evaluation") -> tuple[float, float, float]:
        """Its cost less that of ``other``, with a 95 % interval paired by path and batch."""
        parts = self.cost - other.cost, self.draws - other.draws, self.batches - other.batches
        return parts[0], *Evaluation(*parts, max(self.allowance, other.allowance), None).interval


Bands = dict[str, np.ndarray]
"""For each output its mean and the ends of a 95 % band: shape (rows, 3), or (rows, 3, elements)."""


class Answer(NamedTuple):
    """The best ``x``, its objective with a 95 % interval, and what to do in each scenario.

    ``predict(y, scenarios)`` gives the outputs at ``x``, in the user's sign. ``policy`` is the cost
    of following the policy and ``saving`` the baseline's cost less that, each with its interval.
    ``model`` is the model behind all that, and ``saved`` gives this answer again without a search.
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
    policy: tuple[float, ...] | None = None
    saving: tuple[float, ...] | None = None
    model: Any = None
    saved: bytes | None = None


def ruled_out_note(problem: Problem, x: np.ndarray, witnesses: Draws) -> tuple[str, ...]:
    """A sentence on the rows of ``x`` that have no feasible ``y`` in their witness scenarios."""
    if not len(x):
        return ()
    return (
        "Decisions that have no feasible y in some scenario were ruled out, such as "
        f"x = {problem.first.records(x[:1])[0]} in the scenario {witnesses.records()[0]}.",
    )
