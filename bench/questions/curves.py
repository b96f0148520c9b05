"""One `tradeoff` over five levels of a limit, beside a study of its own for each level.

Each of those is a job apart. That of the stated level is the suite's own study, so it is run once.
"""

import functools
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import ovsjax as ovs
from bench import problems, suite
from bench.harness import studies, summary
from bench.harness.compiling import warm
from bench.harness.jobs import Job, guarded
from bench.harness.records import Records, Row
from bench.harness.scoring import Meter, score_result, score_search
from bench.harness.tables import median, share, sourced
from bench.problems.registry import Entry
from bench.problems.stating import stated
from bench.questions import levels

METHOD = "questions curve"
OWN = {step: f"{suite.METHOD} step={step:g}" if step else suite.METHOD for step in levels.STEPS}
"""The method of each level's own study."""


def reachable(name: str, folder: Path) -> list[float]:
    """The steps whose level some x truly meets."""
    return [s for s in levels.STEPS if np.isfinite(levels.moved(name, s, folder).optimum)]


def own_study(job: Job, folder: Path) -> Iterator[Row]:
    """The study for one level alone. There is none for a level that nothing meets."""
    step = next(step for step, method in OWN.items() if method == job.method)
    case = levels.moved(job.problem, step, folder)
    if np.isfinite(case.optimum):
        for row in score_search(studies.search, job, case):
            # The gap is that of the stated level.
            yield {name: v for name, v in row.items() if not (step and name.endswith("_gap"))}


def measure(job: Job, folder: Path) -> Row:
    """The truth about each level of one curve, which gets twice the job's budget."""
    case, ends = problems.load(job.problem), levels.of(job.problem)
    bound, problem, row = levels.moving_end(case), stated(case), {}
    assert bound is not None
    with tempfile.TemporaryDirectory() as name:
        store = Path(name) / "study.db"
        trace = functools.partial(
            ovs.tradeoff,
            problem,
            Meter(case, job.seed),
            bound.output,
            list(ends.values()),
            end="high" if bound.side > 0 else "low",
            budget=2 * job.budgets[-1],
            seed=job.seed,
            store=store if "times" in job.extras else None,
            progress=False,
        )
        curve = trace()
        if "times" in job.extras:
            answer = functools.partial(ovs.load, store, problem)
            row["times"] = guarded(lambda: {"curve": warm(trace)[1], "answer": warm(answer)[1]})
    scores = []
    for step in reachable(job.problem, folder):
        found = score_result(levels.moved(job.problem, step, folder), curve[ends[step]], job)
        kept = {name: found[name] for name in ("policy", "reliable")}
        scores.append({"step": step, "level": ends[step]} | kept)
    return row | {"policy": statistics.fmean(each["policy"] for each in scores), "levels": scores}


def table(records: Records, entries: Sequence[Entry], seeds: range) -> str:
    """A line for each level of each problem, or nothing if no curve is stored."""
    lines, used = [], []
    for entry in entries:
        rows = records.cell(entry.name, METHOD, entry.budget, seeds)
        good = [row for row in rows if "error" not in row]
        timed = [row["times"] for row in good if "curve" in row.get("times", ())]
        ratio = median((each["curve"] / max(each["answer"], 0.01) for each in timed), 1)
        for ours in zip(*(row["levels"] for row in good), strict=True):
            own = records.cell(entry.name, OWN[ours[0]["step"]], entry.budget, seeds)
            regrets = (f"{summary.typical(each):.2f}" if each else "-" for each in (ours, own))
            kept = (share(row.get("reliable", False) for row in each) for each in (ours, own))
            lines.append([entry.name, f"{ours[0]['level']:.4g}", *regrets, *kept, ratio])
            used += own
        if len(good) < len(rows):
            lines.append([entry.name, f"{len(rows) - len(good)} raised an error"])
        used += rows
    header = ["Problem", "Level", "Regret on the curve, %", "In a study of its own, %"]
    header += ["Limits kept on the curve", "In its own", "Time of a curve, in answers"]
    return sourced(header, lines, used) if lines else ""
