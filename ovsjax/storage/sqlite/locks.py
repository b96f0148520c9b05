"""One driver at a time on a store. The system ends a lock with its process, so none goes stale.

A classic POSIX lock is lost as soon as the process closes any handle on the file, as a simulator
does when it copies the study's folder. The locks here belong to one handle instead.
"""

import errno
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ovsjax.errors import OvsError
from ovsjax.storage.sqlite import database

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

# A byte of the store for each job, clear of the 512 that SQLite locks from 2**30 on.
_STORE_BYTES = {"run": 2**30 + 1024, "validation": 2**30 + 1025}

# Linux's number for the call, which a Python that was built against an old C library lacks.
_F_OFD_SETLK = 37

_held: set[int] = set()


@contextmanager
def sole_use(store: Path, job: str) -> Iterator[None]:
    """Be the only one doing ``job``, "run" or "validation", on ``store``, or raise `OvsError`.

    The lock is on an empty file beside the store. On Linux the store itself is locked too, which
    holds if that file is deleted or the store is reached through a hard link.
    """
    path = store.with_name(f"{store.name}-{job}.lock")
    with ExitStack() as stack:
        try:
            while (handle := _lock_file(path)) is None:
                pass
            stack.callback(_leave_lock_file, handle, path)
            if sys.platform == "linux":
                handle = _open(store, os.O_RDWR)
                stack.callback(_leave_store, handle, store)
                _lock(handle, _STORE_BYTES[job], 1)
        except BlockingIOError:
            raise OvsError(
                f"The store {store} is in use: another {job} is going on. Wait for it or stop "
                "it. To run more at once, give that one more workers."
            ) from None
        except OSError as error:
            raise OvsError(
                f"Cannot write to the store {store}: {error.strerror}. Check that it and its "
                "folder can be written to, have room, and are on a file system with locks."
            ) from error
        yield


def _lock_file(path: Path) -> int | None:
    """A locked handle on ``path``, or ``None`` if its last holder has just deleted the file."""
    handle = _open(path, os.O_RDWR | os.O_CREAT)
    try:
        _lock(handle, 0, 0)
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), path.stat()):
                return handle
    except BaseException:
        _close(handle)
        raise
    _close(handle)
    return None


def _lock(handle: int, start: int, length: int) -> None:
    """Lock a range of bytes, or with length 0 the file. `BlockingIOError` says it is taken."""
    try:
        if sys.platform == "win32":
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        elif sys.platform == "linux":
            request = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, start, length, 0)
            fcntl.fcntl(handle, _F_OFD_SETLK, request)
        else:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno == errno.EACCES:
            raise BlockingIOError from error
        if error.errno != errno.EINVAL or sys.platform != "linux":
            raise
        if length == 0:  # A kernel without such locks, such as WSL 1, still has those on a file.
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _leave_lock_file(handle: int, path: Path) -> None:
    # POSIX must delete the file while it is still locked, and Windows can only do so afterwards.
    if sys.platform == "win32":
        _close(handle)
    with suppress(OSError):
        path.unlink()
    _close(handle)


def _leave_store(handle: int, store: Path) -> None:
    with database.turn(store):
        _close(handle)


def _open(path: Path, flags: int) -> int:
    handle = os.open(path, flags, 0o666)
    _held.add(handle)
    return handle


def _close(handle: int) -> None:
    if handle in _held:
        _held.remove(handle)
        os.close(handle)


def _close_inherited() -> None:
    """A child that a simulator forks must not keep the lock alive after the driver."""
    for handle in list(_held):
        _close(handle)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_inherited)
