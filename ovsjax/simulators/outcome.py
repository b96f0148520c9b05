"""One call of a simulator, and what came of it. Workers import this, so it needs no JAX."""

import math
import reprlib
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, SupportsFloat

from ovsjax.problem.runs import Run, Values
from ovsjax.tables import AnyCase

Simulator = Callable[[Values, Values, Values], Any]
"""``simulate(x, y, xi)``, which returns the second-stage cost."""

Question = tuple[Values, Values, Values]
"""The ``x``, ``y`` and ``xi`` of a run."""

# Room for the tail of an error log, without letting one failure swell the store.
MAX_REASON_LENGTH = 2000


class RunFailedError(Exception):
    """A failure whose message is the whole reason: its type and traceback would add nothing."""


@dataclass(frozen=True)
class Outcome:
    """A finite ``cost``, or else the ``reason`` there is none and any traceback."""

    cost: float | None = None
    reason: str | None = None
    trace: str | None = None

    @property
    def status(self) -> Literal["ok", "failed"]:
        """The status of a run that ended so."""
        return "failed" if self.cost is None else "ok"

    def settle(self, run: Run) -> Run:
        """``run`` with this outcome."""
        return replace(run, cost=self.cost, status=self.status, reason=self.reason)


def failure(reason: str, trace: str | None = None) -> Outcome:
    """A failed outcome, with a reason that is short enough and valid text to store."""
    text = reason.encode(errors="replace").decode().replace("\0", "").strip()
    if len(text) > MAX_REASON_LENGTH:
        half = MAX_REASON_LENGTH // 2
        text = f"{text[:half]} [...] {text[-half:]}"
    return Outcome(reason=text or "no reason was given", trace=trace)


def failure_from(error: BaseException) -> Outcome:
    """The failed outcome that an exception stands for."""
    if isinstance(error, RunFailedError):
        return failure(str(error))
    reason = f"{type(error).__name__}: {error}".removesuffix(": ")
    return failure(reason, "".join(traceback.format_exception(error)))


def as_number(value: Any) -> float | None:
    """``value`` as a float, or ``None`` if it is not one real number. Text is not a number."""
    try:
        plain = value.item() if hasattr(value, "item") else value
        if isinstance(plain, bool) or not isinstance(plain, SupportsFloat):
            return None
        return float(plain)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None


def judge(value: Any) -> Outcome:
    """The outcome of a run that returned ``value``."""
    cost = as_number(value)
    if cost is None:
        return failure(f"the simulator returned {reprlib.repr(value)}, which is not a number")
    if not math.isfinite(cost):
        return failure(f"the simulator returned {cost}")
    return Outcome(cost)


def attempt(simulate: Simulator, question: Question) -> Outcome:
    """Call the simulator here and now. Only an interrupt gets out."""
    x, y, xi = question
    try:
        # Copies, so that a simulator that changes its arguments cannot change the record.
        return judge(simulate(dict(x), dict(y), AnyCase(xi)))
    except (Exception, SystemExit) as error:
        return failure_from(error)
