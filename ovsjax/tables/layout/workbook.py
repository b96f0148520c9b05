"""Rows of an Excel workbook, as the text that a CSV file would hold."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.tables.decoding import MAX_FILE_BYTES
from ovsjax.tables.layout.header import Header, Hints, find_header
from ovsjax.tables.layout.rows import Row
from ovsjax.tables.numerals import UNSAVED

SIGNATURE = b"PK\x03\x04"


_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?")


def split_workbook(
    data: bytes, path: Path, hints: Hints
) -> tuple[Header | None, Iterator[Row], int]:
    """The header and rows of the first visible sheet with the most known names, and numbers.

    The third result is the number of 1 January 1970 in the workbook's count of days.
    """
    values = _open(data, path, data_only=True)
    with _refusing_damage(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.namelist()
        computed = any(_FORMULA.search(archive.read(p)) for p in parts if "worksheets/" in p)
        books = (archive.read(part) for part in parts if part.endswith("workbook.xml"))
        stale = any(map(_NEVER_CALCULATED.search, books))
    formulas = _open(data, path, data_only=False) if computed else None

    def rows(sheet: Any) -> Iterator[Row]:
        return _rows(sheet, formulas and formulas[sheet.title], path, stale=stale)

    tables = [
        (header, sheet)
        for sheet in values.worksheets
        if sheet.sheet_state == "visible" and (header := find_header(rows(sheet), hints))
    ]
    day_of_1970 = (datetime.datetime(1970, 1, 1) - values.epoch).days
    if not tables:
        return None, iter(()), day_of_1970
    header, sheet = max(
        tables, key=lambda t: (bool(t[0].names), t[0].expected, t[0].numeric_share > 0)
    )
    return header, rows(sheet), day_of_1970


def with_midnights(column: np.ndarray) -> np.ndarray:
    """A column of times in one format: a midnight is written as a day only if all of them are."""
    days = np.strings.str_len(column) == len("2000-01-01")
    times = column[~days & (column != "")]
    if not (days.any() and len(times) and _MOMENT.fullmatch(times[0])):
        return column
    return np.array(
        [f"{c} 00:00:00" if _DAY.fullmatch(c) else c for c in column.tolist()], column.dtype
    )


def _open(data: bytes, path: Path, *, data_only: bool) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise OvsError(
            f"Reading {path} needs openpyxl: pip install 'ovsjax[xlsx]', or save it as CSV."
        ) from None
    with _refusing_damage(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles, which play no part here.
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES // 2**20} MB")
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise OvsError(
            f"{path} cannot be read as an Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _rows(sheet: Any, formulas: Any, path: Path, *, stale: bool) -> Iterator[Row]:
    """``formulas`` is the same sheet with its formulas in place of their values, if it has any."""
    sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut the table off.
    with _refusing_damage(path):
        if formulas is None:
            for row in sheet.iter_rows(values_only=True):
                yield [_as_text(value) for value in row]
            return
        formulas.reset_dimensions()
        for row, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
            yield [_computed(*cells, stale=stale) for cells in zip(row, written, strict=True)]


def _computed(cell: Any, written: Any, *, stale: bool) -> str:
    """A script that writes formulas saves no value, or a 0 with a request to calculate."""
    unsaved = (cell.value is None and cell.data_type == "n") or (stale and cell.value == 0)
    if written.data_type == "f" and unsaved:
        return UNSAVED + str(getattr(written.value, "text", written.value))
    return _as_text(cell.value)


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    text = unicodedata.normalize("NFC", str(value))
    if isinstance(value, float) and text[-4:-3] == ".":
        return text + "0"  # A true number must never be taken for thousands, as 1.234 could be.
    return text
