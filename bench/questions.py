"""Baselines, what-ifs and trade-offs: how often their figures hold the truth, and their times.

Each problem has a study with its baseline, or else with its naive plan as one. A problem whose
optimum can be listed at any level of a limit also has a curve, and a study for each of its levels.
"""

import dataclasses
import functools
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ovsjax as ovs
from bench import problems
from bench.harness import jobs, releases, selection
from bench.harness.records import Records, Row
from bench.harness.scoring import Answer, Meter, judged, score
from bench.harness.tables import median, share, sourced
from bench.problems import listing, naive
from bench.problems.case import Case, Plan
from bench.problems.registry import Entry
from bench.problems.stating import stated
from ovsjax.problem.outputs.limits import Bound
from ovsjax.study.tradeoffs import with_end

PLANS, CURVE = "questions plans", "questions curve"
COMPARED_RUNS = 100
WORSE = 0.1
"""The share of the gap by which an answer may truly cost more than the baseline."""
STEPS = (-0.5, 0.0, 1.0, 2.0, 3.0)
"""The levels of a curve: the stated one eased by so many tenths of its output's deviation."""


def today(name: str) -> Plan | None:
    """The problem's baseline, or else its naive plan."""
    found = naive.stored().get(name)
    return problems.load(name).baseline or (found and Plan(found["x"], found["y"]))


def moving_end(case: Case) -> Bound | None:
    """The first end of a limit that is a number, if the optimum can be listed at any level."""
    if case.recourse is not listing.recourse or case.exact or not case.problem.first.size:
        return None
    numeric = (
        bound
        for bound in case.problem.outputs.bounds
        if type(case.limits[bound.output][bound.side > 0]) in (int, float)
    )
    return next(numeric, None)


def run(job: jobs.Job) -> Iterator[Row]:
    """The row of one job of either kind."""
    with tempfile.TemporaryDirectory() as folder:
        measure = _plans if job.method == PLANS else _curve
        yield {"budget": job.budgets[-1]} | measure(job, Path(folder))


def _plans(job: jobs.Job, folder: Path) -> Row:
    plan = today(job.problem)
    case = dataclasses.replace(problems.load(job.problem), baseline=plan)
    problem, optimum = stated(case, baseline=True), case.optimum
    assert plan is not None
    assert problem.baseline is not None
    result = _study(problem, case, job)
    row = _scored(case, result, job)
    cost, saved = row["baseline_cost"], row["baseline_cost"] - row["policy_cost"]
    fixed = naive.cost(job.problem)
    gap = (cost if fixed is None else fixed) - optimum
    if case.is_reliable(case.follow(plan)):
        row["worse"] = bool(-saved > max(WORSE * gap, 1e-9 * abs(optimum)))
    if result.saving is not None:
        row["saving"] = judged(result.saving[1:], saved, optimum)
    guess, row["evaluate_time"] = _timed(result.evaluate, problem.baseline)
    row["evaluate"] = judged(guess.interval, cost, optimum)
    row["importance_time"] = _timed(result.importance)[1]
    row["report_time"] = _timed(result.report, folder / "report.html")[1]
    both = ovs.compare(
        problem,
        Meter(case, job.seed, stream=1),
        {"new": result, "today": problem.baseline},
        runs=COMPARED_RUNS,
        seed=job.seed + 1,
        progress=False,
    )
    return row | {"difference": judged(both.difference("today", "new")[1:], saved, optimum)}


def _curve(job: jobs.Job, folder: Path) -> Row:
    case = problems.load(job.problem)
    bound, problem, levels = moving_end(case), stated(case), _levels(job.problem)
    assert bound is not None
    options: dict[str, Any] = {"budget": 2 * job.budgets[-1], "seed": job.seed, "progress": False}
    options |= {"store": folder / "study.db"}
    end = "high" if bound.side > 0 else "low"
    trace = functools.partial(
        ovs.tradeoff, problem, Meter(case, job.seed), bound.output, levels, end=end, **options
    )
    curve, scores = trace(), []
    for level, moved in levels.items():
        if np.isfinite(moved.optimum):
            pair = curve[level], _study(curve.problems[level], moved, job)
            ours, own = (_scored(moved, result, job) for result in pair)
            scores.append([level, ours["policy"], own["policy"], ours["reliable"], own["reliable"]])
    times = {
        "curve_time": _timed(trace)[1],
        "answer_time": _timed(ovs.load, options["store"], problem)[1],
    }
    return {"policy": statistics.fmean(each[1] for each in scores), "levels": scores} | times


