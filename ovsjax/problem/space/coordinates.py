"""The variables of one stage, as points of the unit cube."""

import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ovsjax.capacity import MAX_INPUTS
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import checks
from ovsjax.problem.columns import Columns, one_hot, to_records
from ovsjax.problem.runs import Values
from ovsjax.problem.space.variables import Real, Variable, Vector

FINE_STEP = 0.05
"""A variable whose steps are a smaller share of its range counts as continuous."""


class Space:
    """Named variables. Points are rows of unit coordinates, one column an element.

    The second stage of a one-stage problem has no variables, and so one point: ``{}``.

    Attributes:
        variables: As the user gave them, by their ``names``.
        elements: A variable for each column, by its label: ``size``, ``level[0]``, ``level[1]``.
        lengths: The length of each vector.
        columns: Where each variable lies in a point: a column, or a slice for a vector.
        size: The number of points, or ``None`` if there is a continuous variable.
        resolution: The step of each column in unit coordinates, or 0 if it is continuous.
        coarse: Whether each column is ordered, with steps too long to count as continuous.
        width: The number of `features`.
    """

    def __init__(self, variables: Mapping[str, Variable | Vector], stage: str) -> None:
        if not isinstance(variables, Mapping) or (stage == "first" and not variables):
            raise OvsError(
                f"{stage} must be a dict of at least one variable, such as "
                f"{{'size': Integer(0, 10)}}; found {variables!r}."
            )
        self.stage, self.variables, self.names = stage, dict(variables), tuple(variables)
        self.elements: dict[str, Variable] = {}
        self.columns: dict[str, int | slice] = {}
        self._kinds: dict[str, Variable] = {}
        for name, variable in variables.items():
            self._add(checks.name(name, f"Each variable of {stage}"), variable)
        self.lengths = {n: v.length for n, v in variables.items() if isinstance(v, Vector)}
        self.labels, self.dimensions = tuple(self.elements), len(self.elements)
        sizes = [v.size for v in self.elements.values()]
        self.size = None if None in sizes else math.prod(s for s in sizes if s)
        self.ordered = np.array([v.ordered for v in self.elements.values()], bool)
        self._levels = np.array([size or 0 for size in sizes], float)
        self.discrete = self._levels > 0
        self.intervals = np.maximum(self._levels - 1, 1)
        self.top = (self._levels != 1).astype(float)
        self.resolution = np.where(self.discrete, 1 / self.intervals, 0.0)
        self.coarse = self.ordered & (self.resolution >= FINE_STEP)
        self.continuous = int((self.ordered & ~self.coarse).sum())
        self.width = self.features(np.zeros((1, self.dimensions))).shape[1]

    def _add(self, name: str, variable: Variable | Vector) -> None:
        start = len(self.elements)
        if isinstance(variable, Vector):
            labels = [f"{name}[{index}]" for index in range(variable.length)]
            self.columns[name] = slice(start, start + variable.length)
            self._kinds[name] = variable.variable
        elif isinstance(variable, Variable):
            labels, self.columns[name], self._kinds[name] = [name], start, variable
        else:
            raise OvsError(
                f"{self.stage}[{name!r}] is {variable!r}. "
                "Use Grid, Integer, Real, Choice or Vector."
            )
        if twice := self.elements.keys() & labels:
            raise OvsError(f"The name {min(twice)!r} is used twice in {self.stage}. Rename one.")
        self.elements |= dict.fromkeys(labels, self._kinds[name])
        if len(self.elements) > MAX_INPUTS:
            raise OvsError(f"{self.stage} has over {MAX_INPUTS} variables, the limit on inputs.")

    @cached_property
    def _extremes(self) -> list[np.ndarray]:
        return [v.decode(np.array([0.0, 1.0])) for v in self._kinds.values() if v.ordered]

    @cached_property
    def smallest_size(self) -> float:
        """The magnitude of the smallest numeric variable."""
        return min((float(np.abs(e.astype(float)).max()) or 1.0 for e in self._extremes), default=1)

    @cached_property
    def has_decimals(self) -> bool:
        """Whether the space is finite and has fractions, whose sums suffer rounding."""
        return self.size is not None and any(ends.dtype.kind == "f" for ends in self._extremes)

    def decode(self, unit: np.ndarray) -> Columns:
        """The user's values, an array a variable. A vector's axis comes last."""
        return {name: self._kinds[name].decode(unit[..., at]) for name, at in self.columns.items()}

    def relax(self, unit: np.ndarray) -> Columns:
        """Like `decode`, but with values between those of a grid."""
        return {name: self._kinds[name].relax(unit[..., at]) for name, at in self.columns.items()}

    def records(self, unit: np.ndarray) -> list[Values]:
        """The user's values, a dict a point."""
        return to_records(self.decode(unit), len(unit))

    def encode(self, records: Sequence[Mapping[str, Any]], *, outside: bool = False) -> np.ndarray:
        """Unit coordinates of the user's values.

        A value that is not in the space is refused, or with ``outside`` given its place beside it,
        which is NaN if it has none.
        """
        rows = [[self._encode(*cell, outside) for cell in self.cells(r)] for r in records]
        return np.array(rows, float).reshape(len(records), self.dimensions)

    def holds(self, records: Sequence[Mapping[str, Any]]) -> np.ndarray:
        """Whether each record is a point of the space."""
        cells = (self.cells(record) for record in records)
        inside = (all(self.elements[n].encode(v) is not None for n, v in row) for row in cells)
        return np.fromiter(inside, bool, len(records))

    def cells(self, record: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        """The label and the value of each element in ``record``."""
        for name in self.names:
            if name not in record:
                raise OvsError(f"No value is given for {name!r}, a {self.stage}-stage variable.")
            value, length = record[name], self.lengths.get(name)
            if length is None:
                yield name, value
            elif isinstance(value, str) or not hasattr(value, "__len__") or len(value) != length:
                raise OvsError(
                    f"{name} must be a list of {length} values, not {reprlib.repr(value)}."
                )
            else:
                yield from zip(self.labels[self.columns[name]], value, strict=True)

    def _encode(self, label: str, value: Any, outside: bool) -> float:
        unit = self.elements[label].encode(value)
        if unit is not None:
            return unit
        if outside:
            return self.elements[label].place(value)
        raise OvsError(f"{label} = {value!r} is not a value of {self.elements[label]!r}.")

    def check(self, record: Mapping[str, Any]) -> Values:
        """``record`` as plain values of the right types, in the order of the variables."""
        self._refuse_unknown(record)
        values = self.records(self.encode([record]))[0]
        reals = [name for name, kind in self._kinds.items() if isinstance(kind, Real)]
        return values | {name: np.asarray(record[name], float).tolist() for name in reals}

    def stated(self, record: Mapping[str, Any]) -> Values:
        """Like `check`, but a value may lie outside its range or off its grid.

        One value stands for all elements of a vector.
        """
        self._refuse_unknown(record)
        lone = {
            n: [v] * self.lengths[n]
            for n, v in record.items()
            if n in self.lengths and np.isscalar(v)
        }
        cells = [self._stated(*cell) for cell in self.cells({**record, **lone})]
        return {name: cells[at] for name, at in self.columns.items()}

    def _stated(self, label: str, value: Any) -> Any:
        variable = self.elements[label]
        value = value.item() if getattr(value, "shape", None) == () else value
        if not variable.ordered and not isinstance(value, str):
            raise OvsError(f"{label} must be text, as in {variable!r}, not {value!r}.")
        if variable.ordered and not isinstance(value, bool):
            value = checks.number(value, label)
        value = int(value) if isinstance(value, bool) and variable.encode(value) is None else value
        if isinstance(variable, Real):
            return float(value)
        unit = variable.encode(value)
        return value if unit is None else variable.decode(np.array([unit])).tolist()[0]

    def _refuse_unknown(self, record: Mapping[str, Any]) -> None:
        for name in record:
            if name not in self.variables:
                hint = did_you_mean(name, self.names) if self.names else "There are none."
                raise OvsError(f"{name!r} is not a {self.stage}-stage variable. {hint}")

    def features(self, unit: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
        """What a model sees: the ordered coordinates, then each unordered choice one-hot.

        ``among`` marks the columns to use; by default all.
        """
        among = np.ones(self.dimensions, bool) if among is None else among
        if (self.ordered & among).all():
            return unit
        blocks = [
            one_hot(np.rint(unit[..., j] * self.intervals[j]), int(self._levels[j]))
            for j in np.flatnonzero(among & ~self.ordered)
        ]
        return np.concatenate([unit[..., among & self.ordered], *blocks], axis=-1)

    def snap(self, unit: np.ndarray) -> np.ndarray:
        """The nearest points of the space."""
        unit = np.minimum(np.maximum(unit, 0.0), self.top)
        if not self.discrete.any():
            return unit
        return np.where(self.discrete, np.rint(unit * self.intervals) / self.intervals, unit)

    def round(self, unit: np.ndarray) -> np.ndarray:
        """Like `snap`, but a discrete vector keeps its running sums to within half a step."""
        unit = unit.clip(0, self.top)
        for name in self.lengths:
            at, kind = self.columns[name], self._kinds[name]
            if kind.ordered and kind.size:
                sums = np.floor(np.cumsum(unit[..., at] * (kind.size - 1), axis=-1) + 0.5)
                unit[..., at] = np.diff(sums, axis=-1, prepend=0) / max(kind.size - 1, 1)
        return self.snap(unit)

    def smoothed(self, rng: np.random.Generator, quantiles: np.ndarray) -> np.ndarray:
        """``quantiles`` with each vector replaced by a piecewise-linear curve through a few knots.

        Independent elements make a schedule that nobody would run. The number of knots is
        log-uniform, from two to the vector's length.
        """
        quantiles = quantiles.copy()
        for name, length in self.lengths.items():
            knots = np.rint(2 * (length / 2) ** rng.random((len(quantiles), 1)))
            place = np.linspace(0, 1, length) * (np.maximum(knots, 1) - 1)
            values, left = quantiles[:, self.columns[name]], place.astype(int)
            low, high = (
                np.take_along_axis(values, np.minimum(i, length - 1), 1) for i in (left, left + 1)
            )
            values[:] = low + (place - left) * (high - low) * self._kinds[name].ordered
        return quantiles

    def at(self, quantiles: np.ndarray) -> np.ndarray:
        """The points at these quantiles; uniform quantiles make every value equally likely."""
        index = np.minimum(np.floor(quantiles * self._levels), self._levels - 1)
        return np.where(self.discrete, index / self.intervals, quantiles)

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """``n`` uniform points."""
        return self.at(rng.random((n, self.dimensions)))

    def listing(self, limit: int) -> np.ndarray | None:
        """Every point, or ``None`` if there are more than ``limit``."""
        if self.size is None or self.size > limit:
            return None
        strides = np.cumprod([1, *self._levels[:0:-1]])[::-1]
        return np.arange(self.size)[:, None] // strides % self._levels / self.intervals

    def steps(
        self, rng: np.random.Generator, n: int, smallest: float, largest: float
    ) -> np.ndarray:
        """``n`` random offsets for `move`, with lengths spread evenly over the magnitudes.

        Each changes a random subset of the variables, and a discrete one by a value at least.
        """
        shape = (n, self.dimensions)
        if not self.dimensions:
            return np.zeros(shape)
        lengths = smallest * (largest / smallest) ** strata(rng, n)
        offsets = rng.standard_normal(shape) * np.maximum(lengths[:, None], self.resolution)
        offsets = np.copysign(np.maximum(np.abs(offsets), self.resolution), offsets)
        offsets = np.where(self.ordered, offsets, np.ceil(rng.random(shape) * self.intervals))
        # A variable whose one step is far longer than the move's length mostly stays.
        reach = np.where(self.ordered, self.resolution, 0.5)
        chance = np.clip(lengths[:, None] / np.maximum(reach, 1e-300), 0.25, 1.0)
        changed = rng.random(shape) < chance * rng.choice([0.0, 0.5, 1.0, 1.0], (n, 1))
        lone = np.argmax(rng.random(shape) * self.top, axis=1)
        changed[np.arange(n), lone] |= ~changed.any(axis=1)
        return offsets * changed

    def move(self, unit: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """``unit`` moved by ``offsets``. An unordered choice counts its offset round a circle."""
        moved = unit + offsets
        if not self.ordered.all():
            turned = np.rint(unit * self.intervals + offsets) % np.maximum(self._levels, 1)
            moved = np.where(self.ordered, moved, turned / self.intervals)
        return self.snap(moved)

    def describe(self) -> dict[str, Any]:
        """The definition as plain data."""
        return {name: variable.describe() for name, variable in self.variables.items()}


def strata(rng: np.random.Generator, n: int) -> np.ndarray:
    """One uniform number from each ``n``-th of the unit interval, shuffled."""
    return (rng.permutation(n) + rng.random(n)) / n
