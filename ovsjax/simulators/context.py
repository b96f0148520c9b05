"""What a simulator may know about the run that it is making."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ovsjax.errors import OvsError

ID_VARIABLE = "OVSJAX_RUN_ID"
SEED_VARIABLE = "OVSJAX_SEED"
FIDELITY_VARIABLE = "OVSJAX_FIDELITY"


@dataclass(frozen=True)
class RunInfo:
    """The identity of a run.

    Attributes:
        id: The run's number in its study, from 0.
        seed: A seed for the simulator's random numbers. It differs from run to run, and stays
            the same when an interrupted run is made again.
        fidelity: The name of the level to simulate at, or ``None`` if the problem has no
            ``fidelities``.
    """

    id: int
    seed: int
    fidelity: str | None = None


def environment(info: RunInfo) -> dict[str, str]:
    """The environment variables that tell a program which run it is making."""
    variables = {ID_VARIABLE: str(info.id), SEED_VARIABLE: str(info.seed)}
    return variables if info.fidelity is None else variables | {FIDELITY_VARIABLE: info.fidelity}


@dataclass(eq=False)
class _Call:
    info: RunInfo | None
    notes: list[str] = field(default_factory=list)


_call: ContextVar[_Call | None] = ContextVar("ovsjax_call", default=None)
_calls_in_process: list[_Call] = []


def current_run() -> RunInfo:
    """The ``id``, ``seed`` and ``fidelity`` of the run that the calling simulator is making.

    It works in a simulator function on any kind of worker, and in a Python script that a
    `Command` has started. A noisy simulator that draws from ``seed`` gives a repeatable study.

    Raises:
        OvsError: If no run is being made, as when you call the simulator yourself.

    Example:
        >>> import numpy as np, ovsjax as ovs
        >>> def simulate(x, y, xi):
        ...     rng = np.random.default_rng(ovs.current_run().seed)
        ...     return abs(rng.normal(xi["demand"], 5) - y["order"])
    """
    if (info := find_run()) is None:
        raise OvsError(
            "current_run() works only inside a simulator that ovsjax has called. With ask and "
            "tell, Study.run_info(run.id) gives the same."
        )
    return info


def find_run() -> RunInfo | None:
    """`current_run`, or ``None`` outside a run."""
    if (call := _current_call()) is not None:
        return call.info
    try:
        run_id, seed = (int(os.environ[name]) for name in (ID_VARIABLE, SEED_VARIABLE))
        return RunInfo(run_id, seed, os.environ.get(FIDELITY_VARIABLE))
    except (KeyError, ValueError):
        return None


def add_note(sentence: str) -> None:
    """Attach a sentence to the outcome of the current run, for the notes of the result."""
    if (call := _current_call()) is not None:
        call.notes.append(sentence)


@contextmanager
def running(info: RunInfo | None) -> Iterator[list[str]]:
    """Make ``info`` the current run. Yields the list that `add_note` fills."""
    call = _Call(info)
    token = _call.set(call)
    _calls_in_process.append(call)
    try:
        yield call.notes
    finally:
        _calls_in_process.remove(call)
        _call.reset(token)


def _current_call() -> _Call | None:
    # A thread that the simulator starts inherits no context, but a lone run must be its run.
    calls = list(_calls_in_process)
    return _call.get() or (calls[0] if len(calls) == 1 else None)
