"""Runs in scenarios that may cost a fortune, which drawing by probability would pass over."""

import numpy as np

from ovsjax.methods.former import acquisition, tuning
from ovsjax.methods.former.outer import Assessed, Assessor
from ovsjax.problem.observations import PENDING, Points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.search import pools

SHORT_TABLE = 32
"""Every row of a table this short is run once. Of a longer one, those with an outlying value."""
MOST_UNTRIED, DISTANT = 10, 0.4
"""The most ``x`` at which costly scenarios are run before their model's doubt is believed. Fewer
do if they give a slope along each variable, and no other ``x`` is this far from them."""
OUTLYING = 1.0
"""The distance of such a value from the middle of its feature's central range, in its lengths."""


def follow_up(assessor: Assessor, ranked: Assessed, scenarios: Weighted) -> Points:
    """At most one run that is due, given the step's decisions, the best first.

    That is, in this order: the best ``x`` in the scenario of an extreme run, which shows whether
    the scenario is to blame; a rare row of a table that has never been run; and a costly scenario,
    at first with a few distant ``x``, and then as often as those hold their share of the doubt.
    """
    x, rng = ranked.x[:1], assessor.rng
    xi = _suspect(assessor, x[0]) or _unseen(assessor)
    costly = assessor.surrogate.is_costly(scenarios[0])
    if xi is None and costly.any() and (untried := _untried(assessor, ranked.x)) is not None:
        x, xi = untried
    if xi is None and costly.any():
        doubts = (ranked.doubts * scenarios[1]).mean(axis=0)
        if rng.random() * doubts.sum() < doubts[costly].sum() * 0.8:
            xi = scenarios[0].take([int(np.argmax(costly * doubts * rng.random(len(doubts))))])
            x = acquisition.choose_decisions(rng, ranked, 1)
    if xi is None:
        return Points.empty(assessor.problem)
    cases = Recourse(assessor.problem, x, xi)
    best, found = assessor.solve(cases, tuning.STEP)
    pool = pools.make_pool(rng, cases.space, 128, assessor.guesses)
    y, allowed = pools.alternatives(rng, cases, best, pool, tuning.OPTIONS)
    options = Points(x.repeat(y.shape[1], axis=0), y[0], xi.take([0] * y.shape[1]))
    rows = np.flatnonzero(allowed[0] & found & ~assessor.surrogate.observations.has(options.ids()))
    if len(rows) and assessor.surrogate.is_costly(xi)[0]:
        expected = assessor.surrogate.appraise(options.take(rows))
        rows = rows[
            np.argsort(
                expected.cost - 2 * expected.doubt + assessor.stake * (expected.worst(0) > 0)
            )
        ]
    return options.take(rows[:1])


def _suspect(assessor: Assessor, x: np.ndarray) -> Draws | None:
    observations, suspects = assessor.surrogate.observations, assessor.surrogate.suspects
    rows, scenario = np.flatnonzero(suspects.set_aside), observations.points.xi.ids
    if not len(rows):
        return None
    near = np.abs(observations.points.x - x).max(axis=1) <= tuning.MOVED
    cleared = (near & suspects.ordinary) | (observations.status == PENDING)
    rows = rows[~np.isin(scenario[rows], scenario[cleared])]
    for row in rows[::-1]:
        own = scenario == scenario[row]
        # Once for any extreme run, and again only while it has neighbours that are as extreme.
        tries = (own & (np.arange(len(own)) > row)).sum()
        distances = np.abs(observations.points.x[own] - x).max(axis=1)
        closest = np.flatnonzero(own)[np.argmin(distances)]
        if (own & near).sum() < 3 and (tries == 0 or suspects.extreme[closest]):
            return observations.points.xi.take([row])
    return None


def _untried(assessor: Assessor, x: np.ndarray) -> tuple[np.ndarray, Draws] | None:
    """The row of ``x`` farthest from the costly scenarios' runs, while those have few ``x``."""
    points, costly = assessor.surrogate.observations.points, assessor.surrogate.suspects.costly
    tried = np.unique(points.x[np.isin(points.xi.ids, points.xi.ids[costly])], axis=0)
    distances = np.abs(x[:, None] - tried).max(axis=2).min(axis=1)
    enough = DISTANT if len(tried) >= x.shape[1] + 2 else tuning.MOVED
    if len(tried) >= MOST_UNTRIED or distances.max() <= enough:
        return None
    return x[[np.argmax(distances)]], points.xi.take([int(np.argmax(costly))])


def _unseen(assessor: Assessor) -> Draws | None:
    source = assessor.problem.scenarios
    if (support := source.support()) is None:
        return None
    rows = support[0] if support[0].count <= SHORT_TABLE else source.extremes
    reach = np.abs(rows.features[:, : source.scalar_width] - 0.5).max(axis=1, initial=0)
    due = ~np.isin(rows.ids, assessor.surrogate.observations.points.xi.ids)
    due &= (support[0].count <= SHORT_TABLE) | (reach > OUTLYING)
    return rows.take([int(np.argmax(due * (1 + reach)))]) if due.any() else None
