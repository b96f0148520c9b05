"""How far to trust the objective at an ``x``: sampling error, model error and the optimality gap.

The model's best ``y`` can only be worse than the true best, and a stationary model rounds off the
narrow valley in which that lies. So the model's objective errs upward, by more than posterior paths
(equation 12) say: on the tuning seeds by 2 to 10 times their gap, but steadily by 0.5 to 2 times
the posterior deviation of a single run's mean at the best ``y``. That deviation sets the allowance.
"""

import numpy as np
from scipy import special

from ovsjax.methods.answer import Z_95, Rival
from ovsjax.methods.pooled.outer import Assessed, assess
from ovsjax.problem.observations import Points, join_points
from ovsjax.problem.recourse import THOROUGH
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.search import inner
from ovsjax.search.screening import RuledOut
from ovsjax.surrogate.model import Surrogate
from ovsjax.surrogate.paging import PAGE

LIKELY_GAP, WIDEST_GAP = 0.5, 2.0
"""Those deviations taken off the estimate, and off the interval's lower end."""
SEARCH_ERROR = 1e-4
"""Share of the costs' range allowed for stopping just short of a constraint's boundary."""
REPLICATES = 3
"""Further, independent sets of scenarios, whose scatter measures the sampling error."""
EFFORT = inner.Effort(pool=256, rounds=3, feasibility=THOROUGH)


def estimate(
    rng: np.random.Generator,
    surrogate: Surrogate,
    winner: Assessed,
    scenarios: Weighted,
    guesses: np.ndarray,
) -> tuple[float, tuple[float, float]]:
    """The objective at the one ``x`` of ``winner``, and a 95 % interval."""
    problem, values = surrogate.problem, [winner.objective]
    sampling = 0.0
    if not _is_whole(surrogate, scenarios):
        for _ in range(REPLICATES):
            fresh = problem.scenarios.quadrature(rng, _sample_size(scenarios))
            again, _ = assess(
                rng, surrogate, winner.x, fresh, RuledOut.none(problem), guesses, EFFORT
            )
            values.append(again.objective)
        sampling = special.stdtrit(REPLICATES, 0.975) * _standard_error(np.concatenate(values))
    cost, doubt = float(np.concatenate(values).mean()), float(winner.doubt[0])
    reach = np.hypot(Z_95 * _model_error(surrogate, winner, scenarios, np.ones(1)), sampling)
    reach += SEARCH_ERROR * np.ptp(surrogate.observations.cost[surrogate.cost.rows])
    # What the model takes for noise in a deterministic simulator is detail that a y could exploit.
    slope = surrogate.cost.warp.slope(winner.mean[0]) @ scenarios[1]
    detail = 0.0 if problem.noisy else np.sqrt(surrogate.noise) * slope
    low = cost - WIDEST_GAP * np.hypot(doubt, detail) - reach
    return cost - LIKELY_GAP * doubt, (low, cost + reach)


def _is_whole(surrogate: Surrogate, scenarios: Weighted) -> bool:
    support = surrogate.problem.scenarios.support()
    return support is not None and support[0].count == scenarios[0].count


def _sample_size(scenarios: Weighted) -> int:
    """The draws behind a set in which repeats were merged."""
    return max(round(1 / scenarios[1].min()), scenarios[0].count)


def _standard_error(values: np.ndarray) -> float:
    spread = np.ptp(values) or 1.0  # costs may be too large to square
    return float(spread * np.std((values - values[0]) / spread) / np.sqrt(max(len(values) - 1, 1)))


def rivals(surrogate: Surrogate, racers: Assessed, scenarios: Weighted) -> tuple[Rival, ...]:
    """The racers after the first, each with the error of its difference from the first."""
    signs = np.array([-1.0, 1.0])
    pairs = [racers.take([0, row]) for row in range(1, len(racers.x))]
    return tuple(
        Rival(
            pair.x[1],
            float(pair.objective @ signs),
            float(
                np.hypot(
                    _model_error(surrogate, pair, scenarios, signs),
                    _sampling_error(surrogate, pair, scenarios, signs),
                )
            ),
        )
        for pair in pairs
    )


def _model_error(
    surrogate: Surrogate, assessed: Assessed, scenarios: Weighted, signs: np.ndarray
) -> float:
    """The posterior deviation of a signed sum of objectives, with each ``y`` held fixed."""
    xi, weights = scenarios
    emphasis = surrogate.problem.emphasis(assessed.mean, weights)
    rows = np.argsort(-emphasis.sum(axis=0), kind="stable")[: PAGE // len(signs)]
    shares = emphasis[:, rows] / emphasis[:, rows].sum(axis=1, keepdims=True)
    loadings = (signs[:, None] * shares * surrogate.cost.warp.slope(assessed.mean[:, rows])).ravel()
    points = join_points(
        [
            Points(np.tile(x, (len(rows), 1)), y[rows], xi.take(rows))
            for x, y in zip(assessed.x, assessed.y, strict=True)
        ]
    )
    covariance = surrogate.joint(points)[1]
    size = np.abs(loadings).max()  # costs may be too large to square
    return size * float(np.sqrt(max((loadings / size) @ covariance @ (loadings / size), 0)))


def _sampling_error(
    surrogate: Surrogate, assessed: Assessed, scenarios: Weighted, signs: np.ndarray
) -> float:
    """Of a signed sum of objectives, from eight parts of the scenarios: on the safe side."""
    xi, weights = scenarios
    if _is_whole(surrogate, scenarios):
        return 0.0
    costs, objective = surrogate.to_cost(assessed.mean), surrogate.problem.objective
    parts = np.array_split(np.arange(xi.count), min(8, xi.count))
    return _standard_error(
        np.array([signs @ objective(costs[:, p], weights[p] / weights[p].sum()) for p in parts])
    )
