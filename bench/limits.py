"""Problems with limits on their outputs: the default method, its penalty form, and two peers."""

import importlib
import math
from collections.abc import Iterator, Sequence

from bench.harness import jobs, outputs
from bench.harness.records import Records, Row
from bench.harness.tables import NOT_RUN, markdown, median, share, sourced

BUDGETS = {"reactor": (60,), "pipeline": (60,), "feeder": (100, 300), "water": (100, 300)}
OURS = ("pooled", "pooled-penalty")
# Each peer's library is imported only if that peer is asked for.
PEERS = {"optuna-constrained": "optuna_limits", "botorch-constrained": "botorch_limits"}
METHODS = (*OURS, *PEERS)
SEEDS, PEER_SEEDS = range(10), range(5)
OVERSTATED = 0.05  # a claim of reliability this far above the truth counts as false


def run(job: jobs.Job) -> Iterator[Row]:
    if job.method not in PEERS:
        return outputs.run_study(job)
    peer = importlib.import_module(f"bench.peers.{PEERS[job.method]}")
    return outputs.score_search(peer.search, job)


def tables(
    records: Records,
    methods: Sequence[str] = METHODS,
    budgets: jobs.Budgets = BUDGETS,
    seeds: range = SEEDS,
) -> str:
    """The quality of each method's answers, then what ovsjax says about its own."""
    cells = {
        (problem, budget, method): records.cell(problem, method, budget, seeds)
        for problem, sizes in budgets.items()
        for budget in sizes
        for method in methods
    }
    header = ["Problem", "Runs", "Method", "x feasible", "Decision regret, %", "Policy regret, %"]
    header += ["Broken, %", "Policy reliable", "Own time, ms a run"]
    lines = ([*cell, *_quality(rows)] for cell, rows in cells.items())
    quality = sourced(header, lines, (row for rows in cells.values() for row in rows))
    claims = [
        [problem, budget, *_claims(rows)]
        for (problem, budget, _), rows in cells.items()
        if rows and all("says_reliability" in row for row in rows)
    ]
    if not claims:
        return quality
    header = ["Problem", "Runs", "Says feasible", "Claimed reliability", "True"]
    header += [f"Overstated by {OVERSTATED}", "Interval holds G", "Width, %", "Memory, MB"]
    return f"{quality}\n\nWhat the results of those studies claim:\n\n{markdown(header, claims)}"


def _quality(rows: list[Row]) -> list[str]:
    if not rows:
        return [NOT_RUN]
    return [
        share(row["feasible"] for row in rows),
        median(row["decision"] if row["feasible"] else math.inf for row in rows),
        median(row["policy"] for row in rows),
        median((100 * (1 - row["met"]) for row in rows), 1),
        share(row["reliable"] for row in rows),
        median((1000 * row["seconds"] / row["runs"] for row in rows), 0),
    ]


def _claims(rows: list[Row]) -> list[str]:
    return [
        share(row["says_feasible"] for row in rows),
        median((row["says_reliability"] for row in rows), 3),
        median((row["met"] for row in rows), 3),
        share(row["says_reliability"] > row["met"] + OVERSTATED for row in rows),
        share(row["interval"][2] for row in rows),
        median(100 * (row["interval"][1] - row["interval"][0]) / row["optimum"] for row in rows),
        str(max(row["memory_mb"] for row in rows)),
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = jobs.parser(__doc__, tuple(BUDGETS))
    parser.add_argument(
        "--methods", nargs="+", default=OURS[:1], metavar="NAME",
        help=f"any of {', '.join(METHODS)}; ours may have options. Default: pooled",
    )  # fmt: skip
    options = parser.parse_args(arguments)
    budgets, wanted = jobs.chosen_budgets(BUDGETS, options), []
    methods = [
        m if m in PEERS else jobs.in_precision(m, options.precision) for m in options.methods
    ]
    for method in methods:
        seeds = jobs.chosen_seeds(PEER_SEEDS if method in PEERS else SEEDS, options)
        wanted += jobs.crossed(budgets, [method], seeds)
    jobs.run_jobs(wanted, run, options)
    print(tables(Records(options.out), methods, budgets, jobs.chosen_seeds(SEEDS, options)))


if __name__ == "__main__":
    main()
