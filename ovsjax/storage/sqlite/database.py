"""The SQLite file under a store: its layout, its formats and its transactions.

The journal is SQLite's default rollback journal. A write-ahead log needs memory shared between
processes, so it does not work on a network file system (https://sqlite.org/wal.html). Each
transaction opens the file anew, which is when NFS shows what other machines have written.
"""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath

from ovsjax.errors import OvsError

FORMAT = 3
APPLICATION_ID = b"OVSJ"

# SQLite is deaf to Ctrl-C while it waits for a lock, so each wait is short and callers try again.
BUSY_SECONDS = 0.5

_SQLITE_MAGIC = b"SQLite format 3\0"
_HEADER_LENGTH = 100
_VERSION_FIELD = slice(60, 64)
_APPLICATION_FIELD = slice(68, 72)
# https://sqlite.org/fileformat.html#the_rollback_journal
_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_FORMER_PAGES_FIELD = slice(16, 20)

_FORMAT_1 = (
    f"PRAGMA application_id = {int.from_bytes(APPLICATION_ID)}",
    "CREATE TABLE study (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY, x TEXT NOT NULL, y TEXT NOT NULL, xi TEXT NOT NULL, cost REAL,
        status TEXT NOT NULL CHECK (status IN ('pending', 'ok', 'failed')), reason TEXT,
        origin TEXT NOT NULL CHECK (origin IN ('history', 'driver', 'ask')),
        CHECK ((status = 'ok') = (cost IS NOT NULL)))""",
    "CREATE TABLE snapshot (settings TEXT NOT NULL, data BLOB NOT NULL)",
    "CREATE TABLE validation (question TEXT PRIMARY KEY, cost REAL, reason TEXT)",
)
_FORMAT_2 = (
    "ALTER TABLE runs ADD COLUMN outputs TEXT",
    "ALTER TABLE validation ADD COLUMN outputs TEXT",
)
_FORMAT_3 = (
    "ALTER TABLE runs ADD COLUMN fidelity TEXT",
    """CREATE TABLE findings (
        kind TEXT NOT NULL, key TEXT NOT NULL, record TEXT NOT NULL, PRIMARY KEY (kind, key))""",
    "CREATE TABLE saved_answers (fingerprint TEXT PRIMARY KEY, data BLOB NOT NULL)",
)
# Each entry makes its format from the one before. A new store takes every step, so that it has
# the very layout of an upgraded one.
_STEPS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)

# POSIX drops all of a process's locks on a file when it closes any handle on that file. So threads
# take turns, or one that reads the header would unlock another's transaction.
_turns: dict[Path, threading.RLock] = {}


class UnavailableError(OvsError):
    """The store cannot be used now, for a cause that may pass: a full disk or a lost mount."""


class LockedError(UnavailableError):
    """Another program holds the store's lock."""


def turn(path: Path) -> threading.RLock:
    """The lock that a thread holds while it opens or closes any handle on the store."""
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
        with turn(path), path.open("rb", buffering=0) as file:
            header = file.read(_HEADER_LENGTH)
            if not any(header):
                if _is_being_created(path):
                    return
                file.seek(0)  # Its creator may have committed since the first read.
                header = file.read(_HEADER_LENGTH)
    except FileNotFoundError:
        return
    except OSError as error:
        raise UnavailableError(f"Cannot read the store {path}: {error.strerror}.") from error
    if not header:
        return
    if not _is_ours(header):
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


def _is_being_created(path: Path) -> bool:
    """Whether a journal says that the file was empty before a transaction that has not ended.

    SQLite writes the header last, so a large first transaction that is killed leaves zeros there.
    Opening such a file rolls it back to nothing.
    """
    try:
        with open(f"{path}-journal", "rb") as journal:
            start = journal.read(_FORMER_PAGES_FIELD.stop)
    except OSError:
        return False
    return start.startswith(_JOURNAL_MAGIC) and start[_FORMER_PAGES_FIELD] == bytes(4)


def is_store(path: Path) -> bool:
    """Whether ``path`` is a file with the header of a store, of any format."""
    if not os.path.isfile(path):  # Opening a pipe or a terminal would block.
        return False
    try:
        with turn(path), path.open("rb") as file:
            return _is_ours(file.read(_HEADER_LENGTH))
    except OSError:
        return False


def _is_ours(header: bytes) -> bool:
    return header.startswith(_SQLITE_MAGIC) and header[_APPLICATION_FIELD] == APPLICATION_ID


def is_blank(connection: sqlite3.Connection) -> bool:
    """Whether the file is new, or its creation was cut short."""
    return connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0


def format_of(connection: sqlite3.Connection) -> int:
    """The format of the store, or 0 for a new file."""
    return connection.execute("PRAGMA user_version").fetchone()[0]


def upgrade(connection: sqlite3.Connection) -> None:
    """Bring a new or older store to today's format, as part of the open transaction."""
    if steps := _STEPS[format_of(connection) :]:
        for step in steps:
            for statement in step:
                connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {FORMAT}")


def uri(path: PurePath, mode: str) -> str:
    r"""An absolute path as a URI that SQLite accepts.

    `Path.as_uri` turns the server of ``\\server\share\study.db`` into the URI's authority, and
    SQLite refuses any authority but a blank or ``localhost`` (https://sqlite.org/uri.html). So
    the authority is left blank, and the path starts with ``//server``.
    """
    location = path.as_uri().removeprefix("file:")
    blank_authority = "" if location.startswith("///") else "//"
    return f"file:{blank_authority}{location}?mode={mode}"


@contextmanager
def transaction(path: Path, *, write: bool, create: bool = False) -> Iterator[sqlite3.Connection]:
    """All or nothing, and on disk when the block ends.

    Raises:
        LockedError: If another program holds the lock. The block has not been entered.
        UnavailableError: If the file cannot be opened or written.
    """
    address = uri(path, "rwc" if create else "rw")
    try:
        with (
            turn(path),
            closing(
                sqlite3.connect(address, timeout=BUSY_SECONDS, isolation_level=None, uri=True)
            ) as connection,
        ):
            # EXTRA also syncs the folder once the journal is deleted, which is the commit.
            connection.execute("PRAGMA synchronous = EXTRA")
            # On macOS a plain fsync leaves the data in the drive's cache. Elsewhere it is ignored.
            connection.execute("PRAGMA fullfsync = ON")
            # Every lock is taken here, so that no later statement has to wait.
            connection.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
            is_blank(connection)
            yield connection
            connection.execute("COMMIT")
    except sqlite3.Error as error:
        raise _explain(path, error) from error


def _explain(path: Path, error: sqlite3.Error) -> OvsError:
    name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
    if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
        return damaged(path, error)
    if name.startswith("SQLITE_BUSY"):
        return LockedError(
            f"The store {path} is locked by another program. Close any database browser or "
            "unfinished query on it."
        )
    return UnavailableError(
        f"Cannot use the store {path}: {error}. Check that its folder exists, can be written to, "
        "has room, and is on a file system with locks."
    )
