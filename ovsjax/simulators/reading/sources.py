"""Where a program leaves each of its outputs, and reading them from there."""

import json
import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, Self

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.simulators.processes.transcript import Transcript, decode
from ovsjax.simulators.reading.printed import NotFoundError, last_value, number_after, whole_number
from ovsjax.simulators.reading.result_tables import read_column
from ovsjax.tables import find_name
from ovsjax.tables.decoding import read_bytes

REDUCTIONS: dict[str, Callable[[np.ndarray], Any]] = {
    "mean": np.mean,
    "sum": np.sum,
    "min": np.min,
    "max": np.max,
    "last": lambda values: values[-1],
    "none": lambda values: values,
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
                    return read_column(decode(read_bytes(path)), self.column)
                if self.key is not None:
                    return _entry(_parsed(decode(read_bytes(path))), self.key)
                printed = Transcript.of_file(path, [self.after] if self.after else [])
            except (OSError, OvsError) as error:
                raise NotFoundError(str(error)) from None
        if self.after is not None:
            if (following := printed.after(self.after)) is None:
                raise NotFoundError(f"it does not hold the text {self.after!r}")
            return number_after(following, self.after)
        value = read_last_line(printed)
        if isinstance(value, dict):
            return _entry(value, self.key or self.name)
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
        return "is the one number after the last such text, so there is nothing to reduce."
    path = PureWindowsPath(given.get("file", ""))
    if path.anchor or ".." in path.parts:
        return (
            f"is read from {given['file']}, outside the run's own folder, where another run may "
            "have written it. Have the program write it in its working folder."
        )
    return None


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise NotFoundError(f"it is not valid JSON ({error})") from None


def _entry(document: Any, key: str) -> Any:
    """The value at a path such as ``stages[0].ripple``. A key may itself hold dots."""
    steps = (
        [key] if isinstance(document, dict) and key in document else re.findall(r"[^.\[\]]+", key)
    )
    while steps:
        if isinstance(document, dict):
            joined = [".".join(steps[:count]) for count in range(len(steps), 0, -1)]
            name = next(filter(None, (find_name(each, document) for each in joined)), None)
            if name is None:
                hint = did_you_mean(steps[0], document)[:-1]
                raise NotFoundError(f"it has no key {key!r}. {hint}")
            taken = 1 if name.casefold() == steps[0].casefold() else name.count(".") + 1
            document, steps = document[name], steps[taken:]
        elif isinstance(document, list) and re.fullmatch(r"-?\d+", steps[0]):
            if not -len(document) <= int(steps[0]) < len(document):
                raise NotFoundError(f"the list in {key!r} has only {len(document)} elements")
            document, steps = document[int(steps[0])], steps[1:]
        elif isinstance(document, list):  # Records: the rest of the path is followed in each.
            return [_entry(record, ".".join(steps)) for record in document]
        else:
            raise NotFoundError(f"it has no key {key!r}")
    return list(map(_unquoted, document)) if isinstance(document, list) else _unquoted(document)


def _unquoted(value: Any) -> Any:
    number = whole_number(value) if isinstance(value, str) else None
    return value if number is None else number
