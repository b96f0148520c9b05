"""The second stage on a metamodel: the feasible ``y`` of lowest mean, in many cases at once.

Constraints answer only yes or no, and the best ``y`` is usually on their boundary. So each case
starts from the best of a shared pool, and then improves a small population of its own: by steps
down the gradient, by differences of its members, which follow an edge, and by random steps. A
step that leaves the feasible set is pulled back to the boundary. All cases share their random
numbers, so that a case's result does not depend on the others, and differences between cases are
not noise.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.recourse import EXHAUSTIVE, Recourse
from ovsjax.problem.regions import probes, retract, toward
from ovsjax.problem.space import Space

BLOCK = 512
"""Cases searched together, which bounds the memory."""
POPULATION, WIDE_POPULATION = 5, 12
MOST_WIDENING = 8
GRADIENT_STEPS, DIFFERENCE_STEPS, RANDOM_STEPS = 2, 2, 4
TRIALS = GRADIENT_STEPS + DIFFERENCE_STEPS + RANDOM_STEPS
HALVINGS = 7
"""Bisections toward a boundary: to within a hundredth of the step that crossed it."""


class Landscape(Protocol):
    """What is minimised, in each of some cases. See `MeanOverY`."""

    def shared(self, pool: np.ndarray) -> np.ndarray: ...
    def own(self, y: np.ndarray) -> np.ndarray: ...
    def slopes(self, y: np.ndarray) -> np.ndarray: ...


class Effort(NamedTuple):
    """The size of the shared pool, the rounds of improvement, and the trials for feasibility."""

    pool: int
    rounds: int
    feasibility: int


class Solved(NamedTuple):
    """For each case a ``y``, and whether it is feasible."""

    y: np.ndarray
    found: np.ndarray


def make_pool(rng: np.random.Generator, space: Space, size: int, guesses: np.ndarray) -> np.ndarray:
    """All of a small space; otherwise the ``guesses``, their neighbours, and points anywhere."""
    listing = space.listing(size)
    if listing is not None:
        return listing
    guesses = guesses[distinct(point_ids(guesses))][: 3 * size // 8]
    parts = [guesses]
    if len(guesses):
        starts = guesses[rng.integers(len(guesses), size=size // 2 - len(guesses) // 2)]
        parts.append(space.move(starts, space.steps(rng, len(starts), 0.01, 0.3)))
    pool = np.concatenate([*parts, probes(rng, space, size)])
    return pool[distinct(point_ids(pool))][:size]


def solve(
    rng: np.random.Generator,
    landscape: Callable[[Recourse], Landscape],
    cases: Recourse,
    guesses: np.ndarray,
    effort: Effort,
    start: np.ndarray | None = None,
) -> Solved:
    """Minimise in every case. ``guesses`` serve all cases, and ``start`` has one ``y`` for each."""
    pool, seed = make_pool(rng, cases.space, effort.pool, guesses), int(rng.integers(2**63))
    if len(pool) == cases.space.size:
        effort, start = effort._replace(rounds=0), None
    effort = effort._replace(rounds=effort.rounds * _widening(cases))
    blocks = []
    for first in range(0, cases.count, BLOCK):
        rows = slice(first, first + BLOCK)
        block = cases.take(rows)
        own_start = None if start is None else start[rows]
        blocks.append(_solve_block(seed, landscape(block), block, pool, effort, own_start))
    return Solved(*map(np.concatenate, zip(*blocks, strict=True)))


def policy(
    landscape: Callable[[Recourse], Landscape], cases: Recourse, guesses: np.ndarray
) -> Solved:
    """A thorough `solve` on a fixed stream, so that a case always gets the same ``y``."""
    effort = Effort(pool=1024, rounds=32, feasibility=EXHAUSTIVE)
    return solve(np.random.default_rng(0), landscape, cases, guesses, effort)


def _widening(cases: Recourse) -> int:
    """A factor on the rounds. A vertex of many continuous variables is reached edge by edge."""
    if cases.problem.second_rule is None:
        return 1
    return min(max(cases.space.continuous - 2, 1), MOST_WIDENING)


class _Population(NamedTuple):
    """Each case's best points, best first, and a point well inside its feasible set."""

    y: np.ndarray
    values: np.ndarray
    centre: np.ndarray
    size: int

    def joined(self, y: np.ndarray, values: np.ndarray) -> "_Population":
        y, values = np.hstack([self.y, y]), np.hstack([self.values, values])
        rows, order = np.arange(len(y))[:, None], np.argsort(values, axis=1, kind="stable")
        ranked = values[rows, order]
        ranked[:, 1:][ranked[:, 1:] == ranked[:, :-1]] = np.inf  # repeats add nothing
        keep = np.argsort(ranked, axis=1, kind="stable")[:, : self.size]
        y, values = y[rows, order[rows, keep]], ranked[rows, keep]
        return self._replace(y=np.where(np.isfinite(values)[..., None], y, y[:, :1]), values=values)


