"""The few figures that sum up the studies of many problems."""

import math
import statistics
from collections.abc import Iterable, Mapping

from bench.harness.records import Records, Row
from bench.harness.tables import NOT_RUN, markdown, median, provenance
from bench.problems.registry import Entry

FLOOR = 0.1  # percent: a smaller regret is as good as none
NO_ANSWER = 100.0  # percent: the regret of a study that raised an error
COLLAPSE_FACTOR, COLLAPSE_REGRET = 5, 5.0  # times its problem's median, and percent
OVERSTATED = 0.05  # a claim of reliability this far above the truth counts as false

Cells = Mapping[str, list[Row]]
"""The studies of one method, by problem."""


def cells(records: Records, method: str, entries: Iterable[Entry], seeds: Iterable[int]) -> Cells:
    """The stored studies of these problems at their budgets. A problem with none is left out."""
    wanted = list(seeds)
    found = {e.name: records.cell(e.name, method, e.budget, wanted) for e in entries}
    return {name: rows for name, rows in found.items() if rows}


def every(found: Cells) -> list[Row]:
    return [row for rows in found.values() for row in rows]


def regret(row: Row) -> float:
    """A study's policy regret. One below zero comes from broken limits, and counts by its size."""
    return abs(row["policy"]) if math.isfinite(row.get("policy", math.nan)) else NO_ANSWER


def typical(rows: Iterable[Row]) -> float:
    """The median policy regret of one problem's studies."""
    return statistics.median(map(regret, rows))


def overall(found: Cells) -> float:
    """The geometric mean over problems of the `typical` regret, with a floor."""
    return statistics.geometric_mean(max(typical(rows), FLOOR) for rows in found.values())


def collapses(rows: list[Row]) -> list[bool]:
    """For each of one problem's studies: no answer, an infeasible x or y, or a far worse regret."""
    bound = max(COLLAPSE_FACTOR * typical(rows), COLLAPSE_REGRET)
    return [not row.get("feasible") or "forbidden" in row or regret(row) > bound for row in rows]


def overstated(rows: Iterable[Row]) -> list[bool]:
    """For each study that claims a reliability, whether the claim is false."""
    claiming = (row for row in rows if row.get("says_reliability") is not None)
    return [row["says_reliability"] > row["met"] + OVERSTATED for row in claiming]


def held(rows: Iterable[Row], interval: str) -> list[bool]:
    return [row[interval][2] for row in rows if interval in row]


def widths(rows: Iterable[Row], interval: str) -> list[float]:
    """The widths of an interval, in percent of the optimum."""
    ends = ((*row[interval][:2], row["optimum"]) for row in rows if interval in row)
    return [100 * (high - low) / abs(optimum) for low, high, optimum in ends]


def percent(flags: Iterable[bool]) -> str:
    """How many are true, as in ``90 % (9/10)``, or a dash if there are none."""
    sample = list(flags)
    return (
        f"{100 * sum(sample) / len(sample):.0f} % ({sum(sample)}/{len(sample)})" if sample else "-"
    )


def timed(rows: Iterable[Row], beside: Iterable[Row]) -> list[Row]:
    """The studies whose times compare with those ``beside``, since one kind of CPU ran them."""
    processors = {row.get("processor") for row in beside if "error" not in row}
    return [row for row in rows if "error" not in row and row.get("processor") in processors]


def figures(found: Cells, beside: Cells | None = None) -> dict[str, str]:
    """Each figure of the summary as text, by its title. The times are those that are `timed`."""
    rows = every(found)
    answered = timed(rows, every(beside or found))
    gaps = [[r["policy_gap"] for r in each if "policy_gap" in r] for each in found.values()]
    return {
        "Problems, studies": f"{len(found)}, {len(rows)}",
        "Policy regret, % (geometric mean of medians)": f"{overall(found):.2f}",
        "Policy regret, % of the gap (median of medians)": median(
            (statistics.median(map(abs, each)) for each in gaps if each), 1
        ),
        "Studies that collapse": percent(c for each in found.values() for c in collapses(each)),
        "`interval` holds the objective at x": percent(held(rows, "interval")),
        "Its width, % (median)": median(widths(rows, "interval")),
        "`policy_interval` holds the policy's cost": percent(held(rows, "policy_interval")),
        "Its width, % (median) ": median(widths(rows, "policy_interval")),
        f"Reliability overstated by {OVERSTATED}": percent(overstated(rows)),
        "The policy keeps its limits": percent(r["reliable"] for r in rows if "reliable" in r),
        "Own CPU time a run, ms (median)": median(
            (1000 * row["search_time"][0] / max(row["runs"], 1) for row in answered), 0
        ),
        "CPU time of the answer, s (median)": median(row["answer_time"][0] for row in answered),
    }


def table(columns: Mapping[str, Cells]) -> str:
    """A column of `figures` for each method that has studies, on the problems that all have."""
    columns = {title: found for title, found in columns.items() if found}
    shared = set.intersection(*map(set, columns.values())) if columns else set()
    if not shared:
        return NOT_RUN
    columns = {t: {n: f[n] for n in f if n in shared} for t, f in columns.items()}
    texts = [figures(found, next(iter(columns.values()))) for found in columns.values()]
    lines = ([title, *(text[title] for text in texts)] for title in texts[0])
    source = provenance(row for found in columns.values() for row in every(found))
    return f"{markdown(['', *columns], lines)}\n\n{source}"
