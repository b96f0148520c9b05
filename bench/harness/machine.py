"""The hardware, the library versions and the commit that the stored studies ran on."""

import os
import platform
import re
import subprocess
from collections.abc import Collection, Sequence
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
    return f"{processor()}, {os.cpu_count()} cores, {platform.system()}; {software}"


def note(folder: Path, at: str) -> None:
    """Record that studies of the commit ``at`` run on this machine."""
    folder.mkdir(parents=True, exist_ok=True)
    line = f"{at}: {describe()}"
    if line not in _lines(folder):
        with (folder / FILE).open("a") as file:
            file.write(line + "\n")


def noted(folder: Path, commits: Collection[str]) -> dict[str, list[str]]:
    """Each machine on which any of these commits ran, with those that did."""
    machines: dict[str, list[str]] = {}
    for at, _, description in (line.partition(": ") for line in _lines(folder)):
        if at in commits:
            machines.setdefault(description, []).append(at)
    return machines


def _lines(folder: Path) -> list[str]:
    return (folder / FILE).read_text().splitlines() if (folder / FILE).exists() else []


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


def processor() -> str:
    """The CPU's name, with its family and model, as a virtual machine may name a whole brand."""
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    found = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)", text, re.MULTILINE))
    if len(found) < 3:
        return platform.processor() or platform.machine()
    return f"{found['model name']} (family {found['cpu family']}, model {found['model']})"
