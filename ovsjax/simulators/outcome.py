"""One call of a simulator, and what came of it. Workers import this, so it needs no JAX."""

import copy
import inspect
import math
import reprlib
import signal
import subprocess
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import CodeType
from typing import Any, Literal

from ovsjax.errors import OvsError
from ovsjax.problem.outputs.values import as_number, as_outputs, is_missing, units_of
from ovsjax.problem.runs import Run, Values
from ovsjax.simulators.awaiting import wait_for
from ovsjax.simulators.context import RunInfo, running
from ovsjax.simulators.processes.killing import SHUTDOWN_SIGNALS, ended_from_outside
from ovsjax.tables.names import Inputs

Simulator = Callable[[Values, Values, Values], Any]
"""``simulate(x, y, xi)``, which returns the second-stage cost or a mapping of outputs."""

Question = tuple[Values, Values, Values]
"""The ``x``, ``y`` and ``xi`` of a run."""

# Room for the tail of an error log, without letting one failure swell the store.
MAX_REASON_LENGTH = 2000


class RunFailedError(OvsError):
    """A failure whose message is the whole reason: its type and traceback would add nothing.

    ``outputs`` are those that were found all the same. ``interrupted`` says that the program was
    ended by a signal from outside.
    """

    def __init__(
        self, reason: str, outputs: dict[str, Any] | None = None, interrupted: bool = False
    ) -> None:
        super().__init__(reason)
        self.outputs = outputs
        self.interrupted = interrupted


@dataclass(frozen=True)
class Outcome:
    """What one call of a simulator gave.

    Attributes:
        cost: The finite number that it returned, if it returned one number.
        reason: Why the run failed, if it did.
        trace: The traceback of the exception behind ``reason``.
        outputs: The mapping that it returned, as plain data. A failed run may have some.
        interrupted: Its program was ended by a signal from outside, so the failure may say
            nothing about the inputs.
        notes: Sentences for the notes of the result.
    """

    cost: float | None = None
    reason: str | None = None
    trace: str | None = None
    outputs: dict[str, Any] | None = None
    interrupted: bool = False
    notes: tuple[str, ...] = ()

    @property
    def value(self) -> float | dict[str, Any] | None:
        """The outputs if there are any, or else the cost."""
        return self.outputs or self.cost

    @property
    def answered(self) -> bool:
        """Whether there is a value, and no reason for failure."""
        return self.value is not None and self.reason is None

    @property
    def status(self) -> Literal["ok", "failed"]:
        """The status of the run, before a problem has checked its outputs."""
        return "ok" if self.answered else "failed"

    def settle(self, run: Run) -> Run:
        """``run`` with this outcome. `Problem.settle` also derives a cost from outputs."""
        return replace(
            run, cost=self.cost, status=self.status, reason=self.reason, outputs=self.outputs
        )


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
        outputs = as_outputs(error.outputs) if error.outputs else None
        return replace(failure(str(error)), outputs=outputs, interrupted=error.interrupted)
    reason = f"{type(error).__name__}: {error}".removesuffix(": ")
    outcome = failure(reason, "".join(traceback.format_exception(error)))
    interrupted = any(
        isinstance(cause, subprocess.CalledProcessError) and ended_from_outside(cause.returncode)
        for cause in (error, error.__cause__, error.__context__)
    )
    return replace(outcome, interrupted=interrupted)


def judge(value: Any) -> Outcome:
    """The outcome of a run that returned ``value``: a number, or a mapping of outputs."""
    notes = tuple(
        f"The output {name!r} has the unit {unit!r}. Its number is taken in that unit."
        for name, unit in units_of(value).items()
    )
    if outputs := as_outputs(value):
        return Outcome(outputs=outputs, notes=notes)
    cost = as_number(value)
    if cost is not None and not math.isfinite(cost):
        return failure(f"the simulator returned {cost}")
    if value is not None and is_missing(value):
        return failure(f"the simulator returned a missing value, {reprlib.repr(value)}")
    if cost is None:
        return failure(
            f"the simulator returned {reprlib.repr(value)}, which is not a number "
            "or a mapping of outputs"
        )
    return Outcome(cost, notes=notes)


def attempt(simulate: Simulator, question: Question, info: RunInfo | None = None) -> Outcome:
    """Call the simulator here and now, with ``info`` as its `current_run`.

    An ``async def`` simulator is awaited. Any exception is a failed run, except an interrupt and
    one raised by the process's own handler of a shutdown signal.
    """
    # Copies, so that a simulator that changes its arguments cannot change the record.
    x, y, xi = ({name: copy.copy(value) for name, value in stage.items()} for stage in question)
    handlers = _shutdown_handlers()
    with running(info) as notes:
        try:
            value = simulate(x, y, Inputs(xi))
            outcome = judge(wait_for(value) if inspect.isawaitable(value) else value)
        except (Exception, SystemExit) as error:
            if any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__)):
                raise
            outcome = failure_from(error)
    return replace(outcome, notes=(*notes, *outcome.notes))


def _shutdown_handlers() -> list[CodeType]:
    """The code of this process's Python handlers for SIGTERM and its like."""
    codes = []
    for number in SHUTDOWN_SIGNALS:
        handler: Any = signal.getsignal(number)
        handler = getattr(handler, "func", handler)  # A functools.partial.
        if callable(handler):
            function = handler if hasattr(handler, "__code__") else handler.__call__
            codes.append(getattr(function, "__code__", None))
    return [code for code in codes if code is not None]
