"""Earlier runs, in whatever form the user has them, as checked `Run` records."""

import math
import os
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ovsjax.capacity import MAX_BUDGET
from ovsjax.display import count
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Choice, Problem, Run
from ovsjax.problem.outputs.values import as_number, as_outputs, is_missing
from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space
from ovsjax.problem.space.variables import Variable
from ovsjax.simulators.outcome import failure
from ovsjax.storage.exchange.export import (
    FIDELITY,
    OUTPUT_PREFIX,
    OWN_WORDS,
    column_names,
    own_column,
)
from ovsjax.storage.exchange.history_file import ABSENT, file_rows
from ovsjax.storage.exchange.history_store import store_rows
from ovsjax.storage.exchange.rounding import restored, restored_scenarios
from ovsjax.storage.sqlite import database
from ovsjax.tables.decoding import log
from ovsjax.tables.frames import as_array, frame_columns
from ovsjax.tables.names import find_lists, find_name

_STATUSES = ("", "ok", "failed", "pending")
_NO_COST = "the history gives no cost"


class _Record(NamedTuple):
    """One run as it was given. ``ours`` says that ovsjax wrote it: as a `Run` or in an export."""

    values: Values
    outputs: Values | None
    ours: bool
    fidelity: Any = None


class _Answer(NamedTuple):
    """What `Problem.settle` takes.

    ``rejected`` says that the user marked the run as failed. ``incomplete`` says that it succeeded
    in its day, but lacks an output that today's problem needs.
    """

    value: Any
    reason: str | None
    rejected: bool = False
    incomplete: bool = False


def read_history(problem: Problem, source: Any) -> list[Run]:
    """The finished runs in ``source``, with their costs derived for ``problem``.

    A value that was rounded, or kept in single precision, is put back on its grid, bound or table
    row. A run outside today's ranges is kept as it is. One without a cost or a modelled output is
    a failed run, unless its status says ``ok``: then it is left out, as a pending one is. With
    fidelities, a run that names no level is of the dearest.

    Args:
        problem: The problem whose names the runs use.
        source: The path of a table or a store, a data frame, a dict of columns, or a list of
            records. A record is a `Run`, a dict with ``x``, ``y``, ``xi`` and ``cost`` or
            ``outputs``, or a flat dict as in an exported row.

    Raises:
        OvsError: If a value is absent or of the wrong kind. The message names the run.
    """
    names = column_names(problem)
    headings = {word: own_column(word, names) for word in (*OWN_WORDS, FIDELITY)}
    rows = _rows(problem, source, headings)
    if len(rows) > MAX_BUDGET:
        raise OvsError(
            f"The history has {len(rows):,} runs; the limit is {MAX_BUDGET:,}. Use fewer."
        )
    questions: list[Run] = []
    answers: list[_Answer] = []
    for place, given in rows:
        try:
            record = _record(problem, given, headings)
            if (answer := _answer(problem, record, headings)) is not None:
                question = _question(problem, len(questions), record.values)
                questions.append(replace(question, fidelity=_level(problem, record.fidelity)))
                answers.append(answer)
        except OvsError as error:
            raise OvsError(f"{place}: {error} Mend that run, or leave it out.") from None
    _require_outputs(problem, answers)
    scenarios = restored_scenarios(problem.scenarios, [run.xi for run in questions])
    runs: list[Run] = []
    for run, xi, answer in zip(questions, scenarios, answers, strict=True):
        if not answer.incomplete:
            runs.append(_settled(problem, replace(run, id=len(runs), xi=xi), answer))
    if left_out := len(questions) - len(runs):
        said = "Of the history, %s left out for lack of an output that the problem needs."
        log.warning(said, count(left_out, "good run"))
    return runs


def _rows(problem: Problem, source: Any, headings: dict[str, str]) -> list[tuple[str, Any]]:
    """Each record, after the words that say where it stands."""
    if source is None:
        return []
    if isinstance(source, str | os.PathLike):
        if database.is_store(path := Path(source).expanduser().resolve()):
            return store_rows(problem, path)
        return file_rows(problem, source, headings)
    if (columns := frame_columns(source)) is not None:
        source = _transposed(columns)
    if not isinstance(source, Iterable):
        raise OvsError(
            "history must be a list of runs such as result.runs, a data frame or the path of a "
            f"CSV file, not {type(source).__name__}."
        )
    return [(f"history[{index}]", record) for index, record in enumerate(source)]


def _transposed(columns: list[tuple[Any, Any]]) -> list[Values]:
    """A gap in a data frame is no output, since a frame has a cell for every run."""
    labels = [label for label, _ in columns]
    try:
        rows = zip(*(as_array(values) for _, values in columns), strict=True)
        cells = ([ABSENT if is_missing(cell) else cell for cell in row] for row in rows)
        return [dict(zip(labels, row, strict=True)) for row in cells]
    except (TypeError, ValueError):
        raise OvsError(
            "As history, a dict must hold equally long columns. Put a single run in a list."
        ) from None


