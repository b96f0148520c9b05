"""A simulator's outputs on a grid of named axes, kept in a small file."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.problems.case import Draw, Formula
from bench.problems.lookup import FOLDER
from ovsjax.problem import Problem
from ovsjax.problem.runs import Values

DROPPED_BITS = 9  # of a float32's 23, which leaves a relative error under 4e-5
REPLICATION = "replication"

Inputs = Callable[[Values, Values, Any], Values]
"""A function of ``(x, y, xi)`` that gives the value of each axis of a table."""


@dataclass(frozen=True)
class Tabulated:
    """Outputs at every combination of the axes' levels. A run that failed is NaN.

    Attributes:
        axes: The levels of each input, in the order of the outputs' axes.
        outputs: An array for each output.
    """

    axes: Mapping[str, np.ndarray]
    outputs: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, axes: Mapping[str, Any], runs: Sequence[Mapping[str, Any]]) -> "Tabulated":
        """The table of these runs' outputs, which are listed with the last axis changing fastest.

        Each of ``runs`` may also be a batch, with arrays that cover the last axes.
        """
        shape = [len(levels) for levels in axes.values()]
        return cls(
            {name: np.asarray(levels) for name, levels in axes.items()},
            {name: np.array([run[name] for run in runs], float).reshape(shape) for name in runs[0]},
        )

    def at(self, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """The outputs at these values of the axes, which may be arrays that broadcast.

        Raises:
            ValueError: If a value is not one of its axis's levels.
        """
        index = tuple(_index(name, levels, values[name]) for name, levels in self.axes.items())
        return {name: table[index] for name, table in self.outputs.items()}

    def mean(self, axis: str) -> "Tabulated":
        """The table with one axis averaged out."""
        position = list(self.axes).index(axis)
        return Tabulated(
            {name: levels for name, levels in self.axes.items() if name != axis},
            {name: table.mean(axis=position) for name, table in self.outputs.items()},
        )

    def save(self, name: str) -> None:
        """Store the outputs as rounded floats, split into planes of bytes, which compress well.

        Rounding is relative, so zeros, whole counts and very small values all survive.
        """
        arrays: dict[str, Any] = {f"axis.{axis}": levels for axis, levels in self.axes.items()}
        shape = tuple(len(levels) for levels in self.axes.values())
        for output, values in self.outputs.items():
            assert values.shape == shape, f"{output} has the shape {values.shape}, not {shape}"
            bits = np.ascontiguousarray(values, "<f4").view("<u4")
            bits = (bits + (1 << DROPPED_BITS - 1)) >> DROPPED_BITS << DROPPED_BITS
            arrays[output] = np.moveaxis(bits[..., None].view(np.uint8), -1, 0).copy()
        np.savez_compressed(FOLDER / f"{name}.npz", **arrays)


def merged(x: Values, y: Values, xi: Any) -> Values:
    return {**x, **y, **xi}


@functools.cache
def load(name: str) -> Tabulated:
    """The table that was saved under this name."""
    axes, outputs = {}, {}
    with np.load(FOLDER / f"{name}.npz") as stored:
        for entry, array in stored.items():
            if entry.startswith("axis."):
                axes[entry.removeprefix("axis.")] = array
            else:
                outputs[entry] = np.moveaxis(array, 0, -1).copy().view("<f4")[..., 0].astype(float)
    return Tabulated(axes, outputs)


def exact(name: str, inputs: Inputs = merged) -> Formula:
    """A simulator that answers from a table, with the mean of its replications if it has any."""
    table = load(name)
    if REPLICATION in table.axes:
        table = table.mean(REPLICATION)
    return lambda x, y, xi: table.at(inputs(x, y, xi))


def drawn(name: str, inputs: Inputs = merged) -> Draw:
    """A simulator that answers from a table, with one of its replications if it has any."""
    table = load(name)
    count = len(table.axes.get(REPLICATION, [0]))
    return lambda rng, x, y, xi: table.at({**inputs(x, y, xi), REPLICATION: rng.integers(count)})


def crossed(**columns: Any) -> dict[str, np.ndarray]:
    """Every combination of these columns' values, with the last changing fastest."""
    grids = np.meshgrid(*columns.values(), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(columns, grids, strict=True)}


def levels(problem: Problem, *names: str) -> dict[str, np.ndarray]:
    """The values that each of these variables of x or y can take."""
    variables = {**problem.first.elements, **problem.second.elements}
    return {
        name: variables[name].decode(np.linspace(0, 1, variables[name].size or 0)) for name in names
    }


def _index(name: str, levels: np.ndarray, values: Any) -> np.ndarray:
    values = np.asarray(values)
    order = np.argsort(levels)
    rising = levels[order]
    nearest = order[np.searchsorted((rising[1:] + rising[:-1]) / 2, values)]
    if (np.abs(levels[nearest] - values) > 1e-6).any():
        raise ValueError(f"The table holds {name} only at {levels.tolist()}.")
    return nearest
