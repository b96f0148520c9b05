"""The true quality of what a search hands back, and the time that the search itself took."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bench import problems
from bench.harness.jobs import Job
from bench.harness.records import Row
from ovsjax.catalog import Example
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws

POLICY_SCENARIOS = 512
ROUNDING = 1e-9  # of |G*|: an exact answer's interval has no width, and still holds the truth

Interval = tuple[float, float]


@dataclass(frozen=True)
class Answer:
    """What a search recommends. ``decide`` gives the unit coordinates of y for each scenario."""

    x: Values
    decide: Callable[[Draws], np.ndarray]
    estimate: float
    interval: Interval | None = None
    validate: Callable[[problems.Simulator], Interval] | None = None
    trace: tuple[tuple[int, Values, float], ...] = ()


Search = Callable[[Example, problems.Simulator, Job], Iterator[Callable[[], Answer]]]
"""Pauses at each budget of the job, to yield a function that gives the answer at that point."""


class Meter:
    """A simulator that counts its runs and its CPU time."""

    def __init__(self, simulate: problems.Simulator) -> None:
        self._simulate, self.runs, self.seconds = simulate, 0, 0.0

    def __call__(self, x: Values, y: Values, xi: Values) -> float:
        start = time.process_time()
        cost = self._simulate(x, y, xi)
        self.runs, self.seconds = self.runs + 1, self.seconds + time.process_time() - start
        return cost


def score_search(search: Search, job: Job) -> Iterator[Row]:
    """Run a search, and score it at each budget. Its time is that of a study that ended there."""
    example = problems.load(job.problem, job.seed)
    simulate = problems.simulator(example, job.seed)
    meter, searching = Meter(simulate), 0.0
    pauses = search(example, meter, job)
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
        yield row | score(example, answer, job)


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
        row["interval"] = _judged(answer.interval, objective, optimum)
    if "policy" in job.extras:
        policy_cost = objective + policy_excess(example, answer)
        row["policy"] = 100 * (policy_cost - optimum) / abs(optimum)
        if "validation" in job.extras and answer.validate is not None:
            # Noise of its own, so that checking an answer leaves the rest of the study unchanged.
            interval = answer.validate(problems.simulator(example, job.seed, stream=1))
            row["validation"] = _judged(interval, policy_cost, optimum)
    if "path" in job.extras:
        row["path"] = [[runs, example.objective(x)] for runs, x, _ in answer.trace]
    return row


def policy_excess(example: Example, answer: Answer) -> float:
    """The mean cost of the policy's y over that of the best y. NaN if any y is infeasible.

    Both meet the same scenarios, so most of the sampling error cancels.
    """
    problem = example.problem
    scenarios, weights = problem.scenarios.quadrature(np.random.default_rng(0), POLICY_SCENARIOS)
    y = answer.decide(scenarios)
    if not Recourse.crossing(problem, problem.first.encode([answer.x]), scenarios).allows(y).all():
        return math.nan
    costs = example.simulate(answer.x, problem.second.decode(y), scenarios.columns)
    return float(weights @ (costs - example.recourse(answer.x, scenarios.columns)))


def _judged(interval: Interval, truth: float, optimum: float) -> tuple[float, float, bool]:
    low, high = map(float, interval)
    slack = ROUNDING * abs(optimum)
    return low, high, bool(low - slack <= truth <= high + slack)
