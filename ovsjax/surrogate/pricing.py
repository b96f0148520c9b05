"""The user's cost formula and limits, applied to modelled outputs."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem import Problem
from ovsjax.problem.outputs import Inputs
from ovsjax.problem.recourse import Recourse
from ovsjax.surrogate.outputs import OutputModel

DRAWS = 16
"""Joint draws of the outputs behind an expected cost: a formula may have kinks."""
NUMBERS = 2**22
"""Outputs passed to a formula in one call, which bounds the memory."""


class Pricing:
    """Costs, with the sign to minimise, and the excess over each limit, from rows of outputs.

    A limit has a *condition* for each of its ends and each element of its output. An excess is in
    units of the output's spread, and is positive where the condition is broken.

    Args:
        problem: The formula and the limits.
        model: The model, whose numbers are the outputs.
        easing: For each end of each limit, how far to move it outward, in the output's units.
    """

    def __init__(
        self, problem: Problem, model: OutputModel, easing: np.ndarray | None = None
    ) -> None:
        self.problem, self.model = problem, model
        bounds, every = problem.outputs.bounds, np.arange(len(model.spreads))
        numbers = [every[model.slots[bound.output]] for bound in bounds]
        self.bound = np.repeat(np.arange(len(bounds)), [len(own) for own in numbers])
        self.number = np.concatenate([every[:0], *numbers])
        self.side = np.array([bound.side for bound in bounds])[self.bound]
        self.spread = model.spreads[self.number]
        self._easing = 0.0 if easing is None else easing[self.bound]

    def inputs(self, cases: Recourse, y: np.ndarray, rows: np.ndarray) -> Inputs:
        """A formula's arguments for each ``y`` in the case at its row."""
        return cases.inputs(self.problem.second.decode(y), rows)

    def costs(self, inputs: Inputs, numbers: np.ndarray) -> np.ndarray:
        """The cost of each row. Where the formula has no value, as beyond its domain, it is inf."""
        costs = self.problem.sign * self.problem.outputs.costs(inputs, self.model.named(numbers))
        return np.where(np.isfinite(costs), costs, np.inf)

    def excess(self, inputs: Inputs, numbers: np.ndarray) -> np.ndarray:
        """Over each condition, shape (rows, conditions)."""
        named = self.model.named(numbers, cut=False)
        parts = [b.excess(inputs, named[b.output]) for b in self.problem.outputs.bounds]
        excess = (np.hstack([numbers[:, :0], *parts]) - self._easing) / self.spread
        farthest = self.model.ends[(self.side > 0).astype(int), self.number]
        if np.isfinite(farthest).any():  # a limit at or past the output's own end cannot be broken
            reach = self.side * (farthest - numbers[:, self.number]) / self.spread
            excess = np.where(excess + reach <= 1e-12, np.minimum(excess, -1), excess)
        return excess

    @cached_property
    def _normals(self) -> np.ndarray:
        """Fixed antithetic draws of unit variance. Half of a list's variance is common to it."""
        rng = np.random.default_rng(0)
        draws = rng.standard_normal((DRAWS // 2, len(self.model.spreads)))
        common = np.linalg.qr(rng.standard_normal((DRAWS // 2,) * 2))[0] * np.sqrt(DRAWS // 2)
        for index, slot in enumerate(self.model.slots.values()):
            own = draws[:, slot] * (slot.stop - slot.start > 1)
            draws[:, slot] = own + common[:, [index % len(common)]]
        draws /= np.sqrt((draws**2).mean(axis=0))
        return np.vstack([draws, -draws])

    def expected(
        self, cases: Recourse, y: np.ndarray, mean: np.ndarray, std: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and deviation of each case's cost, if its outputs have these."""
        rows = np.arange(len(y))
        central = self.costs(self.inputs(cases, y, rows), mean)
        numbers = (mean[:, None] + std[:, None] * self._normals).reshape(-1, mean.shape[1])
        drawn = self.costs(self.inputs(cases, y.repeat(DRAWS, axis=0), rows.repeat(DRAWS)), numbers)
        drawn = np.where(np.isfinite(drawn), drawn, central.repeat(DRAWS)).reshape(-1, DRAWS)
        defined = np.isfinite(central)[:, None]
        return drawn.mean(axis=1), np.where(defined, drawn, 0).std(axis=1)

    def slopes(
        self, cases: Recourse, y: np.ndarray, numbers: np.ndarray, widths: np.ndarray, reach: float
    ) -> "Slopes":
        """By central differences, ``widths`` wide in the outputs and ``reach`` wide in ``y``.

        Wide differences smooth the formula's kinks, on which a narrow gradient would stall.
        """
        try:
            return self._slopes(cases, y, numbers, widths, reach, relaxed=True)
        except OvsError:  # a formula takes no value between two of a grid
            return self._slopes(cases, y, numbers, widths, reach, relaxed=False)

    def _slopes(
        self,
        cases: Recourse,
        y: np.ndarray,
        numbers: np.ndarray,
        widths: np.ndarray,
        reach: float,
        *,
        relaxed: bool,
    ) -> "Slopes":
        space, (count, size) = self.problem.second, numbers.shape
        values = space.relax if relaxed else space.decode
        own = cases.inputs(values(y), np.arange(count))
        by_output, by_y = np.zeros(numbers.shape), np.zeros(y.shape)
        excess_by_y = np.zeros((count, len(self.number), y.shape[1]))
        steps = np.maximum(reach, 0 if relaxed else space.resolution) * space.ordered
        moving_ends = any(not isinstance(b.end, float) for b in self.problem.outputs.bounds)
        pieces = -(-2 * count * max(size, y.shape[1]) ** 2 // NUMBERS)
        for rows in np.array_split(np.arange(count), min(pieces, count)):
            case = rows.repeat(2 * size)
            shifted = _both_ways(numbers[rows], widths[rows]).reshape(-1, size)
            x, ys, xi = ({n: c[case] for n, c in columns.items()} for columns in own)
            by_output[rows] = (
                _halves(self.costs((x, ys, xi), shifted), len(rows)) / widths[rows] / 2
            )
            ends = _both_ways(y[rows], np.broadcast_to(steps, y[rows].shape)).clip(0, 1)
            spans = np.maximum(np.diagonal(ends[:, 0] - ends[:, 1], axis1=1, axis2=2), 1e-300)
            case = rows.repeat(2 * y.shape[1])
            inputs, held = cases.inputs(values(ends.reshape(len(case), -1)), case), numbers[case]
            by_y[rows] = _halves(self.costs(inputs, held), len(rows)) / spans
            if moving_ends:
                change = _halves(self.excess(inputs, held), len(rows))
                excess_by_y[rows] = change.swapaxes(1, 2) / spans[:, None]
        return Slopes(by_output, by_y, self.excess(own, numbers), excess_by_y)


class Slopes(NamedTuple):
    """The cost's slopes in the outputs and directly in ``y``; each excess and its direct slopes."""

    by_output: np.ndarray
    by_y: np.ndarray
    excess: np.ndarray
    excess_by_y: np.ndarray


def _both_ways(points: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each point with each coordinate raised, and then lowered: (points, 2, size, size)."""
    shifts = np.eye(points.shape[1]) * steps[:, None, :]
    return points[:, None, None, :] + np.stack([shifts, -shifts], axis=1)


def _halves(values: np.ndarray, count: int) -> np.ndarray:
    """The raised values less the lowered ones; zero where either is missing."""
    pairs = values.reshape(count, 2, -1, *values.shape[1:])
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(pairs[:, 0] - pairs[:, 1], posinf=0, neginf=0)
