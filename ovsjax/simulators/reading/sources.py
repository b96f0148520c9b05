"""Where a program leaves each of its outputs, and reading them from there."""

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, Self

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.simulators.processes.transcript import MOST_OCCURRENCES, Transcript, decode
from ovsjax.simulators.reading.documents import entry, parse_json
from ovsjax.simulators.reading.numbers import NotFoundError
from ovsjax.simulators.reading.printed import last_value, number_after
from ovsjax.simulators.reading.result_tables import read_column
from ovsjax.tables.decoding import read_bytes

REDUCTIONS: dict[str, Callable[[np.ndarray], Any]] = {
    "mean": np.mean,
    "sum": np.sum,
    "min": np.min,
    "max": np.max,
    "last": lambda values: values[-1],
    "none": lambda values: values,
}
_FROM_EITHER_END = "a whole number, counted from 1 for the first or from -1 for the last"
_COUNTS = {
    "occurrence": (
        -MOST_OCCURRENCES,
        MOST_OCCURRENCES,
        f"{_FROM_EITHER_END}, up to {MOST_OCCURRENCES:,}",
    ),
    "number": (-math.inf, math.inf, _FROM_EITHER_END),
    "skip": (0, math.inf, "a number of lines"),
}
_GOES_WITH = {
    "occurrence": ("after",),
    "number": ("after",),
    "skip": ("column",),
    "unit": ("after", "column"),
}


@dataclass(frozen=True)
class Source:
    """The place of the output ``name``. `Command` explains the other fields."""

    name: str
    after: str | None = None
    file: str | None = None
    column: str | int | None = None
    key: str | None = None
    reduce: str | None = None
    occurrence: int | None = None
    number: int | None = None
    skip: int | None = None
    unit: str | None = None

    @classmethod
    def checked(cls, name: str, keys: Any) -> Self:
        """The source that a user's mapping describes. An `OvsError` names any mistake in it."""
        if not isinstance(name, str) or not isinstance(keys, Mapping):
            raise OvsError(f'An output is given as "gain": {{"after": "gain ="}}, not {keys!r}.')
        given = {key: value for key, value in keys.items() if value is not None}
        if isinstance(given.get("file"), Path):
            given["file"] = given["file"].as_posix()
        if fault := _fault(given):
            raise OvsError(f"The output {name!r} {fault}")
        if "file" in given:
            path = PurePosixPath(given["file"].replace("\\", "/"))
            given["file"] = str(path)
            implied = {".json": "key", ".csv": "column", ".tsv": "column"}.get(path.suffix.lower())
            if implied and not given.keys() & {"after", "column", "key"}:
                given[implied] = name
        if fault := _misplaced(given):
            raise OvsError(f"The output {name!r} {fault}")
        return cls(name, **given)

    @property
    def on_last_line(self) -> bool:
        """Whether the output is in the JSON object that ends standard output."""
        return self.file is None and self.after is None

    def read(self, folder: Path, printed: Transcript) -> Any:
        """The output, from a run's folder and standard output. Raises `NotFoundError`."""
        try:
            return self._reduced(self._find(folder, printed))
        except NotFoundError as error:
            place = self.file or "standard output"
            raise NotFoundError(f"{self.name!r} was not found in {place}: {error}") from None

    def _find(self, folder: Path, printed: Transcript) -> Any:
        if self.file is not None:
            path = folder / self.file
            if not path.is_file():
                raise NotFoundError("the program wrote no such file")
            try:
                if self.column is not None:
                    text = decode(read_bytes(path))
                    return read_column(text, self.column, skip=self.skip or 0, unit=self.unit)
                if self.key is not None:
                    return parse_json(decode(read_bytes(path)), self.key)
                printed = Transcript.of_file(path, [self.after] if self.after else [])
            except (OSError, OvsError) as error:
                raise NotFoundError(str(error)) from None
        if self.after is not None:
            if (following := printed.after(self.after, self.occurrence or -1)) is None:
                times = f" {count} times" if (count := abs(self.occurrence or 1)) > 1 else ""
                raise NotFoundError(f"it does not hold the text {self.after!r}{times}")
            return number_after(following, self.after, number=self.number, unit=self.unit)
        value = read_last_line(printed)
        if isinstance(value, dict):
            return entry(value, self.key or self.name)
        if self.on_last_line and self.name != "cost":
            raise NotFoundError("its last line is one number, not a JSON object with that key")
        return value

    def _reduced(self, value: Any) -> Any:
        if self.reduce is None:
            return value
        listed = value if isinstance(value, list) else [value]
        if not listed or not all(isinstance(each, int | float) for each in listed):
            raise NotFoundError(f"{reprlib.repr(value)} is not a list of numbers")
        with np.errstate(all="ignore"):
            return REDUCTIONS[self.reduce](np.array(listed, float)).tolist()


SOURCE_KEYS = tuple(field.name for field in fields(Source)[1:])


def read_last_line(printed: Transcript) -> float | dict[str, Any]:
    """The number or the JSON object that ends a transcript. Raises `NotFoundError`."""
    if not (lines := printed.lines()):
        raise NotFoundError("it is empty")
    try:
        return last_value(lines)
    except NotFoundError as error:
        raise NotFoundError(f"the last line, {error}") from None


def _fault(given: Mapping[str, Any]) -> str | None:
    for key, value in given.items():
        if key not in SOURCE_KEYS:
            hint = did_you_mean(key, SOURCE_KEYS)
            limit = key in ("low", "high")
            return f"has the unknown key {key!r}. {'Give Problem the limits.' if limit else hint}"
        if key in _COUNTS:
            lowest, highest, meaning = _COUNTS[key]
            if type(value) is not int or not lowest <= value <= highest or (lowest and not value):
                return f"needs for {key!r} {meaning}, not {value!r}."
            continue
        place = key == "column" and type(value) is int and value > 0
        if not place and not (isinstance(value, str) and value.strip()):
            return f"needs some text for {key!r}, not {value!r}."
    if len(rivals := [key for key in ("after", "column", "key") if key in given]) > 1:
        return f"has both {rivals[0]!r} and {rivals[1]!r}. Give one."
    if "column" in given and "file" not in given:
        return "has a 'column', so it needs the 'file' that holds the table."
    if (reduce := given.get("reduce", "none")) not in REDUCTIONS:
        return f"cannot be reduced by {reduce!r}. {did_you_mean(reduce, REDUCTIONS)}"
    if "after" in given and given.get("reduce", "last") != "last":
        return "is one number after that text, so there is nothing to reduce."
    path = PureWindowsPath(given.get("file", ""))
    if path.anchor or ".." in path.parts:
        return (
            f"is read from {given['file']}, outside the run's own folder, where another run may "
            "have written it. Have the program write it in its working folder."
        )
    return None


def _misplaced(given: Mapping[str, Any]) -> str | None:
    for key, partners in _GOES_WITH.items():
        if key in given and not given.keys() & partners:
            return f"has {key!r}, which goes with {' or '.join(map(repr, partners))}."
    return None
