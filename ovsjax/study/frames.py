"""Findings as pandas data frames with flat columns."""

from collections.abc import Mapping, Sequence
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Run
from ovsjax.storage.exchange.export import FIDELITY, OWN_WORDS, output_column, own_column, spread
from ovsjax.tables.names import stem


def labels_of(table: Any) -> set[Any]:
    """The names in a dict, a named tuple, a data frame or its row, a `Table`, or a list of them."""
    if hasattr(table, "_fields"):
        return set(table._fields)
    if isinstance(table, list | tuple):
        return {label for row in table for label in labels_of(row)}
    if hasattr(table, "keys"):
        return set(table.keys())
    return set(getattr(table, "column_names", getattr(table, "columns", ())))


def as_frame(rows: Sequence[Mapping[str, Any]]) -> Any:
    """A pandas data frame of ``rows``, with a column for each element of a list.

    Raises:
        OvsError: If pandas is not installed.
    """
    try:
        import pandas
    except ImportError:
        raise OvsError("to_frame() needs pandas: pip install pandas.") from None
    return pandas.DataFrame([spread(row) for row in rows])


def runs_frame(runs: Sequence[Run]) -> Any:
    """A row for each run, under the headings of an export."""
    rows, has_levels = [], any(run.fidelity for run in runs)
    for run in runs:
        inputs = run.x | run.y | run.xi
        number, *outcome = own = [own_column(word, list(inputs)) for word in OWN_WORDS]
        level = {own_column(FIDELITY, list(inputs)): run.fidelity} if has_levels else {}
        taken = {stem(name).casefold() for name in (*inputs, *own, *level)}
        outputs = {
            output_column(name, taken): value
            for name, value in (run.outputs or {}).items()
            if name != "cost" or value != run.cost
        }
        ending = dict(zip(outcome, (run.cost, run.status, run.reason), strict=True))
        rows.append({number: run.id} | inputs | level | ending | outputs)
    return as_frame(rows)
