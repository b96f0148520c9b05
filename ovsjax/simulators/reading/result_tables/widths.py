"""Making sure that each cell of a result table stands under its own heading."""

import re
from itertools import pairwise

from ovsjax.simulators.reading.result_tables.cells import (
    SPACES,
    Row,
    filled_width,
    is_numeric,
    is_stamp,
    is_word,
)
from ovsjax.simulators.reading.result_tables.start import SKIP_HINT, Layout
from ovsjax.simulators.reading.result_tables.totals import NAMES_THINGS

_NAMES_A_COUNTER = re.compile(
    r"(?i)(t|i|n|k|no|nr|index|time|hour|day|month|year|step|iter|iteration|cycle|period)s?\b"
)
_PADDED_DECIMALS = re.compile(r"[-+]?\d*\.\d*0([eEdD][-+]?\d+)?")


def under_headings(rows: list[Row], layout: Layout) -> list[Row]:
    """The rows, without a first cell that has no heading.

    Raises:
        NotFoundError: For a row with too many or too few cells.
    """
    header = layout.header
    if header is None:
        _refuse_a_numeric_title(rows, layout.place)
    elif layout.separator == SPACES and all(len(r.cells) == len(header.cells) + 1 for r in rows):
        if not _starts_with_row_names(header, rows):
            raise rows[0].fault(
                f"has {len(rows[0].cells)} cells under {len(header.cells)} headings, and either "
                "the first or the last could be the extra one. Give `column` as a number"
            )
        return [Row(row.line, row.cells[1:]) for row in rows]
    model = (header or rows[0]).cells
    width = filled_width(model)
    sparse = header is not None and layout.separator != SPACES and _is_sparse(rows, width, layout)
    for row in rows:
        if not any(row.cells):
            raise row.fault("is a row of empty cells")
        if (len(row.cells) < width and not sparse) or filled_width(row.cells) > len(model):
            other = f", as line {rows[0].line.number} has" if header is None else ""
            raise row.fault(f"has {len(row.cells)} cells, not {width}{other}")
    return rows


def _is_sparse(rows: list[Row], width: int, layout: Layout) -> bool:
    """Whether the last columns are reported less often, as daily ones are beside hourly ones.

    Such a table starts with short rows. One that was cut off ends with one.
    """
    widths = [len(row.cells) for row in rows]
    if len(rows) < 3 or not widths[0] == widths[1] < width <= max(widths):
        return False
    ended = layout.body[-1].number > rows[-1].line.number
    return min(widths) == widths[0] and (widths[-1] >= width or ended)


def _starts_with_row_names(header: Row, rows: list[Row]) -> bool:
    """Whether the cell with no heading is the first, as R and pandas write their row names."""
    firsts, seconds = [row.cells[0] for row in rows], [row.cells[1] for row in rows]
    if header.line.text.startswith('"') and all(row.line.text.startswith('"') for row in rows):
        return True
    if all(map(is_stamp, firsts + seconds)) or _is_indented_past(header, rows):
        return True
    if not all(is_numeric(row.cells[-1]) for row in rows):
        return False
    heading = header.cells[0]
    if NAMES_THINGS.search(heading):  # Its values are words or whole numbers, so they come second.
        repeated = len(set(firsts)) < len(firsts) and all(map(str.isdecimal, seconds))
        return all(map(is_word, seconds)) or (repeated and all(map(is_word, firsts)))
    if all(map(is_word, firsts)):
        return len(set(firsts)) == len(firsts)
    if firsts not in ([str(n + start) for n in range(len(rows))] for start in (0, 1)):
        return False
    if _NAMES_A_COUNTER.match(heading) and not _counts(seconds):
        return False
    # R, which counts from 1, writes no zeros at the end of a number.
    return firsts[0] == "0" or not any(_PADDED_DECIMALS.fullmatch(c) for r in rows for c in r.cells)


def _is_indented_past(header: Row, rows: list[Row]) -> bool:
    """Whether the headings start right of each first cell, and end where the last cell does."""
    text = header.line.text.rstrip()
    indent = len(text) - len(text.lstrip())
    return all(
        row.line.text.find(row.cells[0]) + len(row.cells[0]) <= indent
        and len(row.line.text.rstrip()) - len(row.cells[-1]) < len(text)
        for row in rows
    )


def _counts(cells: list[str]) -> bool:
    """Whether the cells are stamps, or numbers that rise from 0 or 1, or one by one."""
    try:
        values = [float(cell) for cell in cells]
    except ValueError:
        return all(map(is_stamp, cells))
    steps = [after - before for before, after in pairwise(values)]
    return all(step > 0 for step in steps) and (values[0] <= 1 or set(steps) == {1})


def _refuse_a_numeric_title(rows: list[Row], place: int) -> None:
    """A whole number above a column of fixed decimals may be a size, a heading or a case number."""
    first, below = rows[0], [row.cell(place) for row in rows[1:]]
    if len(below) < 2 or not first.cell(place).isdecimal() or not all("." in c for c in below):
        return
    whole = all(map(str.isdecimal, first.cells))
    sizes = whole and str(len(below)) in first.cells
    case = is_word(first.cell(0)) and first.cell(place) != "0"
    # pandas heads its columns 0, 1, ... if they have no names. A time of 0 may start data.
    places = first.cells == list(map(str, range(max(len(first.cells), 2))))
    places &= len(first.cells) > 2 or not _counts([row.cell(0) for row in rows])
    if places or ((sizes or case) and any(map(_PADDED_DECIMALS.fullmatch, below))):
        raise first.fault(f"could be data, or a title or headings. {SKIP_HINT}")
