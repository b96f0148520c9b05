"""What a rule reads of a scenario: columns, summaries of profiles, and the nearest typical day.

Sums run from left to right, as in the Python and C files, so that all three agree to the bit.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from ovsjax import display
from ovsjax.problem.columns import Columns

Kind = Literal["number", "flag", "text", "profile"]
SUMMARIES = ("mean", "min", "max")


class Column(NamedTuple):
    """A column of the scenarios, and the values of it that the study covered.

    Attributes:
        kind: A ``"flag"`` is true or false, and counts as 1 or 0.
        low: The lowest number covered; for a profile, in any element.
        high: The highest.
        values: The texts covered.
        length: The length of a profile.
    """

    kind: Kind
    low: float = 0.0
    high: float = 1.0
    values: tuple[str, ...] = ()
    length: int = 0

    @classmethod
    def covering(cls, cells: np.ndarray) -> "Column":
        """The column that covers just these ``cells``."""
        if cells.dtype.kind == "U":
            return cls("text", values=tuple(np.unique(cells).tolist()))
        low, high = float(cells.min()), float(cells.max())
        if cells.ndim == 2:
            return cls("profile", low, high, length=cells.shape[1])
        return cls("flag" if cells.dtype.kind == "b" else "number", low, high)

    def outside(self, cells: np.ndarray) -> np.ndarray:
        """Whether each row lies outside what is covered."""
        if self.kind == "text":
            return ~np.isin(cells, self.values)
        numbers = cells.astype(float).reshape(len(cells), -1)
        return np.asarray(((numbers < self.low) | (numbers > self.high)).any(axis=1))

    def warning(self, name: str, rows: np.ndarray, single: bool) -> str:
        """A sentence on the ``rows`` that lie outside, of a table or of a ``single`` scenario."""
        ends = f"{display.figure(self.low)} to {display.figure(self.high)}"
        covered = ", ".join(map(repr, self.values)) or ends
        where = "" if single else f" in row {rows.argmax() + 1}"
        return f"The scenario's {name!r}{where} is outside what the study covered ({covered})."


class Quantity(NamedTuple):
    """One number of a scenario: a column, or an element or one of the `SUMMARIES` of a profile."""

    column: str
    part: int | str | None = None

    def of(self, columns: Columns) -> np.ndarray:
        """Its value in each row."""
        cells = columns[self.column].astype(float, copy=False)
        if self.part is None:
            return cells
        if isinstance(self.part, int):
            return cells[:, self.part]
        if self.part == "mean":
            return _total(cells) / cells.shape[1]
        return cells.min(axis=1) if self.part == "min" else cells.max(axis=1)

    @property
    def label(self) -> str:
        """``calls``, ``load[3]`` or ``mean(load)``."""
        if self.part is None:
            return self.column
        if isinstance(self.part, int):
            return f"{self.column}[{self.part}]"
        return f"{self.part}({self.column})"


class TypicalDays(NamedTuple):
    """Typical profiles, numbered from 1. A scenario belongs to the nearest; in a tie, the first.

    Attributes:
        profiles: For each profile column, its values on each day, shape (days, length).
        scales: What the differences in each column are divided by, before they are squared.
    """

    profiles: Mapping[str, np.ndarray]
    scales: Mapping[str, float]

    @property
    def numbers(self) -> range:
        """The numbers of the days."""
        return range(1, 1 + len(next(iter(self.profiles.values()), ())))

    def nearest(self, columns: Columns) -> np.ndarray:
        """The number of each row's typical day."""
        distances = []
        for day in self.numbers:
            gaps = np.hstack(
                [
                    (columns[name].astype(float) - values[day - 1]) / self.scales[name]
                    for name, values in self.profiles.items()
                ]
            )
            distances.append(_total(gaps * gaps))
        return 1 + np.argmin(distances, axis=0)


NO_DAYS = TypicalDays({}, {})


def _total(rows: np.ndarray) -> np.ndarray:
    return np.cumsum(rows, axis=1)[:, -1]
