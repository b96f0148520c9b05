"""The values that runs gave for one output, as one array."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ovsjax.problem.outputs.limits import Bound, Inputs

Cell = np.ndarray | None
"""One run's value of an output: an array of no axes or of one, or ``None`` if it has none."""


def as_cell(value: Any) -> Cell:
    """A number, or nested lists of numbers read row by row, as floats. Else ``None``."""
    try:
        array = np.array(value)
    except ValueError:  # The inner lists differ in length.
        parts = [part for item in value if item != [] for part in [as_cell(item)]]
        whole = [part.ravel() for part in parts if part is not None]
        return np.concatenate(whole) if whole and len(whole) == len(parts) else None
    if array.dtype.kind == "O":  # Whole numbers beyond 64 bits, or what is no number.
        if not all(
            isinstance(c, float) or (isinstance(c, int) and c.bit_length() < 1024)
            for c in array.flat
        ):
            return None
    elif array.dtype.kind not in "biuf" or not array.size:
        return None
    return array.astype(float).ravel() if array.ndim else array.astype(float)


def usual_shape(cells: Sequence[Cell]) -> tuple[int, ...]:
    """The shape that most cells have, or of those that tie the first."""
    shapes = Counter(cell.shape for cell in cells if cell is not None)
    return max(shapes, key=shapes.__getitem__, default=())


def stacked(cells: Sequence[Cell], shape: tuple[int, ...]) -> np.ndarray:
    """A row for each cell, which is NaN if the cell is absent or has another ``shape``."""
    array = np.full((len(cells), *shape), np.nan)
    for row, cell in enumerate(cells):
        if cell is not None and cell.shape == shape:
            array[row] = cell
    return array


def padded(cells: Sequence[np.ndarray]) -> np.ndarray:
    """A row for each cell. A short one repeats its last element, which keeps its extremes."""
    length = max(cell.size for cell in cells)
    return np.array([np.pad(cell.ravel(), (0, length - cell.size), "edge") for cell in cells])


def reduced(
    cells: Sequence[Cell], bounds: Sequence[Bound], inputs: Inputs
) -> tuple[np.ndarray, list[Bound]]:
    """One number for each end of an output's limit, and the ``bounds`` as they apply to those.

    It is the lowest element for a low end and the highest for a high end. Where an end differs from
    element to element, it is the worst excess over that end, which must not be above 0. The shape
    is (runs,) for one end, and (runs, 2) for two.
    """
    levels = [bound.level(inputs) for bound in bounds]
    by_element = any(level.shape[1] > 1 for level in levels)
    worst = np.full((len(cells), len(bounds)), np.nan)
    for column, (bound, level) in enumerate(zip(bounds, levels, strict=True)):
        for row, cell in enumerate(cells):
            if cell is None:
                continue
            if not by_element:
                worst[row, column] = bound.side * (bound.side * cell).max()
            elif 1 in (cell.size, level.shape[1]) or cell.size == level.shape[1]:
                worst[row, column] = (bound.side * (cell - level[row])).max()
    if by_element:
        bounds = [Bound(bound.output, 1, 0.0, bound.mean_over) for bound in bounds]
    return worst[:, 0] if len(bounds) == 1 else worst, list(bounds)
