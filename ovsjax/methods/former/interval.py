"""How far to trust the objective at an ``x``: sampling error, model error and the optimality gap.

The latest runs lie near the policy, and each was predicted before it was made. Their errors, in
predicted deviations, scale every deviation of the model. The model's best ``y`` can only be worse
than the true best, so the interval reaches further down than up.
"""

import math
from dataclasses import replace

import jax
import numpy as np
from scipy import special

from ovsjax import gp
from ovsjax.methods.answer import Z_95, Rival
from ovsjax.methods.former import tuning
from ovsjax.methods.former.outer import Assessed, Assessor, is_whole
from ovsjax.problem.observations import Points, join_points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.surrogate.paging import CASES, PAGE

PARTS = 8
"""Groups of scenarios whose scatter bounds the sampling error of a difference."""


def estimate(
    assessor: Assessor, winner: Assessed, raced: np.ndarray, scenarios: Weighted, missed: float
) -> tuple[float, tuple[float, float]]:
    """The objective at one ``x``, and a 95 % interval.

    Args:
        assessor: The model.
        winner: The ``x``, with its policy in ``scenarios``.
        raced: The costs that the race's quicker search found there.
        scenarios: Those of the race.
        missed: A gap to the best ``y`` for which there is other evidence.
    """
    problem, surrogate = assessor.problem, assessor.surrogate
    cost, sampling = float(winner.objective[0]), 0.0
    if not is_whole(problem, scenarios[0]):
        size = tuning.RACE_SCENARIOS // 2 ** (assessor.saving > 1)
        values = [problem.first_costs(winner.x) + problem.objective(raced, scenarios[1])]
        for _ in range(tuning.REPLICATES):
            values.append(
                assessor.assess(winner.x, assessor.scenarios(size), tuning.RACE).objective
            )
        replicates = np.concatenate(values)
        cost += float(replicates.mean() - replicates[0])
        sampling = special.stdtrit(tuning.REPLICATES, 0.975) * _standard_error(replicates)
    scale = max(surrogate.misjudgement, tuning.LEAST_MISJUDGEMENT)
    model = scale * _model_error(assessor, winner, scenarios, np.ones(1))
    error = max(scale * float(winner.doubt[0]), missed)
    # What the policy's longer search gained on the race's tells how much a longer one yet might.
    gained = problem.objective(np.stack([raced, winner.costs[0]]), scenarios[1]) @ [1, -1]
    unsearched = gained * (tuning.UNWALKED if assessor.saving > 1 else tuning.UNSEARCHED)
    error_of_best = error * math.sqrt(max(problem.second.dimensions / tuning.GAP_VARIABLES, 1))
    likely, widest = _price_of_margins(assessor, winner, scenarios)
    cost -= likely + tuning.LIKELY_GAP * error
    # The jitter blurs the model as noise would, but its errors do not average out.
    blur = math.sqrt(gp.least_jitter(jax.dtypes.canonicalize_dtype(float))) * surrogate.spread
    both_ways = (Z_95 * model, sampling, blur, _choice_of_breach(assessor, winner, scenarios))
    gap = tuning.WIDEST_GAP * error_of_best - tuning.LIKELY_GAP * error
    down = math.hypot(*both_ways, gap, widest - likely, unsearched)
    up = math.hypot(*both_ways, (tuning.LIKELY_GAP - tuning.LEAST_GAP) * error, likely)
    floor = tuning.SEARCH_ERROR * surrogate.spread
    return cost, (cost - down - floor, cost + up + floor)


