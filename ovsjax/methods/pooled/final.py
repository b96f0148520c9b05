"""The final answer: a thorough search of the metamodel, a race of the best few, and an interval."""

from functools import partial

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.methods.answer import Answer, Decisions, ruled_out_note
from ovsjax.methods.pooled import interval
from ovsjax.methods.pooled.anchors import Anchors
from ovsjax.methods.pooled.outer import (
    Assessed,
    assess,
    neighbours,
    proven,
    rescored,
    scenario_set,
    screen,
)
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.observations import OK, Points
from ovsjax.problem.recourse import QUICK, THOROUGH, Recourse
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.search import inner
from ovsjax.search.screening import RuledOut
from ovsjax.surrogate.model import Surrogate

CAUTION = 0.5
"""Deviations held against each ``x``, so that the answer does not rest on an untested promise."""
SEARCH_SCENARIOS, RACE_SCENARIOS = 32, 256
GENERATION_CASES = 512
GENERATIONS = 8
RACERS = 4
FEW_SCENARIOS = 8
SEARCH = inner.Effort(pool=256, rounds=3, feasibility=QUICK)
PRECISE = inner.Effort(pool=256, rounds=24, feasibility=THOROUGH)
"""For a few scenarios, where cases are cheap and no sampling error hides an imprecise ``y``."""
RACE = inner.Effort(pool=512, rounds=4, feasibility=THOROUGH)


def conclude(
    rng: np.random.Generator,
    surrogate: Surrogate,
    leaders: np.ndarray,
    ruled_out: RuledOut,
    guesses: np.ndarray,
    anchors: Anchors,
) -> Answer:
    """The best ``x`` by the metamodel, starting from the ``leaders`` of the search so far."""
    problem = surrogate.problem
    for _ in range(4):  # each pass that fails has found a scenario that bars the best few
        sample = anchors.blend(scenario_set(rng, problem, SEARCH_SCENARIOS))
        found, ruled_out = _search(rng, surrogate, leaders, sample, ruled_out, guesses)
        if not len(found.x):
            continue
        guesses = np.concatenate([found.y[:2].reshape(-1, found.y.shape[-1]), guesses])
        scenarios = _race_scenarios(rng, problem)
        racers, ruled_out = _race(
            rng, surrogate, found, anchors.blend(scenarios), ruled_out, guesses
        )
        if len(racers.x):
            break
    else:
        raise OvsError(
            "No decision was found that has a successful run or a good prospect of one, and a "
            "feasible y in every scenario. " + " ".join(ruled_out_note(problem, *ruled_out))
        )
    winner = racers.x[0]
    guesses = np.concatenate([racers.y[0], guesses])
    # The anchors serve to compare decisions. As a level, they would add their sampling error.
    # But if they cost far less than the rest, the model has missed the best y in the rest.
    plain = rescored(surrogate, racers.take([0]), scenarios[1])
    plain = plain._replace(doubt=np.maximum(plain.doubt, plain.objective - racers.objective[0]))
    cost, ends = interval.estimate(rng, surrogate, plain, scenarios, guesses)
    return Answer(
        x=winner,
        cost=cost,
        interval=ends,
        decide=partial(decide, surrogate, winner, guesses),
        leave_one_out=surrogate.leave_one_out,
        rivals=interval.rivals(surrogate, racers, anchors.blend(scenarios)),
        notes=ruled_out_note(problem, *ruled_out),
    )


def decide(surrogate: Surrogate, x: np.ndarray, guesses: np.ndarray, scenarios: Draws) -> Decisions:
    """The policy at ``x``."""
    cases = Recourse.crossing(surrogate.problem, x[None], scenarios)
    y, found = inner.policy(surrogate.landscape, cases, guesses)
    return Decisions(y, surrogate.predict(Points(cases.x, y, scenarios)), found)


