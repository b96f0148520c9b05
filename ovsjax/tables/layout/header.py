"""Finding a file's main table, and its row of names, below titles, settings and other tables."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

from ovsjax.tables.layout.rows import (
    Row,
    Shape,
    counts_up,
    filled,
    is_remark,
    number_places,
    trimmed,
)
from ovsjax.tables.numerals import is_number

ROWS_SEARCHED = 300
"""Enough for a long preamble and for a sample of the data below it."""
CELLS_SEARCHED = 50_000
"""The search of a very wide file ends sooner, since each cell is tried as a number."""

_CREDIT = re.compile(r"(?i)(made|[a-z]+ed) (by|on|at|from|for|with)$")


@dataclass(frozen=True)
class Hints:
    """What the caller knows of the header.

    Attributes:
        expect: Names that some columns may have.
        row: The header's row, counted from 1; 0 if the data start in the first row.
        names: Names for all columns, in place of those in the file.
    """

    expect: Collection[str] = ()
    row: int | None = None
    names: Sequence[str] | None = None

    def known_in(self, row: Row) -> int:
        """How many of the expected names the row holds."""
        return len(self._folded & {cell.casefold() for cell in row})

    def fit(self, row: Row) -> bool:
        """Whether the row is a header by its names, even if some of them are numbers."""
        return self.known_in([cell for cell in row if not is_number(cell)]) > 1

    @cached_property
    def _folded(self) -> frozenset[str]:
        return frozenset(name.casefold() for name in self.expect)


@dataclass(frozen=True)
class Header:
    """The row of names, and the signs that the file was split in the right way.

    Attributes:
        row: The number of that row, or of the row above the data if there is none.
        names: The column names; none if the table has no header.
        cells: The number of cells in a row, empty ones included.
        expected: How many of the names the caller knows.
        shape: What the rows of data look like.
        data_rows: How many rows of data were seen.
        above: The numbers of the filled rows above the table.
    """

    row: int
    names: Row
    cells: int
    expected: int
    shape: Shape
    data_rows: int
    above: tuple[int, ...]

    @property
    def numeric_share(self) -> float:
        """The share of the columns that hold numbers."""
        return len(self.shape.numeric) / self.shape.widest


@dataclass
class _Block:
    """Rows with numbers that belong together, and the likely header among the rows above them."""

    after: int
    heading: Row | None
    rows: dict[int, Row] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """Cells below the first row. A bare list of names and values is settings, not a table."""
        rows = list(self.rows.values())
        if self.heading is None and all(len(row) == 2 and not is_number(row[0]) for row in rows):
            return 0
        return (len(rows) - 1) * max(map(len, rows)) + 1


def find_header(rows: Iterator[Row], hints: Hints) -> Header | None:
    """The header of the largest table that starts in the first rows; None for an empty file."""
    top, written = _first_rows(rows, hints.row or 0)
    if not top or (hints.row and hints.names is None and hints.row not in top):
        return None
    window = top if hints.row is None else {n: row for n, row in top.items() if n > hints.row}
    blocks = [block for block in _blocks(window, hints) if block.size]
    if blocks:
        main = max(reversed(blocks), key=lambda b: (hints.known_in(b.heading or []), b.size))
        window = {n: row for n, row in window.items() if main.after < n <= max(main.rows)}
        data = _usual(list(main.rows.values()))
    else:
        data = list((window or top).values())[-(len(window) // 3 + 1) :]
    shape = Shape.of(data)
    if blocks:  # A last column may be filled in only a few rows.
        shape = replace(shape, widest=max(map(filled, main.rows.values())))
    number = hints.row if hints.row is not None else _likeliest(window, shape, hints)
    if number is None:
        start = next(n for n, row in window.items() if row in data)
        number, names, cells = start - 1, [], written[start]
    else:
        names, cells = top.get(number, []), written.get(number, 0)
    above = tuple(n for n in top if n < number + (not names))
    if hints.names is not None:
        names, cells = list(hints.names), max(map(len, data))
    seen = len(main.rows) if blocks else 0
    return Header(number, names, cells, hints.known_in(names), shape, seen, above)


def _first_rows(rows: Iterator[Row], start: int) -> tuple[dict[int, Row], dict[int, int]]:
    """The first filled rows by number, and how many cells each was written with."""
    top, written, cells = {}, {}, 0
    numbered = ((n, row) for n, row in enumerate(rows, 1) if "".join(row).strip())
    for number, row in islice(numbered, start + ROWS_SEARCHED):
        top[number], written[number] = trimmed(row), len(row)
        cells += len(top[number]) * (number > start)
        if cells > CELLS_SEARCHED and len(top) > start + 10:
            break
    return top, written


def _blocks(top: dict[int, Row], hints: Hints) -> list[_Block]:
    blocks: list[_Block] = []
    between: dict[int, Row] = {}
    last = 0
    for number, row in top.items():
        first_count = counts_up(row) and (not blocks or number - 1 not in top)
        headed = bool(blocks and blocks[-1].heading) and number - 1 == last
        setting = is_remark(row) and not headed and not _fits_below(row, between)
        if not number_places(row) or first_count or setting or (not headed and hints.fit(row)):
            between[number] = row
            continue
        wide = {n: names for n, names in between.items() if filled(names) >= filled(row)}
        at = max(wide, key=lambda n: hints.known_in(wide[n]), default=None)
        if not blocks or _starts_a_table(blocks[-1], top, at, row, hints):
            blocks.append(_Block(last, None if at is None else top[at]))
        blocks[-1].rows[number] = row
        between, last = {}, number
    return blocks


def _fits_below(row: Row, above: dict[int, Row]) -> bool:
    """Whether a row that starts like a remark stands right below names for its cells."""
    names = next(reversed(above.values()), [])
    return len(names) == len(row) > 1 and not is_remark(names)


def _starts_a_table(
    block: _Block, top: dict[int, Row], at: int | None, row: Row, hints: Hints
) -> bool:
    """Whether ``row``, below possible names in row ``at``, is no longer part of ``block``.

    A row of data whose numbers are all mistyped looks like names too, so more must differ.
    """
    previous = next(reversed(block.rows.values()))
    if at is None:
        return block.heading is None and len(row) != len(previous)
    if block.heading is None:
        return True
    names = top[at]
    if hints.known_in(names) > hints.known_in(block.heading):
        return True
    if Shape.of(list(block.rows.values())).is_faulty_data(names):
        return False
    if len(names) != len(block.heading) and len(row) != len(previous):
        return True
    return at - 1 not in top and number_places(row) != number_places(previous)


def _usual(rows: list[Row]) -> list[Row]:
    """The rows of the commonest length."""
    lengths = Counter(map(len, rows))
    usual = max(lengths, key=lambda length: (lengths[length], length))
    return [row for row in rows if len(row) == usual]


def _likeliest(window: dict[int, Row], shape: Shape, hints: Hints) -> int | None:
    candidates: list[int] = []
    for number in _above_data(window, shape):
        row = window[number]
        numeric = shape.numbers_in(row) and not (counts_up(row) or hints.fit(row))
        if filled(row) < shape.width or numeric:
            continue
        under_names = bool(candidates and shape.numeric) and not hints.known_in(row)
        units = number - 1 in window and shape.is_units(row, clearly=True)
        if not (under_names and (units or shape.is_faulty_data(row))):
            candidates.append(number)

    def likelihood(number: int) -> tuple[int, ...]:
        row = window[number]
        fits = (hints.known_in(row), min(filled(row), shape.widest))
        if not shape.numeric:  # Rows of data look like names too, so the first has to do.
            return fits
        block = sum(above not in window for above in range(1, number))
        return (
            *fits,
            block,
            len(set(row)) == len(row),
            not _is_title(row, window.get(number + 1, []), shape),
        )

    return max(candidates, key=likelihood, default=None)


def _is_title(row: Row, below: Row, shape: Shape) -> bool:
    """Whether a row that could be the header is more likely a line of prose above it."""
    if is_remark(row) or _CREDIT.search(row[0]):
        return True
    # With one column of numbers beside text, the row below may be data with one bad cell.
    doubtful = len(shape.numeric) == 1 < shape.widest
    return " " in row[0] and not doubtful and not (len(below) > 1 and shape.is_units(below))


def _above_data(window: dict[int, Row], shape: Shape) -> Iterator[int]:
    """Rows up to the first two in succession with numbers. One alone may be "Version, 2"."""
    after_numbers = False
    for number, row in window.items():
        has_numbers = 0 < len(shape.numeric) == shape.numbers_in(row) and not is_remark(row)
        if has_numbers and after_numbers:
            return
        after_numbers = has_numbers
        yield number
