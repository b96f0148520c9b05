"""Telling the rows of a result table from its totals, and from titles that stand among them."""

import math
import re
import statistics
from collections.abc import Callable
from itertools import pairwise

from ovsjax.simulators.reading.result_tables.cells import (
    Row,
    is_datum,
    is_numeric,
    is_stamp,
    is_word,
)
from ovsjax.simulators.reading.result_tables.start import SKIP_HINT
from ovsjax.tables.layout.margins import TOTAL_ROUNDING, TOTAL_WORDS

NAMES_THINGS = re.compile(
    r"(?i)(?<![a-z])(id|name|label|code|tag|node|junction|link|pipe|bus|zone|site|station|"
    r"item|part|case|element|component)s?(?![a-z])"
)
"""Matches the heading of a column of identifiers, in which numbers and words may alternate."""

_STATISTICS: dict[str, Callable[[list[float]], float]] = {
    rf"{TOTAL_WORDS}|sub-?totals?|all|overall|annual|year": math.fsum,
    r"mean|average|avg": statistics.fmean,
    r"median": statistics.median,
    r"max|maximum|peak": max,
    r"min|minimum": min,
}
# With no word to confirm it, a sum must fit so closely that chance is unlikely.
_CHANCE = 1e-4
_WORD = re.compile(rf"(?i)(?<![^\W_])({'|'.join(_STATISTICS)})(?![^\W_])")
_PLAINLY_A_TOTAL = re.compile(rf"(?i)({TOTAL_WORDS}|sub-?totals?|mean|average)\s*([(\[].*)?:?")


def is_total_label(cell: str) -> bool:
    """Whether the cell holds a word such as "total" or "mean"."""
    return bool(_WORD.search(cell))


def without_totals(rows: list[Row], place: int, header: Row | None) -> list[Row]:
    """The rows of data, without those of totals at the end.

    Raises:
        NotFoundError: For any other row that is labelled unlike the data, such as a subtotal.
    """
    ordered = sum(is_numeric(row.cell(0)) or is_stamp(row.cell(0)) for row in rows)
    named = sum(is_word(row.cell(0)) and not is_total_label(row.cell(0)) for row in rows)
    # In a column of times or counters, no word belongs. Among names, any word may.
    counted = ordered >= max(named, 1) and not (header and NAMES_THINGS.search(header.cell(0)))
    end = len(rows)
    while end > 1 and _is_total(rows, end - 1, place, counted=counted):
        end -= 1
    data = rows[:end]
    for index, row in enumerate(data):
        key = row.cell(0)
        # No title stands below a header, so a first row there may be named "start".
        opening = header is not None and index == 0 and row.cell(place) != "1"
        odd = counted and not key[:1].isdigit() and not (opening and not is_total_label(key))
        if is_word(key) and place > 0 and (odd or _is_inner_total(data, index, place)):
            advice = f". {SKIP_HINT}" if index == 0 and header is None else ""
            raise row.fault(
                f"starts with {key!r}, unlike the rows of data, so it is ambiguous{advice}"
            )
        if label := _later_label(row, rows[0], place):
            raise row.fault(f"is labelled {label!r}, so it could be data or a subtotal")
    for row in (data[-1], *(() if header else data[:1])):
        unlabelled = place > 0 and not row.cell(0) and is_numeric(row.cell(place))
        if unlabelled and len(data) > 2 and sum(not each.cell(0) for each in data) == 1:
            raise row.fault("has no first cell, so it could be data, headings or totals")
    if end == len(rows) > 2 and (sign := _sign_of_totals(data, place)):
        raise data[-1].fault(f"{sign} the rows above, so it could be data or totals")
    return data


def _sign_of_totals(rows: list[Row], place: int) -> str | None:
    """What suggests that the last row holds totals, although no known word says so."""
    *others, row = rows
    spacings = [below.line.number - each.line.number for each, below in pairwise(rows)]
    apart = spacings[-1] > max(spacings[:-1])
    # A name of its own, or an empty cell where all other rows have a value.
    named = any(
        not re.search(r"\d|^[A-Za-z]$", cell)
        and all(other.cell(column) != cell for other in others)
        for column, cell in enumerate(row.cells)
        if column != place and not is_datum(cell)
    )
    if values := _values(rows, place):
        *above, last = values
        alone = apart and len(row.cells) == 1
        # Two small numbers often add up to a third, and one large number outweighs the rest.
        telling = sum(abs(value) > TOTAL_ROUNDING * abs(last) for value in above) > 2 - alone
        if (alone or named) and telling and math.isclose(math.fsum(above), last, rel_tol=_CHANCE):
            return "holds the sum of"
    return "stands apart from" if apart and named and len(rows) > 3 else None


def _values(rows: list[Row], place: int) -> list[float] | None:
    """The column, if it holds only plain numbers that can be added."""
    try:
        values = [float(row.cell(place).replace(",", ".")) for row in rows]
    except ValueError:
        return None
    return values if all(abs(value) < 1e300 for value in values) else None


def _is_total(rows: list[Row], index: int, place: int, *, counted: bool) -> bool:
    row = rows[index]
    label = next(filter(None, row.cells), "")
    if not is_total_label(label) or _PLAINLY_A_TOTAL.fullmatch(rows[0].cell(0)):
        return bool(_later_label(row, rows[0], place))
    if counted or _PLAINLY_A_TOTAL.fullmatch(label):
        return True
    return _sums_up(row, label, rows[:index], place)


def _later_label(row: Row, first: Row, place: int) -> str | None:
    """A label for totals past the row's first cell, as in ``2024,Total,10``.

    Among numbers any such word is one. In a column of text, "peak" may be a remark on data, and so
    may any word right of the values, unless they come first.
    """
    for column, cell in enumerate(row.cells[1 : place or None], 1):
        if not cell[-1:].isdigit() and is_total_label(cell):
            usual = first.cell(column)
            plain = _PLAINLY_A_TOTAL.fullmatch(cell) and not is_total_label(usual)
            if plain or is_numeric(usual) or is_stamp(usual):
                return cell
    return None


def _is_inner_total(rows: list[Row], index: int, place: int) -> bool:
    """Whether a named row is the sum of the rows since the last such row, or of all others."""
    label = rows[index].cell(0)
    if not is_total_label(label):
        return False
    start = index
    while start and not is_total_label(rows[start - 1].cell(0)):
        start -= 1
    if start < index and re.search(r"(?i)sub-?total", label):
        return True
    return _sums_up(rows[index], label, rows[start:index] if index else rows[1:], place)


def _sums_up(row: Row, label: str, others: list[Row], place: int) -> bool:
    """Whether the row's value is the statistic of ``others`` that its label names."""
    others = [other for other in others if not is_total_label(other.cell(0))]
    fewest = 1 if re.search(r"(?i)total", label) else 2
    # Every statistic of zeros is zero, which proves nothing.
    if len(others) < fewest or not any(found := _values([row, *others], place) or []):
        return False
    value, *values = found
    named = (
        statistic
        for word in _WORD.finditer(label)
        for words, statistic in _STATISTICS.items()
        if re.fullmatch(words, word[0], re.IGNORECASE)
    )
    return any(
        math.isclose(each(values), value, rel_tol=0 if each in (min, max) else TOTAL_ROUNDING)
        for each in named
    )
