"""Keeps a number of runs going, and has each result recorded as soon as it is back."""

import inspect
import math
import queue
import reprlib
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any, Self

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.execution.backends import Backend, Borrowed, InProcess, LocalWorkers
from ovsjax.problem import Problem, Run, checks
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import Outcome, Simulator, failure_from

Supply = Callable[[int], Sequence[Run]]
"""Gives up to so many runs to start now. None, with none in flight, ends the work."""

Keep = Callable[[Run, Outcome], None]
"""Records a result without waiting, in any thread. An interrupt may make it get one twice."""

# Far above any real machine or allocation; a typing slip should not spawn a million processes.
MAX_WORKERS = 10_000
# With no success, this many failures mean a broken simulator. One that fails on half of its
# inputs gets this far by chance in one study of 250.
MAX_FIRST_FAILURES = 8
# While runs are long, this often look for room again: a cluster may have grown.
LOOK_AGAIN_SECONDS = 5.0
# A run that a signal ends so many times, while its driver lives, is at fault itself.
MAX_TRIES = 3
# A scheduler that has signalled a run reaches its driver within this time, so none is started.
RETRY_PAUSE_SECONDS = 1.0


@dataclass(eq=False)
class _Flight:
    """One try at a run. ``error`` is a fault that was met on the way to recording its outcome."""

    run: Run
    info: RunInfo | None
    keep: Keep
    tries: int
    future: Future[Outcome]
    kept: bool = False
    error: BaseException | None = None
    turn: threading.RLock = field(default_factory=threading.RLock)


