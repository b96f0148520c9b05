"""The feasible second-stage decisions for given first-stage decisions and scenarios."""

from functools import cached_property

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.columns import Columns
from ovsjax.problem.definition import Problem
from ovsjax.problem.feasibility.projection import Projector
from ovsjax.problem.feasibility.regions import probes, retract
from ovsjax.problem.outputs.modelled import Inputs
from ovsjax.problem.scenarios.draws import Draws

QUICK, THOROUGH, EXHAUSTIVE = 2**10, 2**14, 2**19
"""How many ``y`` to try for a case before giving it up."""
BLOCK = 2**17
"""Constraint tests in one call, which bounds the memory."""


class Recourse:
    """A batch of second-stage problems, or *cases*: row ``i`` of ``x`` with scenario ``i``."""

    def __init__(self, problem: Problem, x: np.ndarray, xi: Draws) -> None:
        self.problem, self.x, self.xi = problem, x, xi
        self.space = problem.second
        self.count = len(x)
        self._x_columns = problem.first.decode(x)

    @classmethod
    def crossing(cls, problem: Problem, x: np.ndarray, xi: Draws) -> "Recourse":
        """Every ``x`` with every scenario; the scenario changes fastest."""
        scenario = np.tile(np.arange(xi.count), len(x))
        return cls(problem, np.repeat(x, xi.count, axis=0), xi.take(scenario))

    def take(self, rows: np.ndarray | slice) -> "Recourse":
        """The cases at ``rows``."""
        return Recourse(self.problem, self.x[rows], self.xi.take(rows))

    def allows(self, y: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Whether ``y[i]`` is feasible in case ``rows[i]``; by default in case ``i``."""
        if self.problem.second_rule is None or not len(y):
            return np.ones(len(y), bool)
        return self._test(self.space.decode(y), np.arange(len(y)) if rows is None else rows)

    def allows_each(self, pool: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Whether each ``y`` of ``pool`` is feasible in each case: shape (cases, pool)."""
        rows = np.arange(self.count) if rows is None else rows
        allowed = np.ones((len(rows), len(pool)), bool)
        if self.problem.second_rule is None or not len(pool):
            return allowed
        values = self.space.decode(pool)
        step = max(BLOCK // len(pool) // max(self.space.dimensions // 8, 1), 1)
        for start in range(0, len(rows), step):
            block = rows[start : start + step]
            y = {n: np.tile(c, (len(block), 1)[: c.ndim]) for n, c in values.items()}
            allowed[start : start + step] = self._test(y, block, len(pool)).reshape(-1, len(pool))
        return allowed

    def _test(self, y: Columns, rows: np.ndarray, repeats: int = 1) -> np.ndarray:
        assert self.problem.second_rule is not None
        return self.problem.second_rule(*self.inputs(y, rows.repeat(repeats)))

    def inputs(self, y: Columns, rows: np.ndarray) -> Inputs:
        """A formula's ``(x, y, xi)``: these values of ``y``, in the cases at ``rows``."""
        x, xi = (
            {n: c[rows] for n, c in part.items()} for part in (self._x_columns, self.xi.columns)
        )
        return x, y, xi

    @cached_property
    def projector(self) -> Projector | None:
        """What moves a ``y`` onto the feasible set, if the constraints have margins."""
        rule = self.problem.second_rule
        if rule is None or not len(rule.equal):
            return None
        return Projector(rule, self.inputs, self.count)

    @property
    def thin(self) -> bool:
        """Whether a random ``y`` is almost never feasible, so that it must be projected."""
        return self.problem.second_rule is not None and self.problem.second_rule.thin

    def _project(self, y: np.ndarray, found: np.ndarray, starts: np.ndarray) -> None:
        """Where ``found`` is false, try the projection of ``starts`` as ``y``, in place."""
        rows = np.flatnonzero(~found)
        if len(rows) and self.projector is not None:
            y[rows] = self.projector.project(starts[rows], rows, inside=True)
            found[rows] = self.allows(y[rows], rows)

    def find(
        self,
        rng: np.random.Generator,
        effort: int,
        hints: np.ndarray | None = None,
        wanted: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """A feasible ``y`` for each case, and whether one was found in ``effort`` trials.

        All cases meet the same trials in the same order, so none depends on the others. From an
        effort of `QUICK`, the last resort is an integer program that heads for each ``wanted`` y.
        """
        y = np.zeros((self.count, self.space.dimensions))
        found = np.zeros(self.count, bool)
        listing = self.space.listing(effort)
        order = None if listing is None else rng.permutation(listing)
        tried, size, earnest = 0, 8, order is None and effort >= QUICK
        centre = self.space.snap(np.full(y.shape, 0.5))
        if self.thin and order is None:
            self._project(y, found, centre)
            effort = min(effort, QUICK * 8 // max(self.space.dimensions, 8))
        while not found.all() and tried < (effort if order is None else len(order)):
            pool = probes(rng, self.space, size) if order is None else order[tried : tried + size]
            if hints is not None and len(hints):
                starts = hints[rng.integers(len(hints), size=size)]
                steps = self.space.steps(rng, size, 1e-3, 0.2) * (tried > 0)
                pool = np.concatenate([self.space.move(starts, steps), pool])
            rows = np.flatnonzero(~found)
            allowed = self.allows_each(pool, rows)
            y[rows], found[rows] = pool[allowed.argmax(axis=1)], allowed.any(axis=1)
            tried, size = tried + size, min(4 * size, 2**14)
        if earnest and not self.thin:
            self._project(y, found, centre)
        if earnest and len(rows := np.flatnonzero(~found)) and self.projector is not None:
            y[rows] = self.projector.branch((centre if wanted is None else wanted)[rows], rows)
            found[rows] = self.allows(y[rows], rows)
        return y, found

    def nearest(
        self, rng: np.random.Generator, wanted: np.ndarray, effort: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """``wanted`` where it is feasible; elsewhere a random feasible ``y``, if one is found."""
        y, found = wanted.copy(), self.allows(wanted)
        if self.thin:
            self._project(y, found, wanted)
        for tries in (4,) if self.thin else (4, 32, 256):
            rows = np.flatnonzero(~found)
            if not len(rows):
                return y, found
            trial = self.space.sample(rng, len(rows) * tries)
            allowed = self.allows(trial, rows.repeat(tries)).reshape(len(rows), tries)
            y[rows] = trial[np.arange(len(rows)) * tries + allowed.argmax(axis=1)]
            found[rows] = allowed.any(axis=1)
        for rows in np.array_split(np.flatnonzero(~found), 8):  # apart, so that they differ
            y[rows], found[rows] = self.take(rows).find(rng, effort, wanted=wanted[rows])
            if self.thin and len(rows):  # each would get the same point, so go toward ``wanted``
                own = self.take(rows)
                near, allowed = retract(self.space, own.allows, wanted[rows], y[rows], 12)
                y[rows[allowed]] = near[allowed]
        return y, found


def unserved(
    rng: np.random.Generator,
    problem: Problem,
    x: np.ndarray,
    xi: Draws,
    effort: int,
    hints: np.ndarray | None = None,
) -> np.ndarray:
    """For each row of ``x``, the index of a scenario of ``xi`` with no feasible ``y``, or -1.

    A scenario counts as having none after ``effort`` trials, which start near any ``hints``.
    """
    witness = np.full(len(x), -1)
    if problem.second_rule is None or not xi.count:
        return witness
    cases = Recourse.crossing(problem, x, xi)
    found = cases.find(rng, min(effort, 32), hints)[1].reshape(len(x), xi.count)
    # One scenario is enough to rule an x out, so the full effort goes to few of them at a time.
    width = 1
    while len(open_x := np.flatnonzero(~found.all(axis=1) & (witness < 0))):
        waiting = ~found[open_x]
        row, scenario = np.nonzero(waiting & (waiting.cumsum(axis=1) <= width))
        served = cases.take(open_x[row] * xi.count + scenario).find(rng, effort, hints)[1]
        found[open_x[row], scenario] = served
        witness[open_x[row[~served]]] = scenario[~served]
        width *= 8
    return witness


def viable_decisions(rng: np.random.Generator, problem: Problem, n: int) -> np.ndarray:
    """Up to ``n`` feasible ``x`` that have a feasible ``y`` in the most extreme scenarios."""
    region, hardest = problem.first_region, problem.scenarios.extremes
    for count, effort in ((n, QUICK), (1024, QUICK), (128, THOROUGH), (8, EXHAUSTIVE)):
        edges = probes(rng, problem.first, count if count > n else 2)
        x = np.concatenate([region.sample(rng, count), edges[region.allows(edges)]])
        if region.listing is not None and len(region.listing) <= len(x) and count > n:
            x = rng.permutation(region.listing)
        witness = unserved(rng, problem, x, hardest, effort)
        if (witness < 0).any():
            return x[witness < 0][:n]
    raise OvsError(
        "Nothing is feasible: for every x tried, second_feasible allows no y in some scenario. "
        f"For example x = {problem.first.records(x)[0]} has none for "
        f"xi = {hardest.records()[witness[0]]}. Loosen the constraint or any equality in "
        "second_equal, or widen a range."
    )
