"""Noticing that runs which share a folder overwrite one another's files.

Nothing portable says which process wrote a file. So each run leaves a marker while it lasts, and
a run that has company watches the folder for files whose contents are replaced.
"""

import functools
import getpass
import hashlib
import os
import re
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from ovsjax.simulators.context import add_note

# Runs write their input at the start, so the looks are frequent then and thin out.
FIRST_LOOK_SECONDS, LAST_LOOK_SECONDS, LOOK_GROWTH = 0.01, 2.0, 1.3
# These bound a look to a few milliseconds, even in a home folder.
MAX_ENTRIES, MAX_DEPTH, COMPARED_BYTES = 1000, 3, 2**16
# A file that is older than this at the first look was not written by a run in flight.
RECENT_SECONDS = 5.0
# A name with digits is usually one run's own, unless it is still rewritten this many runs later.
NUMBERED_RUNS = 3
MAX_FILES_NAMED = 3

# Stores, and what a user edits or a command writes while a study runs.
_IGNORED = re.compile(
    r"\..*|__pycache__|ovsjax-runs|report\.html|.*(\.py|\.db|\.lock|-journal|-wal|-shm|~)|study\.toml"
)
_NUMBERED = re.compile(r"\d|(^|/)tmp\w{6}")


@contextmanager
def watching_for_overlap(folder: Path, mend: str) -> Iterator[None]:
    """Make a run in the shared ``folder``. A clash is added to its notes, followed by ``mend``."""
    try:
        marker = _leave_marker(folder)
    except (OSError, KeyError):
        # There is no temporary folder or user name, which must not cost the run. Or the marker is
        # there already: a function that is being watched has called a command.
        marker = None
    if marker is None:
        yield
        return
    files, rewritten, ended = _files_of(folder), set[str](), threading.Event()

    def watch() -> None:
        pause, company = FIRST_LOOK_SECONDS, False
        while True:
            last = ended.is_set()
            had_company, company = company, _has_company(marker)
            if had_company or company:
                rewritten.update(files.look())
            if last:
                return
            ended.wait(pause)
            pause = min(pause * LOOK_GROWTH, LAST_LOOK_SECONDS)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
        with suppress(OSError):
            marker.unlink()
        for name in files.clashes(rewritten):
            add_note(
                f"Runs that overlapped in time rewrote the one file {name} in {folder}, so a run "
                f"may have been given another's result. {mend}"
            )


def _leave_marker(folder: Path) -> Path:
    markers = Path(tempfile.gettempdir(), f"ovsjax-active-{getpass.getuser()}")
    markers.mkdir(mode=0o700, exist_ok=True)
    place = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]
    marker = markers / f"{place}-{os.getpid()}-{threading.get_ident()}"
    marker.touch(exist_ok=False)
    return marker


def _has_company(marker: Path) -> bool:
    """Whether another run is going in the same folder. Markers of dead processes are removed."""
    with suppress(OSError, ValueError):
        for name in os.listdir(marker.parent):
            place, pid, _ = name.split("-")
            if not psutil.pid_exists(int(pid)):
                marker.with_name(name).unlink(missing_ok=True)
            elif name != marker.name and marker.name.startswith(place):
                return True
    return False


class _Files:
    """What this process has seen of the files in a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stamps: dict[str, tuple[int, int]] = {}
        self._starts: dict[str, bytes] = {}
        self._runs_with_rewrite: Counter[str] = Counter()
        self._lock = threading.Lock()

    def look(self) -> list[str]:
        """The files whose contents were replaced since the last look. Appending is harmless."""
        rewritten = []
        with self._lock:
            present = dict(self._entries())
            for name, stat in present.items():
                stamp, before = (stat.st_mtime_ns, stat.st_size), self._stamps.get(name)
                self._stamps[name] = stamp
                if stamp == before or (not before and stat.st_mtime < time.time() - RECENT_SECONDS):
                    continue
                with suppress(OSError), open(self._folder / name, "rb") as file:
                    start, earlier = file.read(COMPARED_BYTES), self._starts.get(name, b"")
                    if earlier.startswith(start) or start.startswith(b"SQLite format 3"):
                        continue  # The same again, perhaps half written.
                    self._starts[name] = start
                    if not start.startswith(earlier):
                        rewritten.append(name)
            for name in filter(_NUMBERED.search, self._stamps.keys() - present.keys()):
                del self._stamps[name]
                self._starts.pop(name, None)
        return rewritten

    def clashes(self, rewritten: set[str]) -> list[str]:
        """Those of the files rewritten during one run that are no single run's own."""
        with self._lock:
            self._runs_with_rewrite.update(rewritten)
            return [
                name
                for name in sorted(rewritten)
                if not _NUMBERED.search(name) or self._runs_with_rewrite[name] >= NUMBERED_RUNS
            ][:MAX_FILES_NAMED]

    def _entries(self) -> Iterator[tuple[str, os.stat_result]]:
        folders, seen = [""], 0
        for prefix in folders:
            with suppress(OSError), os.scandir(self._folder / prefix) as entries:
                for entry in entries:
                    if (seen := seen + 1) > MAX_ENTRIES:
                        return
                    if _IGNORED.fullmatch(entry.name):
                        continue
                    with suppress(OSError):
                        if entry.is_file():
                            yield prefix + entry.name, entry.stat()
                        elif entry.is_dir() and prefix.count("/") + 1 < MAX_DEPTH:
                            folders.append(f"{prefix}{entry.name}/")


@functools.lru_cache(maxsize=16)
def _files_of(folder: Path) -> _Files:
    return _Files(folder)
