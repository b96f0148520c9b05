"""The tree that gives rows the lowest total score, with its leaves chosen among some actions.

Scores are a matrix with a row for each scenario and a column for each action.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

# Growing past the limit and pruning back undoes a first split that was a poor one.
SPARE_LEAVES = 2
MOST_SWEEPS = 6
# Trees are also grown from this many random first tests, which a greedy choice would pass over.
RESTARTS = 3


@dataclass(frozen=True)
class Fork:
    """Rows that pass test number ``test`` go to ``then``, and the others to ``otherwise``."""

    test: int
    then: "Shape"
    otherwise: "Shape"


Shape = Fork | int
"""A tree. A leaf is the number of its action."""


def leaves_of(
    shape: Shape, passed: np.ndarray, rows: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """The action of each leaf in reading order, with those of the ``rows`` that reach it."""
    if not isinstance(shape, Fork):
        yield shape, rows
        return
    here = passed[shape.test, rows]
    yield from leaves_of(shape.then, passed, rows[here])
    yield from leaves_of(shape.otherwise, passed, rows[~here])


def relabelled(shape: Shape, actions: Iterator[int]) -> Shape:
    """The same tree with these actions in its leaves, in reading order."""
    if not isinstance(shape, Fork):
        return next(actions)
    return Fork(shape.test, relabelled(shape.then, actions), relabelled(shape.otherwise, actions))


class Grower:
    """Finds trees for one matrix of scores.

    Args:
        scores: Shape (rows, actions).
        passed: Whether each row passes each test, shape (tests, rows).
        weighted: How many rows, the first ones, have costs. Each leaf needs one of them.
        toll: What a leaf must gain to be worth having.
    """

    def __init__(self, scores: np.ndarray, passed: np.ndarray, weighted: int, toll: float) -> None:
        self._weighted = weighted
        self._scores, self._passed, self._toll = scores, passed, toll
        self._rows = np.arange(len(scores))
        self._splits: dict[bytes, tuple[float, Shape]] = {}

    def best(self, rng: np.random.Generator, leaves: int, start: Shape) -> Shape:
        """The best tree of at most ``leaves`` that is found from ``start``, and afresh."""
        tests = rng.permutation(len(self._passed))[: RESTARTS * (leaves > 1)].tolist()
        starts = [start, 0, *(Fork(test, 0, 0) for test in tests)]
        return min((self._improved(shape, leaves) for shape in starts), key=self._total)

    def _improved(self, shape: Shape, leaves: int) -> Shape:
        best = shape = self._settled(shape)
        for _ in range(2 * (leaves + SPARE_LEAVES)):  # Tuning may take a new leaf away again.
            gain, grown = self._grown(shape, self._rows)
            if gain <= self._toll / 4 or self._count(shape) >= leaves + SPARE_LEAVES:
                break
            shape = self._tuned(grown, self._rows)
        while isinstance(shape := self._settled(shape), Fork):
            pruned = min((self._refilled(s) for s in _prunings(shape)), key=self._total)
            if self._count(shape) <= leaves and self._total(pruned) > self._total(shape):
                break
            shape = pruned
        return min(shape, best, key=self._total)

    def _count(self, shape: Shape) -> int:
        return (
            self._count(shape.then) + self._count(shape.otherwise) if isinstance(shape, Fork) else 1
        )

    def _total(self, shape: Shape) -> float:
        return float(self._each(shape, self._rows).sum()) + self._toll * self._count(shape)

    def _each(self, shape: Shape, rows: np.ndarray) -> np.ndarray:
        """The score of each of the ``rows`` in a tree."""
        if not isinstance(shape, Fork):
            return self._scores[rows, shape]
        branches = self._each(shape.then, rows), self._each(shape.otherwise, rows)
        return np.where(self._passed[shape.test, rows], *branches)

    def _action(self, rows: np.ndarray) -> int:
        return int(self._scores[rows].sum(axis=0).argmin())

    def _divides(self, rows: np.ndarray) -> np.ndarray:
        """Whether each test leaves some of the weighted ``rows`` on either side."""
        passed = self._passed[:, rows[rows < self._weighted]]
        return np.asarray(passed.any(axis=1) & ~passed.all(axis=1))

    def _refilled(self, shape: Shape) -> Shape:
        """The tree with the best action in each leaf."""
        reached = leaves_of(shape, self._passed, self._rows)
        return relabelled(shape, (self._action(rows) for _, rows in reached))

    def _settled(self, shape: Shape) -> Shape:
        for _ in range(MOST_SWEEPS):
            before, shape = shape, self._tuned(self._refilled(shape), self._rows)
            if shape == before:
                break
        return shape

    def _tuned(self, shape: Shape, rows: np.ndarray) -> Shape:
        """One sweep of alternating optimisation: each test is made the best for its branches."""
        if not isinstance(shape, Fork):
            return self._action(rows)
        change = self._each(shape.then, rows) - self._each(shape.otherwise, rows)
        totals = np.where(self._divides(rows), self._passed[:, rows] @ change, np.inf)
        test = shape.test if totals[shape.test] <= totals.min() else int(totals.argmin())
        here = self._passed[test, rows]
        if (counted := here[rows < self._weighted]).all() or not counted.any():
            return self._tuned(shape.then if counted.any() else shape.otherwise, rows)
        return Fork(
            test, self._tuned(shape.then, rows[here]), self._tuned(shape.otherwise, rows[~here])
        )

    def _grown(self, shape: Shape, rows: np.ndarray) -> tuple[float, Shape]:
        """The greatest gain from splitting one leaf, and the tree with that split."""
        if not isinstance(shape, Fork):
            if (key := rows.tobytes()) not in self._splits:
                self._splits[key] = self._split(rows)
            return self._splits[key]
        here = self._passed[shape.test, rows]
        gain, then = self._grown(shape.then, rows[here])
        other_gain, otherwise = self._grown(shape.otherwise, rows[~here])
        if gain >= other_gain:
            return gain, Fork(shape.test, then, shape.otherwise)
        return other_gain, Fork(shape.test, shape.then, otherwise)

    def _split(self, rows: np.ndarray) -> tuple[float, Shape]:
        passed, scores = self._passed[:, rows], self._scores[rows]
        tests = np.flatnonzero(self._divides(rows))
        if not len(tests):
            return 0.0, self._action(rows)
        whole, then = scores.sum(axis=0), passed[tests].astype(float) @ scores
        totals = then.min(axis=1) + (whole - then).min(axis=1)
        best = totals.argmin()
        actions = int(then[best].argmin()), int((whole - then[best]).argmin())
        return float(whole.min() - totals[best]), Fork(int(tests[best]), *actions)


def _prunings(shape: Shape) -> Iterator[Shape]:
    """Each tree that has one leaf less: its rows go to the other branch of its fork."""
    if not isinstance(shape, Fork):
        return
    for branch, other in ((shape.then, shape.otherwise), (shape.otherwise, shape.then)):
        if not isinstance(branch, Fork):
            yield other
    yield from (Fork(shape.test, then, shape.otherwise) for then in _prunings(shape.then))
    yield from (Fork(shape.test, shape.then, other) for other in _prunings(shape.otherwise))
