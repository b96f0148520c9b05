"""The three places where runs can go: this process, worker processes, or a user's executor."""

import queue
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Protocol

from ovsjax.errors import OvsError
from ovsjax.execution import cluster, orphans
from ovsjax.execution.shipping import pack
from ovsjax.execution.tasks import Cargo, Task, close_idle_workers, run_simulator
from ovsjax.execution.worker import Worker
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import Outcome, Question, Simulator, attempt


class Backend(Protocol):
    """Somewhere to run a simulator."""

    def capacity(self) -> int:
        """How many runs to keep going now."""

    def submit(self, question: Question, info: RunInfo | None) -> Future[Outcome]:
        """Start a run."""

    def close(self) -> None:
        """End what this backend started."""


class InProcess:
    """Calls the simulator in the caller's thread, where a debugger can follow it."""

    def __init__(self, simulate: Simulator) -> None:
        self._simulate = simulate

    def capacity(self) -> int:
        return 1

    def submit(self, question: Question, info: RunInfo | None) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        with orphans.marking_programs():
            future.set_result(attempt(self._simulate, question, info))
        return future

    def close(self) -> None:
        """Nothing was started."""


class LocalWorkers:
    """Worker processes on this machine, each watched by a thread that keeps its time-out."""

    def __init__(self, simulate: Simulator, count: int, timeout: float | None) -> None:
        parcel = pack(simulate)
        self._workers = [Worker(parcel, timeout) for _ in range(count)]
        # Last in, first out: a warm worker is used again before a new process is spawned.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="ovsjax-worker")

    def capacity(self) -> int:
        return len(self._workers)

    def submit(self, question: Question, info: RunInfo | None) -> Future[Outcome]:
        return self._threads.submit(self._attempt, question, info)

    def close(self) -> None:
        with ThreadPoolExecutor(len(self._workers)) as closers:
            list(closers.map(Worker.close, self._workers))
        self._threads.shutdown(cancel_futures=True)

    def _attempt(self, question: Question, info: RunInfo | None) -> Outcome:
        worker = self._idle.get()
        try:
            return worker.attempt(question, info)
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
        self._client = cluster.client_of(executor)
        self._count = count
        self._timeout = timeout
        # The standard library's pools and loky's are on this machine, and see the same files.
        if not hasattr(executor, "_max_workers") and hasattr(simulate, "portable"):
            simulate = simulate.portable()
        self._cargo = Cargo(simulate)
        self._load: Any = None
        # Where it is sure to travel, a simulator that cannot is refused before any run.
        travels = self._client is not None or timeout is not None
        self._key = self._cargo.parcel.key if travels else None

    def capacity(self) -> int:
        """The number of workers asked for, or else the executor's own size.

        The executor protocol has no word for size, so this reads what the common ones keep.
        """
        if self._count > 1:
            return self._count
        if self._client is not None:
            return cluster.capacity(self._client)
        return getattr(self._executor, "_max_workers", 1)

    def submit(self, question: Question, info: RunInfo | None) -> Future[Outcome]:
        if self._load is None:
            on_dask = self._client is not None
            self._load = cluster.share(self._client, self._cargo.parcel) if on_dask else self._cargo
        task = Task(question, info, self._timeout)
        if self._client is not None:
            return cluster.submit(self._executor, run_simulator, task, self._load)
        return self._executor.submit(run_simulator, task, self._load)

    def close(self) -> None:
        """End the processes that kept the time-out. The executor is its owner's to shut down."""
        self._load = None
        if self._key is not None and self._timeout is not None:
            close_idle_workers(self._key)
            if self._client is not None:
                cluster.run_everywhere(self._client, close_idle_workers, self._key)
