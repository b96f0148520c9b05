"""A slow simulator's outputs at every x, y and scenario of a finite problem, kept in a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space

FOLDER = Path(__file__).with_name("tables")
STEPS = 2**15 - 1  # each output is stored to this share of its range, which fits 16 bits


def rows(problem: Problem) -> dict[str, np.ndarray]:
    """The columns of the problem's table of scenarios."""
    support = problem.scenarios.support()
    assert support is not None
    return support[0].columns


def save(name: str, outputs: Mapping[str, np.ndarray]) -> None:
    """Store outputs of shape (x, y, scenario), as differences along y, which compress well."""
    arrays: dict[str, Any] = {}
    for output, values in outputs.items():
        low, high = values.min(), values.max()
        steps = np.rint((values - low) / (high - low) * STEPS)
        arrays[output] = np.diff(steps, axis=1, prepend=0).astype(np.int16).transpose(0, 2, 1)
        arrays[f"{output}.range"] = np.array([low, high])
    np.savez_compressed(FOLDER / f"{name}.npz", **arrays)


class Lookup:
    """A simulator that answers from a stored table. Its arguments may be arrays that broadcast.

    Args:
        name: The table's name, as given to `save`.
        problem: The problem that was tabulated.
        key: A column that increases down the table of scenarios, and so identifies a row.
    """

    def __init__(self, name: str, problem: Problem, key: str) -> None:
        self._problem, self._key, self._keys = problem, key, rows(problem)[key]
        self._tables = {}
        with np.load(FOLDER / f"{name}.npz") as stored:
            for output in (entry for entry in stored if not entry.endswith(".range")):
                low, high = stored[f"{output}.range"]
                steps = stored[output].transpose(0, 2, 1).cumsum(axis=1)
                self._tables[output] = low + (high - low) * steps / STEPS

    def __call__(self, x: Values, y: Values, xi: Values) -> dict[str, Any]:
        row = np.searchsorted(self._keys, xi[self._key])
        at = _position(self._problem.first, x), _position(self._problem.second, y), row
        return {output: table[at] for output, table in self._tables.items()}


def _position(space: Space, values: Values) -> Any:
    position = 0
    for name, variable in space.elements.items():
        assert variable.size is not None
        levels = variable.decode(np.linspace(0, 1, variable.size))
        nearest = np.abs(np.asarray(values[name])[..., None] - levels).argmin(axis=-1)
        position = position * variable.size + nearest
    return position
