"""Rows of a text file with spaces between its cells."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ovsjax.errors import OvsError
from ovsjax.tables.layout.header import ROWS_SEARCHED, Header, Hints, find_header
from ovsjax.tables.layout.rows import Row
from ovsjax.tables.numerals import is_number
from ovsjax.tables.series.spellings import is_date

# A cell is a word; or a word with its unit or its time of day; or words with single spaces.
_SPACED_CELLS = (
    re.compile(r'"[^"]*"|(?:^\s*[#%]\s+)?\S+'),
    re.compile(r'"[^"]*"|(?:^\s*[#%]\s+)?\S+(?: +[(\[][^)\]]*[)\]]|(?<=\d) \d\d?:\d\d\S*)?'),
    re.compile(r"\S+(?: \S+)*"),
)


def split_at_spaces(
    text: str, path: Path, hints: Hints, rival: Header | None, separator: str | None
) -> tuple[Header, Iterator[Row]] | None:
    """The header and every row, if spaces separate the cells of a table of numbers; else None.

    Args:
        text: The file's text.
        path: The file, for messages.
        hints: What the caller knows of the header.
        rival: The header under the likeliest other separator.
        separator: That separator; None if the file could only be one column.
    """
    if rival and separator and 1 < rival.shape.width <= len(rival.names) == rival.cells:
        return None
    readings = []
    for cells in _SPACED_CELLS:
        header = find_header(_spaced_rows(text, cells), hints)
        if not header or not header.data_rows or not header.shape.numeric:
            continue
        filled = filter(None, islice(_spaced_rows(text, cells), header.row, None))
        below = list(islice(filled, ROWS_SEARCHED))
        # Another separator has no place in the cells, unless it is a decimal comma.
        words = (cell for row in (header.names, *below[:2]) for cell in row if not is_number(cell))
        mixed = separator and any(separator in word for word in words)
        unit_alone = any(name.startswith(("(", "[")) for name in header.names)
        fits = len(header.names) == header.cells == header.shape.width > 1
        if fits and not mixed and not unit_alone:
            readings.append((header, below, cells))
    if not readings:
        return None
    header, below, cells = min(readings, key=lambda r: sum(len(row) != r[0].cells for row in r[1]))
    if not separator and rival and _is_one_column(below, header, rival, hints, path):
        return None
    names = [header.names[0].lstrip("#% \t") or header.names[0], *header.names[1:]]
    return replace(header, names=names), _spaced_rows(text, cells)


def _is_one_column(
    rows: list[Row], spaced: Header, whole: Header, hints: Hints, path: Path
) -> bool:
    """Whether the spaces are part of the cells, as in ``Zone 1``, ``1 May 2024`` or ``1 234``."""
    if hints.names is not None or whole.expected != spaced.expected:
        return whole.expected > spaced.expected and hints.names is None
    if not all(is_number(" ".join(row)) for row in rows):
        if any(is_date(" ".join(row)) for row in rows[:1]) and spaced.cells == 3:
            return True
        numbered = len(spaced.shape.numeric) == 1 and all("." not in row[-1] for row in rows)
        ragged = any(len(row) != spaced.cells for row in rows if row != spaced.names)
        alike = spaced.cells == 2 and len({row[0] for row in rows}) == 1
        return numbered and (alike or ragged)
    if any(len(row) != spaced.cells for row in rows) or not all(map(is_number, rows[0])):
        return True
    raise OvsError(
        f"{path}, row {spaced.row + 1}: {' '.join(rows[0])!r} could be one number or "
        f"{spaced.cells}. Name each column with the option names, or separate them by commas."
    )


def _spaced_rows(text: str, cells: re.Pattern[str]) -> Iterator[Row]:
    for line in io.StringIO(text):
        yield [cell.strip().strip('"') for cell in cells.findall(line)]
