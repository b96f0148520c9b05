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
    r"(?i)(t|i|n|k|no|nr|index|time|hour|day|month|year|step|iter|iteration|cycle|period|"
    r"stage|mode)s?\b"
)
_ANY_VALUE = ("t", "time", "i", "k")
_TITLE = re.compile(r"(?i)(case|run|scenario|trial|job|table|page|version|step|iteration):?")
_PADDED_DECIMALS = re.compile(r"[-+]?\d*\.\d*0([eEdD][-+]?\d+)?")


def under_headings(rows: list[Row], layout: Layout) -> list[Row]:
    """The rows, without a first cell that has no heading.

    Raises:
        NotFoundError: For a row with too many or too few cells.
    """
    header = layout.header
    if header is None:
        if len(rows) > 2 and _could_be_a_title(rows, layout.place):
            raise rows[0].fault(f"could be data, or a title or headings. {SKIP_HINT}")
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

    Such a table starts with a short row, and has more. One that was cut off ends with one.
    """
    widths = [len(row.cells) for row in rows]
    if not min(widths) == widths[0] < max(widths) or widths.count(widths[0]) < 2:
        return False
    return widths[-1] >= width or layout.body[-1].number > rows[-1].line.number


def _starts_with_row_names(header: Row, rows: list[Row]) -> bool:
    """Whether the cell with no heading is the first, as R and pandas write their row names."""
    firsts, seconds = [row.cells[0] for row in rows], [row.cells[1] for row in rows]
    if header.line.text.startswith('"') and all(row.line.text.startswith('"') for row in rows):
        return True
    if all(map(is_stamp, firsts + seconds)) or _is_indented_past(header, rows):
        return True
    if not all(is_numeric(row.cells[-1]) for row in rows):
        return False
    heading, named = header.cells[0], all(map(is_word, firsts))
    if named and len(set(firsts)) < len(firsts):  # Names with a space, such as "Zone 1".
        return all(map(str.isdecimal, seconds))
    if NAMES_THINGS.search(heading):  # Its values are words, so they come second.
        return all(map(is_word, seconds))
    whole = not any("." in cell for cell in seconds)
    if named:  # Under "month", the names are the months.
        return whole or not _NAMES_A_COUNTER.match(heading) or heading.lower() in _ANY_VALUE
    counts = _counts(seconds) and (whole or heading.lower() in _ANY_VALUE)
    if _NAMES_A_COUNTER.match(heading) and not counts:
        return False
    if firsts not in ([str(n + start) for n in range(len(rows))] for start in (0, 1)):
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


def _could_be_a_title(rows: list[Row], place: int) -> bool:
    """Whether the first row may be a case's number, the table's size, or numeric headings."""
    first, below = rows[0], [row.cell(place) for row in rows[1:]]
    key, *others = first.cells or [""]
    if _TITLE.fullmatch(key) and all(row.cell(0) != key for row in rows[1:]):
        return True
    if not first.cell(place).isdecimal() or not all("." in cell for cell in below):
        return False
    padded = any(map(_PADDED_DECIMALS.fullmatch, below))
    if is_word(key):
        years = len(others) > 1 and all(map(str.isdecimal, others)) and _counts(others)
        return first.cell(place) != "0" and (padded or years)
    if not all(map(str.isdecimal, first.cells)):
        return False
    # A time of 0 may start data, and a counter may start anywhere.
    counted = bool(others) and _counts([row.cell(0) for row in rows])
    # pandas heads its columns 0, 1, ... if they have no names.
    if first.cells == list(map(str, range(max(len(first.cells), 2)))):
        return len(first.cells) > 2 or not counted
    size = str(len(below))
    return (padded and size in first.cells) or (key == size and not counted)
