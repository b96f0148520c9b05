"""Searching a region that is known only through a yes-or-no test, without listing it."""

from collections.abc import Callable

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.feasibility.constraints import Constraints
from ovsjax.problem.feasibility.projection import Projector
from ovsjax.problem.space import Space

LISTABLE = 2**16
"""A first stage with no more points than this is tested whole, once."""
MAX_PROBES = 2**20
"""Points tried before a region is declared empty."""
PROGRAMS = 32
"""Integer programs that look for a first feasible point, if nothing else finds one."""
KNOWN_POINTS = 1024
"""Feasible points kept to draw from when uniform draws rarely land in the region."""


def probes(rng: np.random.Generator, space: Space, n: int) -> np.ndarray:
    """``n`` points: uniform ones, mixed with those where thin regions tend to lie.

    A budget or a capacity leaves room near a corner, an either-or rule on the faces, and a
    balance between variables near the diagonal.
    """
    shape = (n, space.dimensions)
    uniform = space.smoothed(rng, rng.random(shape))
    corners = rng.random(shape) < rng.choice([0.0, 0.0, 0.5, 1.0], (n, 1))
    closeness = 10 ** rng.uniform(-3, 0, (n, 1))
    kinds = [
        uniform,
        np.abs(corners - closeness * uniform),
        np.where(rng.random(shape) < 0.5, corners, uniform),
        np.clip(rng.random((n, 1)) + closeness**2 * (uniform - 0.5), 0, 1),
    ]
    quantiles = np.choose(np.array([0, 1, 0, 2, 0, 1, 0, 3])[np.arange(n) % 8, None], kinds)
    quantiles[:2] = np.array([[0.0], [1.0]])[:n]
    return space.at(quantiles)


def blends(rng: np.random.Generator, space: Space, points: np.ndarray, n: int) -> np.ndarray:
    """``n`` points ``a + f (b - c)``, which keep any linear equality that ``points`` share."""
    a, b, c = points[rng.integers(len(points), size=(3, n))]
    factor = np.where(rng.random((n, 1)) < 0.5, 1.0, rng.random((n, 1)))
    return space.snap(a + factor * (b - c))


def retract(
    space: Space,
    allows: Callable[[np.ndarray, np.ndarray], np.ndarray],
    points: np.ndarray,
    inside: np.ndarray,
    halvings: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Pull each forbidden point toward its ``inside`` point, to the boundary between them.

    ``allows(candidates, rows)`` tests candidates for those rows of ``points``. Returns the points
    and whether each is now allowed.
    """
    points = points.copy()
    allowed = allows(points, np.arange(len(points)))
    rows = np.flatnonzero(~allowed)
    if not len(rows):
        return points, allowed
    start, way = inside[rows], points[rows] - inside[rows]
    reached = np.zeros((len(rows), 1))
    for halving in range(1, halvings + 1):
        trial = space.snap(start + (reached + 0.5**halving) * way)
        passed = allows(trial, rows)
        reached[passed] += 0.5**halving
        points[rows[passed]] = trial[passed]
        allowed[rows[passed]] = True
    return points, allowed


class Region:
    """The first-stage decisions that ``first_feasible`` and ``first_equal`` allow."""

    def __init__(self, space: Space, rule: Constraints | None) -> None:
        self.space, self.rule, self._projector = space, rule, None
        if rule is not None and rule.thin:
            self._projector = Projector(rule, lambda x, _: (x,), 1)
        listing = space.listing(LISTABLE)
        self.listing = None if listing is None else listing[self.allows(listing)]
        self._known = self._explore() if self.listing is None else self.listing
        if not len(self._known):
            tried = "none of them" if listing is not None else f"none of {MAX_PROBES:,} trials"
            raise OvsError(
                f"Nothing is feasible: of the first-stage decisions, first_feasible allows {tried}."
                " Loosen it, or any equality in first_equal."
            )
        self.centre = self._known.mean(axis=0)

    def allows(self, x: np.ndarray) -> np.ndarray:
        """Whether each row is feasible."""
        if self.rule is None or not len(x):
            return np.ones(len(x), bool)
        return self.rule(self.space.decode(x))

    def _projected(self, x: np.ndarray, *, inside: bool) -> np.ndarray:
        assert self._projector is not None
        return self._projector.project(x, np.zeros(len(x), int), inside=inside) if len(x) else x

    def _explore(self) -> np.ndarray:
        """Feasible points: probe until one is found, then walk outward from those found."""
        rng, space = np.random.default_rng(0), self.space
        found = np.zeros((0, space.dimensions))
        for _ in range(MAX_PROBES // 4096 if self._projector is None else 8):
            trial = probes(rng, space, 4096)
            if self._projector is not None and not len(found):
                trial = np.concatenate([trial, self._projected(trial[:256], inside=True)])
            found = np.concatenate([found, trial[self.allows(trial)]])
            if len(found) >= 16:
                break
        if self._projector is not None and not len(found):
            trial = self._projector.branch(space.sample(rng, PROGRAMS), np.zeros(PROGRAMS, int))
            found = trial[self.allows(trial)]
        for _ in range(16 if len(found) else 0):
            starts = found[rng.integers(len(found), size=2048)]
            walked = space.move(starts, space.steps(rng, 2048, 1e-4, 0.5))
            trial = np.concatenate([walked, blends(rng, space, found, 2048)])
            found = np.concatenate([found, trial[self.allows(trial)]])
            found = rng.permutation(found[distinct(point_ids(found))])[:KNOWN_POINTS]
        return found

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """``n`` feasible points, uniform unless the region is very thin. They may repeat."""
        known = self._known[rng.integers(len(self._known), size=n)]
        if self.listing is not None:
            return known
        uniform = self.space.sample(rng, n if self.rule is None else 16 * n)
        trial = np.concatenate([uniform, blends(rng, self.space, self._known, n)])
        return np.concatenate([trial[self.allows(trial)], known])[:n]

    def pull_in(self, x: np.ndarray, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Move the infeasible rows of ``x`` to the region's boundary, close to the points ``near``.

        Returns the points, and whether each is now feasible.
        """
        if self._projector is not None:
            x = self._projected(x, inside=False)
        inside = toward(near, self.centre, np.linalg.norm(x - near, axis=-1, keepdims=True))
        inside = np.broadcast_to(inside, x.shape)
        return retract(self.space, lambda trial, _: self.allows(trial), x, inside, 12)


def toward(start: np.ndarray, centre: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The point twice ``length`` from ``start`` on the way to ``centre``, and no farther.

    Retracting a step of that length to this point slides it along a boundary that ``start`` is on.
    """
    way = centre - start
    distance = np.sqrt((way * way).sum(axis=-1, keepdims=True))
    return start + way * np.minimum(1.0, 2 * length / np.maximum(distance, 1e-12))
