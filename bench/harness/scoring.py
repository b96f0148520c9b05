"""The true quality of what a search hands back, and the time that the search itself took."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench import problems
from bench.harness.jobs import Job
from bench.harness.records import Row
from bench.problems.faults import Faulty
from ovsjax.catalog import Example
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws

POLICY_SCENARIOS = 512
ROUNDING = 1e-9  # of |G*|: an exact answer's interval has no width, and still holds the truth

Interval = tuple[float, float]


@dataclass(frozen=True)
class Answer:
    """What a search recommends. ``decide`` gives the unit coordinates of y for each scenario.

    ``claims`` holds what else the search says of its answer, as fields for the stored row.
    """

    x: Values
    decide: Callable[[Draws], np.ndarray]
    estimate: float
    interval: Interval | None = None
    validate: Callable[[problems.Simulator], Interval] | None = None
    trace: tuple[tuple[int, Values, float], ...] = ()
    claims: Row = field(default_factory=dict)


Pauses = Iterator[Callable[[], Answer]]
Search = Callable[[Example, problems.Simulator, Job], Pauses]
"""Pauses at each budget of the job, to yield a function that gives the answer at that point."""


class Meter:
    """A simulator that counts its runs and its CPU time."""

    def __init__(self, simulate: problems.Simulator) -> None:
        self._simulate, self.runs, self.seconds = simulate, 0, 0.0

    def __call__(self, x: Values, y: Values, xi: Values) -> Any:
        start = time.process_time()
        cost = self._simulate(x, y, xi)
        self.runs, self.seconds = self.runs + 1, self.seconds + time.process_time() - start
        return cost


def score_search(search: Search, job: Job) -> Iterator[Row]:
    """Run a search on a problem of one number, and score it at each budget."""
    example = problems.load(job.problem, job.seed)
    meter = Meter(problems.simulator(example, job.seed))
    for row, answer in timed(search(example, meter, job), meter, job):
        yield row | score(example, answer, job)


def timed(pauses: Pauses, meter: Meter, job: Job) -> Iterator[tuple[Row, Answer]]:
    """The answer at each budget, with the runs and the CPU time of a study that ended there."""
    searching = 0.0
    for budget in job.budgets:
        start = time.process_time()
        conclude = next(pauses)
        searching += time.process_time() - start
        if meter.runs > budget:
            raise RuntimeError(f"{job.method} made {meter.runs} runs on a budget of {budget}.")
        start = time.process_time()
        answer = conclude()
        seconds = searching - meter.seconds + time.process_time() - start
        row = {"budget": budget, "runs": meter.runs, "seconds": round(seconds, 3)}
        yield row | answer.claims, answer


def score(example: Example, answer: Answer, job: Job) -> Row:
    """Regrets are in percent of |G*|. An interval is stored as (low, high, holds the truth)."""
    objective, optimum = example.objective(answer.x), example.optimum
    row: Row = {
        "x": list(answer.x.values()),
        "objective": objective,
        "optimum": optimum,
        "decision": example.regret(answer.x),
        "estimate": answer.estimate,
    }
    if answer.interval is not None:
        row["interval"] = judged(answer.interval, objective, optimum)
    if "policy" in job.extras:
        excess, failing = policy_excess(example, answer)
        policy_cost = objective + excess
        if failing is not None:
            row["failing"] = failing
        row["policy"] = 100 * (policy_cost - optimum) / abs(optimum)
        if "validation" in job.extras and answer.validate is not None:
            # Noise of its own, so that checking an answer leaves the rest of the study unchanged.
            interval = answer.validate(problems.simulator(example, job.seed, stream=1))
            row["validation"] = judged(interval, policy_cost, optimum)
    if "path" in job.extras:
        row["path"] = [[runs, example.objective(x)] for runs, x, _ in answer.trace]
    return row


def policy_excess(example: Example, answer: Answer) -> tuple[float, float | None]:
    """The mean cost of the policy's y over that of the best y, which is NaN if any y is infeasible.

    Both meet the same scenarios, so most of the sampling error cancels. The second figure is the
    share of scenarios in which a run of the policy would fail, on a problem whose runs can.
    """
    problem = example.problem
    scenarios, weights = problem.scenarios.quadrature(np.random.default_rng(0), POLICY_SCENARIOS)
    y = answer.decide(scenarios)
    if not Recourse.crossing(problem, problem.first.encode([answer.x]), scenarios).allows(y).all():
        return math.nan, None
    questions = answer.x, problem.second.decode(y), scenarios.columns
    excess = example.simulate(*questions) - example.recourse(answer.x, scenarios.columns)
    fails = example.fails if isinstance(example, Faulty) else None
    return float(weights @ excess), None if fails is None else float(weights @ fails(*questions))


def judged(interval: Interval, truth: float, optimum: float) -> tuple[float, float, bool]:
    """The interval's ends, and whether it holds the truth."""
    low, high = map(float, interval)
    slack = ROUNDING * abs(optimum)
    return low, high, bool(low - slack <= truth <= high + slack)
