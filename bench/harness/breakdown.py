"""Tables with a line for each problem."""

import statistics

from bench.harness import summary
from bench.harness.records import Row
from bench.harness.summary import Cells
from bench.harness.tables import median, share, sourced


def by_problem(found: Cells, beside: Cells) -> str:
    """Each problem's scores. In brackets come those of the studies ``beside``."""
    header = ["Problem", "Policy, %", "Each seed", "Of gap, %", "x, %", "Bad x", "Held"]
    header += ["Width, %", "Reliability", "CPU, s"]
    lines = []
    for name, rows in found.items():
        ours, theirs = _scores(rows, rows), _scores(beside[name], rows) if name in beside else None
        paired = [
            a if b == "-" else f"{a} ({b})" for a, b in zip(ours, theirs or ours, strict=True)
        ]
        policy, *rest = paired if theirs else ours
        seeds = " ".join(short(row["policy"]) if "policy" in row else "error" for row in rows)
        lines.append([name, policy, seeds, *rest])
    compared = [row for name in found for row in beside.get(name, ())]
    return sourced(header, lines, [*summary.every(found), *compared])


def _scores(rows: list[Row], beside: list[Row]) -> list[str]:
    answered = [row for row in rows if "error" not in row]
    claims = [row for row in answered if row.get("says_reliability") is not None]
    said, true = (median((row[key] for row in claims), 2) for key in ("says_reliability", "met"))
    holds = [share(summary.held(rows, key)) for key in ("interval", "policy_interval")]
    return [
        short(summary.typical(rows)),
        _middle([row["policy_gap"] for row in answered if "policy_gap" in row]),
        _middle([row["decision"] for row in answered]),
        str(sum(not row["feasible"] for row in answered)),
        " ".join(holds),
        _middle(summary.widths(rows, "policy_interval")),
        f"{said}/{true}" if claims else "-",
        _middle([row["seconds"] for row in summary.timed(rows, beside)]),
    ]


def _middle(values: list[float]) -> str:
    return short(statistics.median(values)) if values else "-"


def short(value: float) -> str:
    """Two decimals below 1, one below 10, and none beyond."""
    return f"{value:z.{2 if abs(value) < 1 else 1 if abs(value) < 10 else 0}f}"
