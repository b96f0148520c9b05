"""A formula's arguments as four matrices, and back as the user's named values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax.problem import Choice, Grid, Problem, Real, Vector
from ovsjax.problem.columns import Columns
from ovsjax.problem.space import Space
from ovsjax.program.tracing import Traced
from ovsjax.tables import AnyCase


class Rows(NamedTuple):
    """Both stages in unit coordinates, the scenario's columns, and the outputs side by side."""

    x: Any
    y: Any
    xi: Any
    out: Any


class Packing:
    """Named columns, side by side in one matrix. Text is an index into its sorted values."""

    def __init__(self, typical: Mapping[str, np.ndarray]) -> None:
        self.typical = dict(typical)
        self.levels = {
            name: tuple(np.unique(c).tolist()) for name, c in typical.items() if c.dtype.kind == "U"
        }
        self.places: dict[str, int | slice] = {}
        self.width = 0
        for name, column in typical.items():
            length = column.shape[1] if column.ndim == 2 else 1
            self.places[name] = (
                slice(self.width, self.width + length) if column.ndim == 2 else self.width
            )
            self.width += length

    def pack(self, columns: Mapping[str, np.ndarray], count: int) -> np.ndarray:
        """The matrix of ``count`` rows. A column that is absent takes a typical value."""
        matrix = np.empty((count, self.width))
        for name, place in self.places.items():
            column = columns[name] if name in columns else self.typical[name][:1]
            if name in self.levels:
                levels = np.array(self.levels[name])
                index = np.searchsorted(levels, column).clip(max=len(levels) - 1)
                column = np.where(levels[index] == column, index, -1)
            matrix[:, place] = column
        return matrix

    def unpack(self, matrix: np.ndarray) -> Columns:
        """The columns of ``matrix``, with their own types."""
        columns = {name: matrix[:, place] for name, place in self.places.items()}
        for name, levels in self.levels.items():
            columns[name] = np.array([*levels, ""])[columns[name].astype(int)]
        return {name: _like(column, self.typical[name]) for name, column in columns.items()}

    def traced(self, row: Array) -> dict[str, Traced]:
        """The columns of one traced ``row``."""
        values = {}
        for name, place in self.places.items():
            value = row[place] != 0 if self.typical[name].dtype == bool else row[place]
            values[name] = Traced(value, levels=self.levels.get(name, ()))
        return values


def _like(column: np.ndarray, typical: np.ndarray) -> np.ndarray:
    whole = typical.dtype.kind in "biu" and (column == np.rint(column)).all()
    return column.astype(typical.dtype) if whole else column


def _traced_stage(space: Space, unit: Array) -> dict[str, Traced]:
    """The user's values at ``unit``, with those between the steps of a grid interpolated."""
    values = {}
    for name, variable in space.variables.items():
        kind = variable.variable if isinstance(variable, Vector) else variable
        own = unit[space.columns[name]]
        if isinstance(kind, Choice) and not kind.ordered:
            values[name] = Traced(jnp.round(own * (kind.size - 1)), levels=kind.values)
        elif isinstance(kind, Choice):
            places, levels = np.linspace(0, 1, kind.size), np.array(kind.values, float)
            values[name] = Traced(jnp.interp(own, places, levels))
        elif isinstance(kind, Real) and kind.log:
            values[name] = Traced(kind.low * jnp.exp(own * float(np.log(kind.high / kind.low))))
        elif isinstance(kind, Grid):  # so that a whole number comes out whole
            steps = own * (kind.size - 1)
            error = jnp.round(steps) - steps
            steps += jnp.where(jnp.abs(error) < 1e-4, jax.lax.stop_gradient(error), 0)
            values[name] = Traced(float(kind.low) + steps * float(kind.step))
        else:
            assert isinstance(kind, Real)
            values[name] = Traced(kind.low + own * (kind.high - kind.low))
    return values


@dataclass(frozen=True)
class Signature:
    """How `Rows` become a formula's arguments: ``x`` alone, or the first ``count`` of the four."""

    problem: Problem
    scenario: Packing
    outputs: Packing
    count: int

    def on_host(self, rows: Rows) -> tuple[Columns, ...]:
        """NumPy columns, with discrete variables rounded."""
        first, second = self.problem.first, self.problem.second
        readers = (
            lambda: first.decode(first.snap(rows.x)),
            lambda: second.decode(second.snap(rows.y)),
            lambda: self.scenario.unpack(rows.xi),
            lambda: self.outputs.unpack(rows.out),
        )
        return tuple(read() for read in readers[: self.count])

    def traced(self, row: Rows, axes: int) -> list[dict[str, Traced]]:
        """One traced row. A scalar has ``axes`` axes: none, the rows', or also a column."""
        readers = (
            lambda: _traced_stage(self.problem.first, row.x),
            lambda: _traced_stage(self.problem.second, row.y),
            lambda: self.scenario.traced(row.xi),
            lambda: self.outputs.traced(row.out),
        )
        return [
            AnyCase({n: v[(None,) * min(axes, 2 - v.ndim)] for n, v in read().items()})
            for read in readers[: self.count]
        ]
