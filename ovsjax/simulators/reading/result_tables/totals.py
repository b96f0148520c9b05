"""Telling the rows of a result table from its totals, and from titles that stand among them."""

import math
import re
import statistics
from collections.abc import Callable

from ovsjax.simulators.reading.result_tables.cells import Row, is_numeric, is_stamp, is_word
from ovsjax.simulators.reading.result_tables.start import SKIP_HINT
from ovsjax.tables.margins import TOTAL_ROUNDING, TOTAL_WORDS

NAMES_THINGS = re.compile(
    r"(?i)(?<![a-z])(id|name|label|code|tag|node|junction|link|pipe|bus|zone|site|station|"
    r"item|part|case|element|component)s?(?![a-z])"
)
"""Matches the heading of a column of identifiers, in which numbers and words may alternate."""

_STATISTICS: dict[str, Callable[[list[float]], float]] = {
    rf"{TOTAL_WORDS}|sub-?totals?|all|overall|annual": math.fsum,
    r"mean|average|avg": statistics.fmean,
    r"median": statistics.median,
    r"max|maximum|peak": max,
    r"min|minimum": min,
}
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
        odd = is_word(key) and place > 0 and (counted or _is_inner_total(data, index, place))
        if odd:
            advice = f". {SKIP_HINT}" if index == 0 and header is None else ""
            raise row.fault(
                f"starts with {key!r}, unlike the rows of data, so it is ambiguous{advice}"
            )
    for row in (data[-1], *(() if header else data[:1])):
        unlabelled = place > 0 and not row.cell(0) and is_numeric(row.cell(place))
        if unlabelled and len(data) > 2 and sum(not each.cell(0) for each in data) == 1:
            raise row.fault("has no first cell, so it could be data, headings or totals")
    return data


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
    try:
        value, *values = (float(each.cell(place).replace(",", ".")) for each in (row, *others))
    except ValueError:
        return False
    named = (
        statistic
        for word in _WORD.finditer(label)
        for words, statistic in _STATISTICS.items()
        if re.fullmatch(words, word[0], re.IGNORECASE)
    )
    if len(values) < 2 or not all(abs(each) < 1e300 for each in values):
        return False
    return any(math.isclose(each(values), value, rel_tol=TOTAL_ROUNDING) for each in named)
