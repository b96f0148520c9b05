"""The true quality of what a search hands back, and the time that the search itself took."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import psutil

from bench import problems
from bench.harness.jobs import Job
from bench.harness.records import Row
from bench.problems import naive
from bench.problems.case import Case, Columns, Outcomes, Simulator
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws

ROUNDING = 1e-9  # of |G*|: an exact answer's interval has no width, and still holds the truth
LEAST_GAP = 1e-4  # of |G*|: with a smaller gap, a policy has nothing to gain

Interval = tuple[float, float]


@dataclass(frozen=True)
class Answer:
    """What a search recommends. ``decide`` gives the unit coordinates of y for each scenario.

    ``interval`` is for the objective at x, and ``policy_interval`` for the policy's cost.
    ``saving`` is the interval for what the policy saves on the baseline. ``claims`` holds what else
    the search says of its answer, as fields for the stored row. ``extras`` gives the fields that
    take more work, once the answer is timed and scored.
    """

    x: Values
    decide: Callable[[Draws], np.ndarray]
    estimate: float
    interval: Interval | None = None
    policy_interval: Interval | None = None
    saving: Interval | None = None
    validate: Callable[[Simulator], Interval] | None = None
    trace: tuple[tuple[int, Values, float], ...] = ()
    claims: Row = field(default_factory=dict)
    extras: Callable[[], Row] = dict


def clocks() -> np.ndarray:
    """The CPU time of the process and the wall time, in seconds."""
    return np.array([time.process_time(), time.perf_counter()])


class Meter:
    """A case's simulator that counts its runs, what they cost in runs, and their `clocks`."""

    def __init__(self, case: Case, seed: int, *, stream: int = 0) -> None:
        self._case, self._rng = case, np.random.default_rng([seed, stream, *b"noise"])
        self.runs, self.coarse_runs, self.spent, self.seconds = 0, 0, 0.0, np.zeros(2)

    def __call__(self, x: Values, y: Values, xi: Values, *, coarse: bool = False) -> Any:
        case, start = self._case, clocks()
        cost = case.coarse.cost if coarse and case.coarse else 1.0
        # A version that takes one stage asks with no y, and perhaps with no scenario.
        y = y or _first_y(case)
        xi = xi or {name: column[0] for name, column in case.scenarios.items()}
        result = case.run(self._rng, x, y, xi, coarse=coarse)
        self.runs, self.spent = self.runs + 1, self.spent + cost
        self.coarse_runs += coarse
        self.seconds += clocks() - start
        return result


Pauses = Iterator[Callable[[], Answer]]
Search = Callable[[Case, Meter, Job], Pauses]
"""Pauses at each budget of the job, to yield a function that gives the answer at that point."""


def score_search(search: Search, job: Job, case: Case | None = None) -> Iterator[Row]:
    """Run a search, and score it at each budget as a study that ended there.

    Each time is stored as (CPU, wall) seconds, without the simulator's. ``seconds`` is the CPU time
    of the search and the answer together. ``case`` stands in for the job's problem.
    """
    case = case or problems.load(job.problem)
    meter = Meter(case, job.seed)
    pauses, searching = search(case, meter, job), np.zeros(2)
    for budget in job.budgets:
        start = clocks()
        conclude = next(pauses)
        searching += clocks() - start
        if meter.spent > budget + ROUNDING:
            raise RuntimeError(f"{job.method} made {meter.spent:g} runs on a budget of {budget}.")
        start = clocks()
        answer = conclude()
        own, answering = searching - meter.seconds, clocks() - start
        row = {
            "budget": budget,
            "runs": meter.runs,
            "seconds": round(float(own[0] + answering[0]), 3),
            "search_time": own.round(3).tolist(),
            "answer_time": answering.round(3).tolist(),
            "memory_mb": round(psutil.Process().memory_info().rss / 1e6),
        }
        if meter.coarse_runs:
            row["coarse_runs"] = meter.coarse_runs
        yield row | answer.claims | score(case, answer, job) | answer.extras()


def score(case: Case, answer: Answer, job: Job) -> Row:
    """The truth about an answer.

    Regrets are of the cost alone, whatever limits are broken, in percent of |G*|; those that end in
    ``_gap`` are in percent of the gap. An interval is stored as (low, high, holds the truth).
    """
    x, optimum = answer.x, case.optimum
    row: Row = {"x": list(x.values()), "optimum": optimum, "estimate": answer.estimate}
    if case.exact is None or "policy" in job.extras:
        best = case.recourse(case, x)
        row |= {"feasible": case.is_reliable(best), "served": case.reliability(best)}
    objective = case.total(x, best) if case.exact is None else case.exact(x)
    row |= {"objective": objective, "decision": case.regret(objective)}
    if answer.interval is not None:
        row["interval"] = judged(answer.interval, objective, optimum)
    if "policy" in job.extras:
        row |= _policy_scores(case, answer, best, objective)
        row |= _policy_claims(case, answer, row["policy_cost"], job)
        row |= of_the_gap(job.problem, row)
    if "path" in job.extras:
        row["path"] = [[runs, case.objective(x)] for runs, x, _ in answer.trace]
    return row


