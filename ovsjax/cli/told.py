"""Results as people give them back: on the command line, or in a table."""

import argparse
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Problem
from ovsjax.simulators.outcome import Outcome, failure, judge
from ovsjax.simulators.reading.numbers import NotFoundError, whole_number
from ovsjax.storage.exchange.export import (
    FIDELITY,
    OUTPUT_PREFIX,
    OWN_WORDS,
    output_value,
    own_column,
    unguard,
)
from ovsjax.tables import Sheet, find_name, read_sheet
from ovsjax.tables.names import stem

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?")
# Far more than any result has, and far less than would exhaust Python's stack.
MAX_DEPTH = 64
_TOO_DEEP = f"the JSON is nested more than {MAX_DEPTH} deep; give each output as a number or a list"


class Told(NamedTuple):
    """The outcome of a run. ``place`` starts a message about it.

    ``again`` says that its folder has been read anew, in case it was misread as a failed run.
    """

    run_id: int
    outcome: Outcome
    place: str = ""
    again: bool = False


def read_words(words: Sequence[str]) -> float | dict[str, Any]:
    """One number, one JSON object, or outputs as ``NAME=VALUE``. Raises `ValueError`."""
    first = words[0].strip()
    if len(words) == 1 and first.startswith("{"):
        try:
            outputs = json.loads(first)
        except ValueError as error:
            raise ValueError(f"{first!r:.200} is not valid JSON: {error}") from None
        except RecursionError:
            raise ValueError(_TOO_DEEP) from None
        if _depth(outputs) > MAX_DEPTH:
            raise ValueError(_TOO_DEEP)
        return outputs
    if len(words) == 1 and "=" not in first:
        if (number := _number(first)) is None:
            raise ValueError(
                f"{first!r} is not a number such as -1250.5; for a failed run use --failed"
            )
        return number
    outputs = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not equals or not name or name in outputs:
            raise ValueError(f"give each output once, as NAME=VALUE, not {word.strip()!r}")
        outputs[name] = read_value(text)
    return outputs


def _depth(value: Any) -> int:
    """How many lists and objects lie within one another, counted without recursion."""
    depth, level = 0, [value]
    while nested := [each for each in level if isinstance(each, dict | list)]:
        depth += 1
        level = [v for each in nested for v in (each.values() if isinstance(each, dict) else each)]
    return depth


def read_value(text: str) -> Any:
    """A number, a list of numbers in brackets, or else the text itself."""
    if text.startswith("[") and text.endswith("]"):
        numbers = [_number(cell) for cell in re.split(r"\s*[,\s]\s*", text[1:-1].strip())]
        return text if None in numbers else numbers
    number = _number(text)
    return text if number is None else number


def require_outputs(problem: Problem, value: float | dict[str, Any]) -> None:
    """Refuse a typed result that lacks an output, since a run can be told only once."""
    given = value if isinstance(value, dict) else {"cost": value}
    for name in problem.modelled or ("cost",):
        if name not in given:
            raise OvsError(
                f"The result lacks the output {name!r}, so nothing was recorded. Give "
                f"{' '.join(f'{each}=VALUE' for each in problem.modelled or ('cost',))}."
            )
        if isinstance(given[name], str):
            raise OvsError(
                f"{name} must be a number such as 12.5 or a list such as [1,2], not "
                f"{given[name]!r}. Nothing was recorded."
            )


def read_table(arguments: argparse.Namespace, problem: Problem) -> list[Told]:
    """The rows of a table such as an export with its results filled in. Others are still out."""
    inputs = problem.stage_names
    own = {word: own_column(word, inputs) for word in OWN_WORDS}
    sheet = read_sheet(
        arguments.file,
        expect=[*own.values(), *problem.modelled],
        encoding=arguments.encoding,
        decimal=arguments.decimal,
    )
    ids = sheet.numbers(own["id"]).tolist()
    needed = {name: _heading(sheet, name, own) for name in problem.modelled or ["cost"]}
    columns = {name: _cells(sheet, heading) for name, heading in needed.items()}
    taken = [*inputs, *own.values(), *needed.values()]
    taken += [own_column(FIDELITY, inputs)] if problem.levels else []
    others = {
        heading.removeprefix(OUTPUT_PREFIX): sheet.text(heading).tolist()
        for heading in (sheet.names if problem.modelled else ())
        if find_name(stem(heading), taken) is None
    }
    reasons = sheet.text(own["reason"]).tolist() if own["reason"] in sheet else [""] * len(sheet)
    results = []
    for row, number in enumerate(ids):
        place = f"{sheet.where(own['id'], row)}: "
        if not number.is_integer() or number < 0:
            raise OvsError(f"{place}{number} is not the id of a run. Use the id that ask gave.")
        outputs = {name: cells[row] for name, cells in columns.items() if cells[row] is not None}
        if len(outputs) == len(columns):
            outputs |= _gathered({name: cells[row] for name, cells in others.items()})
            outcome = judge(outputs if problem.modelled else outputs["cost"])
        elif reasons[row]:
            outcome = failure(unguard(reasons[row]))
        elif outputs:
            empty = next(name for name in columns if name not in outputs)
            raise OvsError(f"{place}{empty!r} is empty. Fill it in, or give the run a reason.")
        else:
            continue
        results.append(Told(int(number), outcome, place))
    return results


def _heading(sheet: Sheet, name: str, own: Mapping[str, str]) -> str:
    """The column of an output. An export sets one apart whose name another column has."""
    apart = OUTPUT_PREFIX + name
    return apart if apart in sheet or f"{apart}[0]" in sheet else own.get(name, name)


def _gathered(row: Mapping[str, str]) -> dict[str, Any]:
    """The filled cells of outputs that are only stored, with ``name[i]`` joined into a list."""
    outputs: dict[str, Any] = {}
    for heading, cell in row.items():
        if not cell:
            continue
        text, name = unguard(cell), stem(heading)
        value = float(text) if _PLAIN_NUMBER.fullmatch(text) else output_value(text)
        if name != heading and name not in row:
            outputs.setdefault(name, []).append(value)
        else:
            outputs[heading] = value
    return outputs


def _cells(sheet: Sheet, name: str) -> list[Any]:
    """An output in each row: a number, a list from the columns ``name[i]``, or ``None``."""
    headings = [name] if name in sheet else []
    while name not in sheet and (heading := f"{name}[{len(headings)}]") in sheet:
        headings.append(heading)
    if not headings:
        raise OvsError(f"{sheet.path} has no column {name!r}. {did_you_mean(name, sheet.names)}")
    rows = zip(*(_numbers(sheet, heading) for heading in headings), strict=True)
    cells = []
    for index, row in enumerate(rows):
        if None in row and any(cell is not None for cell in row):
            raise OvsError(f"{sheet.where(headings[row.index(None)], index)}: the cell is empty.")
        cells.append(None if None in row else row[0] if name in sheet else list(row))
    return cells


def _numbers(sheet: Sheet, heading: str) -> list[float | None]:
    """A column as a spreadsheet or a program wrote it. NaN and infinity mark a failed run."""
    written = sheet.text(heading).tolist()
    try:
        values = sheet.numbers(heading, allow_empty=True).tolist()
    except OvsError:
        # Not SPICE's suffixes: in a spreadsheet, 5m is as likely to be millions or metres.
        values = [_number(cell) if cell else math.nan for cell in written]
        if None in values or any(re.search(r"\d[^\W\d]+$", cell) for cell in written):
            raise
    return [value if cell else None for value, cell in zip(values, written, strict=True)]


def _number(text: str) -> float | None:
    try:
        return whole_number(text)
    except NotFoundError:
        return None
