"""The decisions that come closest to the recommended one, and whether the answer has settled."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ovsjax.driver.recommendation import Milestone
from ovsjax.methods.answer import RUNNERS_UP
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space

Comparer = Callable[[np.ndarray, bool], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""For rows of ``x``, roughly or thoroughly: the objective less the answer's, its 95 % margin, and
whether the limits can be kept."""

LAST_PART = 0.25
"""The share of the runs in which the best ``x`` should no longer have moved."""
FAR, DEARER = 0.1, 0.01
"""A move counts if it spans this share of a variable's range, and this share of the objective."""


class Rival(NamedTuple):
    """Another ``x``, its extra cost or forgone profit, and the 95 % ``margin`` of that."""

    x: Values
    loss: float
    margin: float

    @property
    def clearly_worse(self) -> bool:
        """Whether the runs tell it from the recommended decision."""
        return self.loss > self.margin


def closest_rivals(
    problem: Problem, compare: Comparer, x: np.ndarray, met: np.ndarray, most: int
) -> list[Rival]:
    """The best among the decisions that the search ``met``, and ``most`` neighbours of ``x``."""
    near = _neighbours(problem.first, x)
    near = near[problem.first_region.allows(near) & ~np.isin(point_ids(near), point_ids(met))]
    near = near[:: len(near) // most + 1]
    if len(near) > RUNNERS_UP:
        loss, _, kept = compare(near, False)
        near = near[np.lexsort((loss, ~kept))[:RUNNERS_UP]]
    if not len(tried := np.vstack([met, near])):
        return []
    loss, margin, kept = compare(tried, True)
    kept = (kept | (np.arange(len(tried)) < len(met))) & np.isfinite(loss)
    found = map(
        Rival, problem.first.records(tried[kept]), loss[kept].tolist(), margin[kept].tolist()
    )
    return sorted(found, key=lambda rival: rival.loss)[:RUNNERS_UP]


def _neighbours(space: Space, x: np.ndarray) -> np.ndarray:
    """Each point one step away in one discrete variable; for a name, at any other value."""
    steps = [
        step * np.eye(1, space.dimensions, column)[0]
        for column in np.flatnonzero(space.discrete).tolist()
        for step in (
            space.resolution[column] * np.array([-1, 1])
            if space.ordered[column]
            else 1 + np.arange(space.intervals[column])
        )
    ]
    near = space.move(x, np.reshape(steps, (-1, space.dimensions)))
    near = near[np.abs(near - x).max(axis=1, initial=0) > 1e-9]
    return near[distinct(point_ids(near))]


def late_leader(
    space: Space, trace: Sequence[Milestone], losses: Callable[[np.ndarray], np.ndarray]
) -> Milestone | None:
    """The last leader that is unlike the answer, if such ones led for most of the study's end.

    A step's leader is rough, and a flat optimum lets it wander, so one that is near the answer or
    about as good does not count. ``losses`` gives each ``x``'s extra cost as a share.
    """
    runs = np.array([step.runs for step in trace], float)
    held = np.diff(runs.clip((1 - LAST_PART) * runs[-1]))
    x = space.encode([step.x for step in trace], outside=True)
    gaps = np.nan_to_num(np.abs(x[:-1] - x[-1]), nan=1.0)
    gaps = np.where(space.ordered, gaps, gaps > 0)
    apart = [gaps[:, at].reshape(len(gaps), -1).mean(axis=1) for at in space.columns.values()]
    unlike = np.flatnonzero((np.max(apart, axis=0) > FAR) & (held > 0))
    if held[unlike].sum() > held.sum() / 2:
        unlike = unlike[~(np.abs(losses(space.snap(np.nan_to_num(x[unlike])))) <= DEARER)]
    return trace[unlike[-1]] if held[unlike].sum() > held.sum() / 2 else None
