"""Random-sampling sample average approximation, a baseline of the paper's section 5."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ovsjax.errors import OvsError
from ovsjax.methods.answer import Answer, Rival, ruled_out_note
from ovsjax.methods.base import Method, Situation
from ovsjax.problem import Problem, checks
from ovsjax.problem.columns import combine, distinct, point_ids
from ovsjax.problem.feasibility.recourse import THOROUGH, Recourse, viable_decisions
from ovsjax.problem.observations import OK, Observations, Points, join_points
from ovsjax.solve.nearest import nearest_decisions

LEAST_ROUNDS = 2
"""A budget too small to try this many ``y`` in each case has fewer cases."""
RESAMPLES = 200
RIVALS = 4


class Memory(NamedTuple):
    """The pairs of ``x`` and scenario to solve, those that have no ``y``, and the best so far."""

    cases: Points
    unserved: Points
    best_x: np.ndarray
    best_cost: np.ndarray


class _Candidate(NamedTuple):
    """An ``x``, its sample objective, and the lowest total cost found in each of its scenarios."""

    x: np.ndarray
    objective: float
    costs: np.ndarray


@dataclass(frozen=True, kw_only=True)
class RandomSAA(Method):
    """Draw ``x``, scenarios and ``y`` at random, and keep the best. It uses no metamodel.

    Attributes:
        candidates: N1, the number of first-stage decisions.
        scenarios: N2, the number of scenarios drawn for each. Every round tries one more random
            ``y`` in each of these N1 N2 cases, so a budget of C runs gives C / (N1 N2) rounds.
    """

    name: ClassVar[str] = "random-saa"

    candidates: int = 10
    scenarios: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        for option in ("candidates", "scenarios"):
            object.__setattr__(self, option, checks.whole(getattr(self, option), option, least=1))

    def init(self, problem: Problem) -> Memory:
        none = Points.empty(problem)
        return Memory(none, none, none.x, np.zeros(0))

    def ask(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, n: int
    ) -> tuple[Memory, Points]:
        problem = situation.problem
        if ranking := self._ranking(situation, memory):
            best = ranking[0]
            memory = memory._replace(best_x=best.x[None], best_cost=np.array([best.objective]))
        if memory.cases.size:
            points, found = _random_round(rng, problem, memory.cases)
            return memory, points.take(found)
        points, found = _random_round(rng, problem, self._draw_cases(rng, situation))
        cases = points.take(~np.isin(point_ids(points.x), point_ids(points.x[~found])))
        return memory._replace(cases=cases, unserved=points.take(~found)), cases

    def recommend(self, rng: np.random.Generator, situation: Situation, memory: Memory) -> Answer:
        problem, _, observations = situation
        notes = ruled_out_note(problem, memory.unserved.x, memory.unserved.xi)
        ranking = self._ranking(situation, memory)
        if not ranking:
            raise OvsError(" ".join(["There is no answer yet. Make more runs.", *notes]))
        best, *others = ranking[: RIVALS + 1]
        error = _standard_error(rng, problem, best.costs)
        reach = float(special.stdtrit(max(len(best.costs) - 1, 1), 0.975)) * error
        there = (observations.status == OK) & (observations.x_ids == point_ids(best.x[None]))
        rivals = tuple(
            Rival(x, cost - best.objective, math.hypot(error, _standard_error(rng, problem, costs)))
            for x, cost, costs in others
        )
        return Answer(
            x=best.x,
            cost=best.objective,
            interval=(best.objective - reach, best.objective + reach),
            decide=partial(
                nearest_decisions,
                problem,
                observations.points.take(there),
                observations.cost[there],
            ),
            rivals=rivals,
            notes=notes,
        )

    def incumbent(self, memory: Memory) -> tuple[np.ndarray, float] | None:
        return (memory.best_x[0], float(memory.best_cost[0])) if len(memory.best_x) else None

    def _draw_cases(self, rng: np.random.Generator, situation: Situation) -> Points:
        """Random cases. ``x`` changes fastest, so that a round cut short treats all alike."""
        problem = situation.problem
        room = situation.remaining / LEAST_ROUNDS
        shrink = min(1.0, math.sqrt(room / (self.candidates * self.scenarios)))
        scenarios = max(math.ceil(shrink * self.scenarios), min(self.scenarios, 2))
        candidates = min(self.candidates, max(int(room / scenarios), 1))
        x = np.tile(viable_decisions(rng, problem, candidates), (scenarios, 1))
        y = np.zeros((len(x), problem.second.dimensions))
        return Points(x, y, problem.scenarios.sample(rng, len(x)))

    def _ranking(self, situation: Situation, memory: Memory) -> list[_Candidate]:
        """The ``x`` that have at least half their share of scenarios solved, best first."""
        problem = situation.problem
        x, costs = _solved_cases(situation.observations, memory)
        if not len(x):
            return []
        _, first, group, counts = np.unique(
            point_ids(x), return_index=True, return_inverse=True, return_counts=True
        )
        totals = costs + problem.first_costs(x[first])[group]
        enough = np.flatnonzero(2 * counts >= min(counts.max(), self.scenarios))
        samples = [(x[first[index]], totals[group == index]) for index in enough]
        ranking = [_Candidate(at, float(_objective(problem, cost)), cost) for at, cost in samples]
        return sorted(ranking, key=lambda candidate: candidate.objective)


def _random_round(
    rng: np.random.Generator, problem: Problem, cases: Points
) -> tuple[Points, np.ndarray]:
    """The cases, each with a ``y`` that is uniform among the feasible, and whether there is one."""
    uniform = problem.second.sample(rng, cases.size)
    y, found = Recourse(problem, cases.x, cases.xi).nearest(rng, uniform, THOROUGH)
    return cases._replace(y=y), found


def _case_ids(points: Points) -> np.ndarray:
    return combine([point_ids(points.x), points.xi.ids])


def _solved_cases(observations: Observations, memory: Memory) -> tuple[np.ndarray, np.ndarray]:
    """The ``x`` and the lowest cost of each case that has one. A case drawn twice counts twice.

    Runs that the method did not plan, such as history, are cases too.
    """
    ok = (observations.status == OK) & ~np.isin(observations.x_ids, point_ids(memory.unserved.x))
    order = np.flatnonzero(ok)[np.argsort(observations.cost[ok], kind="stable")]
    cheapest = order[distinct(_case_ids(observations.points)[order])]
    solved = observations.points.take(cheapest)
    _, group = np.unique(_case_ids(join_points([solved, memory.cases])), return_inverse=True)
    draws = np.bincount(group)[group[: solved.size]] - 1
    rows = cheapest.repeat(np.maximum(draws, 1))
    return observations.points.x[rows], observations.cost[rows]


def _objective(problem: Problem, costs: np.ndarray) -> np.ndarray:
    count = costs.shape[-1]
    return problem.objective(costs, np.full(count, 1 / count))


def _standard_error(rng: np.random.Generator, problem: Problem, costs: np.ndarray) -> float:
    """The objective's standard error, by the bootstrap, which serves a CVaR as well as a mean."""
    count = len(costs)
    if count < 2:
        return math.inf
    resampled = _objective(problem, rng.choice(costs, (RESAMPLES, count)))
    return float(resampled.std()) * math.sqrt(count / (count - 1))
