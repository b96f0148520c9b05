"""The best ``x`` on the surrogate: a thorough search, and a race of the best few."""

import numpy as np

from ovsjax.methods.former import deciding, sweeping, tuning
from ovsjax.methods.former.outer import Assessed, Assessor, proven
from ovsjax.methods.former.step import Memory
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.observations import FAILED, OK
from ovsjax.problem.recourse import QUICK, THOROUGH
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.search.response import respond
from ovsjax.surrogate.suspects import gatherings

PASSES = 4
"""Each pass that fails has found a scenario that rules out the best few, or breaks their limits."""
GUIDED_TRIALS = 256
"""Steps from the best ``x`` among which response surfaces choose each of their children."""
LARGEST_CHECK = 8192
"""A table of up to this many rows is checked whole against limits that must hold in every row."""


def best_decisions(
    assessor: Assessor, memory: Memory, *, quick: bool = False
) -> tuple[Assessed, Weighted] | None:
    """The best few ``x``, best first, and the scenarios of their race; ``None`` if there is none.

    The assessed arrays have further columns for any anchors and deciding scenarios. A ``quick``
    search holds no race, and gives its own scenarios.
    """
    for _ in range(PASSES):
        sample = memory.anchors.blend(assessor.scenarios(tuning.SEARCH_SCENARIOS))
        required = memory.deciding.take(slice(0))
        if assessor.problem.outputs.bounds:
            found, required = _search_within_limits(assessor, memory, sample)
        else:
            found = search(assessor, memory.leaders, sample, tuning.GENERATIONS)
        if not len(found.x):
            continue
        if quick:
            return found, sample
        assessor.guesses = np.concatenate([*found.y[:2], assessor.guesses])
        scenarios = _race_scenarios(assessor)
        raced = memory.anchors.blend(scenarios)
        racers = _race(assessor, found, deciding.with_required(raced, required))
        if len(racers.x):
            return racers, scenarios
    return None


def _search_within_limits(
    assessor: Assessor, memory: Memory, sample: Weighted
) -> tuple[Assessed, Draws]:
    """Search with the deciding scenarios of the last best ``x``, until they stay the same."""
    problem, support = assessor.problem, assessor.problem.scenarios.support()
    size = tuning.CHECK_SCENARIOS // assessor.saving
    if support is not None and support[0].count <= LARGEST_CHECK // assessor.saving**2:
        size = max(size, support[0].count) if problem.reliability == 1 else size
    every = deciding.candidates(assessor, size, memory.deciding)
    leaders = np.concatenate([memory.leaders, proven(assessor.surrogate, 1).x])
    required = memory.deciding.take(slice(0))
    for attempt in range(PASSES):
        hardest, excess = deciding.hardest(assessor, leaders[0], every, tuning.HARDNESS)
        if attempt and (excess <= 0 or np.isin(hardest.ids, required.ids).all()):
            break
        keep = required if problem.reliability == 1 or attempt > 1 else required.take(slice(0))
        required = join([hardest, keep]).take(slice(2 * tuning.MOST_DECIDING))
        scenarios = deciding.with_required(sample, required)
        found = search(
            assessor,
            leaders,
            scenarios,
            tuning.GENERATIONS - 3 * bool(attempt),
            0.04 if attempt else 0.1,
        )
        if not len(found.x):
            break
        leaders = found.x[:8]
    return found, required


