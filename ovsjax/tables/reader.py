"""From a file to a sheet: the rows below the header, under their names."""

import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.dtypes import StringDType

from ovsjax.capacity import MAX_COLUMNS, MAX_ROWS
from ovsjax.errors import OvsError
from ovsjax.tables import numerals, workbook
from ovsjax.tables.decoding import decode, log, read_bytes
from ovsjax.tables.delimited import split_text
from ovsjax.tables.header import Header, Row
from ovsjax.tables.names import respell
from ovsjax.tables.sheet import Sheet

# Rows are packed into arrays this many at a time. As Python strings they take five times the room.
_CHUNK_ROWS = 2000
_UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)?", re.IGNORECASE)
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|totale|totaal):?", re.IGNORECASE)
_TOTAL_ROUNDING = 0.01


def read_sheet(
    path: str | os.PathLike[str],
    *,
    expect: Collection[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> Sheet:
    """Read a CSV, TSV or xlsx file.

    ``expect`` holds names that the caller knows of. They help to find the header, and a column
    that differs from one only in letter case takes its spelling; none has to be present.
    ``encoding`` and ``decimal`` (``"."`` or ``","``) settle what the file leaves open.
    """
    if decimal not in (None, ".", ","):
        raise OvsError(f"decimal must be '.' or ',', not {decimal!r}.")
    path = Path(path)
    data = read_bytes(path)
    if data.startswith(workbook.SIGNATURE):
        header, rows = workbook.split_workbook(data, path, expect)
        separator = None
    else:
        header, rows, separator = split_text(decode(data, path, encoding), path, expect)
    if header is None:
        raise OvsError(f"{path} has no row of column names. Put one above the data.")
    if len(header.names) > MAX_COLUMNS:
        raise OvsError(f"{path} has more than {MAX_COLUMNS} columns. Keep only those in use.")
    cells, numbers = _body(rows, header, path)
    if _ends_in_totals(cells):
        log.warning("%s, row %d: left out, since it holds totals.", path, numbers[-1])
        cells, numbers = cells[:-1], numbers[:-1]
    columns = _named_columns(cells, numbers, header, path)
    return Sheet(
        path,
        dict(zip(respell(list(columns), expect), columns.values(), strict=True)),
        numbers,
        decimal=decimal,
        usual_decimal="," if separator == ";" else ".",
    )


def _body(rows: Iterator[Row], header: Header, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The trimmed cells of the rows that are not empty, and the numbers of those rows."""
    width, last = len(header.names), header.row
    below = islice(rows, header.row, None)
    blocks, numbers = [np.empty((0, width), StringDType())], [np.empty(0, np.int64)]
    while chunk := list(islice(below, _CHUNK_ROWS)):
        even = [
            row if len(row) == width else _fitted(row, width, number, path)
            for number, row in enumerate(chunk, last + 1)
        ]
        block = np.strings.strip(np.array(even, dtype=StringDType()))
        filled = (block != "").any(axis=1)
        blocks.append(block if filled.all() else block[filled])
        numbers.append(last + 1 + np.flatnonzero(filled))
        last += len(chunk)
        if last - header.row > MAX_ROWS:
            raise OvsError(f"{path} has more than {MAX_ROWS:,} rows. Use a random sample of them.")
    return np.concatenate(blocks), np.concatenate(numbers)


def _fitted(row: Row, width: int, number: int, path: Path) -> Row:
    if "".join(row[width:]).strip():
        raise OvsError(
            f"{path}, row {number}: more cells than the {width} that the header names. "
            "Name every column, and put a value that holds the separator in quotation marks."
        )
    return row[:width] + [""] * (width - len(row))


def _ends_in_totals(cells: np.ndarray) -> bool:
    """Whether the last row starts with a word for a total, and holds the sum of some column."""
    if len(cells) < 2 or not _TOTAL.fullmatch(next(filter(None, cells[-1].tolist()))):
        return False
    readings = (numerals.parse_all(column, mark) for column in cells.T for mark in ".,")
    return any(
        values[-1] and math.isclose(values[:-1].sum(), values[-1], rel_tol=_TOTAL_ROUNDING)
        for values in readings
    )


def _named_columns(
    cells: np.ndarray, numbers: np.ndarray, header: Header, path: Path
) -> dict[str, np.ndarray]:
    """Columns by name, without empty unnamed ones and the row counter that pandas writes."""
    named: list[tuple[str, np.ndarray]] = []
    for place, (name, column) in enumerate(zip(header.names, cells.T, strict=True), 1):
        if not _UNNAMED.fullmatch(name):
            named.append((name, column))
        elif (column == "").all() or (not named and np.strings.isdecimal(column).all()):
            continue
        elif not named:
            named.append(("index", column))
        else:
            raise OvsError(
                f"{path}, row {numbers[column != ''][0]}, column {place}: a value in a column "
                f"without a name. Name the column in row {header.row}, or delete it."
            )
    for name, count in Counter(name for name, _ in named).items():
        if count > 1:
            raise OvsError(f"{path}, row {header.row}: {count} columns named {name!r}. Rename one.")
    return dict(named)
