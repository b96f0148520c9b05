"""The variables of one stage, as points of the unit cube."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import checks
from ovsjax.problem.columns import Columns, one_hot, to_records
from ovsjax.problem.runs import Values
from ovsjax.problem.variables import Real, Variable

FINE_STEP = 0.05
"""A variable whose steps are a smaller share of its range counts as continuous."""


class Space:
    """Named variables. Points are rows of unit coordinates, one column a variable."""

    def __init__(self, variables: Mapping[str, Variable], stage: str) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise OvsError(
                f"{stage} must be a dict of at least one variable, such as "
                f"{{'size': Integer(0, 10)}}; found {variables!r}."
            )
        for name, variable in variables.items():
            checks.name(name, f"Each variable of {stage}")
            if not isinstance(variable, Variable):
                raise OvsError(
                    f"{stage}[{name!r}] is {variable!r}. Use Grid, Integer, Real or Choice."
                )
        self.stage = stage
        self.variables = dict(variables)
        self.names = tuple(variables)
        self.dimensions = len(variables)
        sizes = [v.size for v in variables.values()]
        self.size = None if None in sizes else math.prod(s for s in sizes if s)
        self.ordered = np.array([v.ordered for v in variables.values()])
        self._levels = np.array([size or 0 for size in sizes], float)
        self._discrete = self._levels > 0
        self._intervals = np.maximum(self._levels - 1, 1)
        self._top = (self._levels != 1).astype(float)
        self.resolution = np.where(self._discrete, 1 / self._intervals, 0.0)
        self.continuous = int((self.ordered & (self.resolution < FINE_STEP)).sum())
        self.width = self.features(np.zeros((1, self.dimensions))).shape[1]

    def decode(self, unit: np.ndarray) -> Columns:
        """The user's values, a column a variable."""
        return {name: v.decode(unit[..., j]) for j, (name, v) in enumerate(self.variables.items())}

    def records(self, unit: np.ndarray) -> list[Values]:
        """The user's values, a dict a point."""
        return to_records(self.decode(unit))

    def encode(self, records: Sequence[Mapping[str, Any]]) -> np.ndarray:
        """Unit coordinates of the user's values. Refuses a value that is not in the space."""
        rows = [[self._encode(record, name) for name in self.names] for record in records]
        return np.array(rows, float).reshape(len(records), self.dimensions)

    def _encode(self, record: Mapping[str, Any], name: str) -> float:
        if name not in record:
            raise OvsError(f"No value is given for {name!r}, a {self.stage}-stage variable.")
        unit = self.variables[name].encode(record[name])
        if unit is None:
            raise OvsError(f"{name} = {record[name]!r} is not a value of {self.variables[name]!r}.")
        return unit

    def check(self, record: Mapping[str, Any]) -> Values:
        """``record`` as plain values of the right types, in the order of the variables."""
        for name in record:
            if name not in self.variables:
                hint = did_you_mean(name, self.names)
                raise OvsError(f"{name!r} is not a {self.stage}-stage variable. {hint}")
        values = self.records(self.encode([record]))[0]
        reals = {n: float(record[n]) for n, v in self.variables.items() if isinstance(v, Real)}
        return values | reals

    def features(self, unit: np.ndarray) -> np.ndarray:
        """What a metamodel sees: the ordered coordinates, then each unordered choice one-hot."""
        if self.ordered.all():
            return unit
        blocks = [
            one_hot(np.rint(unit[..., j] * self._intervals[j]), int(self._levels[j]))
            for j in np.flatnonzero(~self.ordered)
        ]
        return np.concatenate([unit[..., self.ordered], *blocks], axis=-1)

    def snap(self, unit: np.ndarray) -> np.ndarray:
        """The nearest points of the space."""
        unit = np.minimum(np.maximum(unit, 0.0), self._top)
        if not self._discrete.any():
            return unit
        return np.where(self._discrete, np.rint(unit * self._intervals) / self._intervals, unit)

    def at(self, quantiles: np.ndarray) -> np.ndarray:
        """The points at these quantiles; uniform quantiles make every value equally likely."""
        index = np.minimum(np.floor(quantiles * self._levels), self._levels - 1)
        return np.where(self._discrete, index / self._intervals, quantiles)

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """``n`` uniform points."""
        return self.at(rng.random((n, self.dimensions)))

    def listing(self, limit: int) -> np.ndarray | None:
        """Every point, or ``None`` if there are more than ``limit``."""
        if self.size is None or self.size > limit:
            return None
        strides = np.cumprod([1, *self._levels[:0:-1]])[::-1]
        return np.arange(self.size)[:, None] // strides % self._levels / self._intervals

    def steps(
        self, rng: np.random.Generator, n: int, smallest: float, largest: float
    ) -> np.ndarray:
        """``n`` random offsets for `move`, with lengths spread evenly over the magnitudes.

        Each changes a random subset of the variables, and a discrete one by a value at least.
        """
        shape = (n, self.dimensions)
        lengths = smallest * (largest / smallest) ** strata(rng, n)
        offsets = rng.standard_normal(shape) * np.maximum(lengths[:, None], self.resolution)
        offsets = np.copysign(np.maximum(np.abs(offsets), self.resolution), offsets)
        offsets = np.where(self.ordered, offsets, np.ceil(rng.random(shape) * self._intervals))
        # A variable whose one step is far longer than the move's length mostly stays.
        reach = np.where(self.ordered, self.resolution, 0.5)
        chance = np.clip(lengths[:, None] / np.maximum(reach, 1e-300), 0.25, 1.0)
        changed = rng.random(shape) < chance * rng.choice([0.0, 0.5, 1.0, 1.0], (n, 1))
        lone = np.argmax(rng.random(shape) * self._top, axis=1)
        changed[np.arange(n), lone] |= ~changed.any(axis=1)
        return offsets * changed

    def move(self, unit: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """``unit`` moved by ``offsets``. An unordered choice counts its offset round a circle."""
        moved = unit + offsets
        if not self.ordered.all():
            turned = np.rint(unit * self._intervals + offsets) % np.maximum(self._levels, 1)
            moved = np.where(self.ordered, moved, turned / self._intervals)
        return self.snap(moved)

    def describe(self) -> dict[str, Any]:
        """The definition as plain data."""
        return {name: variable.describe() for name, variable in self.variables.items()}


def strata(rng: np.random.Generator, n: int) -> np.ndarray:
    """One uniform number from each ``n``-th of the unit interval, shuffled."""
    return (rng.permutation(n) + rng.random(n)) / n
