"""The tables of a study file, read with messages that name the file and the key."""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.tables import find_name, read_text

LAYOUT = {
    "": "budget seed store method maximize noisy risk reliability tolerance workers scheduler "
    "history title units fidelities first second scenarios outputs baseline simulator",
    "first": "variables cost constraints",
    "second": "variables cost constraints",
    "scenarios": "file series variables columns sampler weights features text encoding decimal "
    "header names use skip missing period time time_format timezone stamps gaps observed",
    "baseline": "x y",
    "simulator": "command function timeout templates files folder keep",
}
"""The keys of the top of the file and of each of its sections."""

_KIND_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotation marks",
    list: "a list in [ ]",
    dict: "a table of keys",
}
# A no-break space outside quotation marks, as text pasted from a web page has.
_PASTED_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")
_TOML_HINTS = {
    "\\": "Write a path with / or in single quotation marks.",
    "\u201c": "Use straight quotation marks.",
    "\u2018": "Use straight quotation marks.",
}


@dataclass(frozen=True)
class Section:
    """The table ``name`` of the study file at ``path``."""

    path: Path
    name: str
    entries: Mapping[str, Any]

    @classmethod
    def load(cls, path: Path) -> "Section":
        """The top of the file."""
        text = _PASTED_SPACE.sub(lambda found: found[1] or " ", read_text(path))
        try:
            entries = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise OvsError(
                f"{path} is not valid TOML: {error}.{_faulty_line(text, error)}"
            ) from None
        return cls(path, "", entries).limited_to(LAYOUT[""].split())

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def where(self, key: str = "") -> str:
        """The file and the dotted key, for the start of a message."""
        return ", ".join(filter(None, (str(self.path), self._dotted(key))))

    def limited_to(self, keys: Collection[str]) -> "Section":
        """The same table with its keys spelled as in ``keys``. Any other key is refused."""
        entries = {}
        for written, value in self.entries.items():
            key = find_name(written.strip(), keys)
            if key is None:
                raise OvsError(
                    f"{self.where()}: unknown key {written!r}. {self._hint(written, keys)}"
                )
            if key in entries:
                raise OvsError(f"{self.where(key)} is given twice. Remove one.")
            entries[key] = value
        return Section(self.path, self.name, entries)

    def get(self, key: str, *kinds: type, default: Any = None) -> Any:
        """The value of ``key``, which has to be of one of these kinds."""
        if key not in self.entries:
            return default
        value = self.entries[key]
        if int in kinds and isinstance(value, float) and value.is_integer():
            return int(value)
        if type(value) not in kinds and not (type(value) is int and float in kinds):
            wanted = " or ".join(_KIND_NAMES[kind] for kind in kinds)
            raise OvsError(f"{self.where(key)} must be {wanted}, not {value!r}.")
        return value

    def require(self, key: str, *kinds: type) -> Any:
        """``get`` for a key that must be there."""
        if key not in self.entries:
            raise OvsError(f"{self.where()}: the key {key!r} is missing. Add it.")
        return self.get(key, *kinds)

    def texts(self, key: str) -> list[str]:
        """A list of texts, for which a single text may stand."""
        value = self.get(key, list, str, default=[])
        listed = [value] if isinstance(value, str) else value
        for item in listed:
            if not isinstance(item, str):
                raise OvsError(f"{self.where(key)}: put {item!r} in quotation marks.")
        return listed

    def file(self, name: str) -> Path:
        """A path as the study file means it: from its own folder, with either kind of slash."""
        return self.path.absolute().parent / Path(name.strip().replace("\\", "/")).expanduser()

    def section(self, key: str) -> "Section":
        """The table under ``key``, which must be there."""
        inner = Section(self.path, self._dotted(key), self.require(key, dict))
        return inner.limited_to(LAYOUT[inner.name].split()) if inner.name in LAYOUT else inner

    def optional(self, key: str) -> "Section":
        """The table under ``key``, or an empty one."""
        return self.section(key) if key in self else Section(self.path, self._dotted(key), {})

    def one_of(self, *keys: str) -> str:
        """Which of these rival keys is given."""
        given = [key for key in keys if key in self]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise OvsError(
                f"{self.where()} needs exactly one of {', '.join(keys)}; it has {found}."
            )
        return given[0]

    @contextmanager
    def blamed(self, key: str = "") -> Iterator[None]:
        """Puts the file and key before the message of an error from the library."""
        try:
            yield
        except OvsError as error:
            raise OvsError(f"{self.where(key)}: {error}") from None

    def _dotted(self, key: str) -> str:
        return ".".join(filter(None, (self.name, key)))

    def _hint(self, key: str, keys: Collection[str]) -> str:
        """A key added at the end of a file lands in the last section, so say where it goes."""
        homes = [home for home, names in LAYOUT.items() if key in names.split()]
        if self.name not in LAYOUT or not homes:
            return did_you_mean(key, keys)
        places = (f"under [{home}]" if home else "above the first [section]" for home in homes)
        return f"It belongs {' or '.join(places)}."


def _faulty_line(text: str, error: Exception) -> str:
    number = str(error).rpartition("(at line ")[2].partition(",")[0]
    if not number.isdecimal():
        return ""
    line = text.split("\n")[int(number) - 1].strip()
    hint = next((f"\n{hint}" for sign, hint in _TOML_HINTS.items() if sign in line), "")
    return f"\n    {line[:200]}{hint}"
