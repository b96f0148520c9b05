"""The answer and the policy of a study whose y is a 24-hour schedule with limits."""

import ovsjax as ovs
from bench import problems
from bench.harness.compiling import Compiling
from bench.harness.tables import markdown
from bench.problems.registry import ENTRIES
from bench.problems.stating import stated
from bench.speed.measuring import Figures, isolated, peak_megabytes, seconds_of, timed
from bench.speed.studies import own_seconds
from bench.speed.wording import milliseconds

PROBLEM = "pump"


def measure() -> Figures:
    return isolated(_study, ENTRIES[PROBLEM].budget)


def _study(budget: int) -> Figures:
    case = problems.load(PROBLEM)
    problem, simulate = stated(case), problems.simulator(case, 0)
    study, days = ovs.Study(problem, budget=budget), dict(case.scenarios)
    with Compiling.watch() as compiling:
        searching = sum(own_seconds(study, simulate) for _ in range(budget)) - compiling.seconds
        before = compiling.seconds
        result, answer = seconds_of(study.result)
        answer -= compiling.seconds - before
        before = compiling.seconds
        schedules, year = seconds_of(lambda: result.policy(days))
        year -= compiling.seconds - before
        day = {name: column[0] for name, column in days.items()}
        policy = timed(lambda: result.policy(day))[1]["seconds"]
    return {
        "runs": budget,
        "run": searching / budget,
        "answer": answer,
        "policy": policy,
        "days": len(schedules),
        "year": year,
        "compiling": compiling.seconds,
        "megabytes": peak_megabytes(),
    }


def describe(figures: Figures) -> str:
    cells = {
        "Own ms a run": milliseconds(figures["run"]),
        "The answer, s": f"{figures['answer']:.1f}",
        "A policy call, ms": milliseconds(figures["policy"]),
        f"{figures['days']} schedules, s": f"{figures['year']:.1f}",
        "Compiling, s": f"{figures['compiling']:.0f}",
        "Peak MB": f"{figures['megabytes']:.0f}",
    }
    return f"""\
### A schedule with limits

One study of {figures["runs"]} runs on `{PROBLEM}`: on or off in each of 24 hours, with a limit on \
each hour's level.
The year's schedules come from one call of the policy.

{markdown(list(cells), [list(cells.values())])}"""
