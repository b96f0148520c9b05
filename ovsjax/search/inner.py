"""The second stage on a surrogate: the feasible ``y`` of lowest merit, in many cases at once.

Each case starts from the best of a shared pool. A long ``y`` then walks down the gradient by Adam,
with a shrinking step. A short or discrete one improves a small population: by steps down the
gradient, by differences of its members, which follow an edge, and by random steps. Gradient steps
are projected onto the linearised constraints and limits, and so reach a vertex. The user's own test
has the last word: a trial that it refuses is pulled back to the boundary by bisection. Many
unordered choices, and switches that real variables are tied to, are first swept by `exchanges`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ovsjax.gp import Operand
from ovsjax.problem.projection import Polytope
from ovsjax.problem.recourse import EXHAUSTIVE, QUICK, Recourse
from ovsjax.problem.regions import toward
from ovsjax.problem.space import Space
from ovsjax.search import exchanges, moves
from ovsjax.search.moves import Fences, Geometry
from ovsjax.search.pools import make_pool, pull_in
from ovsjax.surrogate.landscapes import Landscape
from ovsjax.surrogate.paging import CASES, TRIALS, pad

POPULATION = TRIALS
LONG, SHORTEST_SCHEDULE, MANY_DISCRETE = 12, 4, 8
"""A ``y`` walks if it has more coordinates than the first, or a vector as long as the second. With
as many discrete coordinates as the third, random steps give way to screened ones."""
FIRST_STEP, CHECKPOINTS = 0.3, 3
"""A walk's first step in each coordinate, and how many of its last points are weighed."""
RESTING = (10.0, 0.01)
"""A flow that can go both ways is drawn to zero, at first and at last this strongly beside the
walk's first gradient. That gets it off a plateau, such as that of charging a full store."""
CARE = 3
"""A thorough search works this many times longer at the edge of declared constraints."""
RESTART = 12
"""After so many rounds, a search takes long steps again."""
ROUNDS_PER_SWEEP = 4
"""A sweep of exchanges is dearer than a round of the population, and gets further."""
BLIND_ROUNDS = 8
"""The most by which the rounds are multiplied where constraints have no margins to follow."""


class Effort(NamedTuple):
    """The size of the pool, the population's rounds, a walk's steps, and trials for feasibility."""

    pool: int
    rounds: int
    steps: int
    feasibility: int


POLICY = Effort(pool=1024, rounds=24, steps=70, feasibility=EXHAUSTIVE)


class Solved(NamedTuple):
    """For each case a ``y``, and whether the declared constraints allow it."""

    y: np.ndarray
    found: np.ndarray


def is_long(space: Space) -> bool:
    """Whether a ``y`` of this space is searched by walking down the gradient."""
    vectors = [n for name, n in space.lengths.items() if space.ordered[space.columns[name]].all()]
    return space.ordered.sum() > LONG or max(vectors, default=0) >= SHORTEST_SCHEDULE


def has_many_choices(space: Space) -> bool:
    """Whether random steps seldom improve the unordered choices of a ``y`` of this space."""
    free = ~space.ordered & (space.top > 0)
    vectors = [free[space.columns[name]].sum() for name in space.lengths]
    return free.sum() >= MANY_DISCRETE or max(vectors, default=0) >= SHORTEST_SCHEDULE


def _switches(cases: Recourse) -> np.ndarray:
    """The coarse coordinates, if constraints may tie real ones to them, as output is to on and off.

    Rounding a walk's end then gives a poor ``y``, and no step of one kind alone can mend it.
    """
    space = cases.space
    tied = cases.projector is not None and not space.discrete.all()
    return space.coarse & tied


def _rests(space: Space) -> np.ndarray:
    """Where each element of a vector is zero, if its range has both signs; NaN for the others."""
    rests = np.full(space.dimensions, np.nan)
    for name in space.lengths:
        columns = np.arange(space.dimensions)[space.columns[name]]
        zero = list(space.elements.values())[columns[0]].place(0)
        rests[columns] = zero if 0 < zero < 1 else np.nan
    return rests


