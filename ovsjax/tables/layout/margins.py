"""Rows at the edges of a table that are not data: units above them, a legend or totals below."""

import math
import re

import numpy as np

from ovsjax.tables import numerals
from ovsjax.tables.layout.header import Header
from ovsjax.tables.layout.rows import Row, filled, is_remark, number_places, trimmed

MOST_UNIT_ROWS = 3
TOTAL_ROUNDING = 0.01
"""A total may differ by this share from the sum of the rounded cells above it."""
TOTAL_WORDS = r"(?:grand )?totals?|sum|summe|gesamt|totale|totaal"

_TOTAL = re.compile(rf"({TOTAL_WORDS})\s*([(\[].*)?:?", re.IGNORECASE)
_SETTING = re.compile(r":$|^(sources?|notes?):", re.IGNORECASE)
_PROSE_WORDS = 3


def unit_rows(first: list[Row], header: Header) -> list[int]:
    """The places of the rows of units among the ``first`` rows below the header."""
    places: list[int] = []
    for place, row in enumerate(map(trimmed, first)):
        if not row:
            continue
        units = header.shape.is_units(row) or (places and header.shape.is_subheading(row))
        if not units or len(places) == MOST_UNIT_ROWS:
            break
        places.append(place)
    return places


def next_table(rows: list[Row], header: Header) -> int | None:
    """The place of another table's header: below an empty row, and with other columns."""
    if not header.shape.numeric:
        return None
    for place in (place for place, row in enumerate(rows[:-2], 1) if not any(row)):
        names, first = trimmed(rows[place]), trimmed(rows[place + 1])
        if filled(names) < 2 or number_places(names) or header.shape.is_faulty_data(names):
            continue
        other_width = len(names) == len(first) and len(names) != len(header.names)
        same_key = names[0] == header.names[0] and not set(names[1:]) & set(header.names)
        if number_places(first) and (
            same_key or (other_width and len(first) != header.shape.width)
        ):
            return place
    return None


def legend_start(last: list[Row], header: Header) -> int:
    """The place among the ``last`` rows of a file from which on none is data.

    A legend has to show itself at its start, as prose or by an empty row above it. A row that
    merely has bad cells stays in the table, and is refused there.
    """
    start = len(last)
    if not header.shape.numeric:
        return start
    for place in reversed(range(len(last))):
        row = trimmed(last[place])
        if not row:
            continue
        apart = place > 0 and not trimmed(last[place - 1])
        if _is_data(row, header, apart=apart):
            break
        below = trimmed(last[place + 1]) if place + 1 < len(last) else []
        if _opens_legend(row, below, header, apart=apart):
            start = place
    return start


def _is_data(row: Row, header: Header, *, apart: bool) -> bool:
    shape = header.shape
    if shape.shares_a_label(row):
        return True
    if is_remark(row) and not shape.remarks:
        # "#3" may be a name, so a full row is data unless its one number is a setting's value.
        setting = len(shape.numeric) == 1 and (apart or _SETTING.search(row[0]))
        return shape.numbers_in(row) == len(shape.numeric) and not setting
    numbers = shape.numbers_in(row)
    return numbers > 0 and (len(row) >= shape.width or 2 * numbers > len(shape.numeric))


def _opens_legend(row: Row, below: Row, header: Header, *, apart: bool) -> bool:
    shape = header.shape
    if is_remark(row) and not shape.remarks and not shape.is_faulty_data(row):
        return not numerals.is_missing(row[0])
    if shape.numbers_in(row) or shape.is_faulty_data(row):
        return False
    prose = len(row[0].split()) >= _PROSE_WORDS
    if not apart:
        # Where the first column holds names, a lone one may be a row whose numbers were forgotten.
        nameless = 0 in shape.numeric or any(place == 0 for place, _ in shape.labels)
        return prose and nameless and filled(row) < shape.width
    if row[0].casefold() in (name.casefold() for name in header.names):
        return True
    if len(row) == filled(row) == shape.width:
        return prose and (0 in shape.numeric or bool(shape.labels))
    return prose or bool(below)


def ends_in_totals(cells: np.ndarray) -> bool:
    """Whether the last row starts with a word for a total, and holds the sum of some column."""
    if len(cells) < 2 or not _TOTAL.fullmatch(next(filter(None, cells[-1].tolist()))):
        return False
    readings = (numerals.parse_all(column, mark) for column in cells.T for mark in ".,")
    return any(
        values[-1] and math.isclose(np.nansum(values[:-1]), values[-1], rel_tol=TOTAL_ROUNDING)
        for values in readings
    )