def score_result(case: Case, result: Any, job: Job) -> Row:
    """`score` the x and the policy of an `ovsjax.Result`."""
    return score(case, Answer(result.x, lambda xi: result.policy.decide(xi).y, result.cost), job)


def of_the_gap(problem: str, row: Row) -> Row:
    """A row's two regrets in percent of the gap, if the problem has one."""
    fixed, optimum = naive.cost(problem), row["optimum"]
    if fixed is None or fixed - optimum <= LEAST_GAP * abs(optimum):
        return {}
    scale = abs(optimum) / (fixed - optimum)
    return {f"{kind}_gap": scale * row[kind] for kind in ("decision", "policy")}


def _policy_scores(case: Case, answer: Answer, best: Outcomes, objective: float) -> Row:
    """The policy and the best y meet the same scenarios, so most of the sampling error cancels.

    ``met`` is the policy's true reliability. ``forbidden`` is the share of scenarios in which its y
    breaks a declared constraint, and ``failing`` that in which its run would fail.
    """
    sample, x, start = case.sample, answer.x, clocks()
    y = follow_policy(sample, answer.decide)
    seconds = clocks() - start
    allowed, taken = sample.allows(x, y), sample.outcomes(x, y)
    taken = taken._replace(met=taken.met & allowed)
    least = Outcomes(best.costs[case.scored], best.met[case.scored])
    cost = objective + sample.total(x, taken) - sample.total(x, least)
    row: Row = {
        "policy_cost": cost,
        "policy": case.regret(cost),
        "policy_time": seconds.round(3).tolist(),
    }
    if case.limits:
        row |= {"met": sample.reliability(taken), "reliable": sample.is_reliable(taken)}
    if not allowed.all():
        row["forbidden"] = float(sample.weights @ ~allowed)
    if case.fails is not None:
        fails = np.broadcast_to(case.fails(x, y, sample.scenarios), allowed.shape)
        row["failing"] = float(sample.weights @ fails)
    return row


def _policy_claims(case: Case, answer: Answer, cost: float, job: Job) -> Row:
    row: Row = {}
    if answer.policy_interval is not None:
        row["policy_interval"] = judged(answer.policy_interval, cost, case.optimum)
    if case.baseline is not None:
        row["baseline_cost"] = naive.cost_of(case, case.baseline)
        if answer.saving is not None:
            row["saving"] = judged(answer.saving, row["baseline_cost"] - cost, case.optimum)
    if "validation" in job.extras and answer.validate is not None:
        # Noise of its own, so that checking an answer leaves the rest of the study unchanged.
        interval = answer.validate(Meter(case, job.seed, stream=1))
        row["validation"] = judged(interval, cost, case.optimum)
    return row


def follow_policy(case: Case, decide: Callable[[Draws], np.ndarray]) -> Values:
    """A policy's y in each scenario, from one call that shows it only what is observed."""
    if case.one_stage:
        return _first_y(case)
    unit = decide(case.problem.scenarios.from_columns(_as_seen(case)))
    return case.problem.second.decode(np.asarray(unit, float)[case.groups])


def _as_seen(case: Case) -> Columns:
    """One scenario for each group that a policy cannot split, with the means of what it hides."""
    if case.observed is None:
        return case.scenarios
    members = (case.groups == np.arange(case.groups.max() + 1)[:, None]) * case.weights
    shares = members / members.sum(axis=1, keepdims=True)
    return {
        name: shares @ column
        if name not in case.observed and column.dtype.kind in "if"
        else column[shares.argmax(axis=1)]
        for name, column in case.scenarios.items()
    }


def _first_y(case: Case) -> Values:
    second = case.problem.second
    return second.records(np.zeros((1, second.dimensions)))[0]


def judged(interval: Interval, truth: float, optimum: float) -> tuple[float, float, bool]:
    """The interval's ends, and whether it holds the truth. One without ends says nothing."""
    low, high = map(float, interval)
    slack = ROUNDING * abs(optimum)
    return low, high, bool(math.isfinite(high - low) and low - slack <= truth <= high + slack)
