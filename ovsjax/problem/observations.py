"""The runs of a study as arrays: all that a method knows beyond the problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.columns import combine, distinct, point_ids, question_ids
from ovsjax.problem.options.fidelities import levels_of
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.space import Space

PENDING, OK, FAILED, OUTSIDE = 0, 1, 2, 3
FARTHEST = 1.5
"""A run farther from the centre of today's ranges, in their lengths, is kept from a model."""
FARTHEST_WITHOUT_BUDGET = 1e5
"""The same if no run can be added: a range that has narrowed may then have no run nearer."""
STATUS_CODES = {"pending": PENDING, "ok": OK, "failed": FAILED}


class _Questions(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    xi: Draws
    level: np.ndarray


class Points(_Questions):
    """Questions for the simulator: ``x`` and ``y`` in unit coordinates, and a scenario each.

    ``level`` is each one's place in the problem's ``levels``. By default it is 0, the dearest.
    """

    __slots__ = ()

    def __new__(
        cls, x: np.ndarray, y: np.ndarray, xi: Draws, level: np.ndarray | None = None
    ) -> "Points":
        return super().__new__(cls, x, y, xi, np.zeros(len(x), int) if level is None else level)

    @classmethod
    def empty(cls, problem: Problem) -> "Points":
        """A batch of no questions, with the widths of ``problem``."""
        x, y = (np.zeros((0, space.dimensions)) for space in (problem.first, problem.second))
        return cls(x, y, problem.scenarios.from_records([]))

    @property
    def size(self) -> int:
        """The number of questions."""
        return len(self.x)

    def ids(self) -> np.ndarray:
        """A hash of each question. The dearest level adds nothing to it."""
        ids = question_ids(point_ids(self.x), point_ids(self.y), self.xi.ids)
        if not self.level.any():
            return ids
        return np.where(self.level == 0, ids, combine([ids, self.level.astype(np.uint64)]))

    def take(self, index: np.ndarray | slice) -> "Points":
        """The questions at ``index``."""
        return Points(self.x[index], self.y[index], self.xi.take(index), self.level[index])


def join_points(parts: Sequence[Points]) -> Points:
    """The batches one after another."""
    x, y, xi, level = zip(*parts, strict=True)
    return Points(np.concatenate(x), np.concatenate(y), join(xi), np.concatenate(level))


class Observations(NamedTuple):
    """One row a run, in the order of their ids.

    ``cost`` has the sign to minimise, and is NaN unless the run succeeded. ``ids`` hashes the whole
    question and ``x_ids`` its first stage. ``outputs`` holds each run's dict of outputs, or
    ``None``. A run of history that is no point of today's space has the status `OUTSIDE`.
    """

    points: Points
    ids: np.ndarray
    x_ids: np.ndarray
    cost: np.ndarray
    status: np.ndarray
    outputs: np.ndarray

    @classmethod
    def of(
        cls, problem: Problem, runs: Sequence[Run], xi: Draws | None = None, reach: float = FARTHEST
    ) -> "Observations":
        """The observations of these runs, whose scenarios may be at hand as ``xi``.

        They depend on the user's values alone, so a study resumed from a store agrees to the bit.
        A run that lies beyond ``reach`` gets no cost, so that no model learns from it.
        """
        xs, ys = [run.x for run in runs], [run.y for run in runs]
        x, y = problem.first.encode(xs, outside=True), problem.second.encode(ys, outside=True)
        cost = np.array([np.nan if run.cost is None else run.cost for run in runs], float)
        status = np.array([STATUS_CODES[run.status] for run in runs], np.int8)
        if free := [row for row, run in enumerate(runs) if run.from_history]:
            inside = problem.first.holds([xs[row] for row in free])
            inside &= problem.second.holds([ys[row] for row in free])
            status[np.array(free)[~inside]] = OUTSIDE
            _place_beside_fixed(problem.first, xs, x)
            _place_beside_fixed(problem.second, ys, y)
        lost = ~(np.abs(np.hstack([x, y]) - 0.5) <= reach).all(axis=1)
        x[lost], y[lost], cost[lost] = 0, 0, np.nan
        xi = xi or problem.scenarios.from_records([run.xi for run in runs])
        points = Points(x, y, xi, levels_of(problem.levels, runs))
        held = points._replace(x=x.clip(0, 1), y=y.clip(0, 1))
        ids, x_ids = (hashes + (status == OUTSIDE) for hashes in (held.ids(), point_ids(held.x)))
        outputs = np.fromiter((run.outputs for run in runs), object, len(runs))
        return cls(points, ids, x_ids, problem.sign * cost, status, outputs)

    @property
    def size(self) -> int:
        """The number of runs."""
        return len(self.ids)

    def extended(self, more: "Observations") -> "Observations":
        """These observations followed by ``more``."""
        arrays = (np.concatenate(pair) for pair in zip(self[1:], more[1:], strict=True))
        return Observations(join_points([self.points, more.points]), *arrays)

    def advanced(self, ahead: "Observations", size: int) -> "Observations":
        """These observations, extended to ``size`` rows by the next rows of ``ahead``."""
        new = slice(self.size, size)
        return Observations(
            ahead.points.take(slice(size)),
            ahead.ids[:size],
            ahead.x_ids[:size],
            np.concatenate([self.cost, ahead.cost[new]]),
            np.concatenate([self.status, ahead.status[new]]),
            np.concatenate([self.outputs, ahead.outputs[new]]),
        )

    def settled(self, row: int, status: int, cost: float, outputs: Values | None) -> "Observations":
        """These observations with the outcome of one run filled in."""
        statuses, costs, returned = self.status.copy(), self.cost.copy(), self.outputs.copy()
        statuses[row], costs[row], returned[row] = status, cost, outputs
        return self._replace(status=statuses, cost=costs, outputs=returned)

    def has(self, ids: np.ndarray) -> np.ndarray:
        """Whether each question, given by its hash in ``ids``, has been asked."""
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
        """Whether each row of ``x`` has at least ``times`` failed runs, and no successful one."""
        failing, counts = np.unique(self.x_ids[self.status == FAILED], return_counts=True)
        if not len(failing):
            return np.zeros(len(x), bool)
        ids = point_ids(x)
        return np.isin(ids, failing[counts >= times]) & ~np.isin(ids, self.x_ids[self.status == OK])


def _place_beside_fixed(space: Space, records: Sequence[Values], places: np.ndarray) -> None:
    """Mend ``places`` for each number that is fixed today, and had other values in the history.

    Its range has no length to measure them by, so the spread of those values stands for one.
    """
    for column, (label, variable) in enumerate(space.elements.items()):
        if variable.size == 1 and checks.is_number(fixed := variable.decode(np.zeros(1)).item()):
            given = [dict(space.cells(record))[label] for record in records]
            values = np.array([v if checks.is_number(v) else np.nan for v in given], float)
            if spread := np.ptp([fixed, *values[np.isfinite(values)]]):
                places[:, column] = variable.encode(fixed) + (values - fixed) / spread
