"""Ways to find the best y of a problem whose y cannot be listed, and scenarios to find it in."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from bench.problems.case import Case, Columns, Outcomes, best_of
from ovsjax.problem.runs import Values

Recourse = Callable[[Case, Values], Outcomes]

TRUTH_SCENARIOS, SCORED_SCENARIOS = 1024, 256
# A line search narrows its grid to the best point's neighbours in each round: by 3, with 7 points.
# The inner one is finer, so that its error does not mislead the outer one.
GRID, OUTER_ROUNDS, INNER_ROUNDS = 7, 8, 11


def sobol(marginals: Mapping[str, Any], count: int = TRUTH_SCENARIOS) -> Columns:
    """Quasi-random scenarios. The first 2**k of them cover the distributions evenly too."""
    quantiles = stats.qmc.Sobol(len(marginals), rng=0).random(count)
    pairs = zip(marginals.items(), quantiles.T, strict=True)
    return {name: marginal.ppf(column) for (name, marginal), column in pairs}


def from_costs(least: Callable[[Values, Columns], np.ndarray]) -> Recourse:
    """The recourse of a problem without limits, from the ``least(x, xi)`` cost of each scenario."""

    def recourse(case: Case, x: Values) -> Outcomes:
        costs = least(x, case.scenarios)
        return Outcomes(costs, np.ones(len(costs), bool))

    return recourse


def from_candidates(candidates: Callable[[Values, Columns], list[Values]]) -> Recourse:
    """The recourse of a problem whose best y is among the few ``candidates(x, xi)``."""

    def recourse(case: Case, x: Values) -> Outcomes:
        listed, rows = candidates(x, case.scenarios), np.arange(len(case.weights))
        y = {
            name: np.array([np.broadcast_to(each[name], rows.shape) for each in listed])
            for name in listed[0]
        }
        best = best_of(case, x, y)
        return case.outcomes(x, {name: values[best, rows] for name, values in y.items()})

    return recourse


def narrowing_search(case: Case, x: Values) -> Outcomes:
    """The best of two real y in every scenario at once, by one line search inside another.

    A search of both at once would stall against a limit that runs across their axes.
    """

    def with_best_first(seconds: np.ndarray) -> np.ndarray:
        def pairs(firsts: np.ndarray) -> np.ndarray:
            return np.stack(np.broadcast_arrays(firsts, seconds), axis=-1)

        return _line_search(case, x, pairs, seconds.shape, INNER_ROUNDS)

    shape = next(iter(case.scenarios.values())).shape
    best = _line_search(case, x, with_best_first, shape, OUTER_ROUNDS)
    return case.outcomes(x, case.problem.second.decode(best))


def _line_search(
    case: Case,
    x: Values,
    complete: Callable[[np.ndarray], np.ndarray],
    shape: tuple[int, ...],
    rounds: int,
) -> np.ndarray:
    """The best y on each of ``shape`` lines, whose points ``complete`` makes from a coordinate."""
    centres, offsets = np.full(shape, 0.5), np.linspace(-0.5, 0.5, GRID)
    for _ in range(rounds):
        trials = np.clip(np.add.outer(offsets, centres), 0, 1)
        points = complete(trials)
        index = best_of(case, x, case.problem.second.decode(points))[None]
        centres, offsets = np.take_along_axis(trials, index, 0)[0], 2 * offsets / (GRID - 1)
    return np.take_along_axis(points, index[..., None], 0)[0]
