"""The pooled method's settings, and the order of its work."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.methods import designs
from ovsjax.methods.answer import Answer
from ovsjax.methods.base import Method, Situation
from ovsjax.methods.pooled import answer, opening
from ovsjax.methods.pooled.engine import MECHANISMS, Engine, Settings, forget_formulas
from ovsjax.methods.pooled.memory import Memory
from ovsjax.methods.pooled.queries import Model
from ovsjax.methods.pooled.step import MOST_RUNS, step
from ovsjax.problem import Problem, checks
from ovsjax.problem.observations import Observations, Points, join_points


@dataclass(frozen=True, kw_only=True)
class Pooled(Method):
    """Gaussian processes over ``(x, y, xi)``, so that every run informs every decision.

    Args:
        initial: Runs of the initial design, history included. By default three for each input, and
            at most half the budget.
        batch_share: Runs planned at a time, as a share of those made so far. 0 plans after
            every run, which takes more computing.
        explore: The share of runs placed at random. Above 0, every feasible point keeps a chance.
        max_points: The most runs in the model that plans a step. The final answer uses twice as
            many.
        precision: ``"float64"``, ``"float32"``, or ``"auto"``: float64 where the device has it.
        without: Names of mechanisms to switch off, which is for measuring what each is worth.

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
    without: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set_whole({"max_points": 16} | ({} if self.initial is None else {"initial": 3}))
        for name in ("batch_share", "explore"):
            if not 0 <= checks.number(getattr(self, name), name) <= 1:
                raise OvsError(f"{name} must be from 0 to 1, not {getattr(self, name)}.")
        listed = self.without if isinstance(self.without, list | tuple) else [self.without]
        for name in listed:
            if name not in MECHANISMS:
                raise OvsError(
                    f"without cannot name {name!r}. {did_you_mean(str(name), MECHANISMS)}"
                )
        object.__setattr__(self, "without", tuple(listed))

    def check(self, problem: Problem, budget: int) -> None:
        if budget < opening.FEWEST_RUNS:
            raise OvsError(
                f"A budget of {budget} is too small for any answer: the pooled method needs "
                f"{opening.FEWEST_RUNS} runs, and does well from about "
                f"{4 * opening.usual_size(problem)}."
            )

    def check_features(self, problem: Problem, tolerance: float | None) -> None:
        """It takes every kind of problem, and stops at a tolerance."""

    def can_answer(self, observations: Observations) -> bool:
        return bool(np.isfinite(observations.cost).any())

    def init(self, problem: Problem) -> Memory:
        forget_formulas(problem)
        return Memory.blank(problem)

    def incumbent(self, memory: Memory) -> tuple[np.ndarray, float] | None:
        return (memory.leaders[0], float(memory.objective)) if len(memory.leaders) else None

    def gap(self, memory: Memory) -> float:
        return float(memory.gaps.max())

    def ask(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, n: int
    ) -> tuple[Memory, Points]:
        problem, _, observations = situation
        if (points := opening.design(rng, situation, self.initial, n)) is not None:
            return memory, points
        size = min(max(n, round(self.batch_share * observations.size), 1), MOST_RUNS)
        random = int(rng.binomial(size, self.explore))
        points = opening.explored(rng, problem, random)
        if random == size:
            return memory, points
        best = memory.leaders[0] if len(memory.leaders) else None
        engine = Engine.build(rng, situation, self._settings(), memory.choices, best)
        if opening.has_no_clue(engine):
            return memory._replace(choices=engine.choices), designs.random_points(
                rng, problem, size
            )
        memory, chosen = step(rng, engine, memory, size - random, situation.remaining)
        checks_first = opening.second_looks(rng, engine, memory.leaders[0])
        return memory, join_points([checks_first, opening.paired(rng, problem, chosen), points])

    def recommend(self, rng: np.random.Generator, situation: Situation, memory: Memory) -> Answer:
        forget_formulas(situation.problem)
        return answer.conclude(self.model(situation, memory, int(rng.integers(2**63))))

    def reopen(self, situation: Situation, saved: bytes) -> Answer | None:
        return answer.reopen(situation, self._settings(final=True), saved, self.computing)

    def model(self, situation: Situation, memory: Memory, seed: int) -> Model:
        """The model behind an answer: fitted afresh, cross-validated, with room for more runs."""
        return Model(situation, self._settings(final=True), memory, seed, self.computing)

    def _settings(self, *, final: bool = False) -> Settings:
        return Settings(self.max_points * (1 + final), 2 * self.max_points, self.without, final)
