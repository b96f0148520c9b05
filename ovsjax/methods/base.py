"""What a method gives the driver."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.methods.answer import Answer
from ovsjax.problem import Problem, checks
from ovsjax.problem.observations import OK, Observations, Points
from ovsjax.problem.options.fidelities import DECIMALS

PRECISIONS = ("auto", "float32", "float64")
LARGEST_OPTION = 4096
FLOAT64_BACKENDS = ("cpu", "gpu", "cuda", "rocm")


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads the LAPACK that JAX uses on a CPU)

    return ThreadpoolController().select(user_api="blas")


class Situation(NamedTuple):
    """All that a method may look at.

    ``budget``, `spent` and `remaining` are in runs of the dearest level, and are ``int`` without
    fidelities. The first two count the free runs of history too.
    """

    problem: Problem
    budget: float
    observations: Observations

    @property
    def spent(self) -> float:
        """The cost of all runs so far, with those that are still out."""
        return self.problem.cost_of(self.observations.points.level)

    @property
    def remaining(self) -> float:
        """What may still be spent."""
        return round(self.budget - self.spent, DECIMALS)


def special_features(problem: Problem) -> list[str]:
    """What a method must be able to do for ``problem``, even if every question is simulated."""
    needs = {
        "keep a limit on a mean": any(bound.mean_over for bound in problem.outputs.bounds),
        "choose y from the observed columns alone": problem.observed is not None,
        "solve a problem with one stage": not problem.second.dimensions,
        "solve a problem without scenarios": not problem.scenarios.names,
        "use fidelities": bool(problem.levels),
    }
    return [what for what, needed in needs.items() if needed]


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """Frozen settings, and pure functions of a situation and of the method's memory.

    A memory is a pytree of NumPy arrays that always has the structure `init` gave it, so that it
    can be stored without pickle. Results reach a method through the situation's observations, which
    also lists the runs still out. The driver queues what `ask` returns, drops questions that a
    deterministic simulator has had, keeps to the budget, and calls `ask` again when the queue is
    empty. If a method has nothing to ask and no run is out, the driver explores at random.
    """

    name: ClassVar[str]

    precision: str = "auto"
    """``"float64"``, ``"float32"``, or ``"auto"``: float64 where the device has it."""

    def __post_init__(self) -> None:
        if self.precision not in PRECISIONS:
            hint = did_you_mean(self.precision, PRECISIONS)
            raise OvsError(f"precision cannot be {self.precision!r}. {hint}")

    def _set_whole(self, least: dict[str, int]) -> None:
        """Check that each named option is a whole number, no less than given, and store an int."""
        for option, bound in least.items():
            value = checks.whole(getattr(self, option), option, least=bound, most=LARGEST_OPTION)
            object.__setattr__(self, option, value)

    @contextmanager
    def computing(self) -> Iterator[None]:
        """The scope in which JAX works at this method's precision.

        BLAS keeps to one thread there. Its threads spin against XLA's, which made a small
        factorisation 30 times slower on a busy machine.
        """
        automatic = self.precision == "auto" and jax.default_backend() in FLOAT64_BACKENDS
        with jax.enable_x64(automatic or self.precision == "float64"), _blas().limit(limits=1):
            yield

    def check(self, problem: Problem, budget: int) -> None:  # noqa: B027
        """Refuse a problem, or a budget with history counted in, that can give no answer."""

    def check_features(self, problem: Problem, tolerance: float | None) -> None:
        """Refuse limits, a tolerance and `special_features`. A method with them overrides this."""
        needs = special_features(problem)
        needs += ["keep limits"] if problem.outputs.bounds else []
        needs += ["stop at a tolerance"] if tolerance is not None else []
        if needs:
            raise OvsError(f"The method {self.name!r} cannot {needs[0]}. Use method='pooled'.")

    def can_answer(self, observations: Observations) -> bool:
        """Whether there is a run that `recommend` can rest on."""
        return bool((observations.status == OK).any())

    def gap(self, memory: Any) -> float:
        """The share of the objective by which the answer at the last `ask` may yet improve."""
        return np.inf

    def reopen(self, situation: Situation, saved: bytes) -> Answer | None:
        """The answer whose ``saved`` arrays these are, or ``None`` if it must be worked out."""
        return None

    @abstractmethod
    def init(self, problem: Problem) -> Any:
        """The memory before any run."""

    @abstractmethod
    def ask(
        self, rng: np.random.Generator, situation: Situation, memory: Any, n: int
    ) -> tuple[Any, Points]:
        """The next memory and feasible questions; ``n`` are wanted now, and any number will do."""

    @abstractmethod
    def recommend(self, rng: np.random.Generator, situation: Situation, memory: Any) -> Answer:
        """The answer so far. At least one run has succeeded. May raise `OvsError`."""

    @abstractmethod
    def incumbent(self, memory: Any) -> tuple[np.ndarray, float] | None:
        """The best ``x`` at the last `ask` and its rough objective, at no cost."""
