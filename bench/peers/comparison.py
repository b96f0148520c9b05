"""Which peer is run on what, and the table of the outcome."""

from collections.abc import Mapping, Sequence

import numpy as np

from bench import problems
from bench.harness import summary
from bench.harness.breakdown import short
from bench.harness.records import Row
from bench.harness.summary import Cells
from bench.harness.tables import share, sourced
from bench.problems.registry import Entry


def suitable(peer: str, entries: Sequence[Entry]) -> list[Entry]:
    """The problems that a peer can take. The nested loop needs a second stage."""
    return [e for e in entries if peer != "nested-loop" or not problems.load(e.name).one_stage]


def by_problem(columns: Mapping[str, Cells]) -> str:
    """Each method's median policy regret, and how many of its studies broke the limits."""
    columns = {title: found for title, found in columns.items() if found}
    lines = []
    for name in dict.fromkeys(name for found in columns.values() for name in found):
        cells = [found.get(name) for found in columns.values()]
        lowest = min(summary.typical(rows) for rows in cells if rows)
        lines.append([name, *(_cell(rows, lowest) if rows else "-" for rows in cells)])
    used = (row for found in columns.values() for row in summary.every(found))
    return sourced(["Problem", *columns], lines, used)


def against(ours: Cells, others: Mapping[str, Cells]) -> str:
    """Each other method's summary beside ours, on the problems that both have."""
    lines, used = [], []
    for title, found in others.items():
        theirs = {name: rows for name, rows in found.items() if name in ours}
        if not theirs:
            continue
        mine = {name: ours[name] for name in theirs}
        wins = sum(summary.typical(mine[n]) < summary.typical(theirs[n]) for n in theirs)
        kept = (row["reliable"] for row in summary.every(theirs) if "reliable" in row)
        regrets = (short(summary.overall(each)) for each in (theirs, mine))
        lines.append([title, *regrets, f"{wins} of {len(theirs)}", summary.percent(kept)])
        used += summary.every(mine) + summary.every(theirs)
    header = ["Peer", "Its policy regret, %", "ovsjax's, %", "Problems where ovsjax leads"]
    return sourced([*header, "Its policy keeps the limits"], lines, used) if lines else ""


def one_stage(rows: list[Row]) -> str:
    """The studies of `bench.one_stage`. A limit is broken by an excess over two standard errors."""
    cells: dict[tuple[str, int, str], list[Row]] = {}
    for row in rows:
        cells.setdefault((row["problem"], row["budget"], row["method"]), []).append(row)
    lines = []
    for key, studies in sorted(cells.items()):
        low, median, high = np.quantile([row["cost"] for row in studies], [0, 0.5, 1])
        broken = share(row["excess"] > 2 * row["excess_error"] for row in studies)
        lines.append([*key, f"{median:.5g}", f"{low:.5g} to {high:.5g}", broken])
    header = ["Problem", "Runs", "Method", "Median cost", "Range", "Break the limit"]
    return sourced(header, lines, rows)


def _cell(rows: list[Row], lowest: float) -> str:
    regret, broken = summary.typical(rows), sum(not row.get("reliable", True) for row in rows)
    text = f"**{short(regret)}**" if regret == lowest else short(regret)
    return f"{text} ({broken}/{len(rows)})" if broken else text
