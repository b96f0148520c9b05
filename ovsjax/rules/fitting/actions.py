"""The contents of a leaf as arrays, for fitting."""

from typing import Any, NamedTuple

import numpy as np

from ovsjax.problem import Real
from ovsjax.problem.columns import Columns
from ovsjax.problem.space import Space
from ovsjax.rules.fitting.vocabulary import Vocabulary
from ovsjax.rules.leaves import Leaf, Linear, Range, Setting

# A grid of fewer points is served as well by splits, which are easier to read.
FEWEST_FOR_FORMULA = 5


class Action(NamedTuple):
    """The *level* of each element of ``y``, as ``constant + slopes @ quantities``.

    The level of a number is its value before it is put into range. That of a choice is its unit
    coordinate, and has no slopes.
    """

    constant: np.ndarray
    slopes: np.ndarray

    def levels(self, quantities: np.ndarray) -> np.ndarray:
        """The levels for each row of ``quantities``, summed in the order in which a rule sums."""
        total = np.tile(self.constant, (len(quantities), 1))
        for place in np.flatnonzero(self.slopes.any(axis=0)):
            total = total + quantities[:, place, None] * self.slopes[:, place]
        return total


class Coding:
    """The maps between levels, unit coordinates and the user's values of ``y``.

    Attributes:
        low: The lowest level of each element.
        high: The highest.
        sloped: Whether each element may have a formula.
        usable: Which quantities the formula of each element may read, shape (elements, quantities).
    """

    def __init__(self, space: Space, vocabulary: Vocabulary) -> None:
        self.space, self._quantities = space, vocabulary.quantities
        self._elements = list(space.elements.values())
        self._ranges = list(map(Range.of, self._elements))
        self._variables = [
            (name, at, self._elements[first], self._ranges[first])
            for name, at in space.columns.items()
            for first in [at if isinstance(at, int) else at.start]
        ]
        sizes = [element.size or FEWEST_FOR_FORMULA for element in self._elements]
        numeric = np.array([span is not None for span in self._ranges])
        self.sloped = numeric & (np.array(sizes) >= FEWEST_FOR_FORMULA)
        self.usable = np.zeros((space.dimensions, len(self._quantities)), bool)
        self.usable[:, : vocabulary.shared] = True
        for place, (column, part) in enumerate(self._quantities):
            for name, at, _, _ in self._variables:
                if (
                    isinstance(part, int)
                    and space.lengths.get(name) == vocabulary.columns[column].length
                ):
                    self.usable[np.arange(space.dimensions)[at][part], place] = True
        self.usable &= self.sloped[:, None]
        self.low, self.high = self.levels(np.array([np.zeros(space.dimensions), space.top]))
        self.sloped &= self.high > self.low

    def fixed(self, levels: np.ndarray) -> Action:
        """The action that has these levels in every scenario."""
        return Action(levels, np.zeros(self.usable.shape))

    def levels(self, unit: np.ndarray) -> np.ndarray:
        """The levels of points in unit coordinates, which are not rounded to a grid."""
        levels = unit.astype(float)
        for _, at, variable, span in self._variables:
            if span is not None:
                levels[..., at] = variable.relax(levels[..., at])
        return levels

    def decode(self, levels: np.ndarray) -> tuple[Columns, np.ndarray]:
        """The ``y`` that a rule gives for rows of levels: as values, and in unit coordinates."""
        values, unit = {}, self.space.snap(levels)
        for name, at, variable, span in self._variables:
            if span is None:
                values[name] = variable.decode(unit[:, at])
                continue
            values[name] = span.fit(levels[:, at])
            stretch: Any = np.log if isinstance(variable, Real) and variable.log else np.asarray
            low, high, value = map(stretch, (span.low, span.high, values[name]))
            unit[:, at] = (value - low) / ((high - low) or 1.0)
        return values, self.space.snap(unit)

    def leaf(self, action: Action, share: float) -> Leaf:
        """The leaf that gives the same ``y`` as an action."""
        settings: list[Setting] = []
        for constant, slopes, variable, span in zip(
            *action, self._elements, self._ranges, strict=True
        ):
            if span is None:
                settings.append(variable.decode(constant.clip(0, 1)).item())
            elif not slopes.any():
                settings.append(span.fit(constant).item() + 0)
            else:
                terms = [(self._quantities[j], float(slopes[j])) for j in np.flatnonzero(slopes)]
                settings.append(Linear(float(constant) + 0.0, tuple(terms)))
        return Leaf(tuple(settings), share)
