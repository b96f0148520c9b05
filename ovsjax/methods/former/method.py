"""The pooled method's settings, and the order of its work."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ovsjax import gp
from ovsjax.errors import OvsError
from ovsjax.methods import designs
from ovsjax.methods.answer import Answer
from ovsjax.methods.base import Method, Situation
from ovsjax.methods.former import final, tuning
from ovsjax.methods.former.step import Memory, step
from ovsjax.problem import Problem, checks
from ovsjax.problem.observations import PENDING, Observations, Points, join_points
from ovsjax.surrogate.model import Room, Surrogate
from ovsjax.surrogate.paging import PAGE


@dataclass(frozen=True, kw_only=True)
class Pooled(Method):
    """Gaussian processes over ``(x, y, xi)``, so that every run informs every decision.

    Args:
        initial: Runs of the initial design, history included. By default two to four for each
            input, and at most half the budget.
        batch_share: Runs planned at a time, as a share of those made so far. 0 plans after
            every run, which takes more computing.
        explore: The share of runs placed at random. Above 0, every feasible point keeps a chance.
        max_points: The most runs in the model that plans a step. The final answer uses twice as
            many.
        precision: ``"float64"``, ``"float32"``, or ``"auto"``: float64 where the device has it.

    Raises:
        OvsError: If an option is out of its range.

    >>> Pooled(batch_share=0).batch_share
    0
    """

    name: ClassVar[str] = "pooled"

    initial: int | None = None
    batch_share: float = 0.06
    explore: float = 0.04
    max_points: int = 512

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set_whole({"max_points": 16} | ({} if self.initial is None else {"initial": 3}))
        for name in ("batch_share", "explore"):
            if not 0 <= checks.number(getattr(self, name), name) <= 1:
                raise OvsError(f"{name} must be from 0 to 1, not {getattr(self, name)}.")

    def check(self, problem: Problem, budget: int) -> None:
        if budget < tuning.FEWEST_RUNS:
            raise OvsError(
                f"A budget of {budget} is too small for any answer: the pooled method needs "
                f"{tuning.FEWEST_RUNS} runs, and does well from about {3 * _design_size(problem)}."
            )

    def check_features(self, problem: Problem, tolerance: float | None) -> None:
        """It keeps limits, and stops at a tolerance."""

    def can_answer(self, observations: Observations) -> bool:
        return bool(np.isfinite(observations.cost).any())

    def init(self, problem: Problem) -> Memory:
        return Memory.blank(problem)

    def incumbent(self, memory: Memory) -> tuple[np.ndarray, float] | None:
        return (memory.leaders[0], float(memory.objective)) if len(memory.leaders) else None

    def gap(self, memory: Memory) -> float:
        return float(memory.gaps.max())

    def ask(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, n: int
    ) -> tuple[Memory, Points]:
        problem, budget, observations = situation
        anchors = memory.anchors.prepared(rng, problem, observations)
        memory = memory._replace(anchors=anchors)
        usual = _design_size(problem) // (2 if anchors.xi.count else 1)
        design = self.initial or min(usual, max(int(budget) // 2, tuning.FEWEST_RUNS))
        back = int(np.isfinite(observations.cost).sum())
        out = int((observations.status == PENDING).sum())
        if back + out < design or back < max(design // 2, tuning.FEWEST_RUNS):
            x = designs.first_stage_design(rng, problem, min(max(design - back - out, n), 1024))
            if not (failing := observations.only_failed(x)).all():
                x = x[~failing]
            xi = anchors.dealt(rng, len(x)) if anchors.weight else None
            return memory, designs.second_stage_design(rng, problem, x, xi)
        size = min(max(n, round(self.batch_share * observations.size), 1), tuning.MAX_BATCH)
        random = int(rng.binomial(size, self.explore))
        points = designs.random_points(rng, problem, random) if random else Points.empty(problem)
        if random == size:
            return memory, points
        surrogate, memory = self.surrogate(situation, memory, final=False)
        memory, chosen = step(rng, surrogate, memory, size - random)
        if chosen is None:
            return memory, designs.random_points(rng, problem, size)
        return memory, join_points([chosen, points])

    def recommend(self, rng: np.random.Generator, situation: Situation, memory: Memory) -> Answer:
        surrogate, memory = self.surrogate(situation, memory, final=True)
        return final.conclude(memory.assessor(rng, surrogate), memory)

    def surrogate(
        self, situation: Situation, memory: Memory, *, final: bool
    ) -> tuple[Surrogate, Memory]:
        """The model of the runs so far; a ``final`` one is freshly fitted, and larger."""
        problem, budget, observations = situation
        best = memory.leaders[0] if len(memory.leaders) else None
        # One of two sizes for the whole study, so that its programs are compiled once.
        capacity = PAGE if budget <= PAGE else gp.padded_size(2 * self.max_points, PAGE)
        most = self.max_points * (2 if final else 1)
        room = Room(best, most, capacity, min(int(budget), 2 * self.max_points))
        surrogate, fitted = Surrogate.build(problem, observations, memory.fitted, room, final=final)
        return surrogate, memory._replace(fitted=fitted)


def _design_size(problem: Problem) -> int:
    inputs = problem.scenarios.width
    for space in (problem.first, problem.second):
        vectors = [min(length, tuning.INPUTS_PER_VECTOR) for length in space.lengths.values()]
        inputs += len(space.names) - len(vectors) + sum(vectors)
    each = tuning.OUTPUT_DESIGN_RUNS_PER_INPUT if problem.modelled else tuning.DESIGN_RUNS_PER_INPUT
    return each * inputs
