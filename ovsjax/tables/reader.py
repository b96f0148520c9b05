"""From a file to a sheet: the rows of its main table, under their names."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.dtypes import StringDType

from ovsjax.capacity import MAX_COLUMNS, MAX_ROWS
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.tables.decoding import decode, log, read_bytes
from ovsjax.tables.frames import STORED_INDEX
from ovsjax.tables.layout import margins, workbook
from ovsjax.tables.layout.delimited import SPACES, split_text
from ovsjax.tables.layout.header import Header, Hints
from ovsjax.tables.layout.rows import Row, trimmed
from ovsjax.tables.missing import Missing, without_codes
from ovsjax.tables.names import ELEMENT, as_names, find_name, respell, stem
from ovsjax.tables.numerals import UNSAVED
from ovsjax.tables.sheet import DAY_OF_1970, Sheet

MAX_ELEMENTS = 30_000
"""Columns such as ``load[3]``, of which a whole list counts as one towards `MAX_COLUMNS`."""

# Rows are packed into arrays this many at a time. As Python strings they take five times the room,
# and more of them keep the garbage collector busy. A legend is sought in the last such chunk.
_CHUNK_ROWS = 300
_UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)?", re.IGNORECASE)
_QUOTED_LETTERS = 40


def read_sheet(
    path: str | os.PathLike[str],
    *,
    expect: Collection[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    names: Sequence[str] | None = None,
    use: Sequence[str] | None = None,
    skip: Sequence[str] = (),
    missing: Missing | None = None,
    wide: bool = False,
) -> Sheet:
    """Read the main table of a CSV, TSV or xlsx file.

    Args:
        path: The file.
        expect: Names that the caller knows of. They help to find the header, and a column that
            differs from one only in letter case takes its spelling. None has to be present.
        encoding: The text encoding, if the file leaves it open.
        decimal: The decimal mark, ``"."`` or ``","``, if the file leaves it open.
        header: The row of column names, counted from 1. By default it is found.
        names: A name for each column, in place of the header or for a table without one.
        use: The only columns to read.
        skip: Columns not to read.
        missing: Codes such as -9999 to read as empty cells, in all columns or by column name.
        wide: Whether to allow more than `MAX_COLUMNS` columns, as a table of runs may need.

    Raises:
        OvsError: If the file cannot be read or has no such table. The message names the row.
    """
    if decimal not in (None, ".", ","):
        raise OvsError(f"decimal must be '.' or ',', not {decimal!r}.")
    if not isinstance(path, str | os.PathLike):
        raise OvsError(f"A table file is named by its path, not by a {type(path).__name__}.")
    use, skip = None if use is None else as_names(use, "use"), as_names(skip, "skip")
    hints = _hints([*expect, *(use or ()), *skip], header, names)
    path = Path(path)
    data = read_bytes(path)
    if data.startswith(workbook.SIGNATURE):
        found, rows, day_of_1970 = workbook.split_workbook(data, path, hints)
        separator = None
    else:
        found, rows, separator = split_text(decode(data, path, encoding), path, hints)
        day_of_1970 = DAY_OF_1970
    del data
    found = _checked(found, hints, path, MAX_ELEMENTS if wide else MAX_COLUMNS)
    notes = [f"{_span(found.above)} above the table"] if found.above else []
    cells, numbers = _body(rows, found, path, notes, padded=separator != SPACES)
    if margins.ends_in_totals(cells):
        log.warning("%s, row %d: left out, since it holds totals.", path, numbers[-1])
        notes.append(f"the totals in row {numbers[-1]}")
        cells, numbers = cells[:-1], numbers[:-1]
    columns = _named_columns(cells, numbers, found, select(found.names, use, skip, str(path)), path)
    if separator is None:
        _require_saved_values(columns, numbers, path)
        columns = {name: workbook.with_midnights(column) for name, column in columns.items()}
    if missing is not None:
        columns = without_codes(columns, missing, path)
    return Sheet(
        path,
        dict(zip(respell(list(columns), hints.expect), columns.values(), strict=True)),
        numbers,
        decimal=decimal,
        usual_decimal="," if separator == ";" else ".",
        notes=(f"Left out of {path.name}: {'; '.join(notes)}.",) if notes else (),
        day_of_1970=day_of_1970,
    )


def select(
    names: Sequence[str], use: Sequence[str] | None, skip: Sequence[str], source: str
) -> list[bool]:
    """Which of ``names`` to read. A list's name stands for all of its elements."""
    known = list(dict.fromkeys([*names, *map(stem, names)]))
    stems = {stem(name).casefold() for name in names if stem(name) != name}

    def listed(wanted: Sequence[str]) -> list[bool]:
        found = {name: find_name(name, known) for name in wanted}
        for name in (
            name for name, match in found.items() if match is None and name.casefold() not in stems
        ):
            raise OvsError(f"{source} has no column {name!r}. {did_you_mean(name, known)}")
        lists = {name.casefold() for name in wanted}
        return [
            n in found.values() or (stem(n) != n and stem(n).casefold() in lists) for n in names
        ]

    kept = [True] * len(names) if use is None else listed(use)
    return [keep and not left for keep, left in zip(kept, listed(skip), strict=True)]


def _hints(expect: list[str], row: int | None, names: Sequence[str] | None) -> Hints:
    least = 1 if names is None else 0
    if row is not None and (
        isinstance(row, bool) or not isinstance(row, int | np.integer) or row < least
    ):
        raise OvsError(
            f"header is the number of the row of column names, counted from 1, not {row!r}. "
            "For a table without such a row, give names."
        )
    return Hints(expect, row, None if names is None else as_names(names, "names"))


