"""What a user's executor is given to run, and what that does in the executor's process."""

import multiprocessing
import multiprocessing.util
import os
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import psutil

from ovsjax.execution import orphans
from ovsjax.execution.shipping import Parcel, pack
from ovsjax.execution.worker import Worker
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import Outcome, Question, Simulator, attempt, failure

# A process on another machine is not told when the study ends. It stays warm for this long after a
# run, which outlasts the driver's planning.
IDLE_SECONDS = 30.0

_idle: dict[Worker, tuple[str, threading.Timer]] = {}
_idle_turn = threading.Lock()


class Cargo:
    """A simulator that becomes a `Parcel` if it is pickled. Threads use it as it is."""

    def __init__(self, simulate: Simulator) -> None:
        self._simulate = simulate

    @cached_property
    def parcel(self) -> Parcel:
        """The simulator, packed once."""
        return pack(self._simulate)

    def open(self) -> Simulator:
        """The simulator."""
        return self._simulate

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, tuple(vars(self.parcel).values())


def _this_process() -> tuple[int, tuple[str, ...]]:
    return os.getpid(), tuple(psutil.Process().cmdline())


@dataclass(frozen=True)
class Task:
    """One run. The ``ticket`` keeps Dask from merging two repeats of a noisy run."""

    question: Question
    info: RunInfo | None
    timeout: float | None
    driver: tuple[int, tuple[str, ...]] = field(default_factory=_this_process)
    ticket: str = field(default_factory=lambda: uuid.uuid4().hex)


def run_simulator(task: Task, load: Cargo | Parcel) -> Outcome:
    """Make a run here or, if it has a time-out, in a process that can be killed."""
    at_home = isinstance(load, Cargo) or load.is_from_here
    if not at_home:
        orphans.follow_if_ancestor(*task.driver)
    try:
        if task.timeout is not None:
            parcel = load.parcel if isinstance(load, Cargo) else load
            with (
                _warm_worker(parcel, task.timeout) as worker,
                orphans.following_dask_client(worker.close),
            ):
                return worker.attempt(task.question, task.info)
        simulate = load.open()
        following = nullcontext() if at_home else orphans.following_dask_client(None)
        with orphans.marking_programs(), following:
            return attempt(simulate, task.question, task.info)
    except orphans.Abandoned:
        return replace(failure("the run was cancelled"), interrupted=True)


def close_idle_workers(key: str | None = None) -> None:
    """End the waiting processes of the parcel with this key, or of every parcel."""
    for worker, (its_key, _) in list(_idle.items()):
        if key in (None, its_key):
            _close_if_idle(worker)


@contextmanager
def _warm_worker(parcel: Parcel, timeout: float) -> Iterator[Worker]:
    _allow_children()
    waiting = (w for w, (key, _) in list(_idle.items()) if key == parcel.key and _claim(w))
    worker = next(waiting, None) or Worker(parcel, timeout)
    try:
        yield worker
    except BaseException:
        worker.close()
        raise
    if not worker.is_closed:
        timer = threading.Timer(IDLE_SECONDS, _close_if_idle, [worker])
        timer.daemon = True
        _idle[worker] = parcel.key, timer
        timer.start()


def _claim(worker: Worker) -> bool:
    with _idle_turn:
        entry = _idle.pop(worker, None)
    if entry is not None:
        entry[1].cancel()
    return entry is not None


def _close_if_idle(worker: Worker) -> None:
    if _claim(worker):
        worker.close()


@cache
def _allow_children() -> None:
    # Dask marks its workers as daemons, which may not start children for fear of orphans.
    # Ours end themselves when their parent does.
    host = multiprocessing.current_process()
    if host.daemon:
        host.daemon = False
    # A process of a pool waits for its children as it exits.
    multiprocessing.util.Finalize(None, close_idle_workers, exitpriority=100)