def _price_of_margins(
    assessor: Assessor, winner: Assessed, scenarios: Weighted
) -> tuple[float, float]:
    """What the best ``y`` would save on the policy, which keeps a margin: likely, and at most."""
    if not assessor.surrogate.is_bounded:
        return 0.0, 0.0
    (xi, weights), rows = scenarios, np.argsort(scenarios[0].ids)[: 2 * CASES // assessor.saving]
    some, start = (xi.take(rows), weights[rows] / weights[rows].sum()), winner.y[:, rows]
    kept = assessor.score(winner.x, start, some).objective
    savings = []
    for margin in (0.0, -tuning.FINAL_MARGIN):
        eased = replace(assessor, margin=margin).assess(winner.x, some, tuning.RACE, start)
        savings.append(float((kept - eased.objective).max(initial=0)))
    return savings[0], max(savings)


def _choice_of_breach(assessor: Assessor, winner: Assessed, scenarios: Weighted) -> float:
    """How much the cost depends on which limit gives way, where no ``y`` meets them all.

    The policy tends to give up one. The ``y`` that breaks them equally lies about half way to
    giving up another.
    """
    if not assessor.problem.limits:
        return 0.0
    (xi, weights), y = scenarios, winner.y[0]
    rows = np.flatnonzero(assessor.appraise(winner.x, y, xi).worst(0) > 0)
    if not len(rows):
        return 0.0
    some, broken = xi.take(rows[:CASES]), weights[rows].sum()
    cases = Recourse.crossing(assessor.problem, winner.x, some)
    even, found = assessor.solve(cases, tuning.RACE, y[rows[:CASES]], priced=False)
    change = assessor.appraise(winner.x, even, some).cost - winner.costs[0, rows[:CASES]]
    return float(2 * broken * np.abs(change * found).mean())


def _standard_error(values: np.ndarray) -> float:
    spread = np.ptp(values) or 1.0  # costs may be too large to square
    return float(spread * np.std((values - values[0]) / spread) / np.sqrt(max(len(values) - 1, 1)))


def rivals(assessor: Assessor, racers: Assessed, scenarios: Weighted) -> tuple[Rival, ...]:
    """The racers after the first, each with the error of its difference from the first."""
    signs, found = np.array([-1.0, 1.0]), []
    for row in range(1, len(racers.x)):
        pair = racers.take([0, row])
        errors = (
            error(assessor, pair, scenarios, signs) for error in (_model_error, _sampling_error)
        )
        found.append(Rival(pair.x[1], float(pair.objective @ signs), math.hypot(*errors)))
    return tuple(found)


def _model_error(
    assessor: Assessor, assessed: Assessed, scenarios: Weighted, signs: np.ndarray
) -> float:
    """The posterior deviation of a signed sum of objectives, with each ``y`` held fixed."""
    xi, weights = scenarios
    emphasis = assessor.problem.emphasis(assessed.costs[:, : xi.count], weights)
    stakes = signs[:, None] * emphasis * assessed.doubts[:, : xi.count]
    order = np.lexsort((xi.ids, -emphasis.sum(axis=0)))
    rows = order[: PAGE // len(signs)]
    size = np.abs(stakes).sum(axis=1, keepdims=True)  # costs may be too large to square
    if not size.any():
        return 0.0
    kept = np.abs(stakes[:, rows]).sum(axis=1, keepdims=True)
    loadings = (stakes[:, rows] / np.where(kept > 0, kept, 1) * (size / size.max())).ravel()
    points = join_points(
        [
            Points(np.tile(x, (len(rows), 1)), y[rows], xi.take(rows))
            for x, y in zip(assessed.x, assessed.y, strict=True)
        ]
    )
    correlation = assessor.surrogate.correlation(points)
    return float(size.max() * np.sqrt(max(loadings @ correlation @ loadings, 0)))


def _sampling_error(
    assessor: Assessor, assessed: Assessed, scenarios: Weighted, signs: np.ndarray
) -> float:
    """Of a signed sum of objectives, from parts of the scenarios: on the safe side."""
    xi, weights = scenarios
    if is_whole(assessor.problem, xi):
        return 0.0
    objective = assessor.problem.objective
    parts = np.array_split(np.arange(xi.count), min(PARTS, xi.count))
    return _standard_error(
        np.array(
            [signs @ objective(assessed.costs[:, p], weights[p] / weights[p].sum()) for p in parts]
        )
    )
