"""The best rigid plan: one ``x`` and one ``y`` that serve all of some scenarios."""

from collections.abc import Callable

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.constraints import THIN
from ovsjax.problem.observations import Points
from ovsjax.problem.projection import NUMBERS
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.regions import Region, probes, retract
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.space import Space

RigidPlan = tuple[np.ndarray, np.ndarray]
Score = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The objective of each row of ``x`` with its row of ``y``."""

TRIALS = 4096
"""Plans tested for feasibility at first."""
STARTS_PER_GENERATION, PROJECTED = 6, 32
"""Of those, the feasible ones that are scored, for each generation allowed; and the refused ones
that are projected onto a thin region, which takes far longer than a test."""
PARENTS, GENERATIONS, PATIENCE = 24, 80, 10
"""The search ends early once `PATIENCE` generations in a row have brought nothing."""
SETTLED = 1e-6
"""It also ends once all parents score within this share of the best: a report has six digits."""
DIFFERENCE_SHARE, WINDOW_SHARE = 0.7, 0.4
"""Children that follow a difference between good plans, and those that move a run of steps."""
HALVINGS = 4
"""Bisections toward a boundary. Later generations come closer."""
BLOCKS = (4, 64, 256)
"""Where the scenarios are split for testing. Most plans that fail do so in the first few."""
MOST_ADDED = 32
"""Refusing scenarios that one search hands to the next."""
CUTS = 4
"""Searches made, each also bound by the scenarios that the last one's plan could not serve."""


def best_rigid_plan(
    rng: np.random.Generator,
    problem: Problem,
    score: Score,
    scenarios: Draws,
    known: Points,
    *,
    brood: int,
    generations: int = GENERATIONS,
) -> RigidPlan | None:
    """The plan of lowest ``score`` that is feasible in all ``scenarios``, if one is found.

    Few scenarios bind, so the search heeds only those that have refused a plan, which are at first
    the most extreme.

    Args:
        rng: The random stream.
        problem: The problem, whose declared constraints a plan must meet.
        score: What to minimise.
        scenarios: Those in which the plan's one ``y`` must be feasible.
        known: Good plans to start from, besides random ones.
        brood: The number of plans that are scored in a generation.
        generations: The most generations of one search.

    Returns:
        The plan's ``x`` and ``y`` in unit coordinates, or ``None``.
    """
    ends = [pick(axis) for axis in scenarios.features.T for pick in (np.argmin, np.argmax)]
    binding = scenarios.take(np.unique([0, *ends]))
    starts = np.hstack([known.x, known.y])
    for cut in range(1, CUTS + 1):
        search = _Search(rng, problem, score, binding)
        starts = search.run(starts, brood, generations)
        if not len(starts):
            return None
        x, y = search.split(starts[:1])
        allowed = Recourse.crossing(problem, x, scenarios).allows_each(y)[:, 0]
        if allowed.all():
            return x[0], y[0]
        refusing = rng.permutation(np.flatnonzero(~allowed))[:MOST_ADDED]
        binding = scenarios if cut == CUTS - 1 else join([binding, scenarios.take(refusing)])
    return None


def is_thin(region: Region) -> bool:
    """Whether a random ``x`` is almost never feasible, as under an equality."""
    return bool(region.allows(region.space.sample(np.random.default_rng(0), 512)).mean() < THIN)


