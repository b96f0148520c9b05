"""The declared constraints of one stage: a test of feasibility, and the margins behind it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.columns import Columns
from ovsjax.problem.feasibility.comparisons import ROUNDING, Reading, read_margins
from ovsjax.problem.formulas.calling import TRIAL_ROWS, Formula, count_rows
from ovsjax.problem.space import Space

THIN = 0.02
"""Where a smaller share of random points is feasible, points are found by projection."""

Arguments = Callable[[Columns], tuple[Columns, ...]]
"""Puts the values of a stage's variables among the other arguments of its constraints."""


class Constraints:
    """A stage's ``feasible`` and ``equal`` functions, as one test of feasibility.

    A *margin* is how far one comparison in them is from holding: ``a - b`` for ``a <= b``. The
    functions are tried once on random rows, to learn whether their margins can be read.

    Attributes:
        equal: For each margin, whether it must be zero; the others must be at most zero.
        blind: Whether some part of the test has no margins, and can only be tried.
        linear: Whether all margins are linear in the stage's unit coordinates.
        thin: Whether a random point is almost never feasible.
    """

    def __init__(
        self,
        space: Space,
        feasible: Callable[..., Any] | None,
        equal: Callable[..., Any] | None,
        arguments: Arguments,
    ) -> None:
        self.space = space
        points, others = np.split(space.sample(np.random.default_rng(1), 2 * TRIAL_ROWS), 2)
        trial = arguments(space.decode(points))
        self._test = self._residuals = None
        self._readable = self._forgiving = self._upright = False
        self._tolerance, self.blind = np.zeros(0), feasible is not None
        if feasible is not None:
            self._test = Formula(feasible, f"{space.stage}_feasible", "truth", trial)
        if equal is not None:
            self._residuals = Formula(equal, f"{space.stage}_equal", "residuals", trial)
            sizes = np.abs(self._residuals(*trial))
            self._tolerance = ROUNDING * np.where(np.isfinite(sizes), sizes, 0).mean(axis=0)
        flags = [self._learn_to_read(trial), np.ones(len(self._tolerance), bool)]
        self.equal = np.concatenate(flags)
        self.linear = False
        if len(self.equal):
            ends = (points, others, 0.3 * points + 0.7 * others)
            self._learn_shape(*(self.margins(*arguments(space.relax(end))) for end in ends))
        self.thin = bool(len(self.equal)) and self(*trial).mean() < THIN

    def __call__(self, *arguments: Columns) -> np.ndarray:
        """Whether each row is feasible."""
        allowed = np.ones(count_rows(arguments), bool)
        if self._test is not None:
            reading = self._read(arguments) if self._forgiving else None
            allowed = self._test(*arguments) if reading is None else reading.allowed
        if self._residuals is not None:
            allowed = allowed & (np.abs(self._residuals(*arguments)) <= self._tolerance).all(axis=1)
        return allowed

    def margins(self, *arguments: Columns) -> np.ndarray:
        """Each row's margins, shape (rows, conditions). They are NaN where they cannot be had."""
        margins = np.full((count_rows(arguments), len(self.equal)), np.nan)
        split = len(self.equal) - len(self._tolerance)
        reading = self._read(arguments) if self._readable else None
        if reading is not None and reading.margins.shape[1] == split:
            margins[:, :split] = reading.margins
        if self._residuals is not None:
            try:
                margins[:, split:] = self._residuals(*arguments)
            except OvsError:  # it takes no value between two of a grid
                return margins
        return margins

    def _read(self, arguments: tuple[Columns, ...]) -> Reading | None:
        assert self._test is not None
        return read_margins(
            self._test.function,
            arguments,
            upright=self._upright,
            smallest=self.space.smallest_size,
            forgiving=self.space.size is not None,
        )

    def _learn_to_read(self, trial: tuple[Columns, ...]) -> np.ndarray:
        """Find the layout of arguments in which the margins agree with the plain test on ``trial``.

        Returns whether each margin is an equality. There are none if no layout agrees.
        """
        if self._test is None:
            return np.zeros(0, bool)
        allowed = self._test(*trial)
        for upright in (self._test.upright, not self._test.upright):
            self._upright = upright
            reading = self._read(trial)
            if reading is None:
                continue
            size = np.abs(np.nan_to_num(reading.margins, posinf=0, neginf=0)).mean(axis=0)
            borderline = (np.abs(reading.margins) <= 10 * ROUNDING * size).any(axis=1)
            if ((reading.allowed == allowed) | borderline).all():
                self._readable, self.blind = True, reading.partial
                # Sums of decimals miss their mark by rounding, and reals never hit one exactly.
                self._forgiving = bool(reading.equal.any()) or self.space.has_decimals
                return reading.equal
        return np.zeros(0, bool)

    def _learn_shape(self, first: np.ndarray, second: np.ndarray, between: np.ndarray) -> None:
        """Set ``linear`` from the margins at two sets of points, and at points between them."""
        bend = np.abs(np.nan_to_num(between - 0.3 * first - 0.7 * second))
        size = np.abs(np.nan_to_num(first, posinf=0, neginf=0)).mean(axis=0)
        self.linear = bool((bend <= 10 * ROUNDING * size).all())
