"""Rows of a text file whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from ovsjax.capacity import MAX_ROWS
from ovsjax.errors import OvsError
from ovsjax.tables.layout.header import Header, Hints, find_header
from ovsjax.tables.layout.rows import Row
from ovsjax.tables.layout.spaced import split_at_spaces

_SEPARATORS = "\t;,|"
SPACES = " "
"""Stands for runs of white space."""
_ONE_COLUMN = "\x1f"  # A separator that no file holds.
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_LINE = re.compile(r".*\n|.+")
# Titles and empty rows may add to the lines of a table that is itself within the limit.
_SPARE_LINES = 1000


def split_text(text: str, path: Path, hints: Hints) -> tuple[Header | None, Iterator[Row], str]:
    """The header, every row of the file, and the separator."""
    if text.count("\n") > MAX_ROWS + _SPARE_LINES:
        raise OvsError(f"{path} has more than {MAX_ROWS:,} rows. Use a random sample of them.")
    if re.search(rf"(?m)^.{{{min(csv.field_size_limit(), len(text) + 1)}}}", text):
        csv.field_size_limit(len(text))  # An exported output may be a long list in one cell.
    if declared := _DECLARATION.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    separator = declared[1] if declared else _likeliest_separator(text, path, hints)
    header = find_header(_rows(text, separator, path), hints)
    other = None if separator == _ONE_COLUMN else separator
    if not declared and (spaced := split_at_spaces(text, path, hints, header, other)):
        return *spaced, SPACES
    return header, _rows(text, separator, path), separator


def _likeliest_separator(text: str, path: Path, hints: Hints) -> str:
    """The one that gives a header with the known names, and most numbers below it."""
    found = {
        separator: header
        for separator in filter(text.__contains__, _SEPARATORS)
        if (header := find_header(_rows(text, separator, path), hints)) and header.cells > 1
    }
    whole = find_header(_rows(text, _ONE_COLUMN, path), hints)
    # Lines that are numbers as they stand are one column, and their commas are decimal marks.
    if whole and whole.data_rows and (hints.names is None or len(hints.names) == 1):
        found = {
            s: h
            for s, h in found.items()
            if h.names and hints.names is None and h.data_rows >= whole.data_rows
        }
    most = max((header.data_rows for header in found.values()), default=0)

    def merit(separator: str) -> tuple[float, ...]:
        header = found[separator]
        fits = hints.names is None or header.cells == len(hints.names)
        large = 2 * header.data_rows > most
        return (fits, header.expected, large, bool(header.names), header.numeric_share, -header.row)

    return max(found, key=merit, default=_ONE_COLUMN)


def _rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from (line[0] for line in _LINE.finditer(text))
        ended = True

    number = 0
    try:
        for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if ended:  # The reader asks past the last line only from within quotes.
                raise csv.Error("the file ends within it")
            number += 1
            yield row
    except csv.Error as error:
        raise OvsError(
            f"{path}, row {number + 1}: a cell does not end ({error}). Close its quotation mark."
        ) from None