@functools.cache
def _levels(name: str) -> dict[float, Case]:
    """The case at each level of its curve."""
    case, rng = problems.load(name), np.random.default_rng(0)
    bound, problem = moving_end(case), case.problem
    assert bound is not None
    assert isinstance(bound.end, float)
    x, y = problem.first_region.sample(rng, 256), problem.second.sample(rng, 256)
    rows = (
        problem.first.records(x),
        problem.second.records(y),
        problem.scenarios.sample(rng, 256).records(),
    )
    outputs = (case.simulate(*row) for row in zip(*rows, strict=True))
    spread = float(np.std([out[bound.output] for out in outputs if out is not None]))
    levels = [bound.end + bound.side * step * spread / 10 for step in STEPS]
    return {
        level: dataclasses.replace(
            case, problem=with_end(problem, bound._replace(end=level)), best={}
        )
        for level in levels
    }


def _study(problem: ovs.Problem, case: Case, job: jobs.Job) -> ovs.Result:
    meter = Meter(case, job.seed)
    return ovs.minimize(problem, meter, budget=job.budgets[-1], seed=job.seed, progress=False)


def _scored(case: Case, result: ovs.Result, job: jobs.Job) -> Row:
    return score(case, Answer(result.x, lambda xi: result.policy.decide(xi).y, result.cost), job)


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), round(time.process_time() - start, 2)


def tables(records: Records, entries: Sequence[Entry], seeds: range) -> dict[str, str]:
    """The table of the plans and that of the curves. One with no stored study is empty."""
    plans, curves = (
        {e.name: rows for e in entries if (rows := records.cell(e.name, method, e.budget, seeds))}
        for method in (PLANS, CURVE)
    )
    every, traced = ([row for rows in kind.values() for row in rows] for kind in (plans, curves))
    header = ["Problem", "Worse than the baseline", "`saving` holds", "`evaluate` holds"]
    header += ["`difference` holds", "`evaluate`, s", "`importance`, s", "Report, s", "Errors"]
    lines = [[name, *_plan_scores(rows)] for name, rows in (plans | {"All": every}).items()]
    heads = ["Problem", "Level", "Regret on the curve, %", "In a study of its own, %"]
    heads += ["Limits kept on the curve", "In its own", "Time of a curve, in answers"]
    levels = [line for name, rows in curves.items() for line in _curve_lines(name, rows)]
    return {
        "plans": sourced(header, lines, every) if every else "",
        "curves": sourced(heads, levels, traced) if traced else "",
    }


def _plan_scores(rows: list[Row]) -> list[object]:
    good = [row for row in rows if "error" not in row]
    held = ("saving", "evaluate", "difference")
    return [
        share(row["worse"] for row in good if "worse" in row),
        *(share(name in row and row[name][2] for row in good) for name in held),
        *(
            f"{max((row[f'{name}_time'] for row in good), default=0):.1f}"
            for name in ("evaluate", "importance", "report")
        ),
        len(rows) - len(good),
    ]


def _curve_lines(name: str, rows: list[Row]) -> Iterator[list[str]]:
    good = [row for row in rows if "error" not in row]
    ratio = median((row["curve_time"] / max(row["answer_time"], 0.01) for row in good), 1)
    for studies in zip(*(row["levels"] for row in good), strict=True):
        level, ours, own, kept, own_kept = zip(*studies, strict=True)
        yield [
            name,
            f"{level[0]:.4g}",
            median(ours),
            median(own),
            share(kept),
            share(own_kept),
            ratio,
        ]
    if len(good) < len(rows):
        yield [name, f"{len(rows) - len(good)} raised an error"]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = selection.parser(__doc__)
    parser.add_argument("--only", choices=("plans", "curve"), help="one kind of study")
    options = parser.parse_args(arguments)
    entries, seeds, wanted = selection.chosen(options), selection.seeds(options), []
    if options.only != "curve" and not options.stored:
        wanted += selection.studies([e for e in entries if today(e.name)], [PLANS], seeds)
    if options.only != "plans" and not options.stored:
        listed = [e for e in entries if moving_end(problems.load(e.name))]
        wanted += selection.studies(listed, [CURVE], seeds)
    failures = jobs.run_all(wanted, run, options)
    print(*filter(None, tables(Records(options.out), entries, seeds).values()), sep="\n\n")
    jobs.report_failures(failures)


if __name__ == "__main__":
    releases.keep_compiled_code()
    main()
