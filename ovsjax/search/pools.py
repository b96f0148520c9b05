"""Feasible values of ``y`` to start a search from, or to set beside the best one."""

import numpy as np

from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.regions import probes, retract
from ovsjax.problem.space import Space, strata
from ovsjax.search import moves
from ovsjax.search.moves import Geometry
from ovsjax.surrogate.paging import CASES, gather, pages

HALVINGS = 7
"""Bisections toward a boundary: to within a hundredth of the step that crossed it."""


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


def pull_in(
    cases: Recourse, trials: np.ndarray, inside: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``trials`` (cases, k, dimensions), each pulled toward ``inside`` until it is feasible.

    Returns the points, and whether that succeeded.
    """
    count, k, dimensions = trials.shape
    flat = trials.reshape(-1, dimensions)
    if cases.problem.second_rule is None:
        return trials, np.ones((count, k), bool)
    if cases.projector is not None:
        flat = cases.projector.balance(flat, np.arange(count).repeat(k))
    pulled, allowed = retract(
        cases.space,
        lambda y, rows: cases.allows(y, rows // k),
        flat,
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
    trials = [best[:, None], pool[picks[:, np.arange(k - 1 - near) % len(pool)]]]
    if near:
        lengths = 0.005 * 80 ** strata(rng, near)
        geometry = Geometry.of(space)
        steps = [
            moves.neighbours(moves.new_key(rng), geometry, page, lengths)
            for page in pages(best, CASES)
        ]
        trials.insert(1, space.snap(gather(steps, len(best))))
    points = np.hstack(trials)
    return pull_in(cases, points, np.broadcast_to(best[:, None], points.shape))
