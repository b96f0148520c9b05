"""Finding the user's own Python modules behind a simulator, as opposed to installed libraries."""

import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import NamedTuple

# Modules that are not imported yet are sent in case the simulator imports them when it runs. A
# model's code is far below this size; a home folder full of scripts may not be.
MAX_SPARE_BYTES = 2_000_000


class Source(NamedTuple):
    """A module's file on the driver and its text. A namespace package has a folder and no text."""

    path: str
    text: bytes
    is_namespace: bool = False


def sources_behind(modules: Iterable[str]) -> dict[str, Source]:
    """By name, the pure-Python modules that share a folder on the path with any of ``modules``."""
    roots = {root for name in modules if (root := _root(name)) and not _is_library(root)}
    if not roots:
        return {}
    files = {name: file for name in list(sys.modules) if (file := _file(name, roots))}
    spare = MAX_SPARE_BYTES
    for name, file in _importable(roots):
        with suppress(OSError):
            if name not in files and (size := file.stat().st_size) <= spare:
                files[name], spare = file, spare - size
    compiled = {name.partition(".")[0] for name, file in files.items() if file.suffix != ".py"}
    sources = {}
    for name, file in files.items():
        if name.partition(".")[0] not in {"ovsjax", *compiled}:
            with suppress(OSError):
                sources[name] = Source(str(file), file.read_bytes())
    return dict(_namespaces(sources)) | sources


def _root(name: str) -> Path | None:
    """The folder on the path from which a loaded module was imported."""
    module = sys.modules.get(name)
    if module is None or name.partition(".")[0] == "ovsjax":
        return None
    # Through vars, since some modules load others when any attribute is asked for.
    file = getattr(module, "__dict__", {}).get("__file__")
    if name == "__main__":
        return Path(file).absolute().parent if file else Path.cwd()
    if not isinstance(file, str):
        return None
    path, parts = Path(file), tuple(name.split("."))
    stem = path.name.partition(".")[0]
    place = path.parent if stem == "__init__" else path.with_name(stem or "_")
    return place.parents[len(parts) - 1] if place.parts[-len(parts) :] == parts else None


def _file(name: str, roots: set[Path]) -> Path | None:
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    if name == "__main__" or not isinstance(file, str):
        return None
    near = any(file.startswith(str(root)) for root in roots)
    return Path(file) if near and _root(name) in roots else None


def _is_library(root: Path) -> bool:
    homes = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "scripts")]
    homes += [*site.getsitepackages(), site.getusersitepackages()]
    installed = {"site-packages", "dist-packages"} & set(root.parts)
    return bool(installed) or any(root.is_relative_to(home) for home in homes)


def _importable(roots: set[Path]) -> Iterator[tuple[str, Path]]:
    """The modules and packages in ``roots`` that an import on the driver would find there."""
    for root in sorted(roots):
        for first in sorted([*root.glob("*.py"), *root.glob("*/__init__.py")]):
            top = first.stem if first.parent == root else first.parent.name
            if top in ("ovsjax", "__main__") or not _resolves_to(top, first):
                continue
            if first.parent == root:
                yield top, first
                continue
            for file in sorted(first.parent.rglob("*")):
                if file.name.endswith((".py", *EXTENSION_SUFFIXES)):
                    parts = (*file.parent.relative_to(root).parts, file.name.partition(".")[0])
                    yield ".".join(parts).removesuffix(".__init__"), file


def _resolves_to(name: str, file: Path) -> bool:
    try:
        spec = importlib.util.find_spec(name) if name.isidentifier() else None
    except (ImportError, ValueError):
        return False
    return spec is not None and spec.origin == str(file)


def _namespaces(sources: dict[str, Source]) -> Iterator[tuple[str, Source]]:
    """An entry for each folder above a module, to serve where it has no ``__init__.py``."""
    for name, source in sources.items():
        file = Path(source.path)
        folder = file.parent if file.stem == "__init__" else file
        while name := name.rpartition(".")[0]:
            folder = folder.parent
            yield name, Source(str(folder), b"", is_namespace=True)
