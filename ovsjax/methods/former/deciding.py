"""The scenarios that decide whether an ``x`` meets the limits often enough.

A small sample misses them, since they are extreme. So many scenarios are ranked at one ``x``, by
the widest margin that any ``y`` has in them, and the hardest that ``reliability`` does not waive
are added to the sample with weight 0.
"""

import numpy as np

from ovsjax.methods.former import tuning
from ovsjax.methods.former.outer import Assessor, is_whole, waived
from ovsjax.problem.columns import distinct
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import Scenarios, Weighted
from ovsjax.search.inner import Effort


def candidates(assessor: Assessor, n: int, known: Draws) -> Weighted:
    """About ``n`` scenarios to rank. If none may be waived, the extremes and the ``known`` too."""
    source = assessor.problem.scenarios
    xi, weights = source.quadrature(assessor.rng, n)
    if assessor.problem.reliability < 1 or is_whole(assessor.problem, xi):
        return xi, weights
    required = join([known, _beyond(source, known), source.extremes]).take(slice(n // 3))
    kept = slice(n - required.count)
    return with_required((xi.take(kept), weights[kept]), required)


def _beyond(source: Scenarios, known: Draws) -> Draws:
    """The typical scenarios that lie farthest out in the directions of the ``known`` ones."""
    rows = (source.support() or (source.typical,))[0]
    centre = rows.features.mean(axis=0)
    ways = known.features - centre
    reach = np.vstack([ways, np.sign(ways)]) @ rows.features.T
    farthest = np.argsort(-reach, axis=1)[:, :2].T.ravel()
    return rows.take(farthest[distinct(farthest)])


def hardest(
    assessor: Assessor, x: np.ndarray, scenarios: Weighted, effort: Effort
) -> tuple[Draws, float]:
    """The deciding scenarios at one ``x``, the hardest first, and their largest excess.

    That excess has a little less margin, so that a rough search does not pass for a breach.
    """
    xi, weights = scenarios
    y, _ = assessor.solve(Recourse.crossing(assessor.problem, x[None], xi), effort, priced=False)
    found = assessor.appraise(x[None], y, xi)
    conditions = found.excess + assessor.margin * found.excess_doubt
    excess, bound = (
        conditions.max(axis=1),
        assessor.surrogate.pricing.bound[conditions.argmax(axis=1)],
    )
    order = np.argsort(-excess, kind="stable")
    if assessor.problem.reliability < 1:
        skipped = (np.cumsum(weights[order]) <= waived(assessor.problem, xi)).sum()
        order = order[min(skipped, len(order) - 1) :]
    same = bound[order][:, None] == np.unique(bound)
    rank = (np.cumsum(same, axis=0) * same).sum(axis=1)
    rows = order[np.argsort(rank, kind="stable")][
        : min(tuning.MOST_DECIDING, (rank <= tuning.DECIDING_PER_BOUND).sum())
    ]
    return xi.take(rows), float(found.worst(0.8 * assessor.margin)[order[0]])


def with_required(scenarios: Weighted, required: Draws) -> Weighted:
    """``scenarios``, followed by the ``required`` ones with weight 0."""
    required = required.take(distinct(required.ids))
    return join([scenarios[0], required]), np.append(scenarios[1], np.zeros(required.count))
