"""What a leaf of a rule holds: a value or a linear formula for each element of ``y``."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ovsjax.problem.columns import Columns
from ovsjax.problem.space.variables import Grid, Real
from ovsjax.rules.inputs import Quantity


class Linear(NamedTuple):
    """``constant + slope * quantity + ...``, which is then put into the variable's `Range`."""

    constant: float
    slopes: tuple[tuple[Quantity, float], ...]

    def of(self, columns: Columns, rows: int) -> np.ndarray:
        """Its value in each of the ``rows`` scenarios."""
        total = np.full(rows, self.constant)
        for quantity, slope in self.slopes:
            total = total + slope * quantity.of(columns)
        return total


Setting = int | float | str | Linear


class Leaf(NamedTuple):
    """A setting for each element of ``y``, and the share of the scenarios that get here."""

    settings: tuple[Setting, ...]
    share: float | None = None


class Range(NamedTuple):
    """The numbers that a variable takes: any from ``low`` to ``high``, or those on a grid.

    Point ``i`` of a grid is ``(start + i * stride) / scale``. Whole numbers over a power of ten
    give the same float as the decimal that the user wrote.

    Attributes:
        step: The grid's step, or 0 if there is no grid.
        whole: Whether the values are integers.
    """

    low: float
    high: float
    step: float = 0.0
    start: float = 0.0
    stride: float = 0.0
    scale: float = 1.0
    whole: bool = False

    @classmethod
    def of(cls, variable: object) -> "Range | None":
        """The range of a variable, or ``None`` if it is a choice, which takes no formula."""
        if isinstance(variable, Real):
            return cls(variable.low, variable.high)
        if not isinstance(variable, Grid):
            return None
        ends = (variable.low, variable.high, variable.step)
        low, _, step = (Decimal(repr(number)) for number in ends)
        scale = 10 ** min(max(0, *(-int(d.as_tuple().exponent) for d in (low, step))), 22)
        numbers = map(float, (*ends, low * scale, step * scale, scale))
        return cls._make([*numbers, all(isinstance(number, int) for number in ends)])

    def fit(self, values: np.ndarray) -> np.ndarray:
        """The nearest numbers of the range. Halfway between two, it is the higher."""
        values = np.fmin(np.fmax(values, self.low), self.high)
        if self.step:
            index = np.floor((values - self.low) / self.step + 0.5)
            values = np.minimum((self.start + index * self.stride) / self.scale, self.high)
        return values.astype(np.int64) if self.whole else values
