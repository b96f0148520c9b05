"""The pooled method's settings, memory and step."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.methods.answer import Answer
from ovsjax.methods.base import Method, Situation
from ovsjax.methods.pooled import acquisition, final, outer
from ovsjax.methods.pooled.anchors import Anchors
from ovsjax.problem import Problem, checks
from ovsjax.problem.observations import OK, PENDING, Points, join_points
from ovsjax.problem.recourse import QUICK, viable_decisions
from ovsjax.search import designs, inner
from ovsjax.search.screening import RuledOut
from ovsjax.surrogate.model import Fitted, Surrogate

FEWEST_RUNS = 3
"""Below this, a model cannot tell a slope from a level."""
DESIGN_RUNS_PER_INPUT = 4
STEP_CASES, STEP_SCENARIOS = 384, 16
"""Pairs of ``x`` and scenario that one step compares, and the scenarios among them."""
STEP = inner.Effort(pool=256, rounds=2, feasibility=QUICK)
LEADERS = 6
MAX_BATCH = 64


class Memory(NamedTuple):
    """What one step hands to the next. ``leaders`` are promising ``x``, the best one first."""

    fits: tuple[Fitted, Fitted]
    leaders: np.ndarray
    objective: np.ndarray
    guesses: np.ndarray
    ruled_out: RuledOut
    anchors: Anchors


@dataclass(frozen=True, kw_only=True)
class Pooled(Method):
    """One Gaussian process over ``(x, y, xi)``, so that every run informs every decision.

    Attributes:
        initial: Runs of the initial design, history included. By default four for each input,
            or two with anchor scenarios, and at most half the budget.
        batch_share: Runs planned at a time, as a share of those made so far. 0 plans after
            every run, which takes more computing.
        explore: The share of runs placed at random. Above 0, every feasible point keeps a chance.
        max_points: The most runs in the model that plans a step. The final answer uses twice as
            many.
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
        if budget < FEWEST_RUNS:
            raise OvsError(
                f"A budget of {budget} is too small for any answer: the pooled method needs "
                f"{FEWEST_RUNS} runs, and does well from about {3 * self._design_size(problem)}."
            )

    def init(self, problem: Problem) -> Memory:
        nothing = Points.empty(problem)
        fits = (Fitted.prior(problem, problem.looks_noisy), Fitted.prior(problem, noisy=True))
        ruled_out, anchors = RuledOut.none(problem), Anchors.none(problem)
        return Memory(fits, nothing.x, np.array(np.nan), nothing.y, ruled_out, anchors)

    def incumbent(self, memory: Memory) -> tuple[np.ndarray, float] | None:
        return (memory.leaders[0], float(memory.objective)) if len(memory.leaders) else None

    def ask(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, n: int
    ) -> tuple[Memory, Points]:
        problem, budget, observations = situation
        anchors = memory.anchors.prepared(rng, problem, observations)
        memory = memory._replace(anchors=anchors)
        usual = self._design_size(problem) // (2 if anchors.xi.count else 1)
        design = self.initial or min(usual, max(budget // 2, FEWEST_RUNS))
        back, out = (int((observations.status == code).sum()) for code in (OK, PENDING))
        if back + out < design or back < max(design // 2, FEWEST_RUNS):
            x = designs.first_stage_design(rng, problem, min(max(design - back - out, n), 1024))
            if not (failing := observations.only_failed(x)).all():
                x = x[~failing]
            xi = anchors.dealt(rng, len(x)) if anchors.weight else None
            return memory, designs.second_stage_design(rng, problem, x, xi)
        size = min(max(n, round(self.batch_share * observations.size), 1), MAX_BATCH)
        random = int(rng.binomial(size, self.explore))
        points = designs.random_points(rng, problem, random) if random else Points.empty(problem)
        if random == size:
            return memory, points
        surrogate, memory = self.surrogate(situation, memory, final=False)
        assessed, memory = _compare(rng, surrogate, memory)
        if assessed is None:
            return memory, designs.random_points(rng, problem, size)
        x = acquisition.choose_decisions(rng, assessed, size - random)
        chosen = acquisition.choose_runs(rng, surrogate, x, memory.guesses, memory.anchors)
        return memory, join_points([chosen, points])

    def recommend(self, rng: np.random.Generator, situation: Situation, memory: Memory) -> Answer:
        surrogate, memory = self.surrogate(situation, memory, final=True)
        guesses = _guesses(surrogate, memory)
        return final.conclude(
            rng, surrogate, memory.leaders, memory.ruled_out, guesses, memory.anchors
        )

    def _design_size(self, problem: Problem) -> int:
        inputs = problem.first.dimensions + problem.second.dimensions + problem.scenarios.width
        return DESIGN_RUNS_PER_INPUT * inputs

    def surrogate(
        self, situation: Situation, memory: Memory, *, final: bool
    ) -> tuple[Surrogate, Memory]:
        """The metamodel of the runs so far; a ``final`` one is freshly fitted, and larger."""
        best = memory.leaders[0] if len(memory.leaders) else None
        most = self.max_points * (2 if final else 1)
        surrogate, fits = Surrogate.build(
            situation.problem, situation.observations, memory.fits, best, most, final=final
        )
        return surrogate, memory._replace(fits=fits)


def _guesses(surrogate: Surrogate, memory: Memory) -> np.ndarray:
    """Values of ``y`` that were best in some case of the last step, or in a good run."""
    return np.concatenate([memory.guesses, outer.proven(surrogate, 32).y])


def _compare(
    rng: np.random.Generator, surrogate: Surrogate, memory: Memory
) -> tuple[outer.Assessed | None, Memory]:
    """Assess the leaders, their neighbours at many scales, and some ``x`` from anywhere."""
    problem = surrogate.problem
    xi, weights = outer.scenario_set(rng, problem, STEP_SCENARIOS)
    scenarios = memory.anchors.blend((xi, weights))
    size = int(np.clip(STEP_CASES // scenarios[0].count, 16, 64))
    known = np.concatenate([memory.leaders, outer.proven(surrogate, 2).x])
    parents = known[rng.integers(len(known), size=size) * (rng.random(size) < 0.4)]
    near, ok = outer.neighbours(rng, problem, parents, (0.005, 0.3))
    x = np.concatenate([known, problem.first_region.sample(rng, size // 4), near[ok]])
    guesses = _guesses(surrogate, memory)
    x, ruled_out = outer.screen(rng, surrogate, x, memory.ruled_out, guesses, QUICK, lenient=True)
    if not len(x):
        x = viable_decisions(rng, problem, size)
    assessed, ruled_out = outer.assess(
        rng, surrogate, x[:size], scenarios, ruled_out, guesses, STEP
    )
    if not len(assessed.x):
        return None, memory._replace(ruled_out=ruled_out)
    best, hopeful = assessed.ranked(final.CAUTION / 2), assessed.ranked(-acquisition.OPTIMISM / 2)
    leaders = np.concatenate([best.x[: LEADERS // 2], hopeful.x[: LEADERS // 2]])
    guesses = np.concatenate([*best.y[:2], *hopeful.y[:2]])[:64]
    anchors = memory.anchors.reweighed(surrogate, best, weights)
    objective = np.array(best.objective[0])
    return assessed, Memory(memory.fits, leaders, objective, guesses, ruled_out, anchors)
