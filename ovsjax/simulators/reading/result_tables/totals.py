"""Telling the rows of a result table from its totals, and from titles that stand among them."""

import math
import re
import statistics
from collections.abc import Callable
from itertools import pairwise

from ovsjax.simulators.reading.result_tables.cells import Row, is_numeric, is_stamp, is_word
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
    for row in (data[-1], *(() if header else data[:1])):
        unlabelled = place > 0 and not row.cell(0) and is_numeric(row.cell(place))
        if unlabelled and len(data) > 2 and sum(not each.cell(0) for each in data) == 1:
            raise row.fault("has no first cell, so it could be data, headings or totals")
    if end == len(rows) and _ends_in_its_sum(data, place):
        raise data[-1].fault("holds the sum of the rows above, so it could be data or totals")
    return data


def _ends_in_its_sum(rows: list[Row], place: int) -> bool:
    """Whether the last row is that sum, and either has a name or stands apart from the others."""
    if len(rows) < 3 or not (values := _values(rows, place)):
        return False
    *above, last = values
    spacings = [below.line.number - row.line.number for row, below in pairwise(rows)]
    apart = len(rows[0].cells) == 1 and spacings[-1] > max(spacings[:-1])
    named = is_word(rows[-1].cell(0)) and not re.search(r"\d", rows[-1].cell(0))
    # Two small numbers often add up to a third, and one large number outweighs the rest.
    telling = sum(abs(value) > TOTAL_ROUNDING * abs(last) for value in above) > 2 - apart
    return (apart or named) and telling and math.isclose(math.fsum(above), last, rel_tol=_CHANCE)


def _values(rows: list[Row], place: int) -> list[float] | None:
    """The column, if it holds only plain numbers that can be added."""
    try:
        values = [float(row.cell(place).replace(",", ".")) for row in rows]
    except ValueError:
        return None
    return values if all(abs(value) < 1e300 for value in values) else None


def _is_total(rows: list[Row], index: int, place: int, *, counted: bool) -> bool:
    row = rows[index]
    label = next(filter(is_word, row.cells), "")
    if not is_total_label(label) or _PLAINLY_A_TOTAL.fullmatch(rows[0].cell(0)):
        return False
    if label != next(filter(None, row.cells)):  # It may be a remark on a row of data.
        return is_numeric(rows[0].cell(row.cells.index(label))) and place == 0
    if counted or _PLAINLY_A_TOTAL.fullmatch(label):
        return True
    return _sums_up(row, label, [r for r in rows[:index] if not is_total_label(r.cell(0))], place)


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
    if len(others) < 2 or not (found := _values([row, *others], place)):
        return False
    value, *values = found
    named = (
        statistic
        for word in _WORD.finditer(label)
        for words, statistic in _STATISTICS.items()
        if re.fullmatch(words, word[0], re.IGNORECASE)
    )
    return any(math.isclose(each(values), value, rel_tol=TOTAL_ROUNDING) for each in named)
