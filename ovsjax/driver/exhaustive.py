"""Spaces with no more questions than the budget has runs, and their exact answer."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ovsjax.methods.answer import Answer, Rival, ruled_out_note
from ovsjax.problem import Problem
from ovsjax.problem.columns import point_ids
from ovsjax.problem.observations import OK, Observations, Points, join_points
from ovsjax.problem.recourse import BLOCK, Recourse
from ovsjax.search.nearest import nearest_decisions

MAX_TESTS = 2**23
"""Constraint tests that may be spent on finding out whether a space is that small."""


class Universe(NamedTuple):
    """Every feasible question at every ``x`` that is not ruled out."""

    points: Points
    ids: np.ndarray
    notes: tuple[str, ...]


def list_questions(problem: Problem, limit: int) -> Universe | None:
    """All that can be asked of a deterministic simulator, if that is ``limit`` runs or fewer."""
    xs, support = problem.first_region.listing, problem.scenarios.support()
    if problem.noisy or xs is None or support is None or support[0].count > limit:
        return None
    scenarios = support[0]
    ys = problem.second.listing(MAX_TESTS // (len(xs) * scenarios.count))
    if ys is None:
        return None
    parts, total = [Points.empty(problem)], 0
    notes: tuple[str, ...] = ()
    step = max(BLOCK // 8 // (len(ys) * scenarios.count), 1)
    for start in range(0, len(xs), step):
        x = xs[start : start + step]
        cases = Recourse.crossing(problem, x, scenarios)
        allowed = cases.allows_each(ys).reshape(len(x), scenarios.count, len(ys))
        out_x, out_scenario = np.nonzero(~allowed.any(axis=2))
        notes = notes or ruled_out_note(problem, x[out_x], scenarios.take(out_scenario[:1]))
        allowed[out_x] = False
        total += allowed.sum()
        if total > limit:
            return None
        i, s, j = np.nonzero(allowed)
        parts.append(Points(x[i], ys[j], scenarios.take(s)))
    points = join_points(parts)
    return Universe(points, points.ids(), notes)


def exact_answer(problem: Problem, observations: Observations, universe: Universe) -> Answer | None:
    """The optimum, once every question has been asked; ``None`` if failures leave no ``x`` whole.

    A question that history answers more than once counts at its mean.
    """
    support = problem.scenarios.support()
    assert support is not None
    scenarios, weights = support
    ok = np.flatnonzero((observations.status == OK) & np.isin(observations.ids, universe.ids))
    _, first, repeat = np.unique(observations.ids[ok], return_index=True, return_inverse=True)
    points = observations.points.take(ok[first])
    costs = np.bincount(repeat, observations.cost[ok]) / np.bincount(repeat)

    _, example, site = np.unique(point_ids(points.x), return_index=True, return_inverse=True)
    order = np.argsort(scenarios.ids)
    scenario = order[np.searchsorted(scenarios.ids[order], points.xi.ids)]
    best = np.full((len(example), scenarios.count), np.inf)
    np.minimum.at(best, (site, scenario), costs)
    whole = np.flatnonzero(np.isfinite(best).all(axis=1))
    if not len(whole):
        return None
    xs = points.x[example[whole]]
    objective = problem.first_costs(xs) + problem.objective(best[whole], weights)
    winner, *others = np.argsort(objective, kind="stable")[:5]
    cost, there = float(objective[winner]), site == whole[winner]
    return Answer(
        x=xs[winner],
        cost=cost,
        interval=(cost, cost),
        decide=partial(nearest_decisions, problem, points.take(there), costs[there]),
        rivals=tuple(Rival(xs[i], float(objective[i] - cost), 0.0) for i in others),
        notes=universe.notes,
        exact=True,
    )
