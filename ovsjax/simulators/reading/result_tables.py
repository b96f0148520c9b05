"""One column of numbers from a table that a program wrote.

This is stricter than `ovsjax.tables`, which reads what people save. Only a row of totals is
passed over at the end: any other may be a row of data that was cut off.
"""

import csv
import re
from collections.abc import Iterator

from ovsjax.errors import did_you_mean
from ovsjax.simulators.reading.printed import NotFoundError, whole_number
from ovsjax.tables import find_name

# None stands for runs of white space. A comma comes late, since it may be the decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", None)
_COMMENT_MARKS = "#%!*"
_RULE = re.compile(r"[-=+|:,;\s]*")
_OPEN_CELL = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
# What Fortran and spreadsheets write in place of a number. It starts like a comment, but is data.
_NO_NUMBER = re.compile(r"\*\*|\*[,;|]|#([A-Z/0]+[!?]|N/A\b|IND\b|INF\b)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

Line = tuple[int, str]
"""A line's number in the file, and its text."""


def read_column(text: str, column: str | int) -> list[float]:
    """The numbers under the heading ``column``, or in that place counted from 1."""
    lines = [line for line in _lines(text) if not _RULE.fullmatch(line[1])]
    find = _by_place if isinstance(column, int) else _by_heading
    header, separator, place, below = find(lines, column)  # type: ignore[arg-type]
    rows = [
        (number, cells)
        for number, line in below
        if not _is_comment(line) and (cells := _split(line, separator)) != header
    ]
    if rows and _holds_units(rows[0][1], place):
        rows = rows[1:]
    while len(rows) > 1 and _is_summary(rows[-1][1]) and not _is_summary(rows[0][1]):
        rows.pop()
    if not rows:
        raise NotFoundError(f"its column {column!r} has no rows")
    # R's write.table gives the column of row names no heading.
    if header and separator is None and all(len(cells) == len(header) + 1 for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    width = _filled_width(header or rows[0][1])
    for number, cells in rows:
        if len(cells) < width or _filled_width(cells) > len(header or rows[0][1]):
            raise NotFoundError(f"its line {number} has {len(cells)} cells, not {width}")
    written = [(number, cells[place]) for number, cells in rows]
    return list(_numbers(written, separator, column))


def _lines(text: str) -> Iterator[Line]:
    """The lines, of which a cell in quotation marks may span several."""
    held: Line | None = None
    for number, line in enumerate(text.split("\n"), 1):
        whole = (held[0], f"{held[1]} {line}") if held else (number, line)
        held = whole if whole[1].count('"') % 2 and _OPEN_CELL.search(whole[1]) else None
        if held is None:
            yield whole
    if held is not None:
        raise NotFoundError(f"its line {held[0]} opens a quotation that is never closed")


def _by_heading(lines: list[Line], column: str) -> tuple[list[str], str | None, int, list[Line]]:
    for index, (number, line) in enumerate(lines):
        if column.casefold() not in line.casefold():
            continue
        for header, separator in _readings(line.lstrip(_COMMENT_MARKS)):
            name = find_name(column, header)
            if name is None or not _fits(lines[index + 1 : index + 3], header, separator):
                continue
            if header.count(name) > 1:
                raise NotFoundError(f"its line {number} has two columns named {name!r}")
            return header, separator, header.index(name), lines[index + 1 :]
    headings = next(_readings(lines[0][1]))[0] if lines else []
    hint = f". {did_you_mean(column, headings)[:-1]}" if headings else ", being empty"
    raise NotFoundError(f"it has no column {column!r}{hint}")


def _by_place(lines: list[Line], column: int) -> tuple[list[str], str | None, int, list[Line]]:
    for index, (_, line) in enumerate(lines):
        for cells, separator in _readings(line):
            if not _is_comment(line) and len(cells) >= column and _is_number(cells[column - 1]):
                return [], separator, column - 1, lines[index:]
    raise NotFoundError(f"it has no numbers in column {column}")


def _fits(following: list[Line], header: list[str], separator: str | None) -> bool:
    """Whether data follow, as they do not after a title that happens to hold the heading."""
    rows = [_split(line, separator) for _, line in following if not _is_comment(line)]
    if len(rows) > 1 and len(rows[0]) == len(rows[1]) and abs(len(rows[0]) - len(header)) > 1:
        return False
    return not rows or any(_is_number(cell) for cells in rows for cell in cells)


def _readings(line: str) -> Iterator[tuple[list[str], str | None]]:
    """The ways to split a line. The last is a table of one column, with spaces in its heading."""
    for separator in _SEPARATORS:
        if separator is None or separator in line:
            yield _split(line, separator), separator
    yield _split(line, "\t"), "\t"


def _split(line: str, separator: str | None) -> list[str]:
    text = line if separator else " ".join(line.split())
    try:
        cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True), [])
    except csv.Error as error:
        raise NotFoundError(f"it is not a table ({error})") from None
    return [cell.strip() for cell in cells]


def _numbers(
    cells: list[tuple[int, str]], separator: str | None, column: str | int
) -> Iterator[float]:
    commas = [cell for _, cell in cells if _DECIMAL_COMMA.fullmatch(cell)]
    decimal_comma = separator == ";" or not all(map(_COULD_BE_THOUSANDS.fullmatch, commas))
    for number, cell in cells:
        if commas and decimal_comma and "." in cell:
            raise NotFoundError(f"its column {column!r} has both decimal points and commas")
        value = whole_number(cell.replace(",", ".") if decimal_comma else cell)
        if value is None:
            raise NotFoundError(
                f"its line {number} has {cell!r} in column {column!r}, not a plain number"
            )
        yield value


def _is_number(cell: str) -> bool:
    return bool(_DECIMAL_COMMA.fullmatch(cell)) or whole_number(cell) is not None


def _is_datum(cell: str) -> bool:
    """Whether the cell is a number, or stands for one that could not be written."""
    return _is_number(cell) or (bool(_NO_NUMBER.match(cell)) and cell.strip("*")[:1] in ("", "#"))


def _holds_units(cells: list[str], place: int) -> bool:
    return not any(map(_is_datum, cells)) and any(cells[place : place + 1])


def _is_summary(cells: list[str]) -> bool:
    return bool(_SUMMARY.fullmatch(next(filter(None, cells), "")))


def _is_comment(line: str) -> bool:
    return line.lstrip()[0] in _COMMENT_MARKS and not _NO_NUMBER.match(line.lstrip())


def _filled_width(cells: list[str]) -> int:
    """The number of cells, without the empty ones that separators at the end of a line make."""
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)
