"""The ``[simulator]`` section of a study file."""

import functools
import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Problem
from ovsjax.simulators.command import PLACEHOLDER, Command
from ovsjax.simulators.outcome import Simulator
from ovsjax.studyfile.functions import NamedFunction
from ovsjax.studyfile.section import Section
from ovsjax.tables import AnyCase, find_name

# A larger file among a command's arguments is data or a binary, not a script.
_SCRIPT_BYTES = 2**20


def build_simulator(section: Section, problem: Problem) -> Simulator:
    """The function or the command."""
    if section.one_of("command", "function") == "function":
        return functools.partial(_call_in_any_case, NamedFunction.read(section, "function"))
    words = _words(section)
    spellings = _script_spellings(problem.scenarios.names, _script_text(section, words))
    names = [*problem.first.names, *problem.second.names, *spellings.values()]
    argv = [PLACEHOLDER.sub(lambda found: _resolved(found[1], names), word) for word in words]
    if argv and argv[0] in ("python", "python3") and not shutil.which(argv[0]):
        argv[0] = sys.executable
    with section.blamed("command"):
        return _Respelled(Command(argv, section.file(".")), spellings)


def placeholder_names(section: Section) -> list[str]:
    """The names in braces in the command, if there is one."""
    return [name for word in _words(section) for name in PLACEHOLDER.findall(word)]


def _call_in_any_case(function: NamedFunction, *stages: Mapping[str, Any]) -> Any:
    return function(*map(AnyCase, stages))


@dataclass(frozen=True)
class _Respelled:
    """A command that gets each scenario column under the name that it asks for."""

    command: Command
    spellings: Mapping[str, str]

    def __call__(self, x: Mapping[str, Any], y: Mapping[str, Any], xi: Mapping[str, Any]) -> float:
        return self.command(x, y, {self.spellings.get(name, name): xi[name] for name in xi})


def _words(section: Section) -> list[str]:
    line = section.entries.get("command")
    if not isinstance(line, str):
        return section.texts("command")
    try:
        return shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line)
    except ValueError as error:
        raise OvsError(f"{section.where('command')}: {error}. Give a list of words.") from None


def _resolved(placeholder: str, names: Iterable[str]) -> str:
    name = find_name(placeholder, names)
    if name is None and placeholder == "python":
        return sys.executable
    return f"{{{name or placeholder}}}"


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
