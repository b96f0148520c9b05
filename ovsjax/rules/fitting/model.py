"""What fitting a rule asks of a model.

Decisions are in unit coordinates, and costs have the sign to minimise.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ovsjax.problem.scenarios.draws import Draws


class Model(Protocol):
    """A model of a problem's costs and limits, with its policy."""

    def scenarios(self) -> tuple[Draws, np.ndarray]:
        """The scenarios on which `evaluate` works, and their weights."""

    def decide(self, x: np.ndarray, xi: Draws, /) -> Any:
        """The policy at ``x``: for each scenario its ``y``, and whether that is ``feasible``."""

    def assess(self, x: np.ndarray, y: np.ndarray, xi: Draws, /) -> Any:
        """Three figures for each row of ``y`` in its scenario, given the observed columns.

        They are the expected ``cost``; the ``price`` that the policy adds for limits on means over
        scenarios; and the ``breach`` of the other limits, which is 0 where they are kept with the
        policy's margin and grows with the miss.
        """

    def evaluate(self, x: np.ndarray, decide: Callable[[Draws], np.ndarray], /) -> Any:
        """The ``cost``, ``interval`` and ``reliability`` of a policy, and if it is ``feasible``."""
