"""Numbers as programs print them: Fortran, R, MATLAB, Julia and SPICE as well as C and Python."""

import json
import re
import reprlib
from collections.abc import Sequence
from typing import Any

_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)
    (?: (?P<word>(?i:inf(?:inity)?|nan)(?:16|32)?|NA(?:_real_)?|missing|1\.\#[A-Z]+\d*)(?!\w)
      | (?P<numerator>\d{1,99})//(?P<denominator>[1-9]\d{0,99})   # Julia's rationals
      | (?P<mantissa>\d+\.?\d*|\.\d+)
        (?: [eEdDqQf](?P<power>[-+]?\d{1,4})                      # f is Julia's Float32
          | (?<=\d)(?P<bare_power>[-+]\d{3})(?![\d.])             # Fortran drops the E at 100
        )?
        (?P<letters>[^\W\d_]*)
    )""",
    re.VERBOSE,
)
_SPICE_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_SPICE_SUFFIX = re.compile(r"(meg|[tgkmunpf])(?:v|a|hz|f|h|s|w|ohms?|ω)?")
_MICRO = str.maketrans("\u00b5\u03bc", "uu")

# R's row index, Julia's typed vector, brackets and quotation marks.
_OPENING = r"""(?:\[1,?\]\s+|(?:Float|Int)\d+(?=\[))?[\["]?\s*"""
_CLOSING = re.compile(r"""\s*[\]"]?\s*""")
# Only a label that can mean nothing else: "elapsed = 0.4" must not pass for a cost.
_COST_LABEL = r"(?i:(?:ans|(?:total[ _]?)?(?:cost|profit)|objective|result|total)\s*[=:]\s*)?"
_BEFORE_COST = re.compile(r"\s*(?:>>\s*)*" + _OPENING + _COST_LABEL)
_COMMON_FACTOR = r"1\.0e(?P<factor>[-+]\d{1,3}) \*"  # MATLAB prints it on the line above.
_BEFORE_VALUE = re.compile(rf"[ \t]*[=:]?\s*(?:{_COMMON_FACTOR}\s+)?{_OPENING}[$€£]?")
_LOOSE_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?")


class NotFoundError(Exception):
    """A value is not where it was sought. The message says what is there instead."""


def whole_number(text: str) -> float | None:
    """The number that is all of ``text``, which may be NaN; ``None`` if there is none."""
    try:
        return float(text)
    except ValueError:
        found = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
    return _value(found) if found and _is_bare(found) else None


def number_after(text: str, label: str) -> float:
    """The number at the start of ``text``, which is what a program printed after ``label``."""
    lead = _BEFORE_VALUE.match(text)
    assert lead is not None  # Every part of the pattern is optional.
    line = text[lead.end() :].partition("\n")[0].rstrip().replace("\u2212", "-")
    found = _NUMBER.match(line)
    rest = line[found.end() :] if found else line
    # MATLAB prints a value on a line of its own. Any other next line is about something else.
    if not found or ("\n" in lead[0] and not _CLOSING.fullmatch(rest)):
        raise NotFoundError(f"the last {label!r} is followed by {_shown(line)}, not by a number")
    if re.match(r"[.:/]\d" if "." in found[0] else r"[.:/,']\d", rest):
        raise NotFoundError(
            f"the last {label!r} is followed by {_shown(line)}, which is ambiguous. "
            "Print a decimal point and no thousands marks"
        )
    return _value(found, int(lead["factor"] or 0))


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
    found = _NUMBER.match(line, lead.end())
    if found and _is_bare(found) and _CLOSING.fullmatch(line, found.end()):
        return _value(found, int(factor["factor"]) if factor else 0)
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
        found = json.loads("\n".join(lines[start:]))
    except (ValueError, RecursionError) as error:
        raise NotFoundError(f"{_shown(lines[-1])}, is not valid JSON ({error})") from None
    # R has no scalars, so jsonlite writes each value as a list.
    if all(isinstance(value, list) for value in found.values()):
        return {name: value[0] if len(value) == 1 else value for name, value in found.items()}
    return found


def _is_bare(found: re.Match[str]) -> bool:
    """Whether a number has no unit. ``12ms`` alone on a line is more likely a timing."""
    return (found["letters"] or "").translate(_MICRO).lower() in ("", *_SPICE_POWERS)


def _value(found: re.Match[str], power: int = 0) -> float:
    sign = found["sign"]
    if found["word"]:
        return float(sign + ("inf" if "inf" in found["word"].lower() else "nan"))
    if found["numerator"]:
        return int(sign + found["numerator"]) / int(found["denominator"])
    if found["bare_power"] and "." not in found["mantissa"]:
        raise NotFoundError(f"{found[0]!r} is not one number")
    letters = found["letters"].translate(_MICRO)
    if letters in ("e", "E"):
        raise NotFoundError(f"{found[0]!r} is cut off in its exponent")
    if suffix := _SPICE_SUFFIX.fullmatch(letters.lower()):
        if suffix[1] == "m" and letters[0] == "M":
            raise NotFoundError(f"{found[0]!r} is ambiguous: M is milli in SPICE, mega elsewhere")
        power += _SPICE_POWERS[suffix[1]]
    power += int(found["power"] or found["bare_power"] or 0)
    # Moving the exponent, unlike multiplying, gives 4.7u the very same float as 4.7e-6.
    return float(f"{sign}{found['mantissa']}e{power}")


def _shown(text: str) -> str:
    short = reprlib.Repr()
    short.maxstring = 80
    return short.repr(text.strip())
