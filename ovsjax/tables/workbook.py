"""Rows of an Excel workbook, as the text that a CSV file would hold."""

import datetime
import io
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.tables.decoding import MAX_FILE_BYTES
from ovsjax.tables.header import Header, Row, find_header

SIGNATURE = b"PK\x03\x04"


def split_workbook(
    data: bytes, path: Path, expect: Collection[str]
) -> tuple[Header | None, Iterator[Row]]:
    """The header and rows of the first visible sheet with the most known names, and numbers."""
    tables = [
        (header, sheet)
        for sheet in _open(data, path).worksheets
        if sheet.sheet_state == "visible" and (header := find_header(_rows(sheet, path), expect))
    ]
    if not tables:
        return None, iter(())
    header, sheet = max(tables, key=lambda table: (table[0].expected, table[0].numeric_share > 0))
    return header, _rows(sheet, path)


def _open(data: bytes, path: Path) -> Any:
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
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise OvsError(
            f"{path} cannot be read as an Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _rows(sheet: Any, path: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut the table off.
    with _refusing_damage(path):
        for row in sheet.iter_rows(values_only=True):
            yield [_as_text(value) for value in row]


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    text = unicodedata.normalize("NFC", str(value))
    if isinstance(value, float) and text[-4:-3] == ".":
        return text + "0"  # A true number must never be taken for thousands, as 1.234 could be.
    return text
