"""Numbers as people type them: decimal commas, thousands marks, percentages, currency signs."""

import math
import re
import unicodedata

import numpy as np

OTHER_MARK = {".": ",", ",": "."}
MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"})
"""How a file says that a value is missing, in lower case."""
UNSAVED = "\ufffe"
"""Starts the text of a spreadsheet's formula whose value was never saved."""

_PLAIN = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_DIGIT = re.compile(r"\d")
_CURRENCY = re.compile(r"\s*[$€£¥₹]\s*")
_ACCOUNTING_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_GROUPING = str.maketrans("", "", " '.,")


def _pattern(decimal: str) -> re.Pattern[str]:
    thousands = f"[ '{OTHER_MARK[decimal]}]"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?\d)"
        rf"(?P<whole>[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+|\d*)"
        rf"(?:[{decimal}](?P<fraction>\d*))?"
        r"(?:(?(fraction)[eEdD]|[eE])(?P<power>[-+]?\d{1,3}))? ?(?P<percent>%?)",
        re.ASCII,
    )


_PATTERNS = {decimal: _pattern(decimal) for decimal in OTHER_MARK}


def parse(text: str, decimal: str) -> float:
    """The number in ``text`` if ``decimal`` is its decimal mark; NaN if it holds none."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    text = _CURRENCY.sub("", text)
    if negative := _ACCOUNTING_NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    parts = _PATTERNS[decimal].fullmatch(text)
    if not parts:
        return math.nan
    # Moving the exponent, unlike dividing by 100, gives 7 % the very same float as 0.07.
    power = int(parts["power"] or 0) - 2 * len(parts["percent"])
    whole = parts["whole"].translate(_GROUPING)
    return float(f"{parts['sign']}{whole}.{parts['fraction'] or 0}e{power}")


def parse_all(cells: np.ndarray, decimal: str) -> np.ndarray:
    """``parse`` for a column, at NumPy's speed where the numbers are plain."""
    if not (holds(cells, OTHER_MARK[decimal]) | holds(cells, "_")).any():
        plain = cells if decimal == "." else np.strings.replace(cells, ",", ".")
        try:
            return np.where(plain == "", "nan", plain).astype(np.float64)
        except ValueError:
            pass
    texts = cells.tolist()
    values = {text: parse(text, decimal) for text in set(texts)}
    return np.array([values[text] for text in texts], dtype=np.float64)


def is_number(text: str) -> bool:
    """Whether ``text`` is a number under either decimal mark, or a formula in its place."""
    if _PLAIN.fullmatch(text) or text.startswith(UNSAVED):
        return True
    return bool(_DIGIT.search(text)) and any(not math.isnan(parse(text, m)) for m in OTHER_MARK)


def is_missing(text: str) -> bool:
    """Whether ``text`` is empty, or says that there is no value."""
    return text.lower() in MISSING


def proven_mark(text: str) -> str | None:
    """The only decimal mark that makes ``text`` a number: ``1,5`` has one, ``1,500`` has not."""
    marks = [decimal for decimal in OTHER_MARK if not math.isnan(parse(text, decimal))]
    return marks[0] if len(marks) == 1 else None


def holds(cells: np.ndarray, part: str) -> np.ndarray:
    """Which cells contain ``part``."""
    return np.strings.find(cells, part) >= 0
