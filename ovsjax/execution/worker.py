"""A process of its own for a simulator, so that a hang or a crash costs one run and no more."""

import os
import re
import sys
import threading
from concurrent.futures import BrokenExecutor
from dataclasses import replace

import loky

from ovsjax.errors import OvsError
from ovsjax.execution import orphans
from ovsjax.execution.shipping import Parcel
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import Outcome, Question, attempt, failure
from ovsjax.simulators.processes import watchdog
from ovsjax.simulators.processes.killing import SHUTDOWN_SIGNALS, kill_tree

# SIGKILL mostly means that the run took too much memory, but a scheduler may be going through all
# of a job's processes. The driver would then be dead by this time, with no failure recorded.
KILL_GRACE_SECONDS = 1.0

_DEFAULT_ENVIRONMENT = {
    # JAX would take most of a GPU's memory in the first worker, and leave the others none.
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
    # loky replaces a process that has grown by 300 MB, as one does that caches a large model.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}


class Worker:
    """Runs one question at a time in a spawned process, and replaces the process when it is lost.

    Each worker has a one-process loky pool to itself, because a pool that loses a process fails
    every run it holds.
    """

    def __init__(self, parcel: Parcel, timeout: float | None) -> None:
        self._parcel = parcel
        self._timeout = timeout
        self._pool: loky.ProcessPoolExecutor | None = None
        self._running_pid: int | None = None
        self._closed = threading.Event()
        self._guard = threading.Lock()

    @property
    def is_closed(self) -> bool:
        """Whether `close` has been called."""
        return self._closed.is_set()

    def attempt(self, question: Question, info: RunInfo | None) -> Outcome:
        """Run the simulator. The time-out counts from when it is loaded, not from the spawn."""
        pool = self._ready_pool()
        try:
            outcome = pool.submit(_attempt_here, question, info).result(self._timeout)
        except TimeoutError:
            self._discard_pool(kill=True)
            return failure(f"timed out after {self._timeout:g} s")
        except BrokenExecutor as error:
            self._discard_pool(kill=True)
            return self._death(str(error))
        except (KeyboardInterrupt, SystemExit):  # A signal, through a handler in the worker.
            self._discard_pool(kill=True)
            return replace(failure("the worker process was told to stop"), interrupted=True)
        self._running_pid = None
        return outcome

    def close(self) -> None:
        """End the process, and with it any run in flight. Another thread may call this."""
        self._closed.set()
        self._discard_pool(kill=self._running_pid is not None)

    def _death(self, message: str) -> Outcome:
        """The outcome of a run whose process died, from loky's message with the exit code."""
        code = found[1] if (found := re.search(r"\{(.+?)\}", message)) else ""
        if "SIGKILL" in code:
            self._closed.wait(KILL_GRACE_SECONDS)
        signalled = any(s.name in code or f"({128 + s})" in code for s in SHUTDOWN_SIGNALS)
        outcome = failure("the worker process died" + (f": {code}" if code else ""))
        return replace(outcome, interrupted=signalled or self._closed.is_set())

    def _ready_pool(self) -> loky.ProcessPoolExecutor:
        # Again, since a process that died while idle is no fault of the next run.
        for _ in range(3):
            try:
                return self._load()
            except BrokenExecutor:
                self._discard_pool(kill=True)
        raise OvsError(
            "A worker process died while it loaded the simulator. Check that importing the "
            "simulator's module neither crashes nor exits."
        )

    def _load(self) -> loky.ProcessPoolExecutor:
        with self._guard:
            self._require_open()
            if self._pool is None:
                defaults = {k: os.environ.get(k, v) for k, v in _DEFAULT_ENVIRONMENT.items()}
                self._pool = loky.ProcessPoolExecutor(
                    1,
                    initializer=_settle_in,
                    initargs=(self._parcel, os.getpid()),
                    # The mark ends a worker even if its simulator never lets another thread run.
                    env=defaults | {watchdog.MARK_VARIABLE: watchdog.mark()},
                )
            pool = self._pool
            # Asked before every run, to tell a process that died while idle from one that crashed.
            loading = pool.submit(_load_here)
        pid = loading.result()
        with self._guard:
            self._require_open()
            self._running_pid = pid
        return pool

    def _require_open(self) -> None:
        if self._closed.is_set():
            raise OvsError("The worker is closed.")

    def _discard_pool(self, *, kill: bool) -> None:
        with self._guard:
            pool, self._pool = self._pool, None
            pid, self._running_pid = self._running_pid, None
        if pid is not None:
            kill_tree(pid)
        if pool is not None:
            pool.shutdown(kill_workers=kill)


# The rest runs in the worker's process.

_parcel_here: Parcel


def _settle_in(parcel: Parcel, parent_pid: int) -> None:
    global _parcel_here
    _parcel_here = parcel
    if sys.platform != "win32":
        # A group of its own can be killed whole, and leaves Ctrl-C to the driver.
        os.setsid()
    orphans.follow(parent_pid)


def _load_here() -> int:
    _parcel_here.open()
    return os.getpid()


def _attempt_here(question: Question, info: RunInfo | None) -> Outcome:
    return attempt(_parcel_here.open(), question, info)
