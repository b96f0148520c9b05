"""Spaces with no more questions than the budget has runs, and their exact answer."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ovsjax.methods.answer import Answer, Bands, Reliability, Rival, ruled_out_note
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.observations import OK, Observations, Points, join_points
from ovsjax.problem.recourse import BLOCK, Recourse
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.search.nearest import nearest_decisions

MAX_TESTS = 2**23
"""Constraint tests that may be spent on finding out whether a space is that small."""


class Universe(NamedTuple):
    """Every feasible question of a small problem, with their hashes as ``ids``.

    An ``x`` that has no feasible ``y`` in some scenario is left out, and ``notes`` says so.
    """

    points: Points
    ids: np.ndarray
    notes: tuple[str, ...]


def list_questions(problem: Problem, limit: int) -> Universe | None:
    """Every feasible question, or ``None`` if there are over ``limit`` or the problem is noisy."""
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

    A question that history answers more than once counts at its mean. Where no ``y`` meets the
    limits, the one that comes closest counts.
    """
    support = problem.scenarios.support()
    assert support is not None
    scenarios, weights = support
    ok = np.flatnonzero((observations.status == OK) & np.isin(observations.ids, universe.ids))
    _, first, repeat = np.unique(observations.ids[ok], return_index=True, return_inverse=True)
    points = observations.points.take(ok[first])
    costs = np.bincount(repeat, observations.cost[ok]) / np.bincount(repeat)

    excess = _excess(problem, observations.outputs[ok[first]], points)
    breach = np.maximum(excess, 0).sum(axis=1)

    _, example, site = np.unique(point_ids(points.x), return_index=True, return_inverse=True)
    order = np.argsort(scenarios.ids)
    scenario = order[np.searchsorted(scenarios.ids[order], points.xi.ids)]
    chosen = np.full((len(example), scenarios.count), -1)
    ranked = np.lexsort((costs, breach))
    ranked = ranked[distinct(site[ranked] * scenarios.count + scenario[ranked])]
    chosen[site[ranked], scenario[ranked]] = ranked
    chosen = chosen[(chosen >= 0).all(axis=1)]
    if not len(chosen):
        return None
    xs, met = points.x[chosen[:, 0]], (breach[chosen] == 0) @ weights
    objective = problem.first_costs(xs) + problem.objective(costs[chosen], weights)
    feasible = met >= problem.reliability - 1e-9
    closeness = [np.where(feasible, 0, key) for key in (breach[chosen] @ weights, 1 - met)]
    winner, *others = np.lexsort((objective, *closeness))[:5]
    cost, rows = float(objective[winner]), chosen[winner]
    there = rows if problem.limits else np.flatnonzero(site == site[rows[0]])
    reliability = None
    if problem.limits:
        blame = dict(zip(problem.limits, weights @ (excess[rows] > 0), strict=True))
        at_fault = sorted((n for n in blame if blame[n] > 0), key=blame.__getitem__, reverse=True)
        share, enough = min(float(met[winner]), 1.0), bool(feasible[winner])
        reliability = Reliability(share, enough, () if enough else tuple(at_fault))
    answers = observations.outputs[ok[first[there]]]
    return Answer(
        x=xs[winner],
        cost=cost,
        interval=(cost, cost),
        decide=partial(nearest_decisions, problem, points.take(there), costs[there]),
        rivals=tuple(Rival(xs[i], float(objective[i] - cost), 0.0) for i in others if feasible[i]),
        notes=universe.notes,
        exact=True,
        reliability=reliability,
        predict=partial(_recall, problem, points.take(there), costs[there], answers),
    )


def _excess(problem: Problem, returned: np.ndarray, points: Points) -> np.ndarray:
    """How far each run lies past each limit, in spreads of its output: shape (runs, limits)."""
    excess = np.zeros((points.size, len(problem.limits)))
    if not problem.limits or not points.size:
        return excess
    outputs = problem.outputs.columns(returned.tolist())
    inputs = problem.first.decode(points.x), problem.second.decode(points.y), points.xi.columns
    for bound in problem.outputs.bounds:
        values = outputs[bound.output]
        past = np.maximum(bound.excess(inputs, values), 0).sum(axis=1)
        excess[:, list(problem.limits).index(bound.output)] += past / (np.ptp(values) or 1.0)
    return excess


def _recall(
    problem: Problem,
    runs: Points,
    costs: np.ndarray,
    returned: np.ndarray,
    y: np.ndarray,
    xi: Draws,
) -> Bands:
    """Predict the outputs for each ``y`` and scenario as those of the nearest of ``runs``.

    The band has no width where that run asked the same question, and otherwise spans all ``runs``.
    """
    outputs = {"cost": problem.sign * costs}
    if problem.modelled:
        outputs = problem.outputs.columns(returned.tolist())
    ours, theirs = np.hstack([runs.y, runs.xi.features]), np.hstack([y, xi.features])
    rows, same = np.zeros(len(y), int), np.zeros(len(y), bool)
    for row, point in enumerate(theirs):
        distance = ((ours - point) ** 2).sum(axis=1)
        rows[row] = np.lexsort((runs.xi.ids != xi.ids[row], distance))[0]
        same[row] = distance[rows[row]] < 1e-18
    bands = {}
    for name, values in outputs.items():
        bands[name] = np.stack([values[rows]] * 3, axis=1)
        bands[name][~same, 1], bands[name][~same, 2] = values.min(axis=0), values.max(axis=0)
    return bands