def _checked(header: Header | None, hints: Hints, path: Path, most: int) -> Header:
    if header is None and hints.row:
        raise OvsError(f"{path}, row {hints.row}: it is empty, so it cannot be the header.")
    if header is None or not header.names:
        start = f" above the data that start in row {header.row + 1}" if header else ""
        raise OvsError(
            f"{path} has no row of column names{start}. Put a header there, or name the columns "
            "with the option names, or the header's row with the option header."
        )
    if hints.names is not None and len(hints.names) != header.cells and header.data_rows:
        raise OvsError(f"{path} has {header.cells} columns, but names lists {len(hints.names)}.")
    plain = sum(not ELEMENT.fullmatch(name) for name in header.names)
    if plain > most or len(header.names) > MAX_ELEMENTS:
        limit = most if plain > most else MAX_ELEMENTS
        raise OvsError(f"{path} has more than {limit} columns. Keep only those in use.")
    return header


def _body(
    rows: Iterator[Row], header: Header, path: Path, notes: list[str], *, padded: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The trimmed cells of the rows of data, and their numbers. Other rows get a note.

    ``padded`` says whether a short row lacks its last cells. Between spaces it may lack any.
    """
    width, last = len(header.names), header.row
    below = islice(rows, header.row, None)
    blocks, numbers = [np.empty((0, width), StringDType())], [np.empty(0, np.int64)]
    chunk = list(islice(below, _CHUNK_ROWS))
    for place in margins.unit_rows(chunk, header):
        notes.append(f"the units in row {last + place + 1} ({_quoted(chunk[place])})")
        chunk[place] = []
    while chunk:
        following = list(islice(below, _CHUNK_ROWS))
        if len(following) < _CHUNK_ROWS:
            chunk, following = chunk + following, []
        other = margins.next_table(chunk + following[:2], header)
        if other is not None:
            notes.append(f"another table from row {last + other + 1} on")
            chunk, following = chunk[:other], []
        if not following:
            start = margins.legend_start(chunk, header)
            legend = [last + p + 1 for p in range(start, len(chunk)) if trimmed(chunk[p])]
            if legend:
                notes.append(f"{_span(legend)} below the table ({_quoted(chunk[start])})")
            del chunk[start:]
        even = [
            row if len(row) == width else _fitted(row, width, number, path, padded=padded)
            for number, row in enumerate(chunk, last + 1)
        ]
        block = np.strings.strip(np.array(even, dtype=StringDType()).reshape(-1, width))
        filled = (block != "").any(axis=1)
        blocks.append(block if filled.all() else block[filled])
        numbers.append(last + 1 + np.flatnonzero(filled))
        last, chunk = last + len(chunk), following
        if last - header.row > MAX_ROWS:
            raise OvsError(f"{path} has more than {MAX_ROWS:,} rows. Use a random sample of them.")
    return np.concatenate(blocks), np.concatenate(numbers)


def _span(numbers: Sequence[int]) -> str:
    return f"row {numbers[0]}" if len(numbers) == 1 else f"rows {numbers[0]} to {numbers[-1]}"


def _quoted(row: Row) -> str:
    text = ", ".join(filter(None, trimmed(row)))
    return repr(text if len(text) <= _QUOTED_LETTERS else text[:_QUOTED_LETTERS] + "...")


def _fitted(row: Row, width: int, number: int, path: Path, *, padded: bool) -> Row:
    if not padded and 0 < len(row) < width:
        raise OvsError(
            f"{path}, row {number}: {len(row)} cells under {width} names, and spaces do not show "
            "which are missing. Write NaN in their place."
        )
    if "".join(row[width:]).strip():
        raise OvsError(
            f"{path}, row {number}: more cells than the {width} that the header names. "
            "Name every column, and put a value that holds the separator in quotation marks."
        )
    return row[:width] + [""] * (width - len(row))


def _named_columns(
    cells: np.ndarray, numbers: np.ndarray, header: Header, kept: list[bool], path: Path
) -> dict[str, np.ndarray]:
    """Columns by name, without empty unnamed ones and the row counter that pandas writes."""
    named: list[tuple[str, np.ndarray]] = []
    for place, (name, column) in enumerate(zip(header.names, cells.T, strict=True)):
        leading = not named and all(map(_UNNAMED.fullmatch, header.names[:place]))
        if not kept[place] or (STORED_INDEX.fullmatch(name) and np.strings.isdecimal(column).all()):
            continue
        if not _UNNAMED.fullmatch(name):
            named.append((name, column))
        elif (column == "").all() or (leading and np.strings.isdecimal(column).all()):
            continue
        elif leading:
            named.append(("index", column))
        else:
            raise OvsError(
                f"{path}, row {numbers[column != ''][0]}, column {place + 1}: a value in a column "
                f"without a name. Name the column in row {header.row}, or delete it."
            )
    for name, count in Counter(name for name, _ in named).items():
        if count > 1:
            raise OvsError(
                f"{path}, row {header.row}: {count} columns named {name!r}. Rename one, or leave "
                "them out with the option skip."
            )
    return dict(named)


def _require_saved_values(columns: dict[str, np.ndarray], numbers: np.ndarray, path: Path) -> None:
    for name, column in columns.items():
        for index in np.flatnonzero(np.strings.startswith(column, UNSAVED))[:1]:
            raise OvsError(
                f"{path}, row {numbers[index]}, column {name!r}: the formula "
                f"{column[index].removeprefix(UNSAVED)} has no saved value. Open the file in a "
                "spreadsheet and save it, so that it is calculated."
            )
