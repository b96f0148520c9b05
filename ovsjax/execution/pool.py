"""Keeps a number of runs going, and hands each result over as soon as it is back."""

import math
import reprlib
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Self

from ovsjax.errors import OvsError
from ovsjax.execution.backends import Backend, Borrowed, InProcess, LocalWorkers
from ovsjax.problem import checks
from ovsjax.problem.runs import Run
from ovsjax.simulators.outcome import Outcome, Simulator, failure_from

Supply = Callable[[int], Sequence[Run]]
"""Gives up to so many runs to start now. None, with none in flight, ends the work."""

Keep = Callable[[Run, Outcome], None]
"""Records a result. After an interrupt it may be given the same result again."""

# Far above any real machine or allocation; a typing slip should not spawn a million processes.
MAX_WORKERS = 10_000
# With no success, this many failures mean a broken simulator. One that fails on half of its
# inputs gets this far by chance in one study of 250.
MAX_FIRST_FAILURES = 8
# While runs are long, this often look for room again: a cluster may have grown.
LOOK_AGAIN_SECONDS = 5.0


class Pool:
    """Runs a simulator wherever ``workers``, ``executor`` and ``timeout`` say.

    No process starts before the first run. Leaving the ``with`` block ends runs in flight.
    """

    def __init__(
        self, simulate: Simulator, *, workers: int, executor: Executor | None, timeout: float | None
    ) -> None:
        if not callable(simulate):
            raise OvsError(f"simulate must be a function of (x, y, xi), not {simulate!r}.")
        workers = checks.whole(workers, "workers", least=1, most=MAX_WORKERS)
        self._simulate = simulate
        self._timeout = None if timeout in (None, math.inf) else checks.above(timeout, "timeout", 0)
        self._in_flight: dict[Future[Outcome], Run] = {}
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
        for future in self._in_flight:
            future.cancel()
        self._backend.close()

    def work(
        self, supply: Supply, keep: Keep, announce: Callable[[Run], None] | None = None
    ) -> None:
        """Run all that ``supply`` gives. All results that are back are kept, then announced."""
        try:
            while self._fill(supply):
                back, _ = wait(self._in_flight, LOOK_AGAIN_SECONDS, FIRST_COMPLETED)
                in_order = sorted(back, key=lambda future: self._in_flight[future].id)
                for run in [self._collect(future, keep) for future in in_order]:
                    if run is not None and announce is not None:
                        announce(run)
        except BaseException:
            self._salvage(keep)
            raise

    def _fill(self, supply: Supply) -> bool:
        """Start as many runs as there is room for, and say whether any is in flight."""
        room = self._backend.capacity() - len(self._in_flight)
        if room > 0:
            for run in supply(room):
                self._start(run)
        return bool(self._in_flight)

    def _start(self, run: Run) -> None:
        question = (run.x, run.y, run.xi)
        try:
            future = self._backend.submit(question)
        except BrokenProcessPool:
            self._replace_broken_pool()
            future = self._backend.submit(question)
        except RuntimeError as error:
            raise _executor_lost(error) from error
        self._in_flight[future] = run

    def _collect(self, future: Future[Outcome], keep: Keep) -> Run | None:
        """Keep the result of a future and return its run, or start the run again elsewhere."""
        run = self._in_flight[future]
        if future.cancelled():
            raise _executor_lost(f"it cancelled run {run.id}")
        error = future.exception()
        again = isinstance(error, BrokenProcessPool)
        if again:
            self._replace_broken_pool()
            self._start(run)
        else:
            keep(run, future.result() if error is None else _blame_run(error))
        del self._in_flight[future]
        return None if again else run

    def _replace_broken_pool(self) -> None:
        """Go on in our own workers, where the run that kills its process fails alone."""
        if isinstance(self._backend, Borrowed):
            warnings.warn(
                "A process of the executor died, which ends a process pool for good. "
                "The study goes on in worker processes of its own.",
                stacklevel=2,
            )
            self._backend = LocalWorkers(self._simulate, self._backend.capacity(), self._timeout)

    def _salvage(self, keep: Keep) -> None:
        """Keep the costs that are back. A failure is not kept: the interrupt may have caused it."""
        for future, run in self._in_flight.items():
            answered = future.done() and not future.cancelled() and future.exception() is None
            if answered and future.result().cost is not None:
                keep(run, future.result())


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
    if isinstance(error, OvsError | KeyboardInterrupt):
        raise error
    if isinstance(error, BrokenExecutor):
        raise _executor_lost(error) from error
    return failure_from(error)


def _executor_lost(cause: object) -> OvsError:
    return OvsError(f"The workers take no more runs: {cause}. Mend that, and run the study again.")
