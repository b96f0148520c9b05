"""From the text of a result table to the numbers in one of its columns."""

import math
import re
from collections.abc import Iterator

from ovsjax.simulators.reading.numbers import NotFoundError, whole_number
from ovsjax.simulators.reading.result_tables.body import body_rows
from ovsjax.simulators.reading.result_tables.cells import DECIMAL_COMMA, Row, lines_of
from ovsjax.simulators.reading.result_tables.start import by_heading, by_place
from ovsjax.simulators.reading.result_tables.totals import without_totals
from ovsjax.simulators.reading.result_tables.widths import under_headings
from ovsjax.tables.numerals import OTHER_MARK, parse, proven_mark

_ROWS_SAMPLED = 200
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_column(
    text: str, column: str | int, *, skip: int = 0, unit: str | None = None
) -> list[float]:
    """The numbers under the heading ``column``, or in that place counted from 1.

    Args:
        text: The file's text, with ``\\n`` line ends.
        column: The heading or the place.
        skip: The number of lines to pass over at the top.
        unit: The unit that may follow each number.

    Raises:
        NotFoundError: If there is no such column, or a line is faulty or ambiguous.
    """
    lines = [line for line in lines_of(text) if line.number > skip]
    layout = by_place(lines, column) if isinstance(column, int) else by_heading(lines, column)
    rows = body_rows(layout)
    if not rows:
        raise NotFoundError(f"its column {column!r} has no rows")
    rows = under_headings(without_totals(rows, layout.place, layout.header), layout)
    return list(_numbers(rows, layout.place, layout.separator, column, unit))


def _refuse_rival_marks(rows: list[Row], cells: list[str], column: str | int) -> None:
    """``1.234`` may be 1234 if its column does not say, and the others have decimal commas."""
    if any(map(proven_mark, cells)):
        return
    marks = {proven_mark(cell) for row in rows[:_ROWS_SAMPLED] for cell in row.cells}
    for row, cell in zip(rows, cells, strict=True):
        if "." in cell and math.isfinite(parse(cell, ",")) and marks - {None} == {","}:
            raise row.fault(f"has {cell!r} in column {column!r}, beside decimal commas")


def _numbers(
    rows: list[Row], place: int, separator: str, column: str | int, unit: str | None
) -> Iterator[float]:
    cells = [row.cell(place) for row in rows]
    commas = list(filter(DECIMAL_COMMA.fullmatch, cells))
    decimal_comma = separator == ";" or not all(map(_COULD_BE_THOUSANDS.fullmatch, commas))
    # Only a cell with both marks, such as 1,234.5, shows which of them groups the thousands.
    marks = {proven_mark(cell) for cell in cells if "," in cell and "." in cell} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    if separator == ";":
        _refuse_rival_marks(rows, cells, column)
    for row, cell in zip(rows, cells, strict=True):
        where = f"has {cell!r} in column {column!r}"
        if mark and math.isfinite(grouped := parse(cell, mark)) and not cell.endswith("%"):
            yield grouped
            continue
        if (commas and decimal_comma and "." in cell) or (mark and OTHER_MARK[mark] in cell):
            raise row.fault(f"{where}, which has both decimal points and commas")
        try:
            written = cell.replace(",", ".") if decimal_comma else cell
            value = whole_number(written, label=str(column), unit=unit)
        except NotFoundError as error:
            raise row.fault(f"{where}: {error}") from None
        if value is None:
            raise row.fault(f"{where}, not a plain number")
        yield value