def solve(
    rng: np.random.Generator,
    landscape: Callable[[Recourse], Landscape],
    cases: Recourse,
    guesses: np.ndarray,
    effort: Effort,
    start: np.ndarray | None = None,
) -> Solved:
    """Minimise in every case. ``guesses`` serve all cases, and ``start`` has one ``y`` for each."""
    smooth = cases.space.continuous == cases.space.dimensions
    size = max(effort.pool // 8, 32) if start is not None and smooth else effort.pool
    pool, seed = make_pool(rng, cases.space, size, guesses), int(rng.integers(2**63))
    blocks = []
    for first in range(0, cases.count, CASES):
        rows = slice(first, first + CASES)
        block = cases.take(rows)
        search = _Search(seed, landscape(block), block, pool, effort)
        blocks.append(search.run(None if start is None else start[rows]))
    return Solved(*map(np.concatenate, zip(*blocks, strict=True)))


def policy(
    landscape: Callable[[Recourse], Landscape], cases: Recourse, guesses: np.ndarray
) -> Solved:
    """A thorough `solve` on a fixed stream, so that a case always gets the same ``y``."""
    return solve(np.random.default_rng(0), landscape, cases, guesses, POLICY)


class _Search:
    """The search in one block of cases.

    ``y`` holds each case's best points, best first, and ``values`` their merits, which are infinite
    for a point that is not feasible. ``centre`` is a point well inside each feasible set, and
    ``relaxed`` is where the last walk ended, before any rounding.
    """

    def __init__(
        self, seed: int, landscape: Landscape, cases: Recourse, pool: np.ndarray, effort: Effort
    ) -> None:
        self.landscape, self.cases, self.space, self.effort = landscape, cases, cases.space, effort
        self.rows, self.geometry = np.arange(cases.count), Geometry.of(cases.space)
        self.key: Operand = moves.new_key(np.random.default_rng([seed, 1]))
        if len(pool) > landscape.pool_size:
            middle = self.space.snap(np.full((1, self.space.dimensions), 0.5))
            pool = np.concatenate([middle, pool[: landscape.pool_size - 1]])
        self.complete = len(pool) == self.space.size
        self.y, self.values = np.zeros((cases.count, 0, pool.shape[1])), np.zeros((cases.count, 0))
        self._start(np.random.default_rng([seed, 0]), pool)
        self.relaxed = self.y[:, 0]

    def run(self, start: np.ndarray | None) -> Solved:
        """Search from the pool's best and from each case's own ``start``."""
        space, rule = self.space, self.cases.problem.second_rule
        if not self.complete:
            if start is not None:
                self._try(start[:, None], toward(start, self.centre, np.array(0.02))[:, None])
            # A walk is also the surest way to a vertex of several constraints.
            thorough = self.effort.feasibility > QUICK and self.cases.projector is not None
            rests, steps = _rests(space), self.effort.steps
            if is_long(space) and np.isfinite(rests).any():
                self._walk(steps, FIRST_STEP / 2, rests)
                if self.effort.feasibility > QUICK:  # for where the pull did harm
                    self._walk(steps // 2, FIRST_STEP / 3)
            elif is_long(space):  # a slide overshoots kinks, so it only finishes the walk
                self._walk(steps, FIRST_STEP, sliding=False)
                if thorough and space.continuous:
                    self._walk(steps // 3, FIRST_STEP / 6)
            elif thorough and space.continuous >= SHORTEST_SCHEDULE:
                self._walk(steps, FIRST_STEP)
            if has_many_choices(space):
                self._exchange(~space.ordered)
            if is_long(space) and (switches := _switches(self.cases)).any():
                self._switch(switches)
            if not is_long(space) or space.continuous < space.dimensions:
                blind = rule is not None and rule.blind
                care = CARE if self.effort.feasibility > QUICK else 1
                factor = np.clip(care * (space.continuous - 2), 1, BLIND_ROUNDS) if blind else 1
                self._evolve(self.effort.rounds * factor)
        # The doubt jumps between the values of a discrete y, and is nil at one that has been run.
        if space.continuous < space.dimensions and self.landscape.focus(self.y[:, 0]):
            self._rank_again(exact=True)
        return Solved(self.y[:, 0], np.isfinite(self.values[:, 0]))

    def _start(self, rng: np.random.Generator, pool: np.ndarray) -> None:
        allowed = self.cases.allows_each(pool)
        values = np.where(allowed, self.landscape.shared(pool), np.inf)
        top = np.argpartition(values, min(POPULATION, len(pool)) - 1, axis=1)[:, :POPULATION]
        self._join(pool[top], np.take_along_axis(values, top, axis=1))
        counts = allowed.sum(axis=1, keepdims=True)
        self.centre = allowed @ pool / np.maximum(counts, 1)
        lost = np.flatnonzero((counts[:, 0] == 0) | self.cases.thin)
        if len(lost) and not self.complete:
            inside, found = self.cases.take(lost).find(rng, self.effort.feasibility, pool)
            self.centre[lost[found]] = inside[found]
            trial = self.space.snap(self.centre)[:, None]
            usable = np.isin(self.rows, lost[found])[:, None]
            self._join(trial, np.where(usable, self.landscape.own(trial), np.inf))

    def _join(self, y: np.ndarray, values: np.ndarray) -> None:
        y, values = np.hstack([self.y, y]), np.hstack([self.values, values])
        rows, order = self.rows[:, None], np.argsort(values, axis=1, kind="stable")
        ranked = values[rows, order]
        ranked[:, 1:][ranked[:, 1:] == ranked[:, :-1]] = np.inf  # repeats add nothing
        keep = np.argsort(ranked, axis=1, kind="stable")[:, :POPULATION]
        y, self.values = y[rows, order[rows, keep]], ranked[rows, keep]
        self.y = np.where(np.isfinite(self.values)[..., None], y, y[:, :1])

    def _rank_again(self, *, exact: bool = False) -> None:
        y, feasible = self.y, np.isfinite(self.values)
        self.y, self.values = y[:, :0], self.values[:, :0]
        self._join(y, np.where(feasible, self.landscape.own(y, exact=exact), np.inf))

    def _try(self, trials: np.ndarray, inside: np.ndarray) -> np.ndarray:
        trials, allowed = pull_in(self.cases, trials, inside)
        values = np.where(allowed, self.landscape.own(trials), np.inf)
        self._join(trials, values)
        return values

    def _linearise(self, y: np.ndarray, reach: float) -> tuple[np.ndarray, Fences]:
        gradient, limits, widening = self.landscape.slope(y, reach)
        projector = self.cases.projector
        declared = None if projector is None else projector.polytope(y, self.rows)
        care = CARE if declared and self.effort.feasibility > QUICK else 1
        inward = moves.WIDEST_INSET if widening else moves.LIMIT_INSET
        return pad(gradient, CASES), Fences(
            _padded(declared), _padded(limits, shared=False), inward, care
        )

    def _walk(
        self,
        steps: int,
        first: float,
        rests: np.ndarray | float = np.nan,
        *,
        sliding: bool = True,
        held: np.ndarray | None = None,
    ) -> None:
        """From the best ``y``; or from the last walk's end, with the ``held`` values not NaN."""
        y, geometry = self.y[:, 0], self.geometry
        if held is not None:
            y = np.where(np.isnan(held), self.relaxed, held)
            geometry = geometry._replace(ordered=geometry.ordered & np.isnan(held[0]))
        averages: Operand = np.zeros((4, CASES, y.shape[1]))
        scale, pulls = None, np.geomspace(*RESTING, steps)
        # A longer walk ends in finer steps: a hundredth of the first after 40.
        for index, step in enumerate(first * np.geomspace(1, min(16 / steps**2, 1), steps)):
            if index in (steps // 3, 2 * steps // 3) and self.landscape.focus(self.space.round(y)):
                self._rank_again()
            gradient, fences = self._linearise(y, float(step))
            gradient = gradient * geometry.ordered
            if scale is None:  # so that float32 can square any gradient
                scale = np.abs(gradient).max(axis=1, keepdims=True) + 1e-300
            here = pad(y, CASES)
            slope = (gradient / scale).clip(-1e9, 1e9) + pulls[index] * np.nan_to_num(here - rests)
            moved, averages = moves.stride(
                geometry, here, averages, slope, fences, float(step), sliding
            )
            y = self.relaxed = np.asarray(moved, float)[: len(y)]
            if index >= steps - CHECKPOINTS:
                trial = self._realised(y)
                self._try(trial[:, None], toward(trial, self.centre, np.array(0.1))[:, None])

    def _realised(self, y: np.ndarray) -> np.ndarray:
        """Points of the space near the relaxed ``y``, feasible if a projection can make them so."""
        y = self.space.round(y)
        if self.cases.projector is not None and len(out := np.flatnonzero(~self.cases.allows(y))):
            y[out] = self.cases.projector.project(y[out], out)
        return y

    def _switch(self, switches: np.ndarray) -> None:
        """Find the best reals with each switch rounded up, and then sweep the switches."""
        raised = np.ceil(self.relaxed * self.space.intervals - 0.01) / self.space.intervals
        held = np.where(switches, raised, np.nan)
        self._walk(self.effort.steps, FIRST_STEP, sliding=False, held=held)
        self._exchange(switches, self.relaxed)

    def _exchange(self, among: np.ndarray, reals: np.ndarray | None = None) -> None:
        """Sweep the discrete coordinates ``among``. Any real ones stay, or follow ``reals``."""
        space, projector = self.space, self.cases.projector

        def moved(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            trials = exchanges.exchanged(space, self.y[:, :1], offsets)
            if reals is not None and projector is not None:
                aims = np.where(space.discrete, trials, reals[:, None])
                trials = projector.fit_reals(aims, self.y[:, 0])
            rows = self.rows.repeat(trials.shape[1])
            allowed = self.cases.allows(trials.reshape(len(rows), -1), rows)
            merits = self.landscape.own(trials)
            return trials, np.where(allowed.reshape(merits.shape), merits, np.inf)

        groups = exchanges.in_groups(space, among)
        for _ in range(-(-self.effort.rounds // ROUNDS_PER_SWEEP)):
            if self.landscape.focus(self.y[:, 0]):
                self._rank_again()
            before = self.y[:, 0]
            for offsets in groups:
                present = self.values if reals is None else moved(0 * offsets[:1])[1]
                self._join(*moved(exchanges.together(offsets, moved(offsets)[1], present[:, 0])))
            if (self.y[:, 0] == before).all():
                break

    def _evolve(self, rounds: int) -> None:
        reach = np.full(self.cases.count, 0.1)
        swapping = bool((self.space.discrete & self.space.ordered).sum() >= MANY_DISCRETE)
        for index in range(rounds):
            best = self.y[:, 0]
            if index % RESTART == RESTART - 1:  # steps shrink for good on an edge that is not seen
                reach = np.maximum(reach, 0.05)
            if index in (rounds // 4, 2 * rounds // 3) and index > 1 and self.landscape.focus(best):
                self._rank_again()
                best, reach = self.y[:, 0], np.maximum(reach, 0.02)
            gradient, fences = self._linearise(best, 0.1 * 0.7**index + 1e-4)
            gradient /= np.abs(gradient).max(axis=1, keepdims=True) + 1e-300
            members = pad(self.y[:, np.arange(POPULATION) % self.y.shape[1]], CASES)
            self.key, proposed = moves.propose(
                self.key,
                self.geometry,
                members,
                pad(reach, CASES),
                gradient,
                fences,
                swapping=swapping,
            )
            trials = np.asarray(proposed, float)[: len(best)]
            trials = self.space.round(trials) if swapping else self.space.snap(trials)
            length = np.linalg.norm(trials - best[:, None], axis=-1, keepdims=True)
            inside = toward(best[:, None], self.centre[:, None], length)
            inside[:, moves.GRADIENT_STEPS] = self.y.mean(axis=1)
            self._try(trials, inside)
            moved = np.linalg.norm(self.y[:, 0] - best, axis=1)
            reach = np.clip(np.maximum(np.sqrt(moved * reach), 0.4 * reach), 1e-7, 0.3)


def _padded(polytope: Polytope | None, *, shared: bool = True) -> Polytope | None:
    if polytope is None:
        return None
    rows = polytope.rows if shared and len(polytope.rows) == 1 else pad(polytope.rows, CASES)
    return Polytope(rows, pad(polytope.bounds, CASES), polytope.equal)
