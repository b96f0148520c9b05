"""Which runs to make next: a decision ``x``, then a scenario and a ``y`` worth knowing about."""

import numpy as np

from ovsjax.methods.pooled.anchors import Anchors
from ovsjax.methods.pooled.outer import Assessed
from ovsjax.problem.observations import PENDING, Points, join_points
from ovsjax.problem.recourse import QUICK, Recourse
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.space import strata
from ovsjax.search import inner
from ovsjax.surrogate.model import Surrogate

OPTIMISM = 3.0
"""The most deviations by which an ``x`` is given the benefit of the doubt."""
INCUMBENT_SHARE = 0.3
"""Runs that go to the best ``x`` as it stands: they improve its policy and its estimate."""
DOUBT_SCATTER = 0.25
"""Each run sees every doubt through its own log-normal factor, so that a batch is varied."""
CASES, OPTIONS, PICKS = 16, 14, 4
"""One joint posterior covers this many cases with this many ``y`` each, and yields so many runs."""
PENDING_ROWS = 32
"""The latest runs still out whose coming information is discounted."""
EFFORT = inner.Effort(pool=256, rounds=2, feasibility=QUICK)

LEVEL_WEIGHT = 0.1
"""The worth of news about the objective, against that of a better policy."""
ALARM_WEIGHT = 10.0
"""A run with an alarming chance of failure must be worth e**10 times more to be chosen."""

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(6)
_QUADRATURE = _NODES.tolist(), (_WEIGHTS / _WEIGHTS.sum()).tolist()


def choose_decisions(rng: np.random.Generator, assessed: Assessed, n: int) -> np.ndarray:
    """``n`` rows of ``assessed.x``, each the best under its own degree of optimism."""
    spread = strata(rng, n)
    optimism = (
        OPTIMISM * np.clip((spread - INCUMBENT_SHARE) / (1 - INCUMBENT_SHARE), 0, None) ** 0.5
    )
    luck = np.exp(DOUBT_SCATTER * rng.standard_normal((n, len(assessed.x))))
    score = assessed.objective + assessed.penalty - optimism[:, None] * luck * assessed.doubt
    return assessed.x[np.argmin(score, axis=1)]


def choose_runs(
    rng: np.random.Generator,
    surrogate: Surrogate,
    x: np.ndarray,
    guesses: np.ndarray,
    anchors: Anchors,
) -> Points:
    """For each row of ``x`` the most promising ``y``, in the most telling of some new scenarios."""
    problem = surrogate.problem
    groups = np.array_split(np.arange(len(x)), -(-len(x) // PICKS))
    slot = np.concatenate([np.resize(group, CASES) for group in groups])
    xi = _scenarios(rng, surrogate, x[slot], guesses)
    if anchors.weight:
        parts = np.split(np.arange(xi.count), len(groups))
        xi = join([anchors.claim(rng, xi.take(part)) for part in parts])
    cases = Recourse(problem, x[slot], xi)
    best, found = inner.solve(rng, surrogate.landscape, cases, guesses, EFFORT)
    pool = inner.make_pool(rng, problem.second, 128, guesses)
    y, allowed = inner.alternatives(rng, cases, best, pool, OPTIONS)
    case = np.arange(cases.count).repeat(OPTIONS)
    options = Points(cases.x[case], y.reshape(len(case), -1), cases.xi.take(case))
    allowed = allowed.ravel() & found[case]
    out = surrogate.observations.points.take(
        np.flatnonzero(surrogate.observations.status == PENDING)
    )
    picked = Points.empty(problem)
    for rows in np.split(np.arange(len(case)), len(groups)):
        awaited = join_points([out, picked]).take(slice(-PENDING_ROWS, None))
        picks = _greedy(surrogate, options.take(rows), allowed[rows], slot[case[rows]], awaited)
        picked = join_points([picked, options.take(rows[picks])])
    return picked


def _scenarios(
    rng: np.random.Generator, surrogate: Surrogate, x: np.ndarray, guesses: np.ndarray
) -> Draws:
    """A new scenario for each ``x``; under a CVaR, more often one from its tail."""
    problem = surrogate.problem
    if problem.risk is None:
        return problem.scenarios.spread(rng, len(x))
    xi, weights = problem.scenarios.quadrature(rng, 256)
    cases = Recourse.crossing(problem, x[:1], xi)
    y, _ = inner.solve(rng, surrogate.landscape, cases, guesses, EFFORT._replace(rounds=1))
    emphasis = problem.emphasis(surrogate.predict(Points(cases.x, y, xi)), weights)
    # The rest still count: the policy must serve them, and the model may have the tail wrong.
    chances = 0.6 * emphasis + 0.4 * weights
    return xi.take(rng.choice(xi.count, len(x), p=chances / chances.sum()))


def _greedy(
    surrogate: Surrogate,
    options: Points,
    allowed: np.ndarray,
    slot: np.ndarray,
    awaited: Points,
) -> np.ndarray:
    """For each slot, the option of most worth.

    Each awaited run and each pick shrinks the covariance, which keeps the picks apart.
    """
    n = options.size
    mean, covariance = surrogate.joint(join_points([options, awaited]))
    noise = surrogate.noise + surrogate.jitter

    def observe(row: int) -> np.ndarray:
        column = covariance[row]
        return covariance - np.outer(column, column / (max(column[row], 0) + noise))

    for row in range(n, len(mean)):
        covariance = observe(row)
    mean, covariance = mean[:n].reshape(CASES, OPTIONS), covariance[:n, :n]
    alarm = surrogate.alarm(options)
    rivals = allowed & (alarm <= alarm[::OPTIONS].repeat(OPTIONS))
    rivals[::OPTIONS] = True
    lead = np.where(rivals.reshape(mean.shape), mean - mean[:, :1], np.inf)
    stakes = surrogate.cost.warp.slope(mean[:, 0])
    usable, picks = allowed.copy(), []
    if not surrogate.problem.noisy:
        usable &= ~surrogate.observations.has(options.ids())
    while len(rows := np.flatnonzero(usable)):
        deviation = np.sqrt(np.maximum(np.diagonal(covariance)[rows], 0) + noise)
        shifts = (covariance[:, rows] / deviation).reshape(CASES, OPTIONS, -1)
        value = _acquisition_value(lead, shifts, stakes / stakes.sum())
        picks.append(rows[np.argmax(np.log(value + 1e-300) - ALARM_WEIGHT * alarm[rows])])
        usable &= slot != slot[picks[-1]]
        covariance = observe(picks[-1])
    return np.array(picks, int)


def _acquisition_value(lead: np.ndarray, shifts: np.ndarray, stakes: np.ndarray) -> np.ndarray:
    """What each possible run is worth, to the policy and to the objective.

    A run moves the mean of every option by its ``shifts`` (cases, options, runs) times one standard
    normal. The expected fall of each case's lowest mean, summed over the cases, is the knowledge
    gradient: it is large for a run that can change the choice of ``y`` in many scenarios. The shift
    of the average at the best ``y`` is what the run says about the objective at these ``x``.
    """
    lead, shifts = lead[..., None].astype(np.float32), shifts.astype(np.float32)
    after = sum(w * (lead + z * shifts).min(axis=1) for z, w in zip(*_QUADRATURE, strict=True))
    gradient = np.maximum(stakes @ (lead.min(axis=1) - after), 0)
    return gradient + LEVEL_WEIGHT * np.abs(stakes @ shifts[:, 0])
