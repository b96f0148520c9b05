"""Outputs that the runs show to be a summary of a list: a final level, a total, a peak.

Such a number depends on the whole of a long ``y``, and a model of its own would need many runs.
The list's model gives it for nothing.
"""

from typing import NamedTuple

import numpy as np

from ovsjax.problem.columns import Columns

KINDS = ("last", "first", "sum", "max", "min")
TOLERANCE = 1e-4
"""Of the output's range: simulators print their results rounded."""
FEWEST_VALUES = 6
"""Different values of the output that must bear a summary out, lest it hold by chance."""


class Summary(NamedTuple):
    """``offset + factor *`` the summary of this ``kind`` of the list ``source``."""

    source: str
    kind: str
    factor: float = 1.0
    offset: float = 0.0

    @classmethod
    def find(cls, values: np.ndarray, lists: Columns) -> "Summary | None":
        """The first that gives ``values`` in every run, from ``lists`` with a row a run."""
        if len(np.unique(values)) < FEWEST_VALUES:
            return None
        for source, elements in lists.items():
            for kind in KINDS:
                plain = cls(source, kind).of(elements)
                if not np.ptp(plain):
                    continue
                centred = (plain - plain.mean()) / np.ptp(plain)
                factor = float(centred @ values / (centred @ centred) / np.ptp(plain))
                found = cls(source, kind, factor, float(values.mean() - factor * plain.mean()))
                if np.abs(found.of(elements) - values).max() <= TOLERANCE * np.ptp(values):
                    return found
        return None

    def weights(self, elements: np.ndarray) -> np.ndarray:
        """Its slope in each of the ``elements``, which lie along the last axis."""
        if self.kind == "sum":
            return np.full(elements.shape, self.factor)
        places = np.arange(elements.shape[-1])
        if self.kind in ("first", "last"):
            chosen = np.full((*elements.shape[:-1], 1), places[0 if self.kind == "first" else -1])
        else:
            pick = np.argmax if self.kind == "max" else np.argmin
            chosen = pick(elements, axis=-1, keepdims=True)
        return self.factor * (places == chosen)

    def of(self, elements: np.ndarray) -> np.ndarray:
        """Its value for each list along the last axis."""
        return self.offset + (self.weights(elements) * elements).sum(axis=-1)
