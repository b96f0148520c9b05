"""The hardware, the library versions and the commit that the stored studies ran on."""

import os
import platform
import re
import subprocess
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

LIBRARIES = ("jax", "numpy", "optuna", "botorch")
FILE = "machine.txt"
ROOT = Path(__file__).parents[2]


def describe(libraries: Sequence[str] = LIBRARIES) -> str:
    """This machine in words, with the versions of those libraries that it has."""
    installed = {package.name: package.version for package in metadata.distributions()}
    versions = [f"{name} {installed[name]}" for name in libraries if name in installed]
    software = ", ".join([f"Python {platform.python_version()}", *versions])
    return f"{_processor()}, {os.cpu_count()} cores, {platform.system()}; {software}"


def note(folder: Path) -> None:
    """Record this machine. The versions of libraries that only earlier studies had are kept."""
    folder.mkdir(parents=True, exist_ok=True)
    here, earlier = describe(), noted(folder) if (folder / FILE).exists() else ""
    absent = (name for name in LIBRARIES if f", {name} " not in here)
    kept = (found[0] for name in absent if (found := re.search(rf", {name} [^,]+", earlier)))
    (folder / FILE).write_text(here + "".join(kept) + "\n")


def noted(folder: Path) -> str:
    return (folder / FILE).read_text().strip()


def commit() -> str:
    """The short name of the checkout's commit, with a ``+`` if the package differs from it."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(ROOT), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    try:
        changed = git("status", "--porcelain", "ovsjax")
        return git("rev-parse", "--short", "HEAD") + ("+" if changed else "")
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    found = cpuinfo.exists() and re.search(r"model name\s*: (.*)", cpuinfo.read_text())
    return found[1] if found else platform.processor() or platform.machine()
