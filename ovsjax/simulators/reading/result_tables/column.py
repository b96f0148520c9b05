"""From the text of a result table to the numbers in one of its columns."""

import re
from collections.abc import Iterator

from ovsjax.simulators.reading.numbers import NotFoundError, whole_number
from ovsjax.simulators.reading.result_tables.body import body_rows
from ovsjax.simulators.reading.result_tables.cells import DECIMAL_COMMA, Row, lines_of
from ovsjax.simulators.reading.result_tables.start import by_heading, by_place
from ovsjax.simulators.reading.result_tables.totals import without_totals
from ovsjax.simulators.reading.result_tables.widths import under_headings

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


def _numbers(
    rows: list[Row], place: int, separator: str, column: str | int, unit: str | None
) -> Iterator[float]:
    commas = [row.cell(place) for row in rows if DECIMAL_COMMA.fullmatch(row.cell(place))]
    decimal_comma = separator == ";" or not all(map(_COULD_BE_THOUSANDS.fullmatch, commas))
    for row in rows:
        cell = row.cell(place)
        where = f"has {cell!r} in column {column!r}"
        if commas and decimal_comma and "." in cell:
            raise row.fault(f"{where}, which has both decimal points and commas")
        try:
            written = cell.replace(",", ".") if decimal_comma else cell
            value = whole_number(written, label=str(column), unit=unit)
        except NotFoundError as error:
            raise row.fault(f"{where}: {error}") from None
        if value is None:
            raise row.fault(f"{where}, not a plain number")
        yield value
