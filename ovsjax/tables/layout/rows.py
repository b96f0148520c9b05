"""What a row of a file is: data, column names, units, or a remark."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from ovsjax.tables.numerals import MISSING, is_number

Row = list[str]

_ROWS_SAMPLED = 9
_BRACKETED = re.compile(r"\[.*\]|\(.*\)|<.*>")
_SYMBOL = (
    r"(?:[kMGTmµμuncdh]?(?:Wh?|Wp|VA[Rr]?h?|[Vv]arh?|V|Ah?|J|Pa|bar|Hz|m|g|t|[lL]|s|N|mol|Ohm|Ω)"
    r"|K|h|d|a|(?i:[km]?wh?|°\s?[cfk]?|º[cf]|deg(?:rees?)?[ _]?[cfk]?|celsius|kelvin|percent|pct|"
    r"min|minutes|hr|hrs|hours|sec|seconds|days|yr|years|ppm|ppb|psi|gpm|cfs|mph|kph|rpm|kn|knots|"
    r"ft|in|inch|lbs?|tons?|tonnes?|volts?|amps?|watts?|met(?:er|re)s?|btu|mmbtu|pcs|units?|"
    r"unitless|p\.?u\.?|db|eur|usd|gbp|chf|ct|cents?)|C|F|[%‰$€£¥])"
    r"(?:\^?-?[1-4]|[²³⁻¹]+)?"
)
_UNIT = re.compile(rf"(?:in |10+ )?(?:1/)?{_SYMBOL}(?:(?:[ */·.]| per ){_SYMBOL})*(?:/\w+)?")
_STAMP_FORMAT = re.compile(r"(?i)[ymdhs]{2,4}([-/.: T]+[ymdhs]{2,4})+|utc.*|gmt.*|iso ?8601")
_REMARK = re.compile(
    r"(?i)[#*©%]|//|--|==|[^:]*[^\d:]:(\s|$)|.* = "
    r"|(sources?|notes?|legend|key|copyright|end|quelle)$"
)
_FIELD_FORMAT = re.compile(r"\d+[sdn]")  # the second row of the USGS's tab-separated files
_UNDERLINE = re.compile(r"[-=:]+")
_COMMENT = re.compile(r"#\s*[a-z(\[]")
_DIGITS = re.compile(r"\d+")


def trimmed(row: Row) -> Row:
    """Without stray spaces, and without empty cells at the end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def filled(row: Row) -> int:
    """Filled cells. The first counts even if empty, as pandas leaves it above its index."""
    return 1 + sum(map(bool, row[1:]))


def number_places(row: Row) -> frozenset[int]:
    """Where the row holds numbers."""
    return frozenset(place for place, cell in enumerate(row) if is_number(cell))


def is_remark(row: Row) -> bool:
    """Whether the row starts like a comment or a setting: ``# ...`` or ``Latitude: ...``."""
    return bool(row) and bool(_REMARK.match(row[0]))


def counts_up(row: Row) -> bool:
    """Whether the row is a name and then a count, such as the hours of a day as headings."""
    numbers = [cell for cell in row if is_number(cell)]
    return (
        len(numbers) > 2
        and not is_number(row[0])
        and all(cell.isdecimal() for cell in numbers)
        and all(int(right) == int(left) + 1 for left, right in pairwise(numbers))
    )


@dataclass(frozen=True)
class Shape:
    """What the rows of a table look like, from a sample of them.

    Attributes:
        numeric: The places of the columns that hold numbers.
        width: The usual number of filled cells.
        widest: The largest number of filled cells.
        labels: The text cells that hold digits, such as dates and ids, by place and pattern.
        remarks: Whether the rows themselves start like remarks.
    """

    numeric: frozenset[int]
    width: int
    widest: int
    labels: frozenset[tuple[int, str]]
    remarks: bool

    @classmethod
    def of(cls, rows: list[Row]) -> "Shape":
        """The shape of the last few of ``rows``."""
        sample = rows[-_ROWS_SAMPLED:]
        counts = Counter(place for row in sample for place in number_places(row))
        numeric = frozenset(place for place, count in counts.items() if 2 * count >= len(sample))
        widths = [filled(row) for row in sample]
        labels = frozenset(label for row in sample for label in _labels(row, numeric))
        return cls(numeric, median_low(widths), max(widths), labels, all(map(is_remark, sample)))

    def numbers_in(self, row: Row) -> int:
        """How many of the numeric columns hold a number in this row."""
        return sum(map(is_number, self._measures(row)))

    def shares_a_label(self, row: Row) -> bool:
        """Whether the row has a date or an id like those of the data."""
        return bool(_labels(row, self.numeric) & self.labels)

    def is_faulty_data(self, row: Row) -> bool:
        """Whether a row without numbers is still data: by its label, or its missing values."""
        stated = [cell for cell in self._measures(row) if cell]
        absent = bool(stated) and all(cell.lower() in MISSING for cell in stated)
        return absent or self.shares_a_label(row)

    def is_units(self, row: Row, *, clearly: bool = False) -> bool:
        """Whether the row gives units, or underlines. ``clearly`` asks for more than letters."""
        if not self.numeric or self.shares_a_label(row):
            return False
        if _UNDERLINE.fullmatch("".join(row)) and max(map(len, row)) > 2:
            return True
        if len(row) > 1 and _COMMENT.match(row[0]) and not number_places(row) and not clearly:
            return True
        measures = [cell for cell in self._measures(row) if cell not in ("", "-", "1")]
        others = [cell for place, cell in enumerate(row) if place not in self.numeric and cell]
        if not measures:  # dashes are missing values, unless the row lacks its date or id too
            return bool(self.labels) and not others and "1" not in row and not clearly
        if len(row) > 2 and all(map(_FIELD_FORMAT.fullmatch, row)):
            return True
        if all(_BRACKETED.fullmatch(cell) for cell in row if cell):
            return not any(map(is_number, measures))
        if any(map(is_number, measures)):
            return False
        known = [cell for cell in measures if _is_unit(cell)]
        if clearly:
            return len(known) == len(measures) and max(map(len, known)) > 1
        words = {cell for cell in measures if cell.lower() not in MISSING and cell[0].isalpha()}
        unlabelled = self.widest > len(self.numeric) and not others
        described = any(_STAMP_FORMAT.fullmatch(cell) or _is_unit(cell) for cell in others)
        if len(words) == len(set(measures)) and (described or (unlabelled and len(words) > 1)):
            return True
        return 2 * len(known) >= len(measures)

    def is_subheading(self, row: Row) -> bool:
        """Whether a row below the units says more of each column, as a logger's ``Avg`` does."""
        measures = [cell for cell in self._measures(row) if cell]
        words = all(cell[0].isalpha() and cell.lower() not in MISSING for cell in measures)
        return len(measures) > 1 and words and not self.shares_a_label(row)

    def _measures(self, row: Row) -> Row:
        return [cell for place, cell in enumerate(row) if place in self.numeric]


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell) or _BRACKETED.fullmatch(cell))


def _labels(row: Row, numeric: frozenset[int]) -> set[tuple[int, str]]:
    texts = ((place, cell) for place, cell in enumerate(row) if place not in numeric)
    return {(place, _DIGITS.sub("0", cell)) for place, cell in texts if _DIGITS.search(cell)}
