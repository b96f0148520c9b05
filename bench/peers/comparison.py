"""Who is compared on what, and the tables of the outcome."""

import statistics
from collections.abc import Sequence

from bench.harness.records import Records, Row
from bench.harness.tables import NOT_RUN, Summary, markdown, provenance

PROBLEMS = {
    "supply-chain-sd20": "Supply chain, SD 20",
    "integer-declared": "Integer recourse",
    "generated-2": "Generated 2+2+2",
    "generated-4": "Generated 4+4+4",
}
OURS = ("pooled", "global-local")
PEERS = ("random-search", "optuna-tpe", "optuna-gp", "nested-loop", "botorch")
METHODS = (*OURS, *PEERS)
BUDGETS = (100, 200, 600)
SEEDS = range(10)
REGRETS = {"decision": "Decision regret", "policy": "Policy regret"}


def scored(
    records: Records, problem: str, method: str, budget: int, seeds: range = SEEDS
) -> list[Row]:
    """The rows of one cell. Those stored without a policy's score belong to another table."""
    return [row for row in records.cell(problem, method, budget, seeds) if "policy" in row]


def tables(
    records: Records,
    methods: Sequence[str] = METHODS,
    problems: Sequence[str] = tuple(PROBLEMS),
    budgets: Sequence[int] = BUDGETS,
    seeds: range = SEEDS,
) -> str:
    """One table for each kind of regret, and one for the time that each optimizer takes."""
    cells = {
        (PROBLEMS[problem], budget): [scored(records, problem, m, budget, seeds) for m in methods]
        for problem in problems
        for budget in budgets
    }
    header = ["Problem", "Runs", *methods]
    parts = []
    for field, title in REGRETS.items():
        lines = ([*case, *_regrets(row, field, len(seeds))] for case, row in cells.items())
        parts += [f"{title}, %. The lowest of each row is bold.", markdown(header, lines)]
    lines = ([*case, *map(_seconds, row)] for case, row in cells.items())
    parts += ["The optimizer's own CPU time, seconds a study (median).", markdown(header, lines)]
    used = (row for line in cells.values() for rows in line for row in rows)
    return "\n\n".join([*parts, provenance(used)])


def _regrets(cells: list[list[Row]], field: str, wanted: int) -> list[str]:
    summaries = [Summary.of(row[field] for row in rows) for rows in cells]
    lowest = min((summary.mean for summary in summaries if summary.count), default=None)
    return [
        (f"**{summary.text()}**" if summary.mean == lowest else summary.text())
        + (f" (n={summary.count})" if 0 < summary.count < wanted else "")
        for summary in summaries
    ]


def _seconds(rows: list[Row]) -> str:
    return f"{statistics.median(row['seconds'] for row in rows):.2f}" if rows else NOT_RUN
