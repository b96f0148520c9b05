"""One step of the pooled method: compare decisions on the surrogate, and choose the next runs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ovsjax.methods.former import acquisition, deciding, sweeping, tuning
from ovsjax.methods.former.anchors import Anchors
from ovsjax.methods.former.follow_ups import follow_up
from ovsjax.methods.former.outer import Assessed, Assessor, proven
from ovsjax.problem import Problem
from ovsjax.problem.observations import Points, join_points
from ovsjax.problem.recourse import QUICK, viable_decisions
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.solve.screening import RuledOut
from ovsjax.surrogate.model import Surrogate
from ovsjax.surrogate.paging import CASES
from ovsjax.surrogate.process import Fits


class Memory(NamedTuple):
    """What one step hands to the next.

    Attributes:
        fitted: The surrogate's hyperparameters.
        leaders: Promising ``x``: the safest, best first, and then the most hopeful.
        objective: The rough objective of the first of them.
        guesses: Values of ``y`` that were best in some case.
        ruled_out: Decisions that have no feasible ``y`` in some scenario.
        anchors: See `Anchors`.
        deciding: The scenarios that were hardest for the limits.
        gaps: For each of the last steps, the share by which the answer might yet improve.
    """

    fitted: Fits
    leaders: np.ndarray
    objective: np.ndarray
    guesses: np.ndarray
    ruled_out: RuledOut
    anchors: Anchors
    deciding: Draws
    gaps: np.ndarray

    @classmethod
    def blank(cls, problem: Problem) -> "Memory":
        """Before any run."""
        x, y, xi, _ = Points.empty(problem)
        ruled_out, anchors = RuledOut.none(problem), Anchors.none(problem)
        gaps = np.full(tuning.GAP_STEPS, np.inf)
        return cls(Fits.none(), x, np.array(np.nan), y, ruled_out, anchors, xi, gaps)

    def assessor(self, rng: np.random.Generator, surrogate: Surrogate) -> Assessor:
        """One that starts from what the last step found, and from the best runs."""
        guesses = np.concatenate([self.guesses, proven(surrogate, 32).y])
        return Assessor(rng, surrogate, guesses, self.ruled_out)


def step(
    rng: np.random.Generator, surrogate: Surrogate, memory: Memory, n: int
) -> tuple[Memory, Points | None]:
    """The next memory, and about ``n`` runs; ``None`` if no ``x`` that was tried is feasible."""
    assessor, limited = memory.assessor(rng, surrogate), bool(surrogate.problem.outputs.bounds)
    xi, weights = assessor.scenarios(tuning.STEP_SCENARIOS // (1 + _is_dear(assessor)))
    scenarios = memory.anchors.blend((xi, weights))
    known = np.concatenate([memory.leaders, proven(surrogate, 2).x])
    if surrogate.is_bounded:
        assessor.margin = rng.choice(tuning.STEP_MARGINS) if len(memory.leaders) else 0.0
    if limited:
        sample = deciding.candidates(assessor, CASES, memory.deciding)
        leader = known[min(tuning.LEADERS, len(known) - 1) if assessor.margin < 0 else 0]
        memory = memory._replace(
            deciding=deciding.hardest(assessor, leader, sample, tuning.HARDNESS)[0]
        )
        scenarios = deciding.with_required(scenarios, memory.deciding)
    assessed = _compare(assessor, known, scenarios)
    memory = memory._replace(ruled_out=assessor.ruled_out)
    if not len(assessed.x):
        return memory, None
    best = assessed.ranked(tuning.CAUTION / 2)
    memory = _remember(assessor, memory, best, scenarios)
    memory = memory._replace(
        anchors=memory.anchors.reweighed(best, weights, surrogate.misjudgement)
    )
    assessor.guesses = np.concatenate([memory.guesses, assessor.guesses])
    due = follow_up(assessor, best, scenarios)
    if due.size == n:
        return memory, due
    x = acquisition.choose_decisions(rng, assessed, n - due.size)
    if surrogate.single is None or _tests_boundary(assessor, best, scenarios):
        return memory, join_points([due, acquisition.by_doubt(assessor, x, memory.deciding)])
    return memory, join_points([due, acquisition.by_knowledge(assessor, x, memory.anchors)])


def _tests_boundary(assessor: Assessor, ranked: Assessed, scenarios: Weighted) -> bool:
    """Whether to test where runs begin to fail: as often as that holds back the best policy."""
    if assessor.surrogate.failure is None:
        return False
    danger = assessor.appraise(ranked.x[:1], ranked.y[:1], scenarios[0]).danger
    pressed = scenarios[1] @ (danger > -tuning.FINAL_MARGIN)
    return bool(assessor.rng.random() < min(2 * pressed, tuning.BOUNDARY_SHARE))


def _is_dear(assessor: Assessor) -> bool:
    """Whether a case costs several models, so that a step makes do with fewer cases."""
    return bool(assessor.problem.modelled) and assessor.saving == 1


def _compare(assessor: Assessor, known: np.ndarray, scenarios: Weighted) -> Assessed:
    """Assess the ``known`` decisions, their neighbours at many scales, and some from anywhere."""
    problem, rng = assessor.problem, assessor.rng
    cases = tuning.STEP_CASES // (1 + 2 * _is_dear(assessor))
    most = min(cases // (scenarios[1] > 0).sum(), tuning.STEP_DECISIONS * problem.first.dimensions)
    size = int(np.clip(most, 16, 64)) // assessor.saving
    parents = known[rng.integers(len(known), size=size) * (rng.random(size) < 0.4)]
    if assessor.margin < 0:
        parents[::2] = known[min(tuning.LEADERS, len(known) - 1)]
    near, ok = assessor.neighbours(parents, (0.005, 0.3))
    if (size <= 16 and problem.modelled) or assessor.saving > 1:
        known = known[:: tuning.LEADERS]
    x = np.concatenate([known, problem.first_region.sample(rng, size // 4), near[ok]])
    x = assessor.screen(x, QUICK, lenient=True)
    if not len(x):
        x = viable_decisions(rng, problem, size)
    found = assessor.assess(x[:size], scenarios, tuning.STEP)
    if not len(found.x) or not sweeping.is_worthwhile(problem.first):
        return found
    reach = np.full(x.shape[1], np.exp(rng.uniform(*np.log(tuning.STEP_REACH))))
    best = found.take([int(np.argmin(assessor.merit(found)))])
    return found.joined(sweeping.sweep(assessor, best, scenarios, tuning.STEP, reach)[0])


def _remember(assessor: Assessor, memory: Memory, best: Assessed, scenarios: Weighted) -> Memory:
    """With limits, a step that eased them renews only the hopeful leaders, and others the rest."""
    hopeful, count = best.ranked(-tuning.OPTIMISM / 2), tuning.LEADERS
    leaders = [np.resize(ranked.x, (count, ranked.x.shape[1])) for ranked in (best, hopeful)]
    objective, safe, gaps = np.array(best.objective[0]), best.take([0]), memory.gaps
    if assessor.surrogate.is_bounded and len(memory.leaders) == 2 * count:
        if assessor.margin > 0:
            leaders[1], safe = memory.leaders[count:], safe.take(slice(0))
        else:
            leaders[0], objective = memory.leaders[:count], memory.objective
            careful = replace(assessor, margin=tuning.FINAL_MARGIN)
            safe = careful.assess(leaders[0][:1], scenarios, tuning.STEP)
    if len(safe.x):
        doubt = tuning.GAP_DEVIATIONS * assessor.surrogate.misjudgement * best.doubt
        gap = (safe.objective + safe.penalty)[0] - (best.objective + best.penalty - doubt).min()
        settled = not safe.shortfall[0] and not memory.anchors.weight
        gaps = np.append(gaps[1:], gap / (abs(safe.objective[0]) or 1.0) if settled else np.inf)
    guesses = np.concatenate([*best.y[:2], *hopeful.y[:2]])[:64]
    return memory._replace(
        leaders=np.vstack(leaders), objective=objective, guesses=guesses, gaps=gaps
    )
