"""The widest margin to a limit that another ``y`` could leave, with ``x`` as recommended.

A cheap policy runs close to a limit even in an easy scenario, so its own margin does not tell which
scenarios are hard. The hard ones, which decide ``x``, are those in which no ``y`` does much better.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ovsjax.analysis.effort import effort_for
from ovsjax.analysis.limits import Margins
from ovsjax.analysis.outcomes import Outcomes
from ovsjax.methods.answer import Bands
from ovsjax.problem.columns import Columns, point_ids
from ovsjax.problem.feasibility.recourse import Recourse
from ovsjax.problem.feasibility.regions import probes
from ovsjax.problem.observations import Observations
from ovsjax.problem.outputs.limits import Bound
from ovsjax.problem.scenarios.draws import Draws

MOST_TRIALS = 8192


class Trials(NamedTuple):
    """Other values of ``y``, each in the scenario at its entry of ``rows``, with their outputs."""

    rows: np.ndarray
    y: np.ndarray
    outputs: Columns


def measure_reserves(
    outcomes: Outcomes,
    x: np.ndarray,
    margins: list[Margins],
    trials: Iterable[Trials],
    bounds: Sequence[Bound],
) -> np.ndarray:
    """The widest margin to each end in each scenario, shape (ends, scenarios).

    It is the policy's own, unless one of the ``trials`` leaves more and keeps every limit
    that holds in each scenario. ``bounds`` are as they apply to the outputs of the trials.
    """
    problem = outcomes.problem
    cases = Recourse.crossing(problem, x[None], outcomes.scenarios)
    reserves = np.array([end.margin for end in margins])
    for rows, y, outputs in trials:
        inputs = cases.inputs(problem.second.decode(y), rows)
        room = np.array([-b.excess(inputs, outputs[b.output]).max(axis=1) for b in bounds])
        kept = (room[[not end.overall for end in margins]] >= 0).all(axis=0)
        np.maximum.at(reserves.T, rows[kept], room.T[kept])
    return reserves


def predicted_trials(
    rng: np.random.Generator,
    outcomes: Outcomes,
    x: np.ndarray,
    predict: Callable[[np.ndarray, Draws], Bands],
) -> Iterator[Trials]:
    """In each scenario that allows them: the policy's most different decisions, and random ones."""
    problem, count = outcomes.problem, effort_for(outcomes.problem).other_decisions
    count = min(count, max(2, MOST_TRIALS // outcomes.scenarios.count))
    chosen = _farthest_apart(outcomes.y, count // 2)
    pool = np.vstack([chosen, probes(rng, problem.second, count - len(chosen))])
    allowed = Recourse.crossing(problem, x[None], outcomes.scenarios).allows_each(pool)
    for decision, served in zip(pool, allowed.T, strict=True):
        if len(rows := np.flatnonzero(served)):
            y = np.tile(decision, (len(rows), 1))
            bands = predict(y, outcomes.scenarios.take(rows))
            yield Trials(rows, y, {name: band[:, 0] for name, band in bands.items()})


def simulated_trials(outcomes: Outcomes, x: np.ndarray, observations: Observations) -> list[Trials]:
    """The successful runs at ``x`` in these scenarios. An exact study has one for every ``y``."""
    points, ids = observations.points, outcomes.scenarios.ids
    here = (observations.x_ids == point_ids(x[None])[0]) & np.isin(points.xi.ids, ids)
    runs = np.flatnonzero(here & np.isfinite(observations.cost))
    if not len(runs):
        return []
    order = np.argsort(ids)
    rows = order[np.searchsorted(ids[order], points.xi.ids[runs])]
    outputs = outcomes.problem.outputs.columns(observations.outputs[runs].tolist())
    return [Trials(rows, points.y[runs], outputs)]


def _farthest_apart(points: np.ndarray, n: int) -> np.ndarray:
    """Up to ``n`` of the rows, each the farthest from their mean and from those before it."""
    distance, rows = np.linalg.norm(points - points.mean(axis=0), axis=1), []
    for _ in range(min(n, len(points))):
        rows.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[rows[-1]], axis=1))
    return points[np.unique(rows)]
