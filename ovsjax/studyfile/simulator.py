"""The ``[simulator]`` section of a study file."""

import inspect
import os
import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Problem
from ovsjax.simulators.awaiting import wait_for
from ovsjax.simulators.commands.arguments import PLACEHOLDER
from ovsjax.simulators.commands.command import Command
from ovsjax.simulators.outcome import Question, Simulator
from ovsjax.simulators.workspace.overlap import watching_for_overlap
from ovsjax.studyfile.functions import NamedFunction, source_files
from ovsjax.studyfile.section import Section
from ovsjax.tables.names import Inputs

# A larger file among a command's arguments is data or a binary, not a script.
_SCRIPT_BYTES = 2**20
_COMMAND_KEYS = ("templates", "files", "folder", "keep")
_MEND_OVERLAP = (
    "Have the function work in a tempfile.TemporaryDirectory(), or use a command with "
    'folder = "own", and start a new store.'
)


def build_simulator(
    section: Section, problem: Problem, sources: Mapping[str, Any], remote: bool
) -> Simulator:
    """The function or the command. ``sources`` say where a command leaves its outputs."""
    if section.one_of("command", "function") == "function":
        for key in filter(section.__contains__, _COMMAND_KEYS):
            raise OvsError(f"{section.where(key)} goes with a command, not a function. Remove it.")
        for name, keys in sources.items():
            raise OvsError(
                f"{section.path}, outputs.{name}: a function returns its outputs in a dict, so "
                f"remove {next(iter(keys))!r}."
            )
        return _StudyFunction(NamedFunction.read(section, "function"))
    command = _command(section, sources)
    command.remote = remote
    command.spellings = _script_spellings(
        problem.scenarios.names, _script_text(section, _words(section))
    )
    return command


def simulator_files(section: Section) -> list[Path]:
    """The scripts, modules, templates and other files of the simulator."""
    with suppress(OvsError):  # A slip in this section must not keep runs from being exported.
        if "command" in section:
            return _command(section, {}).input_files()
        return source_files(section, "function")
    return []


def placeholder_names(section: Section) -> list[str]:
    """The names in braces in the command, if there is one."""
    return [name for word in _words(section) for name in PLACEHOLDER.findall(word)]


@dataclass(frozen=True)
class _StudyFunction:
    """A function that finds its inputs in any letter case, and runs in the study's folder."""

    function: NamedFunction

    def input_files(self) -> list[Path]:
        return self.function.input_files()

    def __call__(self, *stages: Mapping[str, Any]) -> Any:
        with watching_for_overlap(self.function.folder, _MEND_OVERLAP):
            value = self.function(*map(Inputs, stages))
            return wait_for(value) if inspect.isawaitable(value) else value


class _StudyCommand(Command):
    """A command that gets each scenario column under the name that its script asks for."""

    spellings: Mapping[str, str] = {}
    remote = False

    def prepare(self, problem: Problem) -> None:
        if self.remote:
            self.check_inputs(problem)
        else:
            super().prepare(problem)

    def request(self, question: Question) -> str:
        x, y, xi = question
        return super().request((x, y, {self.spellings.get(name, name): xi[name] for name in xi}))


def _command(section: Section, sources: Mapping[str, Any]) -> _StudyCommand:
    words = _words(section)
    options: dict[str, Any] = {
        key: [path.strip().replace("\\", "/") for path in section.texts(key)]
        for key in ("templates", "files")
    }
    options |= {
        k: section.require(k, str).strip().lower() for k in ("folder", "keep") if k in section
    }
    with section.blamed():
        return _StudyCommand(words, section.file("."), outputs=sources, **options)


def _words(section: Section) -> list[str]:
    line = section.entries.get("command")
    if not isinstance(line, str):
        return section.texts("command")
    try:
        return shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line)
    except ValueError as error:
        raise OvsError(f"{section.where('command')}: {error}. Give a list of words.") from None


def _script_text(section: Section, words: list[str]) -> str:
    scripts = []
    for word in words:
        try:
            path = section.file(word)
            if path.is_file() and path.stat().st_size <= _SCRIPT_BYTES:
                scripts.append(path.read_text(errors="ignore"))
        except (OSError, RuntimeError):  # Most words are not paths at all.
            continue
    return "\n".join(scripts)


def _script_spellings(names: tuple[str, ...], script: str) -> dict[str, str]:
    """Each column's name, in the script's letter case if the script only ever uses another.

    JSON keys cannot match in any case, and giving a column twice would double a sum over them.
    Final digits are left out of the search, for the sake of ``xi[f"week{number}"]``.
    """
    spellings = {}
    for name in names:
        stem = name.rstrip("0123456789_")
        key = rf"""["'$.]({re.escape(stem)})(?![^\W\d_])"""
        used = set(re.findall(key, script, re.IGNORECASE)) - {"x", "y", "xi", ""}
        other = used.pop() + name[len(stem) :] if len(used) == 1 else name
        spellings[name] = name if other in names else other
    return spellings
