"""What a coarse simulator saves, and what a misleading one costs, beside the fine one alone."""

import importlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bench.harness import jobs, releases, summary
from bench.harness.breakdown import short
from bench.harness.records import Records, Row
from bench.harness.scoring import score_search
from bench.harness.studies import run_study
from bench.harness.tables import median, share, sourced

PROBLEMS = ("storm-tank", "wind-farm", "call-centre")
BUDGET, LONGER, SEEDS = 30, 75, range(5)
PEER = "botorch-mfkg"


class Arm(NamedTuple):
    """One way to spend a budget, and the problems on which it is tried."""

    title: str
    method: str
    budget: int = BUDGET
    problems: tuple[str, ...] = PROBLEMS


ARMS = {
    "fine": Arm("The fine model alone", "pooled"),
    "longer": Arm("The fine model alone", "pooled", LONGER),
    "real": Arm("With the real coarse form", "pooled coarse=true"),
    "noise": Arm("With pure noise", "pooled coarse=noise"),
    "mirrored": Arm("With its optimum elsewhere", "pooled coarse=mirrored"),
    "botorch": Arm("BoTorch, with the real coarse form", PEER, problems=("wind-farm",)),
}


def run(job: jobs.Job) -> Iterator[Row]:
    if job.method != PEER:
        return run_study(job)
    return score_search(importlib.import_module("bench.peers.botorch_fidelities").search, job)


def table(records: Records, seeds: range, arms: Sequence[Arm] = tuple(ARMS.values())) -> str:
    """Each arm on each problem and on all, against the first arm. Nothing if no study is stored."""
    found = [
        {p: rows for p in arm.problems if (rows := records.cell(p, arm.method, arm.budget, seeds))}
        for arm in arms
    ]
    lines = []
    for title, names in [*((name, [name]) for name in PROBLEMS), ("All", list(PROBLEMS))]:
        own, *_ = each = [{n: cells[n] for n in names if n in cells} for cells in found]
        for arm, cells in zip(arms, each, strict=True):
            if len(cells) == len(names):
                lines.append([title, arm.title, arm.budget, *_scores(cells, own)])
    header = ["Problem", "Study", "Budget", "Policy regret, %", "Ratio", "`interval` holds"]
    header += ["`policy_interval` holds", "Keeps the limits", "Fine runs", "Coarse runs", "CPU, s"]
    used = (row for cells in found for row in summary.every(cells))
    return sourced(header, lines, used) if lines else ""


def _scores(found: summary.Cells, alone: summary.Cells) -> list[str]:
    regret, rows = summary.overall(found), [r for r in summary.every(found) if "error" not in r]
    return [
        short(regret),
        f"{regret / summary.overall(alone):.2f}" if alone.keys() == found.keys() else "-",
        *(share(summary.held(rows, name)) for name in ("interval", "policy_interval")),
        share(row["reliable"] for row in rows if "reliable" in row),
        median((row["runs"] - row.get("coarse_runs", 0) for row in rows), 0),
        median((row.get("coarse_runs", 0) for row in rows), 0),
        median((row["seconds"] for row in rows), 0),
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = jobs.parser(__doc__, PROBLEMS)
    parser.add_argument("--arms", nargs="*", choices=ARMS, default=list(ARMS), help="those to run")
    options = parser.parse_args(arguments)
    seeds, budget = jobs.chosen_seeds(SEEDS, options), max(options.budgets or [BUDGET])
    arms = {
        name: arm._replace(
            method=PEER if arm.method == PEER else jobs.in_precision(arm.method, options.precision),
            budget=arm.budget * budget // BUDGET,
        )
        for name, arm in ARMS.items()
    }
    wanted = [
        jobs.Job(problem, arm.method, seed, (arm.budget,), frozenset({"policy"}))
        for problem in PROBLEMS
        for arm in map(arms.__getitem__, options.arms)
        if problem in arm.problems
        for seed in seeds
    ]
    failures = jobs.run_all(wanted, run, options)
    print(table(Records(options.out), seeds, list(arms.values())))
    jobs.report_failures(failures)


if __name__ == "__main__":
    releases.keep_compiled_code()
    main()