class _Search:
    """Evolution on rows that hold ``x`` and then ``y``.

    The best plan tends to lie where constraints meet. Differences between good plans run along
    such an edge, and a step that crosses one is pulled back to it.
    """

    def __init__(
        self, rng: np.random.Generator, problem: Problem, score: Score, binding: Draws
    ) -> None:
        self._rng, self._problem, self._score, self._binding = rng, problem, score, binding
        self._space = Space(problem.first.variables | problem.second.variables, "plan")
        self._thin = is_thin(problem.first_region)

    def split(self, plans: np.ndarray) -> RigidPlan:
        """The columns of ``x``, and those of ``y``."""
        x, y = np.hsplit(plans, [self._problem.first.dimensions])
        return x, y

    def run(self, starts: np.ndarray, brood: int, generations: int) -> np.ndarray:
        """Good feasible plans, the best first."""
        x = self._problem.first_region.sample(self._rng, TRIALS)
        anywhere = np.hstack([x, probes(self._rng, self._problem.second, TRIALS)])
        plans = np.vstack([starts, anywhere, probes(self._rng, self._space, TRIALS // 4)])
        first = slice(len(starts) + PROJECTED)
        plans[first] = self._projected(plans[first])
        plans = plans[self._allows(plans)][: STARTS_PER_GENERATION * generations]
        if not len(plans):
            return plans
        plans, values = _fittest(plans, self._score(*self.split(plans)))
        idle = 0
        for _ in range(generations):
            children, worst = self._children(plans, brood), values[-1]
            if len(children):
                scores = self._score(*self.split(children))
                plans, values = _fittest(np.vstack([plans, children]), np.append(values, scores))
            idle = idle + 1 if values[-1] == worst else 0
            settled = len(plans) == PARENTS and values[-1] <= values[0] + SETTLED * abs(values[0])
            if settled or idle == PATIENCE:
                break
        return plans

    def _children(self, plans: np.ndarray, n: int) -> np.ndarray:
        rng, space = self._rng, self._space
        parents, one, other = plans[rng.integers(len(plans), size=(3, n))]
        way = plans[0] - parents + one - other
        carried = space.snap(parents + rng.uniform(0.3, 2, (n, 1)) * way)
        stepped = space.move(parents, space.steps(rng, n, 0.003, 0.5))
        children = np.where(rng.random((n, 1)) < DIFFERENCE_SHARE, carried, stepped)
        if space.lengths:
            children = np.where(rng.random((n, 1)) < WINDOW_SHARE, self._bent(parents), children)
        children = self._projected(children)
        inside = (parents + plans.mean(axis=0)) / 2
        children, allowed = retract(space, lambda p, _: self._allows(p), children, inside, HALVINGS)
        return children[allowed]

    def _bent(self, plans: np.ndarray) -> np.ndarray:
        """Each plan with a run of steps of one vector raised or lowered together."""
        rng, space, plans = self._rng, self._space, plans.copy()
        vectors = [space.columns[name] for name in space.lengths]
        for plan in plans:
            steps = plan[vectors[rng.integers(len(vectors))]]
            start, width = rng.integers(len(steps)), round(len(steps) ** rng.random())
            steps[start : start + width] += rng.choice([-1, 1]) * 10 ** rng.uniform(-1.7, 0)
        return space.round(plans)

    def _projected(self, plans: np.ndarray) -> np.ndarray:
        """``plans`` moved onto any thin region, which a random step all but never meets."""
        problem, (x, y) = self._problem, self.split(plans.copy())
        if self._thin and (refused := ~problem.first_region.allows(x)).any():
            x[refused] = problem.first_region.pull_in(x[refused], x[refused])[0]
        if problem.second_rule is not None and problem.second_rule.thin:
            cases = Recourse.crossing(problem, x, self._binding.take([0]))
            if len(rows := np.flatnonzero(~cases.allows(y))):
                projector = cases.take(rows).projector
                assert projector is not None
                y[rows] = projector.project(y[rows], np.arange(len(rows)))
        return np.hstack([x, y])

    def _allows(self, plans: np.ndarray) -> np.ndarray:
        x, y = self.split(plans)
        allowed = self._problem.first_region.allows(x).copy()
        count = 0 if self._problem.second_rule is None else self._binding.count
        for block in np.split(np.arange(count), BLOCKS):
            rows = np.flatnonzero(allowed)
            pieces = -(-len(rows) * len(block) * plans.shape[1] // NUMBERS)
            for part in np.array_split(rows, min(pieces, len(rows))) if pieces else ():
                cases = Recourse.crossing(self._problem, x[part], self._binding.take(block))
                served = cases.allows(y[part].repeat(len(block), axis=0))
                allowed[part] = served.reshape(-1, len(block)).all(axis=1)
        return allowed


def _fittest(plans: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best `PARENTS` different plans with their values, the best first."""
    order = np.argsort(values, kind="stable")
    keep = order[distinct(point_ids(plans[order]))][:PARENTS]
    return plans[keep], values[keep]
