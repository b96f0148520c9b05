"""The stand-in for scenarios in a problem whose only randomness is the simulator's own."""

from typing import Any

import numpy as np

from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import Scenarios, Weighted


class NoScenarios(Scenarios):
    """One certain scenario, which has no columns."""

    def __init__(self) -> None:
        self.names = self.features = self.profiles = ()
        self.kinds, self.lengths, self._separate = {}, {}, {}
        self.width = self.scalar_width = self.dimensions = 0
        self.hidden = False
        self.typical = Draws.blank(1)

    def __repr__(self) -> str:
        return "None"

    def sample(self, rng: np.random.Generator, n: int) -> Draws:
        return Draws.blank(n)

    def spread(self, rng: np.random.Generator, n: int) -> Draws:
        return Draws.blank(n)

    def support(self) -> Weighted:
        return self.typical, np.ones(1)

    def describe(self) -> dict[str, Any]:
        return {"kind": "NoScenarios"}

    def _changes(self, stored: dict[str, Any]) -> list[str]:
        return []
