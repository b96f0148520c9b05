"""A study with a baseline: whether `saving`, `evaluate` and `compare` hold the truth."""

import dataclasses
from collections.abc import Sequence

import ovsjax as ovs
from bench import problems
from bench.harness import summary, times
from bench.harness.compiling import warm
from bench.harness.jobs import Job, guarded
from bench.harness.records import Records, Row
from bench.harness.scoring import Meter, judged, score_result
from bench.harness.tables import share, sourced
from bench.problems import naive
from bench.problems.case import Plan
from bench.problems.registry import Entry
from bench.problems.stating import stated

METHOD = "questions plans"
COMPARED_RUNS = 100
WORSE = 0.1
"""The share of the gap by which an answer may truly cost more than the baseline."""
TIMED = ("evaluate", "importance", "report")


def today(name: str) -> Plan | None:
    """The problem's baseline, or else its naive plan."""
    found = naive.stored().get(name)
    return problems.load(name).baseline or (found and Plan(found["x"], found["y"]))


def measure(job: Job) -> Row:
    """One study with `today` as its baseline, and the truth about what it says of that plan."""
    plan = today(job.problem)
    case = dataclasses.replace(problems.load(job.problem), baseline=plan)
    problem, optimum, meter = stated(case, baseline=True), case.optimum, Meter(case, job.seed)
    baseline = problem.baseline
    assert plan is not None
    assert baseline is not None
    result = ovs.minimize(problem, meter, budget=job.budgets[-1], seed=job.seed, progress=False)
    row = score_result(case, result, job)
    cost, saved = row["baseline_cost"], row["baseline_cost"] - row["policy_cost"]
    fixed = naive.cost(job.problem)
    gap = (cost if fixed is None else fixed) - optimum
    if case.is_reliable(case.follow(plan)):
        row["worse"] = bool(-saved > max(WORSE * gap, 1e-9 * abs(optimum)))
    if result.saving is not None:
        row["saving"] = judged(result.saving[1:], saved, optimum)
    guess, evaluating = warm(lambda: result.evaluate(baseline))
    row["evaluate"] = judged(guess.interval, cost, optimum)
    if "times" in job.extras:
        row["times"] = guarded(
            lambda: {
                "evaluate": evaluating,
                "importance": warm(result.importance)[1],
                "report": times.report(result),
            }
        )
    both, row["compare_time"] = warm(
        lambda: ovs.compare(
            problem,
            Meter(case, job.seed, stream=1),
            {"new": result, "today": baseline},
            runs=COMPARED_RUNS,
            seed=job.seed + 1,
            progress=False,
        )
    )
    return row | {"difference": judged(both.difference("today", "new")[1:], saved, optimum)}


def table(records: Records, entries: Sequence[Entry], seeds: range) -> str:
    """A line for each problem and one for all, or nothing if no study is stored."""
    found = summary.cells(records, METHOD, entries, seeds)
    every = summary.every(found)
    header = ["Problem", "Worse than the baseline", "`saving` holds", "`evaluate` holds"]
    header += ["`difference` holds", "`evaluate`, s", "`importance`, s", "Report, s", "Errors"]
    lines = [[name, *_scores(rows)] for name, rows in {**found, "All": every}.items()]
    return sourced(header, lines, every) if every else ""


def _scores(rows: list[Row]) -> list[object]:
    good = [row for row in rows if "error" not in row]
    held = ("saving", "evaluate", "difference")
    return [
        share(row["worse"] for row in good if "worse" in row),
        *(share(name in row and row[name][2] for row in good) for name in held),
        *(times.longest(good, name) for name in TIMED),
        sum("error" in row or "error" in row.get("times", ()) for row in rows),
    ]
