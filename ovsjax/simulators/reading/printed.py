"""Numbers in what a program prints: after a label, or alone on the last line."""

import re
import reprlib
from collections.abc import Sequence
from typing import Any

from ovsjax.simulators.reading.documents import parse_json
from ovsjax.simulators.reading.numbers import (
    NUMBER,
    NotFoundError,
    is_bare,
    is_placeholder,
    value_of,
    whole_number,
)

# R's row index, Julia's typed vector, brackets and quotation marks.
_OPENING = r"""(?:\[1,?\]\s+|(?:Float|Int)\d+(?=\[))?[\["]?\s*"""
_CLOSING = re.compile(r"""\s*[\]"]?\s*""")
# Only a label that can mean nothing else: "elapsed = 0.4" must not pass for a cost.
_COST_LABEL = r"(?i:(?:ans|(?:total[ _]?)?(?:cost|profit)|objective|result|total)\s*[=:]\s*)?"
_BEFORE_COST = re.compile(r"\s*(?:>>\s*)*" + _OPENING + _COST_LABEL)
_COMMON_FACTOR = r"1\.0e(?P<factor>[-+]\d{1,3}) \*"  # MATLAB prints it on the line above.
_BEFORE_VALUE = re.compile(rf"[ \t]*[=:]?\s*(?:{_COMMON_FACTOR}\s+)?{_OPENING}[$€£]?")
_LOOSE_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?")
# Dots or dashes that lead the eye from a label to its number. Up to three dashes are a lost value.
_LEADER = re.compile(
    r"[ \t]*[=:]?[ \t]*(?:[.·…_]{2,}|[·…]|\.(?=[ \t])|-{4,}>?|-*[-=]>)(?:[ \t]?\.(?!\d)|[·…_])*"
    r"(?=[ \t]*\S)"
)
_FIELD = re.compile(r"""[^\s;|=()\[\]"$€£]+""")
_RUN_TOGETHER = re.compile(r"\d,\d|[\d*][-+]\d*\.|\.\d*\.|\d\*|\*\d")
_STAMP = re.compile(r"\d+([:/]\d+)+(\.\d+)?|\d+-\d+-\d+\S*")


def number_after(
    text: str, label: str, *, number: int | None = None, unit: str | None = None
) -> float:
    """The number that a program printed after ``label``.

    Args:
        text: What follows the label.
        label: The label, for messages.
        number: Which number on the rest of the line, from 1, or from -1 for the last. By default
            the number must come first, after nothing but a sign such as ``=`` or a row of dots.
        unit: The unit that follows the number.

    Raises:
        NotFoundError: If there is no such number, or it can be read in more than one way.
    """
    text = text.replace("\u2212", "-")
    line = text.partition("\n")[0]
    try:
        if leader := _LEADER.match(line):
            spaced = ". ." in leader[0] and re.match(r"\. \.\d", line[leader.end() - 1 :])
            if spaced or re.match(r"\.\d+(?![\d.])|-[\d.]", line[leader.end() - 1 :]):
                raise NotFoundError(f"the last {leader[0][-1]!r} could be part of the number")
            text = line = line[leader.end() :]
        if number is None:
            return _first_number(text, label, unit)
        return _counted_number(line, number, label, unit)
    except NotFoundError as error:
        shown = _shown(text.strip().partition("\n")[0])
        raise NotFoundError(f"{label!r} is followed by {shown}: {error}") from None


def _first_number(text: str, label: str, unit: str | None) -> float:
    lead = _BEFORE_VALUE.match(text)
    assert lead is not None  # Every part of the pattern is optional.
    line = text[lead.end() :].partition("\n")[0].rstrip()
    found = NUMBER.match(line)
    # MATLAB prints a value on a line of its own. Any other next line is about something else.
    if not found or ("\n" in lead[0] and not _CLOSING.fullmatch(line, found.end())):
        later = "\n" not in lead[0] and _LOOSE_NUMBER.search(line)
        hint = ". To take a later one on the line, give the output a `number`" if later else ""
        raise NotFoundError(f"that is not a number{hint}")
    return value_of(found, power=int(lead["factor"] or 0), label=label + lead[0], unit=unit)


def _counted_number(line: str, number: int, label: str, unit: str | None) -> float:
    """A time of day and a mark such as ``*****`` count too, so that neither shifts the others."""
    # A comma separates if it cannot be a decimal or thousands mark, and a colon if not in a time.
    line = re.sub(r"(\.\d+(?:[eEdD][-+]?\d+)?),|,(?!\d)|(?<!\d)[,:]|:(?!\d)", r"\1 ", line)
    fields = [
        field
        for field in _FIELD.finditer(line)
        if NUMBER.match(field[0]) or is_placeholder(field[0])
    ]
    if abs(number) > len(fields):
        raise NotFoundError(f"that holds {len(fields)} numbers, not {abs(number)}")
    *passed, chosen = fields[:number] if number > 0 else fields[number:][::-1]
    for field in (*passed, chosen):
        if _RUN_TOGETHER.search(field[0]) and not _STAMP.fullmatch(field[0]):
            raise NotFoundError(f"{field[0]!r} could be one number or several")
    found = NUMBER.match(line, chosen.start())
    if not found:
        raise NotFoundError(f"{chosen[0]!r} is not a number")
    return value_of(found, label=label, unit=unit)


def last_value(lines: Sequence[str]) -> float | dict[str, Any]:
    """The one number, or the JSON object, with which these non-empty lines end."""
    line = lines[-1].strip()
    if line.endswith("}"):
        return _last_object(lines)
    factor = re.fullmatch(_COMMON_FACTOR, lines[-2].strip()) if len(lines) > 1 else None
    if not factor and (number := whole_number(line)) is not None:
        return number
    lead = _BEFORE_COST.match(line)
    assert lead is not None  # Every part of the pattern is optional.
    found = NUMBER.match(line, lead.end())
    if found and is_bare(found) and _CLOSING.fullmatch(line, found.end()):
        return value_of(found, power=int(factor["factor"]) if factor else 0)
    count = len(_LOOSE_NUMBER.findall(line, lead.end()))
    mend = 'To take the number after some text, give the output an `after`: { after = "cost =" }'
    if count > 1:
        raise NotFoundError(f"{_shown(line)}, holds {count} numbers, so it is ambiguous. {mend}")
    if set(line) == {"*"}:
        raise NotFoundError(f"{_shown(line)}, is a number too wide for its Fortran format")
    raise NotFoundError(f"{_shown(line)}, is not a number" + (f". {mend}" if count else ""))


def _last_object(lines: Sequence[str]) -> dict[str, Any]:
    """An object on the last line, or an indented one that ends there."""
    start = len(lines) - 1
    if not lines[start].lstrip().startswith("{"):
        start = next((row for row in range(start, -1, -1) if lines[row].startswith("{")), start)
    try:
        found = parse_json("\n".join(lines[start:]))
    except NotFoundError as error:
        raise NotFoundError(f"{_shown(lines[-1])}, {str(error).removeprefix('it ')}") from None
    # R has no scalars, so jsonlite writes each value as a list.
    if all(isinstance(value, list) for value in found.values()):
        return {name: value[0] if len(value) == 1 else value for name, value in found.items()}
    return found


def _shown(text: str) -> str:
    short = reprlib.Repr()
    short.maxstring = 80
    return short.repr(text.strip())
