"""Ending a run whose driver is gone, since nobody would hear its result."""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import psutil

from ovsjax.simulators.processes import watchdog
from ovsjax.simulators.processes.killing import kill_tree

# How long a simulator may outlive a driver that was killed outright.
CHECK_SECONDS = 0.25

_marking = threading.Lock()
_marks_before: list[str | None] = []


class Abandoned(BaseException):
    """Raised inside a simulator whose driver is gone. ``except Exception`` does not hold it."""


@contextmanager
def marking_programs() -> Iterator[None]:
    """Make any program that a Python simulator starts in this block end with this process."""
    if getattr(sys, "frozen", False):  # There is no interpreter to run the watchdog with.
        yield
        return
    with _marking:
        _marks_before.append(os.environ.get(watchdog.MARK_VARIABLE))
        os.environ[watchdog.MARK_VARIABLE] = watchdog.mark()
    try:
        yield
    finally:
        with _marking:
            if (before := _marks_before.pop()) is None:
                os.environ.pop(watchdog.MARK_VARIABLE, None)
            else:
                os.environ[watchdog.MARK_VARIABLE] = before


def follow(pid: int) -> None:
    """From now on, end this process and its children when the process ``pid`` ends."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            leader = psutil.Process(pid)
            while leader.is_running() and leader.status() != psutil.STATUS_ZOMBIE:
                time.sleep(CHECK_SECONDS)
        kill_tree(os.getpid())

    threading.Thread(target=watch, daemon=True).start()


@cache
def follow_if_ancestor(pid: int, command: tuple[str, ...]) -> None:
    """`follow` a driver that started this process, as it does those of its own process pool."""
    with suppress(psutil.Error):
        if any(p.pid == pid and tuple(p.cmdline()) == command for p in psutil.Process().parents()):
            follow(pid)


@contextmanager
def following_dask_client(stop: Callable[[], None] | None) -> Iterator[None]:
    """On a Dask worker, end the run of this block once its task is cancelled.

    Dask cancels the tasks of a client that has gone, but lets those that have begun run on.

    Args:
        stop: Ends the run. Without it, `Abandoned` is raised in this thread at its next line of
            Python, and the programs that the run has started are killed.
    """
    if (worker := _dask_worker()) is None:
        yield
        return
    task = worker.state.tasks.get(worker.get_current_task())
    thread, others = ctypes.c_ulong(threading.get_ident()), set(_children())
    ended, turn = threading.Event(), threading.Lock()

    def watch() -> None:
        while not ended.wait(CHECK_SECONDS):
            with turn:
                if ended.is_set() or getattr(task, "state", None) != "cancelled":
                    continue
                if stop is not None:
                    return stop()
                # A child cannot be traced to its thread, so none is killed under a live task.
                alone = all(each.state == "cancelled" for each in list(worker.state.executing))
                programs = set(_children()) - others if alone else set()
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Abandoned))
                for program in programs:
                    kill_tree(program.pid)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        with turn:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, None)


def _dask_worker() -> Any:
    with suppress(KeyError, ValueError, AttributeError):
        worker = sys.modules["distributed"].get_worker()
        worker.get_current_task()
        return worker
    return None


def _children() -> list[psutil.Process]:
    return psutil.Process().children()
