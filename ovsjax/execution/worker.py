"""A process of its own for a simulator, so that a hang or a crash costs one run and no more."""

import multiprocessing
import os
import re
import sys
import threading
import time
from concurrent.futures import BrokenExecutor
from functools import cache

import cloudpickle
import loky
import psutil

from ovsjax.errors import OvsError
from ovsjax.simulators.outcome import Outcome, Question, Simulator, attempt, failure
from ovsjax.simulators.processes import kill_tree

# How long a simulator may outlive a driver that was killed outright.
ORPHAN_CHECK_SECONDS = 0.25


def pack(simulate: Simulator) -> bytes:
    """The simulator in a form that another process can load, lambdas and closures included."""
    try:
        return cloudpickle.dumps(simulate)
    except Exception as error:
        raise OvsError(
            f"The simulator cannot be sent to a worker process ({error}). Open files, locks and "
            "connections inside it rather than outside, or use executor=ThreadPoolExecutor(n) "
            "with no timeout."
        ) from error


class Worker:
    """Runs one question at a time in a spawned process, and replaces the process when it is lost.

    Each worker has a one-process loky pool to itself, because a pool that loses a process fails
    every run it holds.
    """

    def __init__(self, packed: bytes, timeout: float | None) -> None:
        self._packed = packed
        self._timeout = timeout
        self._pool: loky.ProcessPoolExecutor | None = None
        self._running_pid: int | None = None
        self._closed = False
        self._guard = threading.Lock()

    def attempt(self, question: Question) -> Outcome:
        """Run the simulator. The time-out counts from when it is loaded, not from the spawn."""
        pool = self._ready_pool()
        try:
            outcome = pool.submit(_attempt_here, question).result(self._timeout)
        except TimeoutError:
            self._discard_pool(kill=True)
            return failure(f"timed out after {self._timeout:g} s")
        except BrokenExecutor as error:
            self._discard_pool(kill=True)
            exit_code = re.search(r"\{(.+?)\}", str(error))
            return failure("the worker process died" + (f": {exit_code[1]}" if exit_code else ""))
        self._running_pid = None
        return outcome

    def close(self) -> None:
        """End the process, and with it any run in flight. Another thread may call this."""
        self._closed = True
        self._discard_pool(kill=self._running_pid is not None)

    def _ready_pool(self) -> loky.ProcessPoolExecutor:
        # Twice, since a process that died while idle is no fault of the next run.
        for _ in range(2):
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
            if self._closed:
                raise OvsError("The worker is closed.")
            if self._pool is None:
                self._pool = loky.ProcessPoolExecutor(
                    1, initializer=_settle_in, initargs=(self._packed, os.getpid())
                )
            pool = self._pool
            # Asked before every run, since loky replaces a process whose memory has grown.
            loading = pool.submit(_load_here)
        pid = loading.result()
        with self._guard:
            if self._closed:
                raise OvsError("The worker is closed.")
            self._running_pid = pid
        return pool

    def _discard_pool(self, *, kill: bool) -> None:
        with self._guard:
            pool, self._pool = self._pool, None
            pid, self._running_pid = self._running_pid, None
        if pid is not None:
            kill_tree(pid)
        if pool is not None:
            pool.shutdown(kill_workers=kill)


def attempt_apart(packed: bytes, question: Question, timeout: float) -> Outcome:
    """One run in a new process: how a time-out is kept on an executor that cannot kill a task."""
    # Dask marks its workers as daemons, which may not start children for fear of orphans.
    # Ours end themselves when their parent does.
    host = multiprocessing.current_process()
    if host.daemon:
        host.daemon = False
    worker = Worker(packed, timeout)
    try:
        return worker.attempt(question)
    finally:
        worker.close()


# The rest runs in the worker's process.

_packed_here = b""


def _settle_in(packed: bytes, parent_pid: int) -> None:
    global _packed_here
    _packed_here = packed
    if sys.platform != "win32":
        # A group of its own can be killed whole, and leaves Ctrl-C to the driver.
        os.setsid()
    threading.Thread(target=_follow_parent, args=(parent_pid,), daemon=True).start()


def _follow_parent(parent_pid: int) -> None:
    """Die with the parent: nobody would hear the result, and the resumed study repeats the run."""
    try:
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(ORPHAN_CHECK_SECONDS)
    except psutil.NoSuchProcess:
        pass
    kill_tree(os.getpid())


@cache
def _simulator_here() -> Simulator:
    try:
        return cloudpickle.loads(_packed_here)
    except Exception as error:
        raise OvsError(
            f"A worker process cannot load the simulator ({type(error).__name__}: {error}). "
            "Put it in a module that a new Python process can import."
        ) from error


def _load_here() -> int:
    _simulator_here()
    return os.getpid()


def _attempt_here(question: Question) -> Outcome:
    return attempt(_simulator_here(), question)
