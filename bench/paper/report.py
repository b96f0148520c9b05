"""Our figures beside the paper's."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from bench.harness.jobs import in_precision
from bench.harness.records import Records, Row
from bench.harness.tables import Summary, sourced
from bench.paper import layout, sample_size
from bench.paper.layout import Column, Table


class Statistic(NamedTuple):
    """How to read a row, the decimals to show, and the sign of a change for the worse."""

    read: Callable[[Row], float]
    decimals: int
    worse: int


STATISTICS = {
    "x": Statistic(lambda row: row["x"][0], 3, -1),
    layout.ERROR: Statistic(lambda row: 100 * abs(row["estimate"] / row["objective"] - 1), 2, 1),
    "G": Statistic(lambda row: row["objective"], 0, 1),
}


def tables(
    folder: Path,
    *,
    problems: Sequence[str] = layout.PROBLEMS,
    budgets: Sequence[int] = layout.BUDGETS,
    seeds: range = range(layout.FULL),
    precision: str = "auto",
) -> str:
    """Tables 1 to 11, from the rows stored for these seeds."""
    records, parts, verdicts = Records(folder), {3: sample_size.table(folder)}, []
    for table in (table for table in layout.TABLES if table.problem in problems):
        lines: list[list[object]] = []
        used: list[Row] = []
        for budget in budgets:
            ours, theirs = [], []
            for column in table.columns:
                method = in_precision(column.method(table.problem, budget), precision)
                rows = records.cell(table.problem, method, budget, seeds)
                used += rows
                found = Summary.of(map(STATISTICS[table.statistic].read, rows))
                worse = is_worse(table, column, budget, found)
                verdicts += [] if worse is None else [worse]
                ours.append(_cell(table, found) + (" **worse**" if worse else ""))
                paper = layout.published(table, column, budget)
                theirs.append(_cell(table, paper) if paper else "")
            lines += [[budget, "here", *ours], ["", "paper", *theirs]]
        body = sourced(["Runs", "", *(column.title for column in table.columns)], lines, used)
        parts[table.number] = f"## Table {table.number}. {table.caption}\n\n{body}"
    verdict = (
        "Algorithm 1 is worse than the paper, by more than two standard errors of the difference, "
        f"in {sum(verdicts)} of the {len(verdicts)} cells that have both figures."
    )
    return "\n\n".join([verdict, *(parts[number] for number in sorted(parts))])


def is_worse(table: Table, column: Column, budget: int, found: Summary) -> bool | None:
    """Whether Algorithm 1 is clearly worse than in the paper; ``None`` if that cannot be asked."""
    paper = layout.published(table, column, budget)
    if column.name != layout.ALGORITHM_1.name or paper is None or found.count < 2:
        return None
    shortfall = STATISTICS[table.statistic].worse * (found.mean - paper.mean)
    return shortfall > 2 * math.hypot(found.error, paper.error)


def _cell(table: Table, summary: Summary) -> str:
    text = summary.text(STATISTICS[table.statistic].decimals)
    return f"{text} ({summary.count})" if summary.count else text
