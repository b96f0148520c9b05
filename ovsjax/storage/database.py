"""The SQLite file under a store: its layout, its transactions and its locks.

The journal is SQLite's default rollback journal. A write-ahead log needs memory shared between
processes, so it does not work on a network file system (https://sqlite.org/wal.html). Each
transaction opens the file anew, which is when NFS shows what other machines have written.
"""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ovsjax.errors import OvsError

FORMAT = 1
APPLICATION_ID = b"OVSJ"

# Another process holds the write lock while its method plans, which can include compiling.
BUSY_SECONDS = 300.0

_SQLITE_MAGIC = b"SQLite format 3\0"
_HEADER_LENGTH = 100
_VERSION_FIELD = slice(60, 64)
_APPLICATION_FIELD = slice(68, 72)

_LAYOUT = (
    f"PRAGMA application_id = {int.from_bytes(APPLICATION_ID)}",
    f"PRAGMA user_version = {FORMAT}",
    "CREATE TABLE study (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY, x TEXT NOT NULL, y TEXT NOT NULL, xi TEXT NOT NULL, cost REAL,
        status TEXT NOT NULL CHECK (status IN ('pending', 'ok', 'failed')), reason TEXT,
        origin TEXT NOT NULL CHECK (origin IN ('history', 'driver', 'ask')),
        CHECK ((status = 'ok') = (cost IS NOT NULL)))""",
    "CREATE TABLE snapshot (settings TEXT NOT NULL, data BLOB NOT NULL)",
    "CREATE TABLE validation (question TEXT PRIMARY KEY, cost REAL, reason TEXT)",
)

# POSIX drops all of a process's locks on a file when it closes any handle on that file. So threads
# take turns, or one that reads the header would unlock another's transaction.
_turns: dict[Path, threading.RLock] = {}


def _turn(path: Path) -> threading.RLock:
    return _turns.setdefault(path, threading.RLock())


def damaged(path: Path, detail: object) -> OvsError:
    """The refusal of a store that cannot be trusted."""
    return OvsError(
        f"The store {path} is damaged ({detail}). It was left as it is. "
        "Restore it from a backup, or name another store."
    )


def check_header(path: Path) -> None:
    """Refuse a foreign or newer file before SQLite, which may write when it opens one, sees it."""
    try:
        with _turn(path), path.open("rb") as file:
            header = file.read(_HEADER_LENGTH)
    except FileNotFoundError:
        return
    except OSError as error:
        raise OvsError(f"Cannot read the store {path}: {error.strerror}.") from error
    if not header:
        return
    if not header.startswith(_SQLITE_MAGIC) or header[_APPLICATION_FIELD] != APPLICATION_ID:
        raise OvsError(
            f"{path} is not an ovsjax store, or is damaged. It was left as it is. "
            "Name another file for the store."
        )
    version = int.from_bytes(header[_VERSION_FIELD])
    if version > FORMAT:
        raise OvsError(
            f"The store {path} has format {version}, from a newer ovsjax; this one reads up to "
            f"format {FORMAT}. It was left as it is. Upgrade ovsjax."
        )


def is_blank(connection: sqlite3.Connection) -> bool:
    """Whether the file is new, or its creation was cut short."""
    return connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0


def lay_out(connection: sqlite3.Connection) -> None:
    """Make the tables of a new store."""
    for statement in _LAYOUT:
        connection.execute(statement)


@contextmanager
def transaction(path: Path, *, write: bool, create: bool = False) -> Iterator[sqlite3.Connection]:
    """All or nothing, and on disk when the block ends. Writers wait for one another."""
    uri = f"{path.as_uri()}?mode={'rwc' if create else 'rw'}"
    try:
        with (
            _turn(path),
            closing(
                sqlite3.connect(uri, timeout=BUSY_SECONDS, isolation_level=None, uri=True)
            ) as connection,
        ):
            # EXTRA also syncs the folder once the journal is deleted, which is the commit.
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
            connection.execute("COMMIT")
    except sqlite3.Error as error:
        raise _explain(path, error) from error


def _explain(path: Path, error: sqlite3.Error) -> OvsError:
    name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
    if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
        return damaged(path, error)
    return OvsError(
        f"Cannot use the store {path}: {error}. Check that its folder exists, can be written to, "
        "has room, and is on a file system with locks."
    )


@contextmanager
def sole_use(path: Path, job: str) -> Iterator[None]:
    """Be the only one doing ``job`` on the store at ``path``, or raise.

    The lock is an open transaction on an empty file beside the store. The operating system ends it
    with the process, so it cannot go stale, and it works wherever the store's own locks do.
    """
    lock_path = path.with_name(f"{path.name}-{job}.lock")
    try:
        while (lock := _take_lock(lock_path)) is None:
            pass
    except sqlite3.Error as error:
        if error.sqlite_errorname != "SQLITE_BUSY":
            raise _explain(path, error) from error
        raise OvsError(
            f"The store {path} is in use: another {job} is going on. Wait for it or stop it. "
            "To run more at once, give that one more workers."
        ) from None
    with closing(lock):
        try:
            yield
        finally:
            with suppress(OSError):
                lock_path.unlink()


def _take_lock(path: Path) -> sqlite3.Connection | None:
    """Lock the file, or return ``None`` if it is not the one that had the name a moment ago."""
    before = _identity(path)
    lock = sqlite3.connect(path, timeout=0, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN IMMEDIATE")
    except sqlite3.Error:
        lock.close()
        raise
    # The last holder deletes the file as it leaves, and a lock on a deleted file keeps nobody out.
    if before is not None and _identity(path) == before:
        return lock
    lock.close()
    return None


def _identity(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None
