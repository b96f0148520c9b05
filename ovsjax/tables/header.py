"""Finding the row of column names below any titles and export details."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from statistics import median_low

from ovsjax.capacity import MAX_COLUMNS
from ovsjax.tables.numerals import is_number

Row = list[str]

# Enough for a long preamble and for a sample of the data below it.
_ROWS_SEARCHED = 100
_ROWS_SAMPLED = 9


@dataclass(frozen=True)
class Header:
    """The row of names, and the signs that the file was split in the right way.

    ``cells`` includes empty ones, ``expected`` counts the names that the caller knows, and
    ``numeric_share`` is the share of the columns that hold numbers.
    """

    row: int
    names: Row
    cells: int
    expected: int
    numeric_share: float


def find_header(rows: Iterator[Row], expect: Collection[str]) -> Header | None:
    """The likeliest header among the first rows, counted from 1, or ``None`` without one."""
    filled = ((number, row) for number, row in enumerate(rows, 1) if "".join(row).strip())
    written = dict(islice(filled, _ROWS_SEARCHED))
    top = {number: _trimmed(row) for number, row in written.items()}
    if not top:
        return None
    sample = list(top.values())[-min(_ROWS_SAMPLED, len(top) // 3 + 1) :]
    numeric = _numeric_places(sample)
    widths = [_width(row) for row in sample]
    wanted = {name.casefold() for name in expect}
    candidates = [
        number
        for number in _above_data(top, numeric)
        if _width(top[number]) >= median_low(widths) and _has_names(top[number], numeric)
    ]
    if not candidates:
        return None

    def expected(number: int) -> int:
        return len(wanted & {cell.casefold() for cell in top[number]})

    def likelihood(number: int) -> tuple[int, ...]:
        row = top[number]
        fits = (expected(number), min(_width(row), max(widths)))
        if not numeric:  # Rows of data look like names too, so the first has to do.
            return fits
        block = sum(above not in top for above in range(1, number))
        return (*fits, block, len(set(row)) == len(row), not _is_prose(row[0]))

    best = max(candidates, key=likelihood)
    return Header(best, top[best], len(written[best]), expected(best), len(numeric) / max(widths))


def _trimmed(row: Row) -> Row:
    """Without stray spaces and empty cells at the end; one cell past the limit shows the excess."""
    cells = [cell.strip() for cell in row[: MAX_COLUMNS + 1]]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _width(row: Row) -> int:
    """Filled cells. The first counts even if empty, as pandas leaves it above its index."""
    return 1 + sum(map(bool, row[1:]))


def _numeric_places(rows: list[Row]) -> set[int]:
    places = [place for row in rows for place, cell in enumerate(row) if is_number(cell)]
    return {place for place in set(places) if 2 * places.count(place) >= len(rows)}


def _numbers_at(row: Row, places: set[int]) -> Row:
    return [cell for place, cell in enumerate(row) if place in places and is_number(cell)]


def _above_data(top: dict[int, Row], numeric: set[int]) -> Iterator[int]:
    """Rows up to the first two in succession with numbers. One alone may be "Version, 2"."""
    after_numbers = False
    for number, row in top.items():
        has_numbers = bool(numeric) and len(_numbers_at(row, numeric)) == len(numeric)
        if has_numbers and after_numbers:
            return
        after_numbers = has_numbers
        yield number


def _has_names(row: Row, numeric: set[int]) -> bool:
    """Whether text stands above the numbers, or else a count such as the hours of a day."""
    numbers = _numbers_at(row, numeric)
    if not numbers:
        return True
    return (
        len(numbers) > 2
        and all(cell.isdecimal() for cell in numbers)
        and all(int(right) == int(left) + 1 for left, right in pairwise(numbers))
        and not is_number(row[0])
    )


def _is_prose(cell: str) -> bool:
    return " " in cell or cell.endswith(":") or cell.startswith("#")
