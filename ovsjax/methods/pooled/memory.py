"""What the pooled method carries from one step to the next."""

from typing import NamedTuple

import numpy as np
from scipy import spatial

from ovsjax.model.selection import Choices
from ovsjax.problem import Problem
from ovsjax.problem.observations import Points
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.program.formulas import Scenes

STEADY_STEPS = 3
"""A study has converged once its gap is within the tolerance in this many steps in a row."""


class Anchors(NamedTuple):
    """Solved scenarios, from whose ``y`` the search in a similar scenario starts."""

    features: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, scenes: Scenes, y: np.ndarray) -> "Anchors":
        """The scenarios ``scenes`` with their ``y``."""
        return cls(_expected_features(scenes), y)

    def starts(self, scenes: Scenes) -> np.ndarray:
        """For each of ``scenes``, the ``y`` of the nearest anchor."""
        nearest = spatial.KDTree(np.pad(self.features, [(0, 0), (0, 1)]))
        return self.y[nearest.query(np.pad(_expected_features(scenes), [(0, 0), (0, 1)]))[1]]


def _expected_features(scenes: Scenes) -> np.ndarray:
    """They depend on the observed columns alone."""
    return (scenes.weights[..., None] * scenes.features).sum(axis=1)


class Memory(NamedTuple):
    """All of it can be lost, at the price of a fresh fit and a cold search.

    Attributes:
        choices: The model's forms and hyperparameters.
        leaders: The best ``x`` at the last step, then its rivals.
        objective: The rough objective of the first.
        gaps: In each of the latest steps, the share of it that a rival gained on its own path.
        solved: The incumbent's scenarios and ``y``.
        hardest: The scenarios in which its limits were hardest to keep.
        multipliers: The prices of its limits on a mean over scenarios.
        checks: The `marks` of the runs that tried an incumbent where it was sure of the limits.
    """

    choices: Choices
    leaders: np.ndarray
    objective: np.ndarray
    gaps: np.ndarray
    solved: Anchors
    hardest: Draws
    multipliers: np.ndarray
    checks: np.ndarray

    @classmethod
    def blank(cls, problem: Problem) -> "Memory":
        """Before any run."""
        x, y, xi, _ = Points.empty(problem)
        gaps = np.full(STEADY_STEPS, np.inf)
        solved, checks = Anchors(xi.features, y), np.zeros(0, np.uint64)
        return cls(Choices(), x, np.array(np.nan), gaps, solved, xi, np.zeros(0), checks)
