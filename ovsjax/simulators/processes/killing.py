"""Ending a process with everything it started, and saying how a process ended."""

import os
import signal
import sys
from contextlib import suppress

import psutil

SHUTDOWN_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGINT") if hasattr(signal, name)
)
"""What a scheduler, a closed terminal and Ctrl-C send."""

_SIGKILL = 9  # The signal module lacks the name on Windows.


def kill_tree(pid: int) -> None:
    """Kill a process and its descendants, and the process group that it leads, if any.

    Both are needed: the tree misses a child whose parent has exited, and the group misses a
    child that started a session of its own.
    """
    descendants = []
    with suppress(psutil.Error):
        descendants = psutil.Process(pid).children(recursive=True)
    for process in descendants:
        with suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
    with suppress(psutil.Error):
        psutil.Process(pid).kill()


def describe_exit(status: int) -> str:
    """How a process ended, from its return code: "exited with status 3", for example."""
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"


def ended_from_outside(status: int) -> bool:
    """Whether a return code means a shutdown signal or SIGKILL, as opposed to a crash.

    A shell, the JVM and many handlers pass signal n on as the exit status 128 + n.
    """
    return (-status if status < 0 else status - 128) in (*SHUTDOWN_SIGNALS, _SIGKILL)


def kill_marked(variable: str, value: str) -> None:
    """Kill every process that was started with this value of an environment variable."""
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(variable) == value:
                kill_tree(process.pid)
