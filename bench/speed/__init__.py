"""Speed benchmarks. ``python -m bench.speed`` measures them, and `section` writes them up.

Each part is a module with ``measure()``, which returns figures that JSON can hold, and
``describe(figures)``, which returns them as Markdown.
"""

import importlib
import json
from pathlib import Path
from types import ModuleType

from bench.harness.records import RESULTS, UNSTAMPED

PARTS = (
    "fit",
    "improvement",
    "device",
    "chunks",
    "studies",
    "sizes",
    "schedule",
    "restart",
    "soak",
)

INTRODUCTION = """\
## Speed

`python -m bench.speed` measures all of this, and `python -m bench.speed PART` one part. Times are
on the wall clock, in float64 unless stated, with tracing and compiling counted apart. For a single
call it is the best of several, with one BLAS thread or with all, whichever suits the library.
On a shared virtual machine, one library's time has differed by up to a half between runs."""


def part(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")


def write_up(path: Path) -> str:
    """The Markdown for one file of results."""
    stored = json.loads(path.read_text())
    name = stored["part"]
    commit = stored.get("commit", UNSTAMPED)
    source = f"`python -m bench.speed {name}` at commit {commit}, on {stored['machine']}."
    return f"{part(name).describe(stored['figures'])}\n\n{source}"


def section(folder: Path = RESULTS) -> str:
    """The speed section of docs/benchmarks.md."""
    paths = [path for name in PARTS for path in sorted(folder.glob(f"speed-{name}-*.json"))]
    blocks = [INTRODUCTION]
    if all(path.stem.endswith("-cpu") for path in paths):
        blocks.append(
            "No GPU or TPU figure has been measured. `python -m bench.speed device sizes` needs "
            "none of\nthe peers, runs on whatever device JAX finds and records it."
        )
    return "\n\n".join([*blocks, *map(write_up, paths)]) + "\n"
