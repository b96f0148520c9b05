"""The kinds of decision variable, and their map to the unit interval.

A variable with ``size`` values sits at ``0, 1 / (size - 1), ..., 1``, in rising order.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from ovsjax.capacity import MAX_GRID_POINTS, MAX_INPUTS, MAX_LEVELS
from ovsjax.errors import OvsError
from ovsjax.problem import checks

GRID_TOLERANCE = 1e-6
"""Share of a step by which a number may miss a grid point, to forgive decimal round trips."""


class Variable(ABC):
    """One decision. ``size`` is its number of values, or ``None`` for a continuum."""

    size: int | None
    ordered: bool = True

    @abstractmethod
    def decode(self, unit: np.ndarray) -> np.ndarray:
        """The user's values at these unit coordinates."""

    @abstractmethod
    def encode(self, value: Any) -> float | None:
        """The unit coordinate of a user's value, or ``None`` if the variable cannot take it."""

    @abstractmethod
    def relax(self, unit: np.ndarray) -> np.ndarray:
        """The user's values at these ``unit`` coordinates, not rounded to a grid, for slopes."""

    @abstractmethod
    def place(self, value: Any) -> float:
        """The unit coordinate of ``value``, even if it is off the grid or outside the range.

        It is NaN if there is none, as for a string that a `Choice` does not list.
        """

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The definition as plain data."""

    def __repr__(self) -> str:
        fields = self.describe()
        kind = fields.pop("kind")
        return f"{kind}({', '.join(f'{key}={value!r}' for key, value in fields.items())})"


def _ends(kind: str, low: Any, high: Any) -> tuple[int | float, int | float]:
    low, high = checks.number(low, f"{kind}'s low"), checks.number(high, f"{kind}'s high")
    if low > high:
        raise OvsError(f"{kind}({low}, {high}) is an empty range: low must not be above high.")
    return low, high


class Grid(Variable):
    """A variable that takes ``low, low + step, ..., high``, with the decimals as written.

    Args:
        low: The first value.
        high: The last value, a whole number of steps from ``low``.
        step: The distance between values. They are ``int`` when all three arguments are.

    Raises:
        OvsError: If the range is empty, the steps miss ``high``, or there are over 10**12 values.

    Example:
        >>> Grid(0.8, 1.0, step=0.1).size
        3
    """

    size: int

    def __init__(self, low: float, high: float, step: float) -> None:
        kind = type(self).__name__
        self.low, self.high = _ends(kind, low, high)
        checks.above(step, f"{kind}'s step", 0)
        self.step = checks.number(step, f"{kind}'s step")
        steps = (Decimal(repr(self.high)) - Decimal(repr(self.low))) / Decimal(repr(self.step))
        if steps >= MAX_GRID_POINTS or max(abs(self.low), abs(self.high)) > 2**53:
            raise OvsError(
                f"{kind} from {low} to {high} by {step} is too fine or too wide "
                f"(the limit is {MAX_GRID_POINTS:,} points, within 2**53 of zero). Use Real."
            )
        if abs(steps - round(steps)) > GRID_TOLERANCE:
            below = self.low + math.floor(steps) * self.step
            raise OvsError(
                f"Steps of {step} from {low} miss high = {high}, and a Grid includes both ends. "
                f"Set high to {below:.12g} or {below + self.step:.12g}, or change the step."
            )
        self.size = round(steps) + 1
        self._whole = all(isinstance(v, int) for v in (self.low, self.high, self.step))
        places = max(-int(Decimal(repr(v)).as_tuple().exponent) for v in (self.low, self.step))
        # Whole numbers over a power of ten round to the same float as the written decimal.
        self._scale = 10.0 ** min(max(places, 0), 22)
        self._start, self._stride = (
            float(Decimal(repr(v)) * Decimal(self._scale)) for v in (self.low, self.step)
        )

    def decode(self, unit: np.ndarray) -> np.ndarray:
        index = np.rint(unit * (self.size - 1))
        if self._whole:
            return self.low + index.astype(np.int64) * self.step
        values = (self._start + index * self._stride) / self._scale
        return np.where(index == self.size - 1, float(self.high), values)

    def encode(self, value: Any) -> float | None:
        if not checks.is_number(value):
            return None
        position = (value - self.low) / self.step
        index = round(position)
        slack = GRID_TOLERANCE + 4 * math.ulp(value) / self.step
        if abs(position - index) > slack or not 0 <= index < self.size:
            return None
        return index / max(self.size - 1, 1)

    def relax(self, unit: np.ndarray) -> np.ndarray:
        return self.low + unit * float(self.high - self.low)

    def place(self, value: Any) -> float:
        if not checks.is_number(value):
            return math.nan
        return (value - self.low) / ((self.high - self.low) or self.step)

    def describe(self) -> dict[str, Any]:
        return {"kind": "Grid", "low": self.low, "high": self.high, "step": self.step}


class Integer(Grid):
    """A variable that takes whole numbers. The simulator gets an ``int``.

    Args:
        low: The smallest value.
        high: The largest value, which is included.

    Raises:
        OvsError: If an end is not a whole number, or ``low`` is above ``high``.

    Example:
        >>> Integer(1, 5).size
        5
    """

    def __init__(self, low: int, high: int) -> None:
        super().__init__(
            checks.whole(low, "Integer's low"), checks.whole(high, "Integer's high"), 1
        )

    def __repr__(self) -> str:
        return f"Integer(low={self.low}, high={self.high})"


class Real(Variable):
    """A variable that takes any number in a range. The simulator gets a ``float``.

    Args:
        low: The smallest value.
        high: The largest value, which is included.
        log: Whether to search and model its logarithm, so that each magnitude gets equal attention.

    Raises:
        OvsError: If an end is not finite, ``low`` is above ``high``, or ``log`` is set and ``low``
            is 0 or less.

    Example:
        >>> Real(0.001, 10, log=True)
        Real(low=0.001, high=10.0, log=True)
    """

    def __init__(self, low: float, high: float, log: bool = False) -> None:
        self.low, self.high = map(float, _ends("Real", low, high))
        self.log = bool(log)
        if self.log and self.low <= 0:
            raise OvsError(f"Real({low}, {high}, log=True) needs a low above 0.")
        self.size = 1 if self.low == self.high else None
        self._start, self._stop = self._stretch(self.low), self._stretch(self.high)
        if not math.isfinite(self._stop - self._start):
            raise OvsError(f"Real({low}, {high}) is too wide to compute with. Narrow it.")

    def _stretch(self, value: float) -> float:
        return math.log(value) if self.log else value

    def decode(self, unit: np.ndarray) -> np.ndarray:
        values = self._start + unit * (self._stop - self._start)
        if self.log:
            values = np.where(unit <= 0, self.low, np.maximum(np.exp(values), self.low))
        return np.where(unit >= 1, self.high, np.minimum(values, self.high))

    def encode(self, value: Any) -> float | None:
        if not checks.is_number(value) or not self.low <= value <= self.high:
            return None
        return self.place(value)

    def relax(self, unit: np.ndarray) -> np.ndarray:
        return self.decode(unit)

    def place(self, value: Any) -> float:
        if not checks.is_number(value) or (self.log and value <= 0):
            return math.nan
        return (self._stretch(value) - self._start) / ((self._stop - self._start) or 1.0)

    def describe(self) -> dict[str, Any]:
        return {"kind": "Real", "low": self.low, "high": self.high, "log": self.log}


class Choice(Variable):
    """A variable that takes one of some listed values.

    Args:
        values: All numbers, which the model takes as ordered and evenly spaced, or all strings,
            which have no order.

    Raises:
        OvsError: If ``values`` is empty, mixes numbers with strings, lists a value twice, or has
            over 200 strings.

    Example:
        >>> Choice(["road", "rail"])
        Choice(values=['rail', 'road'])
    """

    size: int

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise OvsError(f"Choice takes a list of values, such as [{values!r}].")
        listed = [v.item() if isinstance(v, np.generic) else v for v in values]
        if not listed:
            raise OvsError("Choice([]) is an empty range: list at least one value.")
        self.ordered = all(checks.is_number(v) or isinstance(v, bool) for v in listed)
        if not self.ordered and not all(isinstance(v, str) for v in listed):
            raise OvsError(f"A Choice holds all finite numbers or all strings, not {listed!r}.")
        if not self.ordered and len(listed) > MAX_LEVELS:
            raise OvsError(f"A Choice of strings may have {MAX_LEVELS} values, not {len(listed)}.")
        self._array = np.sort(np.array(listed))
        self.values = tuple(self._array.tolist())
        self.size = len(listed)
        self._index = {value: index for index, value in enumerate(self.values)}
        if len(self._index) < self.size:
            twice = next(v for v in listed if listed.count(v) > 1)
            raise OvsError(f"Choice lists {twice!r} twice. List each value once.")

    def decode(self, unit: np.ndarray) -> np.ndarray:
        return self._array[np.rint(unit * (self.size - 1)).astype(np.intp)]

    def encode(self, value: Any) -> float | None:
        if not isinstance(value, str | int | float | np.generic) or value not in self._index:
            return None
        return self._index[value] / max(self.size - 1, 1)

    def relax(self, unit: np.ndarray) -> np.ndarray:
        if not self.ordered:
            return self.decode(unit)
        return np.interp(unit, np.linspace(0, 1, self.size), self._array.astype(float))

    def place(self, value: Any) -> float:
        if not self.ordered or not checks.is_number(value):
            return math.nan
        places = np.linspace(0, 1, self.size)
        return float(np.interp(value, self._array.astype(float), places, math.nan, math.nan))

    def describe(self) -> dict[str, Any]:
        return {"kind": "Choice", "values": list(self.values)}


class Vector:
    """``length`` decisions of one kind, such as a battery's level in each hour of a day.

    The simulator gets them as a list, and a formula as an array whose last axis is the vector's.

    Args:
        variable: The `Real`, `Integer`, `Grid` or `Choice` that each element is.
        length: The number of elements.

    Raises:
        OvsError: If ``variable`` is not one of those, or ``length`` is not from 1 to 2000.

    Example:
        >>> Vector(Integer(0, 1), 24)
        Vector(Integer(low=0, high=1), 24)
    """

    def __init__(self, variable: Variable, length: int) -> None:
        if not isinstance(variable, Variable):
            raise OvsError(f"A Vector holds a Grid, Integer, Real or Choice, not {variable!r}.")
        self.variable = variable
        self.length = checks.whole(length, "A Vector's length", least=1, most=MAX_INPUTS)

    def __repr__(self) -> str:
        return f"Vector({self.variable!r}, {self.length})"

    def describe(self) -> dict[str, Any]:
        """The definition as plain data."""
        return {"kind": "Vector", "variable": self.variable.describe(), "length": self.length}
