"""Which lines below a result table's header are rows of data."""

import re
from itertools import chain, dropwhile, pairwise

from ovsjax.simulators.reading.numbers import is_placeholder
from ovsjax.simulators.reading.result_tables.cells import (
    COMMENT_MARKS,
    SPACES,
    Line,
    Row,
    is_datum,
    is_numeric,
    is_spoilt,
    is_stamp,
    is_word,
    split,
)
from ovsjax.simulators.reading.result_tables.start import Layout
from ovsjax.simulators.reading.result_tables.totals import is_total_label

_LONG_STROKE = re.compile(r"[-=_\u2500-\u257f]{3}")
_DASHES_IN_CELLS = re.compile(r"-[ \t]*[ \t,;][ \t]*-")


def body_rows(layout: Layout) -> list[Row]:
    """The rows of data and of totals. A row that has lost its values is kept, to be refused."""
    rows = [Row(line, split(line.text, layout.separator)) for line in layout.body]
    # A long listing repeats its header on each page.
    known = {line.text.strip() for line in layout.above if line.is_rule or layout.header is None}
    headings = layout.header.cells if layout.header else None
    rows = [
        row
        for row in rows
        if row.cells != headings
        and not (row.line.text.strip() in known and (row.line.is_rule or _is_heading(row)))
    ]
    plain = (row for row in rows if _is_plain_data(row))
    overflowed = (row for row in rows if _is_data(row) and all(map(is_datum, row.cells)))
    model = next(chain(plain, overflowed), None)
    _refuse_another_header(rows, layout)
    rows = [row for row in rows if not _is_comment(row, model)]
    rows = _without_rules(rows, headed=layout.header is not None)
    rows = _without_empty_lines(rows, layout, model)
    if layout.header and rows and _holds_units(rows[0], layout.place, model):
        rows = [row for row in rows if row.cells != rows[0].cells]
    return rows


def _is_heading(row: Row) -> bool:
    return any(map(is_word, row.cells)) and not any(map(is_numeric, row.cells))


def _refuse_another_header(rows: list[Row], layout: Layout) -> None:
    """Where a header is written as a comment, a second one would pass for a remark."""
    if layout.header is None or not layout.header.line.is_marked:
        return
    headings, place = layout.header.cells, layout.place
    for row, below in pairwise(dropwhile(lambda row: not _is_plain_data(row), rows)):
        if row.line.is_marked:
            cells = split(row.line.text.lstrip().lstrip(COMMENT_MARKS), layout.separator)
            other = len(cells) == len(headings) and cells[place] != headings[place]
            if other and cells[0] == headings[0] and _is_plain_data(below):
                raise row.fault(f"starts another table, with {cells[place]!r} in that column")


def _is_plain_data(row: Row) -> bool:
    return not row.line.is_marked and any(map(is_numeric, row.cells))


def _is_comment(row: Row, model: Row | None) -> bool:
    """Whether a line that starts like a comment is one. ``model`` is a row of data."""
    if not row.line.is_marked:
        return False
    key = row.cell(0)
    alike = model is not None and all(
        len(row.cells) == len(model.cells) and is_word(cell) == is_word(other)
        for cell, other in zip(row.cells[1:] or [""], model.cells[1:] or [""], strict=False)
    )
    if is_placeholder(key) and key != "*" and key.strip("#"):
        return not alike and any(map(is_word, row.cells))  # *** a banner ***
    if is_placeholder(key):
        return not (alike and model and len(row.cells) == len(model.cells))
    if alike and model and is_word(model.cell(0)) and len(key) > 1 and len(row.cells) > 1:
        raise row.fault(f"starts with {key!r}, so it could be a comment or a row of data")
    return model is not None or not re.match(r"#\d", key)  # All rows may be named #1, #2, ...


def _without_rules(rows: list[Row], *, headed: bool) -> list[Row]:
    """Dashes are a rule unless they could be a row of missing values, as ``-,-`` could."""
    data = [index for index, row in enumerate(rows) if _is_data(row)]
    first, last = (data[0], data[-1]) if data else (0, 0)
    kept: list[Row] = []
    rules: set[str] = set()
    for index, row in enumerate(rows):
        text = row.line.text.strip()
        is_rule = text in rules
        if row.line.is_rule and not is_rule:
            outside = not first < index < last
            long = _LONG_STROKE.search(text) and (outside or not _DASHES_IN_CELLS.search(text))
            underline = headed and index == 0 and (len(row.cells) > 1 or "--" in text)
            is_rule = bool(long or underline or "-" not in text or "+" in text)
            if is_rule and "--" in text:
                rules.add(text)
        if not is_rule:
            kept.append(row)
    return kept


def _is_data(row: Row) -> bool:
    return any(map(is_numeric, row.cells)) and not is_total_label(row.cell(0))


def _without_empty_lines(rows: list[Row], layout: Layout, model: Row | None) -> list[Row]:
    """Empty lines are passed over, unless they are how a row of missing values is written."""
    while rows and not rows[-1].line.text:
        rows = rows[:-1]
    filled = [row.line.number for row in rows if any(row.cells)]
    double_spaced = len(filled) > 1 and all(b - a == 2 for a, b in pairwise(filled))
    if layout.header and len(filled) == 2:
        double_spaced &= filled[0] - layout.header.line.number == 2
    lone = model is not None and len(model.cells) == 1 and not double_spaced
    ruled = {line.number + 1 for line in layout.body if line.is_rule} if lone else ()
    kept = []
    for row, following in pairwise([*rows, None]):
        assert row is not None
        if not any(row.cells):
            if row.line.number in ruled or (following and is_total_label(following.cell(0))):
                continue
            inside = following is not None and bool(row.line.text.strip(" ") == "")
            if not (_has_empty_cells(row.line, layout.separator, model) or (lone and inside)):
                continue
        kept.append(row)
    return kept


def _has_empty_cells(line: Line, separator: str, model: Row | None) -> bool:
    if '"' in line.text or separator != SPACES:
        return '"' in line.text or separator in line.text
    if model is None or model.line.text != " ".join(model.cells):
        return False
    return len(model.cells) > 1 and line.text == " " * (len(model.cells) - 1)


def _holds_units(row: Row, place: int, model: Row | None) -> bool:
    """Whether the first row gives units. A dash is one beside others, and not beside a name."""
    cell = row.cell(place)
    if any(is_numeric(each) or is_stamp(each) for each in row.cells):
        return False
    if cell in ("-", "--"):
        named = model is not None and is_word(model.cell(0)) and row.cell(0)[:1].isalnum()
        return any(map(is_word, row.cells)) and not named
    # Units stand above numbers. With a word only where the data have names, it may be data.
    alike = model is not None and all(
        is_word(each) == is_word(model.cell(column))
        for column, each in enumerate(row.cells)
        if column != place
    )
    return bool(cell) and not is_datum(cell) and not (alike and is_spoilt(cell))
