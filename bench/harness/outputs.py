"""Studies of problems with named outputs, and their scores."""

import contextlib
import dataclasses
import threading
import time
from collections.abc import Callable, Iterator

import psutil

from bench.harness import studies
from bench.harness.jobs import Job
from bench.harness.records import Row
from bench.harness.scoring import Answer, Meter, Pauses, judged, timed
from bench.problems import Simulator, cases
from bench.problems.case import Case, violation
from ovsjax.problem import Problem
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.runs import Values

PENALTY_SUFFIX = "-penalty"  # ends the name of a method that gets the limits as a penalty
BILL_SUFFIX = "-bill"  # ends the name of a problem whose simulator gives only its cost
# In optima for a violation of one scale: heavy enough that breaking a limit does not pay.
PENALTY = 10
MEMORY_PERIOD = 0.05  # seconds between looks at the memory in use

CaseSearch = Callable[[Case, Simulator, Job], Pauses]


def run_study(job: Job) -> Iterator[Row]:
    """A study of one of ovsjax's methods."""
    return score_search(_search, job)


def score_search(search: CaseSearch, job: Job) -> Iterator[Row]:
    """Run a search, and score it at each budget."""
    case = cases.load(job.problem)
    meter = Meter(case.simulate)
    with _peak_memory() as peak:
        for row, answer in timed(search(case, meter, job), meter, job):
            yield row | score(case, answer) | {"memory_mb": round(peak() / 1e6)}


def score(case: Case, answer: Answer) -> Row:
    """The truth about an answer. Both regrets are of the cost alone, whatever limits it breaks.

    ``served`` is the share of scenarios in which some y meets the limits at the answer's x, and
    ``met`` the share in which the policy's y does.
    """
    problem, x = case.problem, answer.x
    scenarios = problem.scenarios.from_columns(case.scenarios)
    start = time.perf_counter()
    y = answer.decide(scenarios)
    seconds = time.perf_counter() - start
    if not Recourse.crossing(problem, problem.first.encode([x]), scenarios).allows(y).all():
        raise RuntimeError(f"The policy for x = {x} breaks a declared constraint.")
    best, taken = case.recourse(case, x), case.outcomes(x, problem.second.decode(y))
    objective = case.total(x, best)
    row: Row = {
        "x": list(x.values()),
        "objective": objective,
        "optimum": case.optimum,
        "decision": case.regret(objective),
        "policy": case.regret(case.total(x, taken)),
        "estimate": answer.estimate,
        "feasible": case.is_reliable(best),
        "reliable": case.is_reliable(taken),
        "served": float(best.met.mean()),
        "met": float(taken.met.mean()),
        "policy_seconds": round(seconds, 3),
    }
    if answer.interval is not None:
        row["interval"] = judged(answer.interval, objective, case.optimum)
    return row


def _search(case: Case, simulate: Simulator, job: Job) -> Pauses:
    name, space, options = job.method.partition(" ")
    if not (name.endswith(PENALTY_SUFFIX) or job.problem.endswith(BILL_SUFFIX)):
        return studies.search(case.problem, simulate, job)
    method = name.removesuffix(PENALTY_SUFFIX) + space + options
    return studies.search(*one_number(case, simulate), dataclasses.replace(job, method=method))


def one_number(case: Case, simulate: Simulator) -> tuple[Problem, Simulator]:
    """The problem with a simulator that gives only a cost, with any limits as a penalty in it."""
    whole, weight = case.problem, PENALTY * abs(case.optimum)
    problem = Problem(
        whole.first.variables,
        whole.second.variables,
        whole.scenarios,
        first_cost=whole.first_cost,
        second_feasible=whole.second_feasible,
    )

    def penalised(x: Values, y: Values, xi: Values) -> float:
        cost, margins = case.judge(x, y, xi, simulate(x, y, xi))
        return float(cost + weight * violation(margins))

    return problem, penalised


@contextlib.contextmanager
def _peak_memory() -> Iterator[Callable[[], int]]:
    """Gives a function for the most resident memory that the process has had since entry."""
    process, finished = psutil.Process(), threading.Event()
    peak = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not finished.wait(MEMORY_PERIOD):
            peak = max(peak, process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield lambda: peak
    finally:
        finished.set()
