"""The words of a command: their placeholders, and the files and the program that they name."""

import difflib
import os
import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.simulators.workspace.folders import path_from
from ovsjax.tables import find_name

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")

_ELEMENT = re.compile(r"(.+)\[(-?\d+)\]")
_INTERPRETER = re.compile(r"\{python\}|python[\d.]*|rscript|julia|octave|(ba)?sh|node|perl|ruby")
_LONE_OPTION = re.compile(r"-[uBOSqx]+|--vanilla|--quiet")
_SCRIPT = re.compile(r"[^-{}][^{}\s]*\.(py|r|jl|m|sh|js|pl|rb)", re.IGNORECASE)


def fill_arguments(argv: Sequence[str], values: Mapping[str, Any]) -> list[str]:
    """``argv`` with each ``{name}`` replaced. Other braces stay, and a word stays one word."""

    def replace(found: re.Match[str]) -> str:
        value = _look_up(found[1], values)
        if value is None:
            return sys.executable if found[1] == "python" else found[0]
        return ",".join(map(str, value)) if isinstance(value, list) else str(value)

    # One pass, so that braces inside a value are not read as another placeholder.
    words = [PLACEHOLDER.sub(replace, word) for word in argv]
    if words[0] in ("python", "python3") and not shutil.which(words[0]):
        words[0] = sys.executable
    return words


def refuse_misspelt(argv: Sequence[str], values: Mapping[str, Any]) -> None:
    """Refuse a placeholder that is nearly a name. Any other may be awk's or a shell's."""
    for word in argv:
        for name in re.findall(r"(?<!\$)\{([\w.\[\]-]+)\}", word):
            if name == "python" or _look_up(name, values) is not None:
                continue
            if close := difflib.get_close_matches(name, values, n=1, cutoff=0.7):
                raise OvsError(
                    f"The command has the unknown {{{name}}}. Did you mean {close[0]!r}?"
                )


def named_files(argv: Sequence[str], base: Path) -> dict[str, Path]:
    """The files inside ``base`` that the command names, such as its script."""
    found = {}
    for word in argv:
        for text in {word, word.partition("=")[2]}:
            path = Path(text)
            with suppress(OSError, ValueError):  # Most words are not paths at all.
                if not path.is_absolute() and ".." not in path.parts and (base / path).is_file():
                    found[path.as_posix()] = base / path
    return found


def anchored(argv: Sequence[str], base: Path) -> list[str]:
    """``argv`` with paths such as ``../bin/solver`` made to work from any folder."""
    return [
        str(path_from(base, word))
        if word.startswith(("../", "..\\")) and os.path.exists(base / word)
        else word
        for word in argv
    ]


def script_of(argv: Sequence[str]) -> str | None:
    """The script that the command gives to an interpreter, if it has that form."""
    program = Path(argv[0]).name.lower().removesuffix(".exe")
    first = next((word for word in argv[1:] if not _LONE_OPTION.fullmatch(word)), "")
    return first if _INTERPRETER.fullmatch(program) and _SCRIPT.fullmatch(first) else None


def require_program(argv: Sequence[str], base: Path) -> None:
    """Refuse a command whose program this machine cannot start."""
    program = argv[0]
    if PLACEHOLDER.search(program) or program in ("python", "python3"):
        return
    local = base / program
    if shutil.which(local if os.path.dirname(program) else program):
        return
    if not local.is_file():
        where = f"at {local}" if os.path.dirname(program) else "on the PATH"
        mend = f"is not {where}. Install it, or give its full path"
    elif os.access(local, os.X_OK):
        mend = f"is not on the PATH. For the one in {base}, write './{program}'"
    else:
        mend = "is not executable. Use chmod +x, or put its interpreter before it"
    raise OvsError(f"The program {program!r} {mend}.")


def _look_up(placeholder: str, values: Mapping[str, Any]) -> Any:
    if (name := find_name(placeholder, values)) is not None:
        return values[name]
    if element := _ELEMENT.fullmatch(placeholder):
        vector, place = _look_up(element[1], values), int(element[2])
        if isinstance(vector, list) and -len(vector) <= place < len(vector):
            return vector[place]
    return None
