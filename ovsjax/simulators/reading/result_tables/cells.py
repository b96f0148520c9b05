"""The lines of a result table, their cells, and what a cell holds."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from ovsjax.simulators.reading.numbers import NotFoundError, is_number, is_placeholder

SEPARATORS = ("\t", ";", "|", ",")
"""In the order of preference. A comma comes last, since it may be the decimal mark."""
SPACES = " "
"""Stands for runs of white space, which separate cells where no other separator does."""
COMMENT_MARKS = "#%!*"
DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")

_RULE = re.compile(r"[-=_+|:,;\s\u2500-\u257f]*")
_STROKE = re.compile(r"[-=_\u2500-\u257f]")
_OPEN_CELL = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_VECTOR = re.compile(r"[(\[]\s*[-+.\d][^\s()\[\],]*(\s+[^\s()\[\],]+)+\s*[)\]]")
_NO_BRACKETS = str.maketrans("()[]", "    ")
_GROUPED = re.compile(r"[-+]?\d{1,3}([,.]\d{3})+[,.]?\d*")
# A number with a mark or a unit, or what a solver writes when it has no number.
_SPOILT = re.compile(
    r"(?!1/|10+ )[<>~(]?=? ?[-+]?\.?\d[\d.,]*([eE][-+]?\d+)?[)*%]?( ?[^\W\d_]{1,4})?|"
    r"(?i:unstable|diverging|infeasible|unbounded|singular|invalid|unknown|aborted|timed? ?out|"
    r"not? (conver|solu|feas).*)"
)
_BRACKETED = re.compile(r"(?<=\S) +[(\[][^()\[\]]*[)\]]")
_BARS = str.maketrans("\u2502\u2503\u2551", "|||")
_STAMP = re.compile(r"\d+[-/:.]\d[-/:.\d\sTZ+]*(?i:[ap]m)?")


class Line(NamedTuple):
    """A line's number in the file, and its text."""

    number: int
    text: str

    @property
    def is_rule(self) -> bool:
        """Whether the line holds only dashes or other strokes, and separators."""
        return bool(_RULE.fullmatch(self.text) and _STROKE.search(self.text))

    @property
    def is_marked(self) -> bool:
        """Whether the line starts with a character that starts comments."""
        return self.text.lstrip().startswith(tuple(COMMENT_MARKS))


class Row(NamedTuple):
    """A line, and its cells without the spaces around them."""

    line: Line
    cells: list[str]

    def cell(self, place: int) -> str:
        """The cell at ``place``, counted from 0; empty if the row is shorter."""
        return self.cells[place] if place < len(self.cells) else ""

    def fault(self, cause: str) -> NotFoundError:
        """The error for this row. ``cause`` continues "its line 7"."""
        return NotFoundError(f"its line {self.line.number} {cause}")


def lines_of(text: str) -> Iterator[Line]:
    """The lines, of which a cell in quotation marks may span several."""
    held: Line | None = None
    for number, line in enumerate(text.removesuffix("\x1a").translate(_BARS).split("\n"), 1):
        whole = Line(held.number, f"{held.text} {line}") if held else Line(number, line)
        held = whole if whole.text.count('"') % 2 and _OPEN_CELL.search(whole.text) else None
        if held is None:
            yield whole
    if held is not None:
        raise NotFoundError(f"its line {held.number} opens a quotation that is never closed")


def split(text: str, separator: str) -> list[str]:
    """The cells of a line. Between spaces, each element of a vector ``(1 2 3)`` is a cell."""
    if separator == SPACES:
        text = " ".join((without_brackets(text) if _VECTOR.search(text) else text).split())
    elif separator == "|" and re.fullmatch(r"\s*\|.*\|\s*", text):
        text = text.strip()[1:-1]
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise NotFoundError(f"it is not a table ({error})") from None
    return [cell.strip() for cell in cells]


def without_brackets(text: str) -> str:
    """``text`` with a space for each round or square bracket."""
    return text.translate(_NO_BRACKETS)


def separator_of(lines: list[Line]) -> str:
    """The separator of a table with no known header, judged from its lines that hold numbers."""
    texts = [line.text for line in lines]
    for separator in SEPARATORS:
        holding = [text for text in texts if separator in _BRACKETED.sub(" ", text)]
        if 2 * len(holding) > len(texts) and not _spaces_fit_better(holding, separator):
            return separator
    return SPACES


def _spaces_fit_better(texts: list[str], separator: str) -> bool:
    """Whether ``separator`` leaves several numbers in a cell, as the comma does in ``1 2,5``."""
    crowded = any(
        len(parts := split(cell, SPACES)) > 1 and all(map(is_numeric, parts))
        for text in texts
        for cell in split(text, separator)
    )
    return crowded and all(is_datum(cell) for text in texts for cell in split(text, SPACES))


def is_numeric(cell: str) -> bool:
    """Whether the cell is a number, with any decimal or thousands mark."""
    return is_number(cell) or bool(DECIMAL_COMMA.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_datum(cell: str) -> bool:
    """Whether the cell is a number, or stands for one that could not be written."""
    return is_numeric(cell) or is_placeholder(cell)


def is_spoilt(cell: str) -> bool:
    """Whether the cell is a value that cannot be read, such as ``>1000``, and so no heading."""
    return bool(_SPOILT.fullmatch(cell))


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date or a time of day in digits."""
    return bool(_STAMP.fullmatch(cell)) and not is_number(cell)


def is_word(cell: str) -> bool:
    """Whether the cell is text: filled, and neither a datum nor a date."""
    return bool(cell) and not is_datum(cell) and not is_stamp(cell)


def filled_width(cells: list[str]) -> int:
    """The number of cells, without the empty ones that separators at the end of a line make."""
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)
