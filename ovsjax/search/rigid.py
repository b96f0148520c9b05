"""The best rigid plan: one ``x`` and one ``y`` that serve all of some scenarios."""

from collections.abc import Callable

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.regions import probes, retract
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.space import Space

RigidPlan = tuple[np.ndarray, np.ndarray]
Score = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The objective of each row of ``x`` with its row of ``y``."""

TRIALS, STARTS = 4096, 512
"""Plans tested for feasibility at first, and the feasible ones that are scored."""
PARENTS, GENERATIONS, PATIENCE = 24, 80, 10
"""The search ends early once `PATIENCE` generations in a row have brought nothing."""
HALVINGS = 4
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
) -> RigidPlan | None:
    """The plan of lowest ``score`` that is feasible in all ``scenarios``, if one is found.

    Few scenarios bind, so the search heeds only those that have refused a plan, which are at first
    the most extreme. It starts from the ``known`` plans too, and scores ``brood`` at a time.
    """
    ends = [pick(axis) for axis in scenarios.features.T for pick in (np.argmin, np.argmax)]
    binding = scenarios.take(np.unique([0, *ends]))
    starts = np.hstack([known.x, known.y])
    for cut in range(1, CUTS + 1):
        search = _Search(rng, problem, score, binding)
        starts = search.run(starts, brood)
        if not len(starts):
            return None
        x, y = search.split(starts[:1])
        allowed = Recourse.crossing(problem, x, scenarios).allows_each(y)[:, 0]
        if allowed.all():
            return x[0], y[0]
        refusing = rng.permutation(np.flatnonzero(~allowed))[:32]
        binding = scenarios if cut == CUTS - 1 else join([binding, scenarios.take(refusing)])
    return None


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

    def split(self, plans: np.ndarray) -> RigidPlan:
        """The columns of ``x``, and those of ``y``."""
        x, y = np.hsplit(plans, [self._problem.first.dimensions])
        return x, y

    def run(self, starts: np.ndarray, brood: int) -> np.ndarray:
        """Good feasible plans, the best first."""
        x = self._problem.first_region.sample(self._rng, TRIALS)
        anywhere = np.hstack([x, probes(self._rng, self._problem.second, TRIALS)])
        plans = np.vstack([starts, anywhere, probes(self._rng, self._space, TRIALS // 4)])
        plans = plans[self._allows(plans)][:STARTS]
        if not len(plans):
            return plans
        plans, values = _fittest(plans, self._score(*self.split(plans)))
        idle = 0
        for _ in range(GENERATIONS):
            children, worst = self._children(plans, brood), values[-1]
            if len(children):
                scores = self._score(*self.split(children))
                plans, values = _fittest(np.vstack([plans, children]), np.append(values, scores))
            idle = idle + 1 if values[-1] == worst else 0
            if idle == PATIENCE:
                break
        return plans

    def _children(self, plans: np.ndarray, n: int) -> np.ndarray:
        rng, space = self._rng, self._space
        parents, one, other = plans[rng.integers(len(plans), size=(3, n))]
        way = plans[0] - parents + one - other
        carried = space.snap(parents + rng.uniform(0.3, 2, (n, 1)) * way)
        stepped = space.move(parents, space.steps(rng, n, 0.003, 0.5))
        children = np.where(rng.random((n, 1)) < 0.7, carried, stepped)
        inside = (parents + plans.mean(axis=0)) / 2
        children, allowed = retract(space, lambda p, _: self._allows(p), children, inside, HALVINGS)
        return children[allowed]

    def _allows(self, plans: np.ndarray) -> np.ndarray:
        x, y = self.split(plans)
        allowed = self._problem.first_region.allows(x).copy()
        count = 0 if self._problem.second_rule is None else self._binding.count
        # Most plans that fail do so at once, so the later, larger blocks meet few of them.
        for block in np.split(np.arange(count), [4, 64, 256]):
            if len(block) and allowed.any():
                cases = Recourse.crossing(self._problem, x[allowed], self._binding.take(block))
                served = cases.allows(y[allowed].repeat(len(block), axis=0))
                allowed[allowed] = served.reshape(-1, len(block)).all(axis=1)
        return allowed


def _fittest(plans: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(values, kind="stable")
    keep = order[distinct(point_ids(plans[order]))][:PARENTS]
    return plans[keep], values[keep]
