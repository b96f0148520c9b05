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
# copied and removed again in a few milliseconds; the rest is linked.
MAX_COPIED_FILES = 24
MAX_COPIED_BYTES = 2**20

# A store's journal and locks come and go.
_LEFT_OUT = re.compile(
    rf"{RUNS_FOLDER}|__pycache__|\.git|.*(-journal|-(run|validation)\.(lock|rescue))"
)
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

        ``reserved`` are the paths of templates and result files. Nothing is put there, and no
        folder above them is a link, so a run cannot meet another's result or write to an original.
        """
        items: list[Item] = []
        room_files, room_bytes = MAX_COPIED_FILES, MAX_COPIED_BYTES
        written = {name.casefold() for name in reserved}
        waiting = sorted(_outermost(files).items(), key=_small_first)
        for name, source in waiting:
            if name.casefold() in written:
                continue
            if source.is_dir():
                inside = sorted(_children(name, source), key=_small_first)
                needed = name == "." or any(w.startswith(f"{name.casefold()}/") for w in written)
                if needed or len(inside) < room_files:
                    items.append(Item(name, source, "mkdir"))
                    waiting += inside
                    room_files -= 1
                    continue
            elif room_files > 0 and (size := source.stat().st_size) <= room_bytes:
                items.append(Item(name, source, "copy"))
                room_files, room_bytes = room_files - 1, room_bytes - size
                continue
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

    def linked_stamps(self) -> dict[Path, int]:
        """The time of change of each linked file and folder, which a run must leave alone."""
        return {
            item.source: item.source.stat().st_mtime_ns for item in self.items if item.how == "link"
        }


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


def _outermost(files: Mapping[str, Path]) -> dict[str, Path]:
    """``files`` without those that a listed folder already brings along."""
    return {
        name: source
        for name, source in files.items()
        if not any(
            files.get(parent.as_posix(), Path()) / Path(name).relative_to(parent) == source
            for parent in Path(name).parents
        )
    }


def _children(name: str, folder: Path) -> Iterator[tuple[str, Path]]:
    for child in folder.iterdir():
        circular = child.is_symlink() and folder.resolve().is_relative_to(child.resolve())
        if (child.is_file() or child.is_dir()) and not (
            circular or _LEFT_OUT.fullmatch(child.name)
        ):
            yield (Path(name) / child.name).as_posix(), child


def _small_first(entry: tuple[str, Path]) -> tuple[bool, int, str]:
    name, source = entry
    return source.is_dir(), source.stat().st_size, name


def _link(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source, target_is_directory=source.is_dir())
    except FileExistsError:
        raise
    except OSError:  # Windows grants symbolic links to few users.
        if source.is_dir():
            shutil.copytree(source, target, copy_function=_hard_link)
        else:
            _hard_link(str(source), str(target))


def _hard_link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
