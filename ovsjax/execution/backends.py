"""The three places where runs can go: this process, worker processes, or a user's executor."""

import queue
import uuid
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Protocol

from loky import wrap_non_picklable_objects

from ovsjax.errors import OvsError
from ovsjax.execution.worker import Worker, attempt_apart, pack
from ovsjax.simulators.outcome import Outcome, Question, Simulator, attempt


class Backend(Protocol):
    """Somewhere to run a simulator."""

    def capacity(self) -> int:
        """How many runs to keep going now."""

    def submit(self, question: Question) -> Future[Outcome]:
        """Start a run."""

    def close(self) -> None:
        """End what this backend started."""


class InProcess:
    """Calls the simulator in the caller's thread, where a debugger can follow it."""

    def __init__(self, simulate: Simulator) -> None:
        self._simulate = simulate

    def capacity(self) -> int:
        return 1

    def submit(self, question: Question) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(attempt(self._simulate, question))
        return future

    def close(self) -> None:
        """Nothing was started."""


class LocalWorkers:
    """Worker processes on this machine, each watched by a thread that keeps its time-out."""

    def __init__(self, simulate: Simulator, count: int, timeout: float | None) -> None:
        packed = pack(simulate)
        self._workers = [Worker(packed, timeout) for _ in range(count)]
        # Last in, first out: a warm worker is used again before a new process is spawned.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="ovsjax-worker")

    def capacity(self) -> int:
        return len(self._workers)

    def submit(self, question: Question) -> Future[Outcome]:
        return self._threads.submit(self._attempt, question)

    def close(self) -> None:
        with ThreadPoolExecutor(len(self._workers)) as closers:
            list(closers.map(Worker.close, self._workers))
        self._threads.shutdown(cancel_futures=True)

    def _attempt(self, question: Question) -> Outcome:
        worker = self._idle.get()
        try:
            return worker.attempt(question)
        finally:
            self._idle.put(worker)


class Borrowed:
    """An executor of the user's, which stays open afterwards."""

    def __init__(
        self, simulate: Simulator, executor: Any, count: int, timeout: float | None
    ) -> None:
        if hasattr(executor, "get_executor"):  # A Dask client.
            executor = executor.get_executor()
        if not callable(getattr(executor, "submit", None)):
            raise OvsError(
                f"executor must be a concurrent.futures.Executor, not {executor!r}. "
                "For processes on this machine, use workers=N."
            )
        self._executor: Executor = executor
        self._simulate = simulate
        self._count = count
        self._timeout = timeout
        self._packed = b"" if timeout is None else pack(simulate)

    def capacity(self) -> int:
        """The number of workers asked for, or else the executor's own size.

        The executor protocol has no word for size, so this reads what the common ones keep.
        """
        if self._count > 1:
            return self._count
        dask_client: Any = getattr(self._executor, "_client", None)
        if hasattr(dask_client, "nthreads"):
            return max(1, sum(dask_client.nthreads().values()))
        return getattr(self._executor, "_max_workers", 1)

    def submit(self, question: Question) -> Future[Outcome]:
        simulate, packed, timeout = self._simulate, self._packed, self._timeout

        def run_simulator(_ticket: str) -> Outcome:
            if timeout is None:
                return attempt(simulate, question)
            return attempt_apart(packed, question, timeout)

        # The wrapper lets a plain process pool take a lambda. The ticket keeps Dask from merging
        # two repeats of a noisy run into one task.
        job = wrap_non_picklable_objects(run_simulator, keep_wrapper=False)
        return self._executor.submit(job, uuid.uuid4().hex)

    def close(self) -> None:
        """The executor is its owner's to shut down."""
