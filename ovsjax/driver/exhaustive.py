"""Spaces with no more questions than the budget has runs, and their exact answer."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ovsjax.driver.policies import SLACK, Options, best_policy
from ovsjax.methods.answer import Answer, Bands, Reliability, Rival, ruled_out_note
from ovsjax.problem import Problem
from ovsjax.problem.columns import Columns, combine, point_ids
from ovsjax.problem.feasibility.recourse import BLOCK, Recourse
from ovsjax.problem.observations import OK, Observations, Points, join_points
from ovsjax.problem.outputs.arrays import as_cell, padded
from ovsjax.problem.outputs.limits import SCENARIOS
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.solve.decisions import Decisions
from ovsjax.solve.nearest import nearest_decisions

MAX_TESTS = 2**23
"""Constraint tests that may be spent on finding out whether a space is that small."""
RANKED = 5
"""Decisions that are ranked: the answer and its runners-up."""
FAR = 1e6
"""An infinite margin counts as this many spreads of its output."""


class Universe(NamedTuple):
    """Every feasible question of a small problem, with their hashes as ``ids``.

    An ``x`` that has no feasible ``y`` in some scenario is left out, and ``notes`` says so.
    """

    points: Points
    ids: np.ndarray
    notes: tuple[str, ...]


def list_questions(problem: Problem, limit: int) -> Universe | None:
    """Every feasible question, or ``None`` if there are over ``limit`` or the problem is noisy.

    It is ``None`` too for a table of continuous forecasts, whose policy needs a model.
    """
    if problem.conditional is not None and not problem.conditional.exact:
        return None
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


class _Runs(NamedTuple):
    """One successful run for each question that has one, with the mean cost of any repeats.

    ``excess`` is how far a run lies past each limit that holds in each scenario, and ``means`` its
    signed excess in each column of the others, whose outputs are ``owners``. Both are in spreads of
    the output.
    """

    points: Points
    scenario: np.ndarray
    cost: np.ndarray
    outputs: Columns
    excess: np.ndarray
    means: np.ndarray
    owners: list[str]


class _Candidate(NamedTuple):
    """An ``x`` under its best policy. ``rank`` sorts the feasible first, and then the closest."""

    rank: tuple[float, ...]
    rows: np.ndarray
    objective: float
    met: float
    feasible: bool
    proved: bool


def exact_answer(problem: Problem, observations: Observations, universe: Universe) -> Answer | None:
    """The optimum, once every question has been asked; ``None`` if failures leave no ``x`` whole.

    A question that history answers more than once counts at its mean. Where no ``y`` meets the
    limits, the one that comes closest counts. `best_policy` says how ``y`` is chosen.
    """
    support = problem.scenarios.support()
    assert support is not None
    scenarios, weights = support
    runs = successes(problem, observations, universe, scenarios)
    if runs is None or not (sites := _sites(problem, runs, scenarios, weights)):
        return None
    winner, *others = _ranking(problem, runs, sites)
    points, rows, cost = runs.points, winner.rows, winner.objective
    at_x = np.flatnonzero(point_ids(points.x) == point_ids(points.x[rows[:1]]))
    there = rows if problem.limits or problem.observed is not None else at_x
    reliability = None
    if problem.limits:
        blame = dict(zip(problem.limits, weights @ (runs.excess[rows] > 0), strict=True))
        often = winner.met < problem.reliability - SLACK
        at_fault = sorted(
            (n for n in blame if often and blame[n]), key=blame.__getitem__, reverse=True
        )
        over = weights @ runs.means[rows] > SLACK
        at_fault += dict.fromkeys(name for name, o in zip(runs.owners, over, strict=True) if o)
        reliability = Reliability(min(winner.met, 1.0), winner.feasible, tuple(at_fault))
    proved = all(each.proved for each in (winner, *others))
    decide = nearest_decisions if problem.observed is None else _decide_on_observed
    return Answer(
        x=points.x[rows[0]],
        cost=cost,
        interval=(cost, cost),
        decide=partial(decide, problem, points.take(there), runs.cost[there]),
        rivals=tuple(
            Rival(points.x[each.rows[0]], each.objective - cost, 0.0)
            for each in others
            if each.feasible
        ),
        notes=universe.notes + (() if proved else (_UNPROVED,)),
        exact=True,
        reliability=reliability,
        predict=partial(
            _recall, points.take(there), {n: c[there] for n, c in runs.outputs.items()}
        ),
    )


_UNPROVED = (
    "There were too many policies to prove this one the best. Its cost is exact, but one that "
    "costs slightly less may keep the limits too."
)


def successes(
    problem: Problem, observations: Observations, universe: Universe, scenarios: Draws
) -> _Runs | None:
    """The successful runs among the questions of the ``universe``, or ``None`` if none is."""
    ok = np.flatnonzero((observations.status == OK) & np.isin(observations.ids, universe.ids))
    if not len(ok):
        return None
    _, first, repeat = np.unique(observations.ids[ok], return_index=True, return_inverse=True)
    points = observations.points.take(ok[first])
    costs = np.bincount(repeat, observations.cost[ok]) / np.bincount(repeat)
    order = np.argsort(scenarios.ids)
    scenario = order[np.searchsorted(scenarios.ids[order], points.xi.ids)]
    outputs, bounds = {"cost": problem.sign * costs}, problem.outputs.bounds
    inputs = problem.first.decode(points.x), problem.second.decode(points.y), points.xi.columns
    if problem.modelled:
        outputs, bounds = problem.outputs.for_model(
            inputs, observations.outputs[ok[first]].tolist()
        )
    excess = np.zeros((points.size, len(problem.limits)))
    means, owners = [np.zeros((points.size, 0))], []
    for bound in bounds:
        values = outputs[bound.output]
        if np.isnan(values).any():  # A list that the cost reads too, and whose length varies.
            cells = (as_cell(each[bound.output]) for each in observations.outputs[ok[first]])
            values = padded([cell for cell in cells if cell is not None])
        finite = values[np.isfinite(values)]
        past = bound.excess(inputs, values) / ((np.ptp(finite) if finite.size else 0) or 1.0)
        if bound.mean_over == SCENARIOS:
            means.append(np.nan_to_num(past, neginf=-FAR, posinf=FAR))
            owners += [bound.output] * past.shape[1]
        else:
            excess[:, list(problem.limits).index(bound.output)] += past.clip(0).sum(axis=1)
    return _Runs(points, scenario, costs, outputs, excess, np.hstack(means), owners)


def _sites(
    problem: Problem, runs: _Runs, scenarios: Draws, weights: np.ndarray
) -> list[tuple[np.ndarray, Options]]:
    """For each ``x`` that has an option in every group of scenarios: its runs, and the options."""
    looks = scenarios.ids if problem.conditional is None else problem.conditional.ids(scenarios)
    _, groups, sizes = np.unique(looks, return_inverse=True, return_counts=True)
    site, group = point_ids(runs.points.x), groups[runs.scenario]
    choices = combine([site, group.astype(np.uint64), point_ids(runs.points.y)])
    _, lead, choice, count = np.unique(choices, True, True, True)
    whole = np.flatnonzero(count[choice] == sizes[group])
    whole = whole[np.argsort(site[whole], kind="stable")]
    sites, breach = [], runs.excess.sum(axis=1)
    for rows in np.split(whole, np.unique(site[whole], return_index=True)[1][1:]):
        if len(np.unique(group[rows])) == len(sizes):
            leads, option = np.unique(lead[choice[rows]], return_inverse=True)
            facts = runs.scenario[rows], runs.cost[rows], breach[rows], runs.means[rows]
            sites.append((rows, Options(group[leads], option, *facts, weights)))
    return sites


def _ranking(
    problem: Problem, runs: _Runs, sites: list[tuple[np.ndarray, Options]]
) -> list[_Candidate]:
    """The few best decisions, in order.

    They are taken in the order of a lower bound, the cheapest run in each scenario, so that few
    need a policy worked out. Those that cannot keep a mean are ranked only if none is feasible.
    A tie goes to the baseline's ``x``.
    """
    weights = sites[0][1].weights
    x = runs.points.x[[rows[0] for rows, _ in sites]]
    fixed, plan = problem.first_costs(x), problem.baseline
    today = np.full(x.shape[1], np.nan) if plan is None else plan.first(problem)
    changes = ~np.isclose(x, today).all(axis=1)
    cheapest = np.full((len(sites), len(weights)), np.inf)
    for lowest, (_, options) in zip(cheapest, sites, strict=True):
        np.minimum.at(lowest, options.scenario, options.cost)
    floors = fixed + problem.objective(cheapest, weights)

    def candidate(site: int, settle: bool) -> list[_Candidate]:
        rows, options = sites[site]
        taken, proved = best_policy(problem, options, settle=settle)
        if taken is None:
            return []
        objective = float(fixed[site] + problem.objective(options.cost[taken], weights))
        met, over = float((options.breach[taken] == 0) @ weights), weights @ options.means[taken]
        short = met < problem.reliability - SLACK
        missed = float(over[over > SLACK].sum())
        distance = missed + short * float(options.breach[taken] @ weights)
        rank = (short * (1 - met), distance, objective, bool(changes[site]), site)
        return [_Candidate(rank, rows[taken], objective, met, not (short or missed), proved)]

    best: list[_Candidate] = []
    for settle in (False, True):
        best = []
        for site in np.argsort(floors, kind="stable").tolist():
            if len(best) == RANKED and best[-1].feasible and best[-1].objective < floors[site]:
                break
            best = sorted(best + candidate(site, settle), key=lambda each: each.rank)[:RANKED]
        if not runs.owners or (best and best[0].feasible):
            break
    return best


def _decide_on_observed(
    problem: Problem, taken: Points, costs: np.ndarray, scenarios: Draws
) -> Decisions:
    """The ``y`` of the runs ``taken`` for the nearest observed values.

    Its cost is that of the run in the very scenario, or else in a typical one that looks like it.
    """
    decisions = nearest_decisions(problem, taken, costs, problem.given(scenarios, 1)[0])
    order = np.argsort(taken.xi.ids)
    own = order[np.searchsorted(taken.xi.ids[order], scenarios.ids).clip(max=taken.size - 1)]
    cost = np.where(taken.xi.ids[own] == scenarios.ids, costs[own], decisions.cost)
    return decisions._replace(cost=cost)


def _recall(runs: Points, outputs: Columns, y: np.ndarray, xi: Draws) -> Bands:
    """Predict the ``outputs`` for each ``y`` and scenario as those of the nearest of ``runs``.

    The band has no width where that run asked the same question, and otherwise spans all ``runs``.
    """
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
