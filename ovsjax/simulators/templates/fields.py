"""Values in fields of fixed width, as Fortran's formatted input wants them."""

import math
import numbers
from collections.abc import Iterator
from typing import Any

_FULL_PRECISION = 17


def field(value: Any, width: int) -> str:
    """``value`` in exactly ``width`` characters, with as many digits as fit.

    A real number keeps its decimal point, without which Fortran would assume one.

    >>> field(1234.56789, 8), field(-0.0000123456, 8), field(0.00010449, 8), field(3, 4)
    ('1234.568', '-1.23e-5', '1.045e-4', '   3')
    """
    if isinstance(value, list | tuple | dict):
        raise TypeError('field takes one value. For a vector, write | map("field", 8) | join')
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        real = float(value)
        if not math.isfinite(real):
            raise OverflowError(f"{real} cannot be written in a field")
        forms = [form for form in _spellings(real, width) if len(form) <= width]
        text = min(forms, key=lambda form: abs(float(form) - real), default=None)
    else:
        text = str(value)
    if text is None or len(text) > width:
        raise OverflowError(f"{value!r} does not fit in {width} characters")
    return text.ljust(width) if isinstance(value, str) else text.rjust(width)


def _spellings(value: float, width: int) -> Iterator[str]:
    """The value with each number of digits, plain and with an exponent, the usual form first."""
    if "." in repr(value):
        yield repr(value)
    for style in ("g", "e"):
        for digits in range(min(width - 1, _FULL_PRECISION), 0, -1):
            mantissa, _, power = f"{value:#.{digits - (style == 'e')}{style}}".partition("e")
            yield f"{mantissa}e{int(power)}" if power else mantissa
