"""One number as a program writes it: Fortran, R, Julia and SPICE as well as C and Python."""

import re

NUMBER = re.compile(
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
_SI_POWERS = {"T": 12, "G": 9, "M": 6, "k": 3, "K": 3, "h": 2, "": 0, "c": -2, "m": -3}
_SI_POWERS |= {"u": -6, "n": -9, "p": -12, "f": -15}
_SPICE_SUFFIX = re.compile(r"(meg|[tgkmunpf])(v|a|hz|f|h|s|w|ohms?|ω)?")
_MICRO = str.maketrans("\u00b5\u03bc", "uu")
# Letters that spell a SPICE suffix, and mean something else too.
_ONLY_UNITS = ("Pa", "Ns")
_ALSO_UNITS = ("N", "F", "T", "P", "g", "t", "pa", "PA", "PS", "PW", "NS", "PH", "ph")
_ALSO_UNITS_OF = {
    "K": re.compile(r"(?i:temp|kelvin)|(?<![A-Za-z])T(?:in|out|max|min|avg|amb|wall|j)?(?![a-z])"),
    "m": re.compile(
        r"(?i)length|height|depth|distance|head|elevation|diameter|radius|altitude|level|thickness|"
        r"displacement|deflection|[$€£]$"
    ),
}
_COMPOUND_UNIT = re.compile(r"[/·*][^\W\d]|\^|[2-4](?![\w.])")
_CONTINUED = re.compile(
    r"""[.:/'_\u00a0\u2009\u202f]?\d                       # 1.2.3, 1:30, 1/2, 1'000, 4k7
      | -\d\d?-\d                                          # a date
      | [ ]?[-+][ ]?[\d.]+(?:[eE][-+]?\d+)?(?:[ij]|im)\b   # a complex number
      | (?:\^|\*\*)[-+(]?\d | [ ]?[x*\u00d7·][ ]?10[ ]?(?:\^|\*\*|-\d|[⁻²³¹⁰-⁹])
      | (?:[ ]|\(\d+\))[eEdD][-+]\d | ⁻                    # an exponent that stands apart
    """,
    re.VERBOSE,
)
# Thousands before a decimal comma, a raised power, and a duration such as 1h 30m.
_IN_PARTS = re.compile(
    r"[1-9]\d{0,2}\.\d{3},\d{1,2}(?![\d.,eE])|10[²³¹⁰-⁹]|"
    r"\d+ ?(?:d|days?|h|hrs?|hours?|m|mins?|minutes?),? ?[\d.]+ ?"
    r"(?:h|hrs?|hours?|min|mins|minutes?|s|secs?|seconds?)\b(?![/^])|\d+h \d+m\b"
)
# What Fortran, spreadsheets and other programs write in place of a number.
_PLACEHOLDER = re.compile(
    r"[-+]?[\d.]*\*+[\d.*]*|#{3,}|#[A-Z/0]+[!?]|#(N/A|IND|INF)|\?+|-{1,3}|\.|"
    r"(?i:n/a|<na>|null|none|nil|undef(ined)?|err(or)?|fail(ed)?|ovf|overflow|diverged|-?nan\(\w*\))"
)


class NotFoundError(Exception):
    """A value is not where it was sought. The message says what is there instead."""


def whole_number(text: str, *, label: str = "", unit: str | None = None) -> float | None:
    """The number that is all of ``text``, which may be NaN; ``None`` if there is none.

    `value_of` explains ``label`` and ``unit``.
    """
    try:
        return float(text)
    except ValueError:
        text = text.strip().replace("\u2212", "-")
    found = NUMBER.match(text)
    if found and unit and text.endswith(unit):
        return value_of(found, label=label, unit=unit)
    if found and found.end() == len(text) and is_bare(found):
        return value_of(found, label=label)
    return None


def is_number(text: str) -> bool:
    """Whether all of ``text`` has the form of a number."""
    try:
        return whole_number(text) is not None
    except NotFoundError:
        return True


def is_placeholder(text: str) -> bool:
    """Whether ``text`` stands where a number could not be written, as ``*****`` does."""
    return bool(_PLACEHOLDER.fullmatch(text))


def is_bare(found: re.Match[str]) -> bool:
    """Whether a number has no unit. ``12ms`` alone on a line is more likely a timing."""
    return (found["letters"] or "").translate(_MICRO).lower() in ("", *_SPICE_POWERS)


def value_of(
    found: re.Match[str], *, power: int = 0, label: str = "", unit: str | None = None
) -> float:
    """The value of a match of `NUMBER`.

    Args:
        found: The match. What follows it in its string must not continue the number.
        power: A power of ten to multiply by.
        label: What the program calls the number, which may show that ``300K`` is in kelvin.
        unit: The unit that follows the number, perhaps with an SI prefix. By default, letters
            that touch the number are a SPICE suffix if they spell one.

    Raises:
        NotFoundError: If the text can be read in more than one way.
    """
    sign, rest = found["sign"], found.string[found.end() :]
    if found["word"]:
        return float(sign + ("inf" if "inf" in found["word"].lower() else "nan"))
    if found["numerator"]:
        return int(sign + found["numerator"]) / int(found["denominator"])
    if found["bare_power"] and "." not in found["mantissa"]:
        raise NotFoundError(f"{found[0]!r} is not one number")
    letters = found["letters"].translate(_MICRO)
    if letters in ("e", "E"):
        raise NotFoundError(f"{found[0]!r} is cut off in its exponent")
    compound = bool(letters and _COMPOUND_UNIT.match(rest))
    grouped = "." not in found[0] and not letters and re.match(r",\d", rest)
    grouped = grouped or _IN_PARTS.match(found.string, found.start("mantissa"))
    if grouped or (_CONTINUED.match(rest) and not compound):
        raise NotFoundError(
            f"{(found[0] + rest).strip()!r:.40} is ambiguous. Print one plain number, with a "
            "decimal point and no thousands marks"
        )
    if unit is not None:
        power += _prefix_power(found[0], (letters + rest).translate(_MICRO), unit)
    elif not (compound and letters in ("m", "K", *_ALSO_UNITS)):
        power += _suffix_power(found, letters, label)
    power += int(found["power"] or found["bare_power"] or 0)
    # Moving the exponent, unlike multiplying, gives 4.7u the very same float as 4.7e-6.
    return float(f"{sign}{found['mantissa']}e{power}")


def _suffix_power(found: re.Match[str], letters: str, label: str) -> int:
    written = found[0]
    suffix = _SPICE_SUFFIX.fullmatch(letters.lower())
    if not suffix or letters in _ONLY_UNITS:
        return 0
    mend = "Give the output its `unit`, or print an exponent"
    if suffix[1] == "m" and letters[0] == "M":
        raise NotFoundError(
            f"{written!r} is ambiguous: M is milli in SPICE, mega elsewhere. {mend}"
        )
    # A program that writes an exponent has no need of a suffix.
    quantity = _ALSO_UNITS_OF.get(letters)
    if letters in _ALSO_UNITS or (quantity and (quantity.search(label) or found["power"])):
        raise NotFoundError(
            f"{written!r} is ambiguous: {letters} could be a unit or a SPICE suffix. {mend}"
        )
    return _SPICE_POWERS[suffix[1]]


def _prefix_power(written: str, following: str, unit: str) -> int:
    """The power of the SI prefix with which ``following`` starts with ``unit``."""
    stated = re.match(r"\s*([^\s,;)\]\"]*)", following)
    assert stated is not None  # Every part of the pattern is optional.
    word, unit = stated[1].rstrip("."), unit.strip().translate(_MICRO)
    prefix = word.removesuffix(unit)
    # A prefix is raised to the power of its unit, so km2 is not a thousand m2.
    scalable = not re.match(r"[^\W\d]+[\d^²³]", unit) and unit[-1] not in "²³"
    if word.endswith(unit) and prefix in _SI_POWERS and (scalable or not prefix):
        return _SI_POWERS[prefix]
    raise NotFoundError(f"{written!r} is followed by {word!r}, not by the unit {unit!r}")
