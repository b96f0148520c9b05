"""A method without a model, for tests of the driver alone."""

from dataclasses import dataclass

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.methods.base import Method
from ovsjax.problem.observations import Points


@dataclass(frozen=True, kw_only=True)
class Scripted(Method):
    """Plans one random question for each of ``levels``, and takes any problem."""

    name = "scripted"
    levels: tuple[int, ...] = (0,)

    def check_features(self, problem, tolerance):
        pass

    def init(self, problem):
        return np.zeros(0)

    def ask(self, rng, situation, memory, n):
        problem, n = situation.problem, len(self.levels)
        x, y = problem.first_region.sample(rng, n), problem.second.sample(rng, n)
        return memory, Points(x, y, problem.scenarios.sample(rng, n), np.array(self.levels))

    def recommend(self, rng, situation, memory):
        raise OvsError("There is no exact answer.")

    def incumbent(self, memory):
        return None
