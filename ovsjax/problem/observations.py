"""The runs of a study as arrays: all that a method knows beyond the problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovsjax.problem import Problem, Run
from ovsjax.problem.columns import distinct, point_ids, question_ids
from ovsjax.problem.scenarios.draws import Draws, join

PENDING, OK, FAILED = 0, 1, 2
STATUS_CODES = {"pending": PENDING, "ok": OK, "failed": FAILED}


class Points(NamedTuple):
    """Questions for the simulator: ``x`` and ``y`` in unit coordinates, and a scenario each."""

    x: np.ndarray
    y: np.ndarray
    xi: Draws

    @classmethod
    def empty(cls, problem: Problem) -> "Points":
        """No questions."""
        x, y = (np.zeros((0, space.dimensions)) for space in (problem.first, problem.second))
        return cls(x, y, problem.scenarios.from_records([]))

    @property
    def size(self) -> int:
        """The number of questions."""
        return len(self.x)

    def ids(self) -> np.ndarray:
        """A hash of each question."""
        return question_ids(point_ids(self.x), point_ids(self.y), self.xi.ids)

    def take(self, index: np.ndarray | slice) -> "Points":
        """The questions at ``index``."""
        return Points(self.x[index], self.y[index], self.xi.take(index))


def join_points(parts: Sequence[Points]) -> Points:
    """The batches one after another."""
    x, y, xi = zip(*parts, strict=True)
    return Points(np.concatenate(x), np.concatenate(y), join(xi))


class Observations(NamedTuple):
    """One row a run, in the order of their ids.

    ``cost`` has the sign to minimise, and is NaN unless ``status`` is `OK`. ``ids`` hashes the
    whole question and ``x_ids`` its first stage.
    """

    points: Points
    ids: np.ndarray
    x_ids: np.ndarray
    cost: np.ndarray
    status: np.ndarray

    @classmethod
    def of(cls, problem: Problem, runs: Sequence[Run], xi: Draws | None = None) -> "Observations":
        """The observations of these runs, whose scenarios may be at hand as ``xi``.

        It depends on the user's values alone, so a study resumed from a store agrees to the bit.
        """
        points = Points(
            problem.first.encode([run.x for run in runs]),
            problem.second.encode([run.y for run in runs]),
            xi or problem.scenarios.from_records([run.xi for run in runs]),
        )
        cost = np.array([np.nan if run.cost is None else run.cost for run in runs], float)
        status = np.array([STATUS_CODES[run.status] for run in runs], np.int8)
        return cls(points, points.ids(), point_ids(points.x), problem.sign * cost, status)

    @property
    def size(self) -> int:
        """The number of runs."""
        return len(self.ids)

    def extended(self, more: "Observations") -> "Observations":
        """These observations with ``more`` after it."""
        arrays = (np.concatenate(pair) for pair in zip(self[1:], more[1:], strict=True))
        return Observations(join_points([self.points, more.points]), *arrays)

    def advanced(self, ahead: "Observations", size: int) -> "Observations":
        """Grown to ``size`` rows from ``ahead``, which starts with the same runs."""
        new = slice(self.size, size)
        return Observations(
            ahead.points.take(slice(size)),
            ahead.ids[:size],
            ahead.x_ids[:size],
            np.concatenate([self.cost, ahead.cost[new]]),
            np.concatenate([self.status, ahead.status[new]]),
        )

    def settled(self, row: int, status: int, cost: float) -> "Observations":
        """These observations with the outcome of one run filled in."""
        statuses, costs = self.status.copy(), self.cost.copy()
        statuses[row], costs[row] = status, cost
        return self._replace(status=statuses, cost=costs)

    def has(self, ids: np.ndarray) -> np.ndarray:
        """Whether each question has been asked."""
        if len(ids) <= 8 or not self.size:
            return (ids[:, None] == self.ids).any(axis=1)
        known = np.sort(self.ids)
        return known[np.minimum(np.searchsorted(known, ids), self.size - 1)] == ids

    def unasked(self, points: Points) -> Points:
        """Each of ``points`` once, without those that have been asked."""
        ids = points.ids()
        first = distinct(ids)
        return points.take(first[~self.has(ids[first])])

    def only_failed(self, x: np.ndarray, times: int = 1) -> np.ndarray:
        """Whether each ``x`` has failed so many ``times`` and never succeeded."""
        failing, counts = np.unique(self.x_ids[self.status == FAILED], return_counts=True)
        if not len(failing):
            return np.zeros(len(x), bool)
        ids = point_ids(x)
        return np.isin(ids, failing[counts >= times]) & ~np.isin(ids, self.x_ids[self.status == OK])