def _search(
    rng: np.random.Generator,
    surrogate: Surrogate,
    leaders: np.ndarray,
    scenarios: Weighted,
    ruled_out: RuledOut,
    guesses: np.ndarray,
) -> tuple[Assessed, RuledOut]:
    """Evolve ``x``, each child starting from its parents' ``y`` in every scenario."""
    problem = surrogate.problem
    effort = PRECISE if scenarios[0].count <= FEW_SCENARIOS else SEARCH
    size = int(np.clip(GENERATION_CASES // scenarios[0].count, 8, 40))
    listing = problem.first_region.listing
    whole = listing is not None and len(listing) <= 3 * size
    anywhere = listing if whole else problem.first_region.sample(rng, size // 2)
    x = np.concatenate([leaders, proven(surrogate, size // 2).x, anywhere])
    x, ruled_out = screen(rng, surrogate, x, ruled_out, guesses, THOROUGH)
    found, ruled_out = assess(rng, surrogate, x, scenarios, ruled_out, guesses, effort)
    reach = 0.1
    for _ in range(0 if whole or not len(found.x) else GENERATIONS):
        found = found.ranked(CAUTION)
        x, start = _children(rng, surrogate, found, size, reach)
        kept, ruled_out = screen(rng, surrogate, x, ruled_out, guesses, QUICK)
        new = np.isin(point_ids(x), point_ids(kept)) & ~np.isin(point_ids(x), point_ids(found.x))
        new = np.flatnonzero(new)[distinct(point_ids(x[new]))]
        best = found.x[0]
        children, ruled_out = assess(
            rng, surrogate, x[new], scenarios, ruled_out, guesses, effort, start[new]
        )
        found = found.joined(children).ranked(CAUTION)
        reach = max(float(np.linalg.norm(found.x[0] - best)), 0.4 * reach)
    return _safest(surrogate, found).ranked(CAUTION), ruled_out


def _children(
    rng: np.random.Generator, surrogate: Surrogate, found: Assessed, n: int, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Random steps from the best ``x``, and steps along the differences among the best few."""
    problem, count = surrogate.problem, n // 3
    best = np.broadcast_to(found.x[0], (n - count, found.x.shape[1]))
    stepped, stepped_ok = neighbours(rng, problem, best, (0.1 * reach, 2 * reach))
    others = rng.integers(min(len(found.x), 8), size=count)
    factor = rng.uniform(-0.5, 1.5, (count, 1))
    carried = problem.first.snap(found.x[0] + factor * (found.x[0] - found.x[others]))
    carried, carried_ok = problem.first_region.pull_in(carried, found.x[0])
    carried_y = problem.second.snap(found.y[0] + factor[..., None] * (found.y[0] - found.y[others]))
    start = np.concatenate([np.repeat(found.y[:1], n - count, axis=0), carried_y])
    ok = np.concatenate([stepped_ok, carried_ok])
    return np.concatenate([stepped, carried])[ok], start[ok]


def _safest(surrogate: Surrogate, found: Assessed) -> Assessed:
    """Where some region fails, only an ``x`` that has had a successful run is trusted."""
    observations = surrogate.observations
    if (
        surrogate.failure is None
        or not len(found.x)
        or surrogate.alarm(observations.points).max() < 1
    ):
        return found
    tried = np.isin(point_ids(found.x), observations.x_ids[observations.status == OK])
    return found.take(tried) if tried.any() else found


def _race_scenarios(rng: np.random.Generator, problem: Problem) -> Weighted:
    """A table that costs no more than the replicates of a sample would is taken whole."""
    support = problem.scenarios.support()
    if support is not None and support[0].count <= 2 * RACE_SCENARIOS:
        return support
    return scenario_set(rng, problem, RACE_SCENARIOS)


def _race(
    rng: np.random.Generator,
    surrogate: Surrogate,
    found: Assessed,
    scenarios: Weighted,
    ruled_out: RuledOut,
    guesses: np.ndarray,
) -> tuple[Assessed, RuledOut]:
    """The best few that differ visibly, checked for feasibility and compared on more scenarios."""
    problem, rows = surrogate.problem, [0]
    apart = np.where(problem.first.resolution > 0.001, 1e-9, 0.02)
    for row in range(1, len(found.x)):
        if len(rows) < RACERS and (np.abs(found.x[rows] - found.x[row]) > apart).any(axis=1).all():
            rows.append(row)
    found = found.take(rows)
    served, ruled_out = ruled_out.screen(rng, problem, found.x, THOROUGH, guesses, final=True)
    found = found.take(served)
    if found.y.shape[1] == scenarios[0].count <= FEW_SCENARIOS:  # the search had them all
        return found, ruled_out
    racers, ruled_out = assess(rng, surrogate, found.x, scenarios, ruled_out, guesses, RACE)
    return racers.ranked(CAUTION), ruled_out