def search(
    assessor: Assessor,
    leaders: np.ndarray,
    scenarios: Weighted,
    generations: int,
    reach: float = 0.1,
) -> Assessed:
    """Every ``x`` that was tried, best first: from ``leaders``, by any sweeps and by evolution.

    Each child starts from its parents' ``y`` in every scenario, at first within about ``reach``.
    """
    problem = assessor.problem
    effort = tuning.PRECISE if scenarios[0].count <= tuning.FEW_SCENARIOS else tuning.SEARCH
    cases = tuning.GENERATION_CASES // (1 + bool(problem.modelled) * (assessor.saving == 1))
    size = int(np.clip(cases // (scenarios[1] > 0).sum(), 8, 40)) // assessor.saving + (
        assessor.saving > 1
    )
    listing = problem.first_region.listing
    whole = listing is not None and len(listing) <= (3 + 8 * bool(problem.limits)) * size
    anywhere = listing if whole else problem.first_region.sample(assessor.rng, size // 2)
    x = np.concatenate([leaders, proven(assessor.surrogate, size // 2).x, anywhere])
    if assessor.surrogate.failure is not None:  # `_safest` will choose among those that were run
        x = np.concatenate([x, _latest(assessor, 2 * size)])
    found = assessor.assess(assessor.screen(x, THOROUGH), scenarios, effort)
    generations *= not whole and len(found.x) > 0
    steps = np.full(problem.first.dimensions, reach)
    for _ in range(generations * sweeping.is_worthwhile(problem.first)):
        leader = _nearly_feasible_first(assessor, found).take([0])
        swept, steps = sweeping.sweep(assessor, leader, scenarios, effort, steps)
        found = found.joined(swept)
    for _ in range(generations):
        found = _nearly_feasible_first(assessor, found)
        x, start = _children(assessor, found, size, reach, scenarios[1] == 0)
        kept = assessor.screen(x, QUICK)
        new = np.isin(point_ids(x), point_ids(kept)) & ~np.isin(point_ids(x), point_ids(found.x))
        new = np.flatnonzero(new)[distinct(point_ids(x[new]))]
        best = found.x[0]
        children = assessor.assess(x[new], scenarios, effort, start[new])
        found = _nearly_feasible_first(assessor, found.joined(children))
        shrink = (0.55 if problem.limits else 0.4) ** (1 / assessor.saving)
        reach = max(float(np.linalg.norm(found.x[0] - best)), shrink * reach)
    return _safest(assessor, found).ranked(tuning.CAUTION)


def _nearly_feasible_first(assessor: Assessor, found: Assessed) -> Assessed:
    """Each ``x`` once, in the order of `Assessor.merit`."""
    order = np.argsort(assessor.merit(found), kind="stable")
    return found.take(order[distinct(point_ids(found.x[order]))])


def _children(
    assessor: Assessor, found: Assessed, n: int, reach: float, required: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Steps from the best ``x``: by response surfaces, along differences, and at random."""
    problem, rng, count = assessor.problem, assessor.rng, n // 4
    radii = reach * np.geomspace(2, 0.3, max(n // 4, 2))
    guided = np.array([_guided(assessor, found, radius, required) for radius in radii])
    best = np.broadcast_to(found.x[0], (max(n - count - len(guided), 1), found.x.shape[1]))
    stepped, stepped_ok = assessor.neighbours(best, (0.1 * reach, 2 * reach))
    others = rng.integers(min(len(found.x), 8), size=count)
    factor = rng.uniform(-0.5, 1.5, (count, 1))
    carried = problem.first.snap(found.x[0] + factor * (found.x[0] - found.x[others]))
    carried, carried_ok = problem.first_region.pull_in(carried, found.x[0])
    carried_y = problem.second.snap(found.y[0] + factor[..., None] * (found.y[0] - found.y[others]))
    start = np.concatenate([np.repeat(found.y[:1], len(guided) + len(best), axis=0), carried_y])
    ok = np.concatenate([np.ones(len(guided), bool), stepped_ok, carried_ok])
    return np.concatenate([guided, stepped, carried])[ok], start[ok]


def _guided(assessor: Assessor, found: Assessed, radius: float, required: np.ndarray) -> np.ndarray:
    """The best new ``x`` within ``radius``, by surfaces of the objective and the excesses."""
    space, scores = assessor.problem.first, found.objective + tuning.CAUTION * found.doubt
    values = np.column_stack([(scores - scores[0]) / assessor.stake, found.excess[:, required]])
    best = found.x[0]
    for shrink in (1, 0.15):  # the second round refines the first
        parents = np.broadcast_to(best, (GUIDED_TRIALS, len(best)))
        trials, ok = assessor.neighbours(parents, (0.1 * radius * shrink, 0.7 * radius * shrink))
        trials = trials[ok & ~np.isin(point_ids(trials), point_ids(found.x))]
        if not len(trials):
            break
        expected = respond(space.features(found.x), values, space.features(trials), radius)
        # The surfaces err more the farther they reach, so a limit is kept by a share of the step.
        margin = 0.02 * np.abs(expected[:, 1:] - values[0, 1:])
        breach = np.maximum(expected[:, 1:] + margin, 0).sum(axis=1)
        best = trials[np.lexsort((expected[:, 0], breach))[0]]
    return best


def _latest(assessor: Assessor, n: int) -> np.ndarray:
    """The last ``n`` different ``x`` that had an ordinary run."""
    x = assessor.surrogate.observations.points.x[assessor.surrogate.rows[::-1]]
    return assessor.problem.first.snap(x[distinct(point_ids(x))][:n])


def _safest(assessor: Assessor, found: Assessed) -> Assessed:
    """Where some region fails, only an ``x`` that has had a successful run is trusted.

    In a scenario in which failures gather, its nearest run must be a success too.
    """
    surrogate, observations = assessor.surrogate, assessor.surrogate.observations
    if not len(found.x):
        return found
    good = (observations.status == OK) & ~surrogate.suspects.set_aside
    bad = (observations.status == FAILED) | surrogate.suspects.set_aside
    tests = []
    if surrogate.failure is not None:
        tests.append(np.isin(point_ids(found.x), observations.x_ids[good]))
    for own in gatherings(observations.points.xi.ids, good | bad, bad, bad):
        distances = np.abs(found.x[:, None] - observations.points.x[own]).max(axis=2)
        success, failure = (distances[:, runs[own]].min(axis=1, initial=2) for runs in (good, bad))
        tests.append((success < failure - 1e-9) | (success < 1e-9))
    kept, nearest = np.ones(len(found.x), bool), found.shortfall <= found.shortfall.min()
    for passed in tests:  # each narrows the choice, until one would leave nothing
        if not (kept & nearest & passed).any():
            break
        kept &= nearest & passed
    return found.take(kept)


def _race_scenarios(assessor: Assessor) -> Weighted:
    """A table that costs no more than the replicates of a sample would is taken whole."""
    support = assessor.problem.scenarios.support()
    if support is not None and support[0].count <= 2 * tuning.RACE_SCENARIOS:
        return support
    return assessor.scenarios(tuning.RACE_SCENARIOS // 2 ** (assessor.saving > 1))


def _race(assessor: Assessor, found: Assessed, scenarios: Weighted) -> Assessed:
    """The best few that differ visibly, checked for feasibility and compared on more scenarios."""
    problem, rows = assessor.problem, [0]
    apart = np.where(problem.first.resolution > 0.001, 1e-9, 0.02)
    for row in range(1, len(found.x)):
        differs = (np.abs(found.x[rows] - found.x[row]) > apart).any(axis=1).all()
        if len(rows) < tuning.RACERS - (assessor.saving > 1) and differs:
            rows.append(row)
    found = found.take(rows)
    served, assessor.ruled_out = assessor.ruled_out.screen(
        assessor.rng, problem, found.x, THOROUGH, assessor.guesses, final=True
    )
    found = found.take(served)
    if found.y.shape[1] == scenarios[0].count <= tuning.FEW_SCENARIOS:  # the search had them all
        return found
    return assessor.assess(found.x, scenarios, tuning.RACE).ranked(tuning.CAUTION)