def _record(problem: Problem, given: Any, headings: dict[str, str]) -> _Record:
    if isinstance(given, Run):
        given = vars(given)
    elif hasattr(given, "_asdict"):
        given = given._asdict()
    elif getattr(given, "ndim", None) == 1 and hasattr(given, "to_dict"):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        raise OvsError(f"A run must be a Run or a dict, not {reprlib.repr(given)}.")
    if all(isinstance(given.get(part), Mapping) for part in ("x", "y", "xi")):
        own = {headings[word]: given[word] for word in OWN_WORDS if word in given}
        outputs = as_outputs(given.get("outputs")) or as_outputs(given.get("cost"))
        values, ours = {**given["x"], **given["y"], **given["xi"], **own}, "id" in given
        level = given.get(FIDELITY) if ours or problem.levels else None
        return _Record(values, outputs, ours, level)
    row = {str(label).strip(): value for label, value in given.items()}
    level = None
    if label := _level_label(problem, list(row), headings):
        level = row.pop(label)
    inputs, outputs, exported = _layout(tuple(row), column_names(problem), problem.modelled)
    values = {name: _gathered(row, labels) for name, labels in inputs.items()}
    returned = {name: _output(row, labels) for name, labels in outputs.items()}
    returned = {name: value for name, value in returned.items() if value is not ABSENT}
    nested = as_outputs(row.get("outputs")) if "outputs" not in problem.modelled else None
    nested = nested or as_outputs(values.get(headings["cost"]))
    return _Record(values, nested or as_outputs(returned) or None, exported, level)


def _level_label(problem: Problem, labels: list[str], headings: dict[str, str]) -> str | None:
    """The column of the level. Without fidelities, only one that stands where an export has it."""
    if problem.levels:
        return find_name(headings[FIDELITY], labels)
    if headings[FIDELITY] not in labels or headings["id"] not in labels:
        return None
    following = labels[labels.index(headings[FIDELITY]) + 1 :][:3]
    return headings[FIDELITY] if following == [headings[w] for w in OWN_WORDS[1:]] else None


def _level(problem: Problem, given: Any) -> str | None:
    """The problem's name for the level of a run."""
    if given is ABSENT or is_missing(given) or given == "":
        return problem.dearest
    # A data frame has made numbers of names such as "10".
    written = f"{given:g}" if isinstance(given, float) else str(given).strip()
    if (name := find_name(written, problem.levels)) is not None:
        return name
    if problem.levels:
        raise OvsError(f"There is no fidelity {written!r}. {did_you_mean(written, problem.levels)}")
    raise OvsError(
        f"It was made at the fidelity {written!r}, and the problem has none. Give the problem its "
        "fidelities, so that a coarse run is not taken for the truth."
    )


Labels = dict[str, str | list[str]]
"""The column of each name, or the columns of its elements."""


@lru_cache(maxsize=8)
def _layout(
    labels: tuple[str, ...], names: tuple[str, ...], modelled: tuple[str, ...]
) -> tuple[Labels, Labels, bool]:
    """Where a flat row has its values and its outputs, and whether it is laid out as an export.

    Further columns are outputs if the problem has outputs, or if they follow an export's own.
    """
    needed = (*names, *modelled)
    lists = find_lists([each for each in labels if each not in needed], shortest=1, wanted=needed)
    owners = {label: name for name, elements in lists.items() for label in elements}
    columns: Labels = {(n := owners.get(label, label)): lists.get(n, label) for label in labels}
    own = [own_column(word, names) for word in OWN_WORDS]
    known = {find_name(name.strip(), columns): name for name in (*own, *names)}
    order = [known.get(column) for column in columns]
    exported = all(heading in order for heading in own)
    first = 0 if modelled else order.index(own[-1]) if exported else len(order)
    outputs: Labels = {}
    for column in list(columns)[first:]:
        if column not in known:
            name = column.removeprefix(OUTPUT_PREFIX) if column not in modelled else column
            outputs[find_name(name, modelled) or name] = columns[column]
    values = {known.get(column, column): where for column, where in columns.items()}
    return values, outputs, exported


def _gathered(row: Values, labels: str | list[str]) -> Any:
    if isinstance(labels, list):
        return [_gathered(row, label) for label in labels]
    return None if row[labels] is ABSENT else row[labels]


def _output(row: Values, labels: str | list[str]) -> Any:
    if isinstance(labels, str):
        return row[labels]
    while labels and row[labels[-1]] is ABSENT:  # this run's list is shorter than another's
        labels = labels[:-1]
    return _gathered(row, labels) or ABSENT


