"""Earlier runs, in whatever form the user has them, as checked `Run` records."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from ovsjax.capacity import MAX_BUDGET
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import Choice, Problem, Run
from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space
from ovsjax.simulators.outcome import Outcome, as_number, failure
from ovsjax.storage.export import column_names, guard, own_column, unguard
from ovsjax.tables import Sheet, find_name, read_sheet

Rows = list[tuple[str, Any]]
"""Each record, after the words that say where it stands."""

_OUTCOME_WORDS = ("cost", "status", "reason")
_STATUSES = ("", "ok", "failed", "pending")
_TRUTHS = {"true": True, "false": False, "1": True, "0": False}


def read_history(problem: Problem, source: Any) -> list[Run]:
    """The finished runs in ``source``: records, a data frame, a dict of columns or a file.

    A record is a `Run`, a dict with ``x``, ``y``, ``xi`` and ``cost``, or a flat dict as in an
    exported row. One without a cost is a failed run, and a pending one is left out.
    """
    names = column_names(problem)
    headings = {word: own_column(word, names) for word in _OUTCOME_WORDS}
    runs: list[Run] = []
    for place, record in _rows(problem, source, headings):
        try:
            row = _flat(record, headings)
            if (outcome := _outcome(row, headings)) is not None:
                runs.append(_run(problem, len(runs), row, outcome))
        except OvsError as error:
            raise OvsError(f"{place}: {error} Mend that run, or leave it out.") from None
    return runs


def _rows(problem: Problem, source: Any, headings: dict[str, str]) -> Rows:
    if source is None:
        return []
    if isinstance(source, str | os.PathLike):
        return _file_rows(problem, source, headings)
    if hasattr(source, "to_dict"):
        source = source.to_dict("records")
    elif isinstance(source, Mapping):
        source = _transposed(source)
    if not isinstance(source, Iterable):
        raise OvsError(
            "history must be a list of runs such as result.runs, a data frame or the path of a "
            f"CSV file, not {type(source).__name__}."
        )
    records = list(source)
    _limit(len(records))
    return [(f"history[{index}]", record) for index, record in enumerate(records)]


def _transposed(columns: Mapping[str, Any]) -> list[Values]:
    try:
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    except (TypeError, ValueError):
        raise OvsError(
            "As history, a dict must hold equally long columns. Put a single run in a list."
        ) from None


def _limit(count: int) -> None:
    if count > MAX_BUDGET:
        raise OvsError(f"The history has {count:,} runs; the limit is {MAX_BUDGET:,}. Use fewer.")


def _file_rows(problem: Problem, path: str | os.PathLike[str], headings: dict[str, str]) -> Rows:
    variables = problem.first.variables | problem.second.variables
    kinds = {
        name: type(variable.values[0]) if isinstance(variable, Choice) else float
        for name, variable in variables.items()
    }
    kinds |= {**problem.scenarios.kinds, headings["cost"]: float}
    optional = [headings["status"], headings["reason"]]
    sheet = read_sheet(path, expect=[*map(guard, kinds), *optional])
    _limit(len(sheet))
    kinds |= {name: str for name in optional if name in sheet}
    required = {*variables, *problem.scenarios.features}
    columns = {
        name: _column(sheet, guard(name), kind, allow_empty=name not in required)
        for name, kind in kinds.items()
    }
    places = (f"{sheet.path}, row {number}" for number in sheet.rows)
    return list(zip(places, _transposed(columns), strict=True))


def _column(sheet: Sheet, name: str, kind: type, *, allow_empty: bool) -> list[Any]:
    if kind in (str, bool):
        texts = [unguard(text) for text in sheet.text(name).tolist()]
        return texts if kind is str else [_TRUTHS.get(text.lower(), text) for text in texts]
    numbers = sheet.numbers(name, allow_empty=allow_empty).tolist()
    if kind is float:
        return numbers
    # Seeds and serial numbers have more digits than a float keeps.
    texts = sheet.text(name).tolist()
    return [
        int(text) if text.removeprefix("-").isdecimal() else number
        for text, number in zip(texts, numbers, strict=True)
    ]


def _flat(record: Any, headings: dict[str, str]) -> Values:
    """A record as one row of an export."""
    if isinstance(record, Run):
        record = asdict(record)
    if not isinstance(record, Mapping):
        raise OvsError(f"A run must be a Run or a dict, not {record!r}.")
    if not all(isinstance(record.get(part), Mapping) for part in ("x", "y", "xi")):
        return {str(name).strip(): value for name, value in record.items()}
    outcome = {heading: record[word] for word, heading in headings.items() if word in record}
    return {**record["x"], **record["y"], **record["xi"], **outcome}


def _cell(row: Values, name: str) -> Any:
    found = name if name in row else find_name(name.strip(), row)
    if found is None:
        raise OvsError(f"There is no value for {name!r}. {did_you_mean(name, row)}")
    return row[found]


def _remark(row: Values, heading: str) -> str:
    """An optional text, where a data frame has NaN for none."""
    value = row.get(find_name(heading, row) or heading)
    return value if isinstance(value, str) else ""


def _outcome(row: Values, headings: dict[str, str]) -> Outcome | None:
    status = _remark(row, headings["status"]).strip().lower()
    if status not in _STATUSES:
        raise OvsError(f"The status {status!r} is not ok, failed or pending.")
    if status == "pending":
        return None
    given = _cell(row, headings["cost"])
    cost = math.nan if given is None else as_number(given)
    if cost is None:
        raise OvsError(f"The cost {given!r} is not a number.")
    if status != "failed" and math.isfinite(cost):
        return Outcome(cost)
    if status == "ok":
        raise OvsError("The status is ok, but there is no cost.")
    return failure(_remark(row, headings["reason"]) or "the history gives no cost")


def _run(problem: Problem, number: int, row: Values, outcome: Outcome) -> Run:
    scenario = {name: _cell(row, name) for name in problem.scenarios.names}
    (xi,) = problem.scenarios.from_records([scenario]).records()
    x, y = _decision(problem.first, row), _decision(problem.second, row)
    return outcome.settle(Run(number, x, y, xi, from_history=True))


def _decision(space: Space, row: Values) -> Values:
    values = {name: _cell(row, name) for name in space.names}
    for name, variable in space.variables.items():
        if isinstance(variable, Choice) and isinstance(values[name], str) and not variable.ordered:
            values[name] = find_name(values[name], variable.values) or values[name]
    return space.check(values)
