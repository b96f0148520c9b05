"""From a file's bytes to its text, in whatever encoding an editor or a spreadsheet saved it."""

import codecs
import locale
import logging
import re
import unicodedata
from pathlib import Path

from ovsjax.errors import OvsError

MAX_FILE_BYTES = 2**30

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1\x15": "a Parquet file",
    b"PK\x03\x04": "a zip archive",
    b"%PDF-": "a PDF file",
    b"SQLite format 3": "an SQLite database",
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# Western words have an accent here and there. Whole words outside ASCII are another script.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff]{4}")
_CODE_FENCE = re.compile(r"\A\s*```\w*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)
_INVISIBLE = ("\ufeff", "\u200b", "\x00", "\x1a")

log = logging.getLogger("ovsjax")


def read_text(path: Path) -> str:
    """The text of a file, with ``\\n`` line ends and composed accents."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path, *, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file of at most ``limit`` bytes."""
    try:
        if path.stat().st_size > limit:
            raise OvsError(f"{path} is larger than the limit of {limit // 2**20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise OvsError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Decode by ``encoding``, else the byte-order mark, else as UTF-8 or a Windows code page."""
    for signature, kind in _BINARY_FORMATS.items():
        if data.startswith(signature):
            raise OvsError(f"{path} is {kind}, not text. Save a table as CSV or .xlsx.")
    encoding = encoding or _marked_encoding(data)
    text = _decode_as(data, path, encoding) if encoding else _decode_unmarked(data, path)
    for character in _INVISIBLE:
        text = text.replace(character, "")
    text = unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
    fenced = _CODE_FENCE.match(text)
    return fenced[1] if fenced else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows by the zero half of each ASCII character.
    start = data[:64]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return None


def _decode_as(data: bytes, path: Path, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise OvsError(f"Unknown encoding {encoding!r}. Use a name such as 'cp1251'.") from None
    except UnicodeError as error:
        raise OvsError(f"{path} is not {encoding} text ({error}). Save it as UTF-8.") from None


def _decode_unmarked(data: bytes, path: Path) -> str:
    """UTF-8, with any other bytes taken from the code page of this Windows, or the Western one."""
    text = data.decode("utf-8", "surrogateescape")
    if data.isascii() or not (stray := _STRAY_BYTES.search(text)):
        return text
    local = locale.getencoding().lower()
    if local.startswith("cp") and local != "cp65001":
        return _decode_as(data, path, local)
    foreign = _OTHER_SCRIPT.search(text)
    line = text.count("\n", 0, (foreign or stray).start()) + 1
    mend = "Save it as UTF-8, or for a table other than history give an encoding such as 'cp1251'."
    if foreign:
        raise OvsError(f"{path}, line {line}: the text is not UTF-8 or Windows-1252. {mend}")
    log.warning("%s, line %d: not UTF-8, so read as Windows-1252. Wrong? %s", path, line, mend)
    return _STRAY_BYTES.sub(
        lambda run: _decode_as(run[0].encode("utf-8", "surrogateescape"), path, "cp1252"), text
    )
