"""A small process that ends the programs of a process that has died, even by SIGKILL.

It waits on a pipe from its owner, which the system closes however the owner ends. It then kills
every process that carries the owner's mark in its environment. Programs pass the mark on to their
children, so one that has left its parent and its session is found too.

The watchdog runs this file as a script, which must start with the standard library alone.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

MARK_VARIABLE = "OVSJAX_PROCESS"

Kind = Literal["process", "folder"]

_lock = threading.Lock()
_mark = uuid.uuid4().hex
_pipe: int | None = None


def mark() -> str:
    """The value of `MARK_VARIABLE` for this process's programs. Starts the watchdog if need be."""
    _send("mark", "", True)
    return _mark


def clean_up_at_exit(kind: Kind, target: str) -> None:
    """Have a process id killed, or a folder removed, when this process ends."""
    _send(kind, target, True)


@contextmanager
def watching(kind: Kind, target: str) -> Iterator[None]:
    """`clean_up_at_exit`, for as long as the block lasts."""
    _send(kind, target, True)
    try:
        yield
    finally:
        _send(kind, target, False)


def _send(kind: str, target: str, watched: bool) -> None:
    global _pipe
    with _lock:
        for _ in range(2):  # Somebody may have killed the watchdog.
            try:
                _pipe = _start() if _pipe is None else _pipe
                os.write(_pipe, json.dumps([kind, target, watched]).encode() + b"\n")
                return
            except OSError:
                _close_pipe()


def _start() -> int:
    reading, writing = os.pipe()
    try:
        starter = subprocess.Popen(
            [sys.executable, "-I", __file__, _mark, *map(os.path.abspath, sys.path)],
            stdin=reading,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=os.path.abspath(os.sep),
            start_new_session=True,
        )
    except OSError:
        os.close(writing)
        raise
    finally:
        os.close(reading)
    if hasattr(os, "fork"):
        starter.wait()
    return writing


def _close_pipe() -> None:
    global _pipe
    if _pipe is not None:
        os.close(_pipe)
    _pipe = None


def _start_afresh() -> None:
    """A forked child must not hold its parent's pipe open, and needs a watchdog of its own."""
    global _lock, _mark
    _lock, _mark = threading.Lock(), uuid.uuid4().hex
    _close_pipe()


def _watch(owners_mark: str, path: list[str]) -> None:
    for name in ("SIGTERM", "SIGHUP", "SIGINT"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    # As nobody's child, the watchdog survives the killing of its owner's whole process tree.
    if hasattr(os, "fork") and os.fork():
        os._exit(0)
    targets: dict[str, set[str]] = {"mark": set(), "process": set(), "folder": set()}
    for line in sys.stdin.buffer:
        with suppress(ValueError):
            kind, target, watched = json.loads(line)
            (targets[kind].add if watched else targets[kind].discard)(target)
    sys.path[:] = path
    from ovsjax.simulators.processes.killing import kill_marked, kill_tree

    for pid in targets["process"]:
        kill_tree(int(pid))
    kill_marked(MARK_VARIABLE, owners_mark)
    for folder in targets["folder"]:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch(sys.argv[1], sys.argv[2:])
elif hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