def _solve_block(
    seed: int,
    landscape: Landscape,
    cases: Recourse,
    pool: np.ndarray,
    effort: Effort,
    start: np.ndarray | None,
) -> Solved:
    population, found = _from_pool(np.random.default_rng([seed, 0]), landscape, cases, pool, effort)
    rng = np.random.default_rng([seed, 1])
    reach = np.full(cases.count, 0.1)
    for round_ in range(effort.rounds):
        best = population.y[:, 0]
        trials, inside = _propose(rng, cases.space, population, landscape.slopes(best), reach)
        if start is not None and round_ == 0:
            trials[:, -1], inside[:, -1] = start, toward(start, population.centre, np.array(0.02))
        trials, allowed = _pull_in(cases, trials, inside)
        population = population.joined(trials, np.where(allowed, landscape.own(trials), np.inf))
        found |= allowed.any(axis=1)
        moved = np.linalg.norm(population.y[:, 0] - best, axis=1)
        reach = np.clip(np.maximum(np.sqrt(moved * reach), 0.4 * reach), 1e-7, 0.3)
    return Solved(population.y[:, 0], found)


def _from_pool(
    rng: np.random.Generator,
    landscape: Landscape,
    cases: Recourse,
    pool: np.ndarray,
    effort: Effort,
) -> tuple[_Population, np.ndarray]:
    allowed = cases.allows_each(pool)
    values = np.where(allowed, landscape.shared(pool), np.inf)
    counts = allowed.sum(axis=1, keepdims=True)
    centre = allowed @ pool / np.maximum(counts, 1)
    size = POPULATION if _widening(cases) == 1 else WIDE_POPULATION
    top = np.argpartition(values, min(size, len(pool)) - 1, axis=1)[:, :size]
    y, values = pool[top], np.take_along_axis(values, top, axis=1)
    found = counts[:, 0] > 0
    lost = np.flatnonzero(~found)
    if len(lost) and len(pool) != cases.space.size:
        centre[lost], found[lost] = cases.take(lost).find(rng, effort.feasibility, pool)
        y[lost, 0] = centre[lost]
        values[lost, 0] = np.where(found[lost], np.finfo(float).max, np.inf)
    return _Population(y[:, :0], values[:, :0], centre, size).joined(y, values), found


def _propose(
    rng: np.random.Generator,
    space: Space,
    population: _Population,
    slopes: np.ndarray,
    reach: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`TRIALS` points for each case, and for each a point to retract it toward."""
    members, best = population.y, population.y[:, :1]
    blocked = ((best[:, 0] <= 0) & (slopes > 0)) | ((best[:, 0] >= 1) & (slopes < 0))
    downhill = np.where(blocked, 0, -slopes)
    downhill /= np.maximum(np.linalg.norm(downhill, axis=1, keepdims=True), 1e-300)
    lengths = reach[:, None] * np.array([0.6, 2.5]) * np.exp(rng.normal(0, 0.3, GRADIENT_STEPS))
    descents = space.snap(best + lengths[..., None] * downhill[:, None])

    others = members[:, rng.integers(1, members.shape[1], size=DIFFERENCE_STEPS)]
    differences = space.snap(best + rng.uniform(0.5, 3, (DIFFERENCE_STEPS, 1)) * (best - others))

    offsets = space.steps(rng, RANDOM_STEPS, 0.02, 0.2)
    scaled = offsets * (reach / 0.1)[:, None, None]
    scaled = np.sign(offsets) * np.maximum(np.abs(scaled), space.resolution)
    wanders = space.move(best, np.where(space.ordered, scaled, offsets))

    trials = np.hstack([descents, differences, wanders])
    length = np.linalg.norm(trials - best, axis=-1, keepdims=True)
    inside = toward(best, population.centre[:, None], length)
    inside[:, GRADIENT_STEPS] = members.mean(axis=1)
    return trials, inside


def _pull_in(
    cases: Recourse, trials: np.ndarray, inside: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count, k, dimensions = trials.shape
    pulled, allowed = retract(
        cases.space,
        lambda y, rows: cases.allows(y, rows // k),
        trials.reshape(-1, dimensions),
        inside.reshape(-1, dimensions),
        HALVINGS,
    )
    return pulled.reshape(trials.shape), allowed.reshape(count, k)


def alternatives(
    rng: np.random.Generator, cases: Recourse, best: np.ndarray, pool: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """``k`` points for each case, and which are feasible: its ``best``, then near and far ones."""
    space, near = cases.space, k // 2
    allowed = cases.allows_each(pool)
    picks = np.argsort(rng.random(allowed.shape) - allowed, axis=1)
    if len(pool) == space.size:
        near = 0 if len(pool) < k else near
    far = pool[picks[:, np.arange(k - 1 - near) % len(pool)]]
    offsets = space.steps(rng, len(best) * near, 0.005, 0.4).reshape(len(best), near, best.shape[1])
    trials = np.hstack([best[:, None], space.move(best[:, None], offsets), far])
    return _pull_in(cases, trials, np.broadcast_to(best[:, None], trials.shape))
