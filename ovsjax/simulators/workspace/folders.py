"""A folder for each run: making it, stocking it with the user's files, and removing it."""

import itertools
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Self

RUNS_FOLDER = "ovsjax-runs"

# A copy is safe from a program that writes to its input, and a link is quick. This much can be
# copied and removed again in a fraction of a second; the rest is linked, file by file.
MAX_COPIED_FILES = 1000
MAX_COPIED_BYTES = 2**24

_LEFT_OUT = (RUNS_FOLDER, "__pycache__", ".git")
# A store's journal, locks and rescue files come and go beside it.
_COMPANION = re.compile(r"(.+)-(journal|(?:run|validation)\.(?:lock|rescue))")
# SQLite's journal starts with these bytes, or with zeros until it is first synced.
_JOURNAL_STARTS = (bytes.fromhex("d9d505f920a163d7"), bytes(8), b"")
_PROBE_BYTES = 2**14


class Item(NamedTuple):
    """One step in stocking a folder: how ``source`` gets to the relative path ``name``."""

    name: str
    source: Path
    how: Literal["mkdir", "copy", "link"]


@dataclass(frozen=True)
class Stock:
    """The steps that put a command's files in a run's folder."""

    items: tuple[Item, ...]

    @classmethod
    def plan(cls, files: Mapping[str, Path], reserved: Collection[str]) -> Self:
        """Choose between copy and link for each of ``files``, given by name in the run's folder.

        ``reserved`` are the paths of templates and result files, and nothing is put there. A folder
        is never linked: a new file in it would land among the user's own, and ``..`` would lead out
        of the run's folder to the unfilled templates.
        """
        written = {name.casefold() for name in reserved}
        items: list[Item] = []
        room_files, room_bytes = MAX_COPIED_FILES, MAX_COPIED_BYTES
        for name, source in sorted(expand(files).items(), key=_small_first):
            if name.casefold() in written:
                items.append(Item(Path(name).parent.as_posix(), source.parent, "mkdir"))
            elif source.is_dir():
                items.append(Item(name, source, "mkdir"))
            elif room_files > 0 and (size := source.stat().st_size) <= room_bytes:
                items.append(Item(name, source, "copy"))
                room_files, room_bytes = room_files - 1, room_bytes - size
            else:
                items.append(Item(name, source, "link"))
        return cls(tuple(items))

    def put_in(self, folder: Path) -> None:
        """Stock an empty folder."""
        made = {folder}
        for name, source, how in self.items:
            target = folder / name
            if (needed := target if how == "mkdir" else target.parent) not in made:
                needed.mkdir(parents=True, exist_ok=True)
                made.add(needed)
            if how == "copy":
                shutil.copy2(source, target)
            elif how == "link":
                _link(source, target)

    def linked_stamps(self) -> dict[Path, tuple[int, int] | None]:
        """The time of change and the size of each linked file, which a run must leave alone."""
        return {item.source: _stamp(item.source) for item in self.items if item.how == "link"}


def expand(files: Mapping[str, Path]) -> dict[str, Path]:
    """``files`` with each folder replaced by all that is in it. An empty folder stays."""
    found = {}
    waiting = list(files.items())
    for name, source in waiting:
        inside = list(_children(name, source)) if source.is_dir() else []
        waiting += inside
        if not inside:
            found[name] = source
    return found


def path_from(base: Path, text: str | os.PathLike[str]) -> Path:
    """``base / text`` with no ``..`` in it, where ``base`` may be a link.

    The system takes ``..`` from where a link leads, and a shell's ``cd`` from where it lies. The
    first is tried first.
    """
    written = Path(os.path.normpath(base / text))
    if os.pardir not in Path(text).parts or not os.path.exists(base / text):
        return written
    if written.exists() and written.samefile(base / text):
        return written
    path = base / text
    return path.resolve() if path.name == os.pardir else path.parent.resolve() / path.name


def folder_name(run_id: int) -> str:
    """``run-00007``, which sorts in the order of the runs."""
    return f"run-{run_id:05d}"


def new_folder(base: Path, run_id: int) -> Path:
    """An empty folder that no run has used, under ``base`` or else in the temporary folder."""
    name = folder_name(run_id)
    for repeat in itertools.count(1):
        folder = base / RUNS_FOLDER / (name if repeat == 1 else f"{name}-{repeat}")
        try:
            if not base.is_dir():
                break
            with suppress(FileExistsError):
                folder.parent.mkdir()
            folder.mkdir()
            return folder
        except FileExistsError:
            continue
        except FileNotFoundError:  # Another run has just removed the empty parent.
            if folder.parent.is_symlink():
                break
        except OSError:
            break
    return Path(tempfile.mkdtemp(prefix=f"ovsjax-{name}-"))


def remove_folder(folder: Path) -> None:
    """Remove a run's folder, but nothing that its links lead to."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():  # Windows keeps read-only files.
        for path in folder.rglob("*"):
            with suppress(OSError):
                if not path.is_symlink() and (path.is_dir() or path.stat().st_nlink == 1):
                    path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)
    if folder.parent.name == RUNS_FOLDER:
        with suppress(OSError):
            folder.parent.rmdir()


def why_cut_off(folder: Path, names: Collection[str]) -> str | None:
    """Why these result files may be incomplete, since few programs check that a write worked."""
    if not names:
        return None
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
        for name in names:
            with suppress(OSError):
                if (folder / name).stat().st_size == limit:
                    return f"{name} has reached the limit on the size of a file"
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_PROBE_BYTES))
    except OSError as error:
        if not isinstance(error, PermissionError):
            return f"nothing more can be written in the run's folder ({error.strerror})"
    return None


def _children(name: str, folder: Path) -> Iterator[tuple[str, Path]]:
    for child in folder.iterdir():
        # Links may lead back to any folder on the way here, by way of other links.
        circular = child.is_symlink() and any(
            above.resolve().is_relative_to(child.resolve())
            for above in [folder, *folder.parents][: max(len(Path(name).parts), 1)]
        )
        left_out = circular or child.name in _LEFT_OUT or _belongs_to_a_store(child)
        if not left_out and (child.is_file() or child.is_dir()):
            yield (Path(name) / child.name).as_posix(), child


def _belongs_to_a_store(path: Path) -> bool:
    """Whether this is a file that comes and goes beside a store, and not just named like one."""
    found = _COMPANION.fullmatch(path.name)
    if found is None or not path.is_file() or not path.with_name(found[1]).is_file():
        return False
    if found[2] != "journal":
        return True
    try:
        with path.open("rb") as file:
            return file.read(8) in _JOURNAL_STARTS
    except FileNotFoundError:
        return True


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size


def _small_first(entry: tuple[str, Path]) -> tuple[bool, int, str]:
    name, source = entry
    return source.is_dir(), source.stat().st_size, name


def _link(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source)
    except FileExistsError:
        raise
    except OSError:  # Windows grants symbolic links to few users.
        try:
            os.link(source, target)
        except OSError:
            shutil.copy2(source, target)
