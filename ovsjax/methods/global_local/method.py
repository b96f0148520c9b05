"""Algorithm 1's settings, and the order of its steps."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import special

from ovsjax.errors import OvsError
from ovsjax.methods import designs
from ovsjax.methods.answer import Answer, Rival, ruled_out_note
from ovsjax.methods.base import Method, Situation
from ovsjax.methods.global_local import extremes, sampling
from ovsjax.methods.global_local.sites import Memory
from ovsjax.methods.global_local.visit import Visit
from ovsjax.problem import Problem, checks
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.feasibility.recourse import QUICK, THOROUGH
from ovsjax.problem.observations import OK, Observations, Points, join_points
from ovsjax.problem.scenarios.draws import join

FEWEST_SCENARIOS, SMALLEST_DESIGN = 2, 2
"""A variance needs two scenarios, and a local model two runs."""
OVERLAP = 4
"""While workers would idle, up to this many iterations' worth of visits may be under way."""
IDLE_ITERATIONS = 4
RIVALS = 3


@dataclass(frozen=True, kw_only=True)
class GlobalLocal(Method):
    """The global-local method of Xie, Yi and Zheng. The first five defaults are the paper's.

    Attributes:
        n0: Scenarios at the first visit to an ``x``.
        alpha0: The relative expected improvement at which a scenario's search first stops.
        growth: g. Each revisit has g times the scenarios and a threshold lower by its root.
        batch: s, the draws of ``x`` in an iteration.
        initial_per_dimension: Points of the first-stage design for each of its variables.
        local_design: Runs of the design at each new ``x``; by default 3 more than its inputs.
        max_points: The most runs in one local model.
        precision: ``"float64"``, ``"float32"``, or ``"auto"``: float64 where the device has it.

    Raises:
        OvsError: If an option is out of its range. A study refuses a CVaR, limits, a tolerance
            and a budget under 4 with this method.

    Example:
        >>> import ovsjax as ovs
        >>> ovs.GlobalLocal(n0=20).n0  # pass it as ``method`` to `minimize`
        20
    """

    name: ClassVar[str] = "global-local"

    n0: int = 10
    alpha0: float = 0.1
    growth: float = 1.5
    batch: int = 5
    initial_per_dimension: int = 10
    local_design: int | None = None
    max_points: int = 128

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.above(self.alpha0, "alpha0", 0)
        checks.above(self.growth, "growth", 1)
        least = {"n0": FEWEST_SCENARIOS, "batch": 1, "initial_per_dimension": 1, "max_points": 16}
        if self.local_design is not None:
            least["local_design"] = SMALLEST_DESIGN
        self._set_whole(least)

    def check(self, problem: Problem, budget: int) -> None:
        if problem.risk is not None:
            raise OvsError(
                "The global-local method minimises the mean only: its few scenarios at each x "
                'cannot estimate a tail. Use method="pooled" with risk=CVaR(...).'
            )
        if budget < FEWEST_SCENARIOS + SMALLEST_DESIGN:
            raise OvsError(
                f"A budget of {budget} is too small for any answer: the global-local method needs "
                f"{FEWEST_SCENARIOS + SMALLEST_DESIGN} runs to estimate even one decision."
            )

    def init(self, problem: Problem) -> Memory:
        return Memory.blank(problem)

    def incumbent(self, memory: Memory) -> tuple[np.ndarray, float] | None:
        best = memory.sites.ranking()[:1]
        return (memory.sites.x[best[0]], memory.sites.estimate[best[0]]) if len(best) else None

    def ask(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, n: int
    ) -> tuple[Memory, Points]:
        points = Points.empty(situation.problem)
        if not len(memory.sites.x):
            memory, points = self._open(rng, situation, *self._initial(rng, situation, memory))
        for idle in range(IDLE_ITERATIONS):
            if points.size:
                break
            memory, points = self._advance(rng, situation, memory, n, insist=idle > 1)
            waiting = memory.sites.active.sum()
            if points.size or waiting >= OVERLAP * self.batch:
                break
            if waiting and len(memory.sites.ranking()) < 2:
                break
            x = self._next_decisions(rng, situation, memory, anywhere=idle > 1)
            memory, points = self._open(rng, situation, memory, x)
        return memory, points

    def _initial(
        self, rng: np.random.Generator, situation: Situation, memory: Memory
    ) -> tuple[Memory, np.ndarray]:
        """Step 1, shrunk to fit half the budget. Decisions from history come first."""
        problem, budget, observations = situation
        inputs = problem.second.dimensions + problem.scenarios.dimensions
        sizes = np.array([self.n0, self.local_design or inputs + 3])
        shrink = min(1.0, budget / (6 * sizes.sum()))  # three visits, at the least
        sizes = np.maximum(sizes * shrink, [FEWEST_SCENARIOS, SMALLEST_DESIGN]).astype(int)
        count = min(
            self.initial_per_dimension * problem.first.dimensions, budget // 2 // sizes.sum()
        )
        x = _from_history(problem, observations, max(count, 1), sizes[1])
        if len(x) < max(count, 1):
            x = np.concatenate(
                [x, designs.first_stage_design(rng, problem, max(count - len(x), 1))]
            )
        return memory._replace(sizes=sizes), x[distinct(point_ids(x))]

    def _next_decisions(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, *, anywhere: bool
    ) -> np.ndarray:
        """Step 3.2; uniform if there is no estimate yet, or if the likely draws need no runs."""
        problem, _, observations = situation
        if not len(memory.sites.ranking()):
            return designs.first_stage_design(rng, problem, self.batch)
        x = sampling.candidates(rng, problem, memory.sites)
        if not len(x):
            return x
        sites = sampling.without_extremes(memory.sites, observations.cost)
        logs = np.zeros(len(x)) if anywhere else sampling.log_chances(problem, sites, x)
        return sampling.draw(rng, x, logs, self.batch)

    def _open(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, xs: np.ndarray
    ) -> tuple[Memory, Points]:
        """Step 2.1 at each of ``xs``: more scenarios, and at a first visit the local design."""
        problem, _, observations = situation
        served, ruled_out = memory.ruled_out.screen(
            rng, problem, xs, THOROUGH, observations.points.y[-QUICK:]
        )
        memory, parts = memory._replace(ruled_out=ruled_out), [Points.empty(problem)]
        for x, viable in zip(xs, served, strict=True):
            sites, site = memory.sites.including(problem, x)
            memory = memory._replace(sites=sites)
            if not viable or np.isinf(sites.estimate[site]):
                memory = memory.setting(site, estimate=np.inf)
                continue
            memory = self._allot(rng, situation, memory, site)
            missing = memory.sizes[1] - len(_successes(observations, x))
            if sites.visits[site] == 0 and missing > 0:
                parts.append(designs.second_stage_design(rng, problem, np.tile(x, (missing, 1))))
        # The designs take turns, so that one x that fails does not look like a broken simulator.
        turn = np.concatenate([np.arange(part.size) for part in parts])
        points = join_points(parts).take(np.argsort(turn, kind="stable"))
        return memory, points if problem.noisy else observations.unasked(points)

    def _allot(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, site: int
    ) -> Memory:
        """Bring the site's scenarios to ``n0 g**(t - 1)``, or to all the rows of a table."""
        problem, budget, observations = situation
        visits, source = memory.sites.visits[site], problem.scenarios
        wanted = math.ceil(min(memory.sizes[0] * self.growth ** min(visits, 200), budget))
        xi, support = memory.cases.xi.take(memory.cases.site == site), source.support()
        if visits == 0:  # scenarios that history has solved here, past what a design would take
            earlier = _successes(observations, memory.sites.x[site])[memory.sizes[1] :]
            xi = observations.points.xi.take(earlier[distinct(observations.points.xi.ids[earlier])])
        if support is not None and support[0].count <= wanted:
            xi = support[0]
        elif wanted > xi.count:
            xi = join([xi, source.sample(rng, wanted - xi.count)])
        memory = memory._replace(cases=memory.cases.renewed(site, xi))
        return memory.setting(site, visits=visits + 1, active=True)

    def _advance(
        self,
        rng: np.random.Generator,
        situation: Situation,
        memory: Memory,
        n: int,
        *,
        insist: bool,
    ) -> tuple[Memory, Points]:
        """Steps 2.2 and 2.3 at the sites under way, until there are ``n`` runs.

        Revisits that need no run only lower the threshold; to ``insist`` skips ahead to zero.
        """
        problem, _, observations = situation
        points, screened = Points.empty(problem), extremes.screen(problem, observations)
        for site in np.flatnonzero(memory.sites.active):
            if points.size >= n:
                break
            threshold = self.alpha0 * self.growth ** (-(memory.sites.visits[site] - 1) / 2)
            visit = Visit(rng, problem, screened, memory, int(site), self.max_points)
            more = visit.advance(-1.0 if insist else threshold, n - points.size)
            memory, points = visit.memory, join_points([points, more])
        return memory, points

    def recommend(self, rng: np.random.Generator, situation: Situation, memory: Memory) -> Answer:
        problem, _, observations = situation
        if not len(memory.sites.x):
            memory, _ = self._open(rng, situation, *self._initial(rng, situation, memory))
        memory, _ = self._advance(rng, situation, memory, int(situation.budget), insist=False)
        if not len(memory.sites.ranking()):  # the budget ended before any search could stop
            screened = extremes.screen(problem, observations)
            for site in np.flatnonzero(memory.sites.active):
                visit = Visit(rng, problem, screened, memory, int(site), self.max_points)
                if visit.has_estimate():
                    visit.close()
                memory = visit.memory
        ranking, ruled_out = memory.sites.ranking(), memory.ruled_out
        while len(ranking):
            x = memory.sites.x[ranking[:1]]
            served, ruled_out = ruled_out.screen(
                rng, problem, x, THOROUGH, observations.points.y, final=True
            )
            if served[0]:
                return self._answer(rng, situation, memory._replace(ruled_out=ruled_out), ranking)
            ranking = ranking[1:]
        raise OvsError(
            "There is no answer yet: no decision has a successful run in each of its scenarios. "
            + " ".join(["Make more runs.", *ruled_out_note(problem, *ruled_out)])
        )

    def _answer(
        self, rng: np.random.Generator, situation: Situation, memory: Memory, ranking: np.ndarray
    ) -> Answer:
        """The interval is Student's on the bootstrap variance, widened by the estimated gap."""
        sites, best = memory.sites, int(ranking[0])
        problem, _, observations = situation
        screened = extremes.screen(problem, observations)
        visit = Visit(rng, problem, screened, memory, best, self.max_points)
        model, fortunes = visit.model(np.zeros(0, int)), visit.fortunes()
        cost, errors = float(sites.estimate[best]), np.sqrt(sites.variance) + sites.gap / 2
        student = special.stdtrit(max(sites.count[best] - 1, 1), 0.975)
        reach = student * math.sqrt(sites.variance[best]) + sites.gap[best]
        rivals = tuple(
            Rival(sites.x[site], sites.estimate[site] - cost, math.hypot(*errors[[best, site]]))
            for site in ranking[1 : RIVALS + 1]
        )
        return Answer(
            x=sites.x[best],
            cost=cost,
            interval=(cost - reach, cost + reach),
            decide=partial(
                model.decide, observations.points.take(fortunes), screened.given.cost[fortunes]
            ),
            leave_one_out=model.leave_one_out,
            rivals=rivals,
            notes=ruled_out_note(problem, *memory.ruled_out)
            + extremes.notes(problem, screened, fortunes),
        )


def _successes(observations: Observations, x: np.ndarray) -> np.ndarray:
    return np.flatnonzero((observations.x_ids == point_ids(x[None])) & (observations.status == OK))


def _from_history(
    problem: Problem, observations: Observations, count: int, design: int
) -> np.ndarray:
    """Each ``x`` with runs enough for a local design, then others up to ``count``, best first."""
    ok = np.flatnonzero(
        (observations.status == OK) & problem.first_region.allows(observations.points.x)
    )
    if not len(ok):
        return observations.points.x[:0]
    ok = ok[
        np.argsort(
            observations.cost[ok] + problem.first_costs(observations.points.x[ok]), kind="stable"
        )
    ]
    _, first, runs = np.unique(observations.x_ids[ok], return_index=True, return_counts=True)
    order = np.lexsort((first, -np.minimum(runs, design)))
    return observations.points.x[ok[first[order]]][: max(count, (runs >= design).sum())]
