"""Where a result table starts: at the header that names a column, or at its first row of data."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ovsjax.errors import did_you_mean
from ovsjax.simulators.reading.numbers import NotFoundError, is_placeholder
from ovsjax.simulators.reading.result_tables.cells import (
    COMMENT_MARKS,
    SEPARATORS,
    SPACES,
    Line,
    Row,
    filled_width,
    is_datum,
    is_numeric,
    is_spoilt,
    is_stamp,
    is_word,
    separator_of,
    split,
    without_brackets,
)
from ovsjax.tables import find_name

SKIP_HINT = "If it is a title, give the output `skip`, the number of lines above the table"

_LINES_SAMPLED = 200
_ALSO_HEADINGS = ("err", "error", "Err", "Error")
_ANY_SEPARATOR = re.compile(r"[\s;|,()\[\]\"]+")


class Layout(NamedTuple):
    """How a table is laid out.

    Attributes:
        header: The row of headings, if the column was named by one.
        separator: What stands between cells.
        place: The column's place among the cells, from 0.
        above: The lines above `body`.
        body: The lines below the header, or from the first row of data on.
    """

    header: Row | None
    separator: str
    place: int
    above: list[Line]
    body: list[Line]


def by_heading(lines: list[Line], column: str) -> Layout:
    """The table under the first line that has ``column`` as a cell, and data below it."""
    content = [line for line in lines if _says_something(line)]
    for index, line in enumerate(content):
        if column.casefold() not in line.text.casefold():
            continue
        following = [
            each for each in content[index + 1 : index + _LINES_SAMPLED] if not each.is_marked
        ]
        fitting = [
            (misfit, header, separator, name)
            for header, separator in _headers(line.text.lstrip().lstrip(COMMENT_MARKS))
            if (name := find_name(column, header)) is not None
            and (misfit := _misfit(header, following[:2], separator)) is not None
        ]
        if not fitting:
            continue
        _, header, separator, name = min(fitting, key=lambda reading: reading[0])
        if header.count(name) > 1:
            raise NotFoundError(f"its line {line.number} has two columns named {name!r}")
        end = lines.index(line) + 1
        return Layout(Row(line, header), separator, header.index(name), lines[:end], lines[end:])
    for line in content[:_LINES_SAMPLED]:
        if any(find_name(column, header) for header, _ in _headers(line.text)):
            raise NotFoundError(
                f"its line {line.number} names the column {column!r}, but the lines below it are "
                "not rows of numbers with a cell for each heading"
            )
    headings = next(_headers(content[0].text))[0] if content else []
    hint = f". {did_you_mean(column, headings)[:-1]}" if headings else ", being empty"
    raise NotFoundError(f"it has no column {column!r}{hint}")


def by_place(lines: list[Line], column: int) -> Layout:
    """The table whose usual rows have a number in the ``column``-th cell.

    Raises:
        NotFoundError: If the line above the first such row could be a row of data too.
    """
    place = column - 1
    numeric = (line for line in lines if not line.is_marked and _holds_a_number(line))
    sample = [line for line, _ in zip(numeric, range(_LINES_SAMPLED), strict=False)]
    separator = separator_of(sample)
    rows = [Row(line, split(line.text, separator)) for line in lines if _says_something(line)]
    data = [row for row in rows if not row.line.is_marked and is_numeric(row.cell(place))]
    if not data:
        raise NotFoundError(f"it has no numbers in column {column}")
    # Of two equally common forms, the one that starts with a number is that of the data.
    forms = Counter(_form(row) for row in data[:_LINES_SAMPLED])
    usual = max(forms, key=lambda form: (forms[form], not form[1], form[0]))
    first = next(row for row in data if _form(row) == usual)
    data = data[data.index(first) :]
    for row in reversed(rows[: rows.index(first)]):
        if _could_be_data(row, data, place):
            if is_word(row.cell(0)) and not usual[1]:
                raise row.fault(f"({row.line.text.strip()!r:.60}) is ambiguous. {SKIP_HINT}")
            first = row
        elif not row.line.is_marked:
            break
    start = lines.index(first.line)
    while start and separator in lines[start - 1].text.strip(" ") and _is_gap(lines[start - 1]):
        start -= 1
    return Layout(None, separator, place, lines[:start], lines[start:])


def _says_something(line: Line) -> bool:
    return not line.is_rule and not _is_gap(line)


def _is_gap(line: Line) -> bool:
    return not line.text.strip(" \t\f\v\xa0;|,")


def _holds_a_number(line: Line) -> bool:
    return any(map(is_numeric, _ANY_SEPARATOR.split(line.text)))


def _form(row: Row) -> tuple[int, bool]:
    return len(row.cells), is_word(row.cell(0))


def _could_be_data(row: Row, data: list[Row], place: int) -> bool:
    """Whether a line above the rows of ``data`` is one of them, perhaps with a faulty cell."""
    first, cell, key = data[0], row.cell(place), row.cell(0)
    if row.line.is_marked and not is_placeholder(key):
        return False
    words = sum(map(is_word, row.cells)) - sum(map(is_word, first.cells))
    if len(row.cells) == len(first.cells):
        if is_numeric(cell):
            return True
        lost = not cell or (is_placeholder(cell) and cell not in _ALSO_HEADINGS)
        spoilt = words <= 1 and is_spoilt(cell)
        if (spoilt or (lost and words <= 0)) and is_word(key) == is_word(first.cell(0)):
            return True
    elif is_numeric(cell):
        return words <= 0 or not is_word(key) or is_word(first.cell(0))
    elif all(map(is_placeholder, row.cells)):  # Fields that overflow run together; so do banners.
        return len(row.line.text.rstrip()) == len(first.line.text.rstrip())
    if is_stamp(key):
        return is_stamp(first.cell(0)) and len(key) == len(first.cell(0))
    if not (is_numeric(key) and is_numeric(first.cell(0))):
        return False
    if key == str(len(data)) and words <= 0 and len(row.cells) < len(first.cells):
        return False  # It counts the rows.
    try:  # Times and counters rise, so a title such as "2024 results" is not their first.
        before, start, end = (float(each.cell(0)) for each in (row, first, data[-1]))
    except ValueError:
        return True
    in_step = math.isclose((start - before) * (len(data) - 1), end - start) and end > start
    return in_step or (words <= 1 and not start < min(before, end))


def _headers(text: str) -> Iterator[tuple[list[str], str]]:
    """The ways to split a header. The last is a table of one column, with spaces in its heading."""
    for separator in filter(text.__contains__, SEPARATORS):
        yield split(text, separator), separator
    yield split(text, SPACES), SPACES
    yield re.split(r"\s{2,}|\t", text.strip()), SPACES
    yield re.split(r"\s+(?![\s(\[])", text.strip()), SPACES
    yield without_brackets(text).split(), SPACES
    yield split(text, "\t"), "\t"


def _misfit(header: list[str], following: list[Line], separator: str) -> bool | None:
    """Whether the rows below have another width than ``header``; None if it is only a title."""
    rows = [split(line.text, separator) for line in following]
    if not rows:
        return False
    if not any(is_datum(cell) for cells in rows for cell in cells):
        return None
    if any(map(is_numeric, header)) and len(header) == 2 and not any(map(is_numeric, rows[0])):
        return None  # A setting and its value, above the true header.
    apart = abs(len(rows[0]) - len(header))
    sparse = separator != SPACES and 1 < len(rows[0]) < len(header)
    if len(rows) > 1 and len(rows[0]) == len(rows[1]) and apart > 1 and not sparse:
        return None
    return separator == SPACES and filled_width(rows[-1]) != filled_width(header)