class Pool:
    """Runs a simulator wherever ``workers``, ``executor`` and ``timeout`` say.

    A thread records each result as it comes back, whatever the driver is doing. No process starts
    before the first run. Leaving the ``with`` block ends runs in flight.
    """

    def __init__(
        self, simulate: Simulator, *, workers: int, executor: Executor | None, timeout: float | None
    ) -> None:
        if not callable(simulate):
            raise OvsError(f"simulate must be a function of (x, y, xi), not {simulate!r}.")
        workers = checks.whole(workers, "workers", least=1, most=MAX_WORKERS)
        self._simulate = simulate
        self._timeout = None if timeout in (None, math.inf) else checks.above(timeout, "timeout", 0)
        self._in_flight: set[_Flight] = set()
        self._back: queue.SimpleQueue[_Flight] = queue.SimpleQueue()
        self._recorder = ThreadPoolExecutor(1, thread_name_prefix="ovsjax-recorder")
        self._stopping = False
        self._backend: Backend
        if executor is not None:
            self._backend = Borrowed(simulate, executor, workers, self._timeout)
        elif workers > 1 or self._timeout is not None:
            self._backend = LocalWorkers(simulate, workers, self._timeout)
        else:
            self._backend = InProcess(simulate)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        for flight in list(self._in_flight):
            flight.future.cancel()
        self._backend.close()
        self._recorder.shutdown()

    def work(
        self,
        supply: Supply,
        keep: Keep,
        announce: Callable[[Run], None] | None = None,
        identify: Callable[[int], RunInfo] | None = None,
    ) -> None:
        """Make all the runs that ``supply`` gives.

        Args:
            supply: The source of runs.
            keep: Gets each result at once.
            announce: Gets each run in this thread, after ``keep`` has had its result.
            identify: Gives what `current_run` shows a simulator, from the run's id.
        """
        # Formulas silence warnings while they run. Two threads that do so at once may leave them
        # silenced, so the filters are put back afterwards.
        alone = isinstance(self._backend, InProcess)
        try:
            with nullcontext() if alone else warnings.catch_warnings():
                while True:
                    room = self._backend.capacity() - len(self._in_flight)
                    for run in supply(room) if room > 0 else ():
                        self._start(run, identify(run.id) if identify else None, keep, tries=1)
                    if not self._in_flight:
                        return
                    self._collect(announce)
        except BaseException:
            self._stopping = True
            for flight in list(self._in_flight):
                if flight.future.done():
                    self._receive(flight)
            raise

    def _start(self, run: Run, info: RunInfo | None, keep: Keep, tries: int) -> None:
        question = (run.x, run.y, run.xi)
        try:
            future = self._backend.submit(question, info)
        except BrokenProcessPool:
            self._replace_broken_pool()
            future = self._backend.submit(question, info)
        except RuntimeError as error:
            if not isinstance(self._backend, Borrowed):
                raise
            raise _executor_lost(error) from error
        self._in_flight.add(flight := _Flight(run, info, keep, tries, future))
        if future.done():
            self._receive(flight)
        else:
            future.add_done_callback(lambda _: self._hand_to_recorder(flight))

    def _hand_to_recorder(self, flight: _Flight) -> None:
        try:
            self._recorder.submit(self._receive, flight)
        except RuntimeError:  # The study has stopped, but a user's thread finished its run.
            self._receive(flight)

    def _receive(self, flight: _Flight) -> None:
        """Have the outcome recorded if it is final, and pass the flight on to the driver."""
        with flight.turn:
            try:
                if not flight.kept and (outcome := self._final_outcome(flight)) is not None:
                    flight.keep(flight.run, outcome)
                    flight.kept = True
            except Exception as error:
                flight.error = error
        self._back.put(flight)

    def _final_outcome(self, flight: _Flight) -> Outcome | None:
        if flight.future.cancelled():
            raise _executor_lost(f"it cancelled run {flight.run.id}")
        error = flight.future.exception()
        if isinstance(error, BrokenProcessPool | KeyboardInterrupt | SystemExit):
            return None
        outcome = flight.future.result() if error is None else _blame_run(error)
        # What stops the study may also have caused a failure.
        doubtful = self._stopping or (outcome.interrupted and flight.tries < MAX_TRIES)
        return None if doubtful and outcome.value is None else outcome

    def _collect(self, announce: Callable[[Run], None] | None) -> None:
        """Wait for results. Announce those that are recorded, and start the other runs again."""
        back = []
        with suppress(queue.Empty):
            back.append(self._back.get(timeout=LOOK_AGAIN_SECONDS))
            while True:
                back.append(self._back.get_nowait())
        again = []
        for flight in sorted(back, key=lambda flight: flight.run.id):
            self._in_flight.remove(flight)
            if flight.error is not None:
                raise flight.error
            if not flight.kept:
                again.append(flight)
            elif announce is not None:
                announce(flight.run)
        self._start_again(again)

    def _start_again(self, flights: Sequence[_Flight]) -> None:
        errors = [flight.future.exception() for flight in flights]
        if any(not isinstance(error, BrokenProcessPool) for error in errors):
            time.sleep(RETRY_PAUSE_SECONDS)
        for flight, error in zip(flights, errors, strict=True):
            if isinstance(error, BrokenProcessPool):
                self._replace_broken_pool()
            elif error is not None:
                raise error
            else:
                display.say(f"Run {flight.run.id} was ended by a signal, and is made again.")
            self._start(flight.run, flight.info, flight.keep, flight.tries + (error is None))

    def _replace_broken_pool(self) -> None:
        """Go on in our own workers, where the run that kills its process fails alone."""
        if isinstance(self._backend, Borrowed):
            warnings.warn(
                "A process of the executor died, which ends a process pool for good. "
                "The study goes on in worker processes of its own.",
                stacklevel=2,
            )
            self._backend = LocalWorkers(self._simulate, self._backend.capacity(), self._timeout)


def prepare(simulate: Any, problem: Problem) -> None:
    """Let a simulator that can do so refuse the problem before the first run."""
    # A user's own class may well have a method of this name that is for something else.
    if callable(method := getattr(simulate, "prepare", None)) and _takes_problem(method):
        method(problem)


def _takes_problem(method: Callable[..., Any]) -> bool:
    try:
        return list(inspect.signature(method).parameters)[:1] == ["problem"]
    except (TypeError, ValueError):
        return False


def all_failed(failures: Sequence[Run], advice: str) -> OvsError:
    """The error that shows the simulator's own words when none of its runs has succeeded."""
    first = failures[0]
    count = "The only run" if len(failures) == 1 else f"All {len(failures)} runs"
    return OvsError(
        f"{count} of the simulator failed. Run {first.id}, with x = {first.x}, y = {first.y} and "
        f"xi = {reprlib.repr(first.xi)}, ended with:\n\n{first.reason}\n\n{advice}"
    )


def _blame_run(error: BaseException) -> Outcome:
    """The failure of a run that its executor lost, unless the fault would hit every run."""
    if isinstance(error, OvsError):
        raise error
    if isinstance(error, BrokenExecutor):
        raise _executor_lost(error) from error
    return failure_from(error)


def _executor_lost(cause: object) -> OvsError:
    return OvsError(f"The workers take no more runs: {cause}. Mend that, and run the study again.")