def _cell(row: Values, name: str) -> Any:
    found = name if name in row else find_name(name.strip(), row)
    if found is None:
        raise OvsError(f"There is no value for {name!r}. {did_you_mean(name, row)}")
    return row[found]


def _remark(row: Values, heading: str) -> str:
    """An optional text, where a data frame has NaN for none."""
    value = row.get(heading)
    return str(value) if isinstance(value, str) else ""


def _answer(problem: Problem, record: _Record, headings: dict[str, str]) -> _Answer | None:
    row, outputs = record.values, record.outputs
    status = _remark(row, headings["status"]).strip().lower()
    if status not in _STATUSES:
        raise OvsError(f"The status {status!r} is not ok, failed or pending.")
    if status == "pending":
        return None
    stated = _remark(row, headings["reason"])
    reason = failure(stated).reason if stated else None
    given = (
        row.get(headings["cost"]) if outputs or problem.modelled else _cell(row, headings["cost"])
    )
    cost = math.nan if given is None or isinstance(given, Mapping) else as_number(given)
    if cost is None:
        raise OvsError(f"The cost {given!r} is not a number.")
    if outputs is None:
        if status != "failed" and math.isfinite(cost):
            lacking = status == "ok" and bool(set(problem.modelled) - {"cost"})
            return _Answer(cost, None, incomplete=lacking)
        if status == "ok":
            raise OvsError("The status is ok, but there is no cost.")
        return _Answer(None, reason or _NO_COST)
    needed = problem.modelled or ("cost",)
    if "cost" in needed and "cost" not in outputs and math.isfinite(cost):
        outputs = {"cost": cost} | outputs
    for name in needed if status != "failed" else ():
        cells = outputs[name] if isinstance(outputs.get(name), list) else [outputs.get(name)]
        for cell in (cell for cell in cells if isinstance(cell, str)):
            raise OvsError(f"The output {name!r} is {cell!r}, which is not a number.")
    rejected = status == "failed" and not (record.ours and reason)
    lacking = status == "ok" and any(name not in outputs for name in needed)
    return _Answer(outputs, reason, rejected, lacking)


def _require_outputs(problem: Problem, answers: list[_Answer]) -> None:
    """A modelled output that no run has is a misspelt column, and not a history of failures."""
    values = [answer.value for answer in answers if answer.value is not None and not answer.reason]
    given = {name for value in values for name in (value if isinstance(value, dict) else ["cost"])}
    for name in problem.modelled if values else ():
        if name not in given:
            hint = did_you_mean(name, sorted(given))
            raise OvsError(f"No run of the history has the output {name!r}. {hint}")


def _settled(problem: Problem, question: Run, answer: _Answer) -> Run:
    run = problem.settle(question, answer.value, answer.reason)
    if answer.rejected and run.status == "ok":  # its outputs would make it a good run again
        return problem.settle(question, None, answer.reason or "the history marks it as failed")
    return run


def _question(problem: Problem, number: int, row: Values) -> Run:
    scenario = {name: _cell(row, name) for name in problem.scenarios.names}
    try:
        (xi,) = problem.scenarios.from_records([scenario]).records()
    except OvsError as error:
        raise OvsError(str(error).replace("Row 1 of t", "T").partition(" Fill in")[0]) from None
    x, y = _decision(problem.first, row), _decision(problem.second, row)
    return Run(number, x, y, xi, from_history=True)


def _decision(space: Space, row: Values) -> Values:
    values: Values = {}
    for name in space.names:
        given, length = _cell(row, name), space.lengths.get(name)
        if length is None:
            values[name] = _value(space.elements[name], name, given)
        elif isinstance(given, str) or not hasattr(given, "__len__") or len(given) != length:
            raise OvsError(f"{name} must be a list of {length} values, not {reprlib.repr(given)}.")
        else:
            cells = zip(space.labels[space.columns[name]], given, strict=True)
            values[name] = [_value(space.elements[label], label, cell) for label, cell in cells]
    return values


def _value(variable: Variable, label: str, given: Any) -> Any:
    """A plain value of the variable's kind, though perhaps not one that it can take today."""
    if is_missing(given) or (isinstance(given, str) and not given and variable.encode("") is None):
        raise OvsError(f"The value of {label!r} is missing.")
    value = given.item() if hasattr(given, "item") else given
    if isinstance(variable, Choice) and not variable.ordered:
        if isinstance(value, str | int):
            return find_name(str(value), variable.values) or str(value)
    elif isinstance(value, int):
        return restored(variable, int(value))
    elif (number := as_number(value)) is not None and math.isfinite(number):
        return restored(variable, number)
    raise OvsError(f"{label} = {given!r} is not a value of {variable!r}.")
