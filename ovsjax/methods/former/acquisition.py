"""Which runs to make next: a decision ``x``, then a scenario and a ``y`` worth knowing about."""

import numpy as np

from ovsjax.methods.former import knowledge, tuning
from ovsjax.methods.former.anchors import Anchors
from ovsjax.methods.former.outer import Assessed, Assessor
from ovsjax.problem.observations import PENDING, Points, join_points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.space import strata
from ovsjax.search import pools
from ovsjax.surrogate.failures import alarm
from ovsjax.surrogate.model import Appraisal
from ovsjax.surrogate.paging import PAGE, pad


def choose_decisions(rng: np.random.Generator, assessed: Assessed, n: int) -> np.ndarray:
    """``n`` rows of ``assessed.x``, each the best under its own degree of optimism."""
    share = (strata(rng, n) - tuning.INCUMBENT_SHARE) / (1 - tuning.INCUMBENT_SHARE)
    optimism = tuning.OPTIMISM * np.clip(share, 0, None) ** 0.5
    luck = np.exp(tuning.DOUBT_SCATTER * rng.standard_normal((n, len(assessed.x))))
    score = assessed.objective + assessed.penalty - optimism[:, None] * luck * assessed.doubt
    return assessed.x[np.argmin(score, axis=1)]


def by_knowledge(assessor: Assessor, x: np.ndarray, anchors: Anchors) -> Points:
    """For each row of ``x``, the scenario and ``y`` with the largest knowledge gradient."""
    surrogate, problem = assessor.surrogate, assessor.problem
    model, observations = surrogate.single, surrogate.observations
    assert model is not None
    groups = np.array_split(np.arange(len(x)), -(-len(x) // tuning.PICKS))
    slot = np.concatenate([np.resize(group, tuning.CASES) for group in groups])
    xi = _scenarios(assessor, x[slot])
    if anchors.weight:
        parts = np.split(np.arange(xi.count), len(groups))
        xi = join([anchors.claim(assessor.rng, xi.take(part)) for part in parts])
    options, allowed = _options(assessor, Recourse(problem, x[slot], xi), tuning.OPTIONS)
    allowed &= ~surrogate.is_costly(options.xi)
    trained, warp, *_ = model.processes[0]
    noise = float(trained.noise + trained.jitter * trained.solution.scale**2)
    marks = (
        allowed,
        _asked(assessor, options),
        alarm(surrogate.danger(options), assessor.margin),
        slot.repeat(tuning.OPTIONS),
    )
    out, picked = observations.points.take(observations.status == PENDING), Points.empty(problem)
    for rows in np.split(np.arange(options.size), len(groups)):
        awaited = join_points([out, picked]).take(slice(-tuning.PENDING_ROWS, None))
        inputs = pad(model.latent.inputs(join_points([options.take(rows), awaited])), PAGE)
        own = knowledge.options_of(*(mark[rows] for mark in marks))
        picks = np.asarray(
            knowledge.pick(model.latent.stack, inputs, awaited.size, own, noise, warp.bend)
        )
        picked = join_points([picked, options.take(rows[picks[picks >= 0]])])
    return picked


def by_doubt(assessor: Assessor, x: np.ndarray, deciding: Draws) -> Points:
    """For each row of ``x``, the most promising ``y`` in the scenario where that is most in doubt.

    Doubt about the cost counts, and doubt about an output that is near a limit. Some of the
    scenarios are ``deciding`` ones, which a sample would miss.
    """
    surrogate, problem, rng = assessor.surrogate, assessor.problem, assessor.rng
    each = tuning.SCENARIOS_PER_RUN
    slot = np.arange(len(x)).repeat(each)
    xi = _scenarios(assessor, x[slot])
    if deciding.count:
        hard = (np.arange(xi.count) % each < each // 2) & (rng.random(len(x)) < 0.5)[slot]
        other = xi.count + rng.integers(deciding.count, size=xi.count)
        xi = join([xi, deciding]).take(np.where(hard, other, np.arange(xi.count)))
    k = max(tuning.OUTPUT_OPTIONS // assessor.saving, 2)
    options, allowed = _options(assessor, Recourse(problem, x[slot], xi), k)
    found = surrogate.appraise(options, assessor.margin)
    optimism = (tuning.OPTIMISM / 2 * rng.random(len(x)))[slot].repeat(k)
    breach = np.maximum(found.worst(assessor.margin), 0)
    alarms = alarm(found.danger, assessor.margin)
    merit = (
        (found.cost - optimism * found.doubt) / assessor.stake
        + alarms
        + (breach > 0)
        + 100 * breach
    )
    merit = np.where(allowed & ~_asked(assessor, options), merit, np.inf).reshape(-1, k)
    best = merit.argmin(axis=1) + k * np.arange(len(merit))
    # A case whose best y has been run is settled, and its next best is of little interest.
    settled = np.where(_asked(assessor, options)[::k], 0.3, 1.0)
    value = (
        _doubt(found, surrogate.spread)[best]
        * settled
        * np.exp(-tuning.ALARM_WEIGHT * alarms[best])
    )
    value = np.where(np.isfinite(merit.min(axis=1)), value, -1.0)
    observations, picks = surrogate.observations, []
    busy = observations.points.xi.ids[observations.status == PENDING].tolist()
    for rows in np.split(np.arange(len(best)), len(x)):
        row = rows[np.argmax(value[rows] / (1 + 3 * np.isin(xi.ids[rows], busy)))]
        if value[row] >= 0:
            picks.append(best[row])
            busy.append(xi.ids[row])
    return options.take(np.array(picks, int))


def _doubt(found: Appraisal, spread: float) -> np.ndarray:
    """The doubt of the cost, of whether the limits are met and the run succeeds, in spreads."""
    distance = found.excess / np.maximum(found.excess_doubt, 1e-12)
    near = found.excess_doubt * np.exp(-(np.minimum(np.abs(distance), 30) ** 2) / 8)
    failing = tuning.BOUNDARY_DOUBT * np.exp(-(np.minimum(np.abs(found.danger), 30) ** 2) / 8)
    return found.doubt / spread + near.max(axis=1, initial=0) + failing


def _options(assessor: Assessor, cases: Recourse, k: int) -> tuple[Points, np.ndarray]:
    """In each case its best ``y`` and ``k - 1`` others, and which of those are feasible."""
    best, found = assessor.solve(cases, tuning.STEP)
    pool = pools.make_pool(assessor.rng, cases.space, 128, assessor.guesses)
    y, allowed = pools.alternatives(assessor.rng, cases, best, pool, k)
    case = np.arange(cases.count).repeat(k)
    return Points(
        cases.x[case], y.reshape(len(case), -1), cases.xi.take(case)
    ), allowed.ravel() & found[case]


def _asked(assessor: Assessor, points: Points) -> np.ndarray:
    return assessor.surrogate.observations.has(points.ids()) & (not assessor.problem.noisy)


def _scenarios(assessor: Assessor, x: np.ndarray) -> Draws:
    """A new scenario for each ``x``; under a CVaR, more often one from its tail."""
    problem, rng = assessor.problem, assessor.rng
    if problem.risk is None:
        return problem.scenarios.spread(rng, len(x))
    xi, weights = problem.scenarios.quadrature(rng, 256 // assessor.saving)
    y, _ = assessor.solve(Recourse.crossing(problem, x[:1], xi), tuning.STEP._replace(rounds=1))
    emphasis = problem.emphasis(assessor.appraise(x[:1], y, xi).cost, weights)
    chances = tuning.TAIL_SHARE * emphasis + (1 - tuning.TAIL_SHARE) * weights
    return xi.take(rng.choice(xi.count, len(x), p=chances / chances.sum()))
