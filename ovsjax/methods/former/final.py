"""The final answer: the best ``x``, its policy, and how far to trust both."""

from dataclasses import replace
from functools import partial

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.methods.answer import Z_95, Answer, Bands, Reliability, ruled_out_note
from ovsjax.methods.former import interval, tuning
from ovsjax.methods.former.choosing import best_decisions
from ovsjax.methods.former.outer import Assessed, Assessor
from ovsjax.methods.former.step import Memory
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.search import inner
from ovsjax.solve.decisions import Decisions


def conclude(assessor: Assessor, memory: Memory) -> Answer:
    """The best ``x`` by the surrogate, starting from the leaders of the search so far."""
    problem, surrogate = assessor.problem, assessor.surrogate
    best = best_decisions(assessor, memory)
    if best is None:
        raise OvsError(
            "No decision was found that has a successful run or a good prospect of one, and a "
            "feasible y in every scenario. "
            + " ".join(ruled_out_note(problem, *assessor.ruled_out))
        )
    racers, scenarios = best
    x, count = racers.x[0], scenarios[0].count
    assessor.guesses = np.concatenate([assessor.rng.permutation(racers.y[0]), assessor.guesses])
    if assessor.saving > 1 and problem.second.continuous:
        assessor.guesses = _polished(assessor, x)
    policy = replace(assessor)
    winner = assessor.score(x[None], _solve(policy, x, scenarios[0]).y[None], scenarios)
    # The anchors serve to compare decisions. As a level, they would add their sampling error.
    # But if they cost far less than the rest, the model has missed the best y in the rest.
    missed = (winner.objective - racers.objective[0])[0] if memory.anchors.weight else 0.0
    cost, ends = interval.estimate(assessor, winner, racers.costs[0, :count], scenarios, missed)
    blended = memory.anchors.blend(scenarios)
    return Answer(
        x=x,
        cost=cost,
        interval=ends,
        decide=partial(_decide, policy, x),
        leave_one_out=surrogate.leave_one_out,
        rivals=interval.rivals(
            assessor, racers.take(racers.shortfall <= racers.shortfall[0]), blended
        ),
        notes=(
            *surrogate.suspects.notes(problem, surrogate.observations),
            *ruled_out_note(problem, *assessor.ruled_out),
        ),
        reliability=_reliability(assessor, winner, racers, scenarios) if problem.limits else None,
        predict=partial(predict, policy, x),
    )


def _polished(assessor: Assessor, x: np.ndarray) -> np.ndarray:
    """Guesses led by the ends of far longer walks, if the policy does better for starting there."""
    source = assessor.problem.scenarios
    xi = source.spread(assessor.rng, tuning.POLISHED)
    y, found = assessor.solve(Recourse.crossing(assessor.problem, x[None], xi), tuning.POLISH)
    trial = source.quadrature(assessor.rng, tuning.SEARCH_SCENARIOS)

    def merit(guesses: np.ndarray) -> float:
        decided = _solve(replace(assessor, guesses=guesses), x, trial[0]).y
        scored = assessor.score(x[None], decided[None], trial)
        return float((scored.objective + scored.penalty)[0])

    return min(assessor.guesses, np.concatenate([y[found], assessor.guesses]), key=merit)


def _solve(assessor: Assessor, x: np.ndarray, scenarios: Draws) -> inner.Solved:
    """The policy. Its stream is fixed, so that a scenario always gets the same ``y``."""
    y = np.zeros((scenarios.count, assessor.problem.second.dimensions))
    found = np.zeros(scenarios.count, bool)
    for part, rows in assessor.surrogate.regimes(scenarios):
        cases = Recourse.crossing(assessor.problem, x[None], scenarios.take(rows))
        landscape = partial(part.landscape, caution=assessor.margin)
        y[rows], found[rows] = inner.policy(landscape, cases, assessor.guesses)
    return inner.Solved(y, found)


def _decide(assessor: Assessor, x: np.ndarray, scenarios: Draws) -> Decisions:
    y, found = _solve(assessor, x, scenarios)
    return Decisions(y, assessor.appraise(x[None], y, scenarios).cost, found)


def predict(assessor: Assessor, x: np.ndarray, y: np.ndarray, scenarios: Draws) -> Bands:
    """The outputs at one ``x``, with each row of ``y`` in its scenario."""
    problem = assessor.problem
    bands: Bands = {}
    points = Points(x[None].repeat(len(y), axis=0), y, scenarios)
    if not problem.modelled:
        cost, doubt, *_ = assessor.surrogate.appraise(points)
        return {"cost": problem.sign * cost[:, None] + Z_95 * doubt[:, None] * np.array([0, -1, 1])}
    for part, rows in assessor.surrogate.regimes(scenarios):
        mean, std, noise = part.outputs(points.take(rows))
        reach = Z_95 * np.hypot(std, noise)
        ends = [part.model.named(numbers) for numbers in (mean, mean - reach, mean + reach)]
        for name in problem.modelled:
            stacked = np.stack([end[name] for end in ends], axis=1)
            bands.setdefault(name, np.zeros((len(y), *stacked.shape[1:])))[rows] = stacked
    return bands


def _reliability(
    assessor: Assessor, winner: Assessed, racers: Assessed, scenarios: Weighted
) -> Reliability:
    """From the policy in the race's scenarios, and from the winner in the deciding ones."""
    problem, (xi, weights) = assessor.problem, scenarios
    found = assessor.appraise(winner.x, winner.y, xi)
    share, met = float(weights @ found.chance), float(weights @ (found.worst(0) <= 0))
    required = racers.excess[0, xi.count :]
    doubts = tuning.FINAL_MARGIN * found.excess_doubt.max(initial=0)
    feasible = (
        met
        >= problem.reliability
        - 1e-9
        - (0 if problem.reliability == 1 else 2 / xi.count * (racers.shortfall[0] <= 0))
        and share >= problem.reliability - tuning.RELIABILITY_SLACK
        and not (required > doubts).any()
    )
    if feasible:
        return Reliability(share, True, ())
    excess = found.excess + found.excess_doubt
    outputs = np.array([bound.output for bound in problem.outputs.bounds])[
        assessor.surrogate.pricing.bound
    ]
    blame = {
        str(name): weights @ (excess[:, outputs == name] > 0).any(axis=1)
        for name in np.unique(outputs)
    }
    at_fault = [
        name for name in sorted(blame, key=blame.__getitem__, reverse=True) if blame[name] > 0
    ]
    return Reliability(share, False, tuple(at_fault or [str(outputs[excess.max(axis=0).argmax()])]))
