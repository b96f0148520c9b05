"""Tables with a line for each problem, or for each family of problems."""

import statistics
from collections.abc import Mapping

from bench.harness import summary
from bench.harness.records import Row
from bench.harness.summary import Cells
from bench.harness.tables import NOT_RUN, median, share, sourced
from bench.problems.registry import ENTRIES

WORSE = 1.2  # times the default's regret: a smaller change is within the noise of a few seeds


def by_problem(found: Cells, beside: Cells) -> str:
    """Each problem's scores. In brackets come those of the studies ``beside``."""
    header = ["Problem", "Policy, %", "Each seed", "Of gap, %", "x, %", "Bad x", "Held"]
    header += ["Width, %", "Reliability", "CPU, s"]
    lines = []
    for name, rows in found.items():
        ours, theirs = _scores(rows), _scores(beside[name]) if name in beside else None
        paired = [
            a if b == "-" else f"{a} ({b})" for a, b in zip(ours, theirs or ours, strict=True)
        ]
        policy, *rest = paired if theirs else ours
        seeds = " ".join(short(row["policy"]) if "policy" in row else "error" for row in rows)
        lines.append([name, policy, seeds, *rest])
    compared = [row for name in found for row in beside.get(name, ())]
    return sourced(header, lines, [*summary.every(found), *compared])


def _scores(rows: list[Row]) -> list[str]:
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
        _middle([row["seconds"] for row in answered]),
    ]


def _middle(values: list[float]) -> str:
    return short(statistics.median(values)) if values else "-"


def short(value: float) -> str:
    """Two decimals below 1, one below 10, and none beyond."""
    return f"{value:z.{2 if abs(value) < 1 else 1 if abs(value) < 10 else 0}f}"


def by_family(default: Cells, changed: Mapping[str, Cells]) -> str:
    """Each family's regret by default and after each change, on the studies that both have."""
    tried = {n: [row for found in changed.values() for row in found.get(n, ())] for n in default}
    default = _shared(default, tried)
    if not default:
        return NOT_RUN
    families: dict[str, list[str]] = {}
    for name in default:
        families.setdefault(ENTRIES[name].family, []).append(name)
    lines = [
        [family, *_changes({name: default[name] for name in names}, changed)]
        for family, names in [*families.items(), ("All", list(default))]
    ]
    for title, count in (("Collapses", _collapses), ("`policy_interval` holds", _holds)):
        lines.append([title, *map(count, [default, *changed.values()])])
    used = (row for found in (default, *changed.values()) for row in summary.every(found))
    return sourced(["Family", "Default", *changed], lines, used)


def _changes(default: Cells, changed: Mapping[str, Cells]) -> list[str]:
    texts = [short(summary.overall(default))]
    for found in changed.values():
        after, before = _shared(found, default), _shared(default, found)
        ratio = summary.overall(after) / summary.overall(before) if after else None
        text = "-" if ratio is None else f"{short(summary.overall(after))} (x{ratio:.2f})"
        texts.append(f"**{text}**" if ratio and ratio > WORSE else text)
    return texts


def _shared(found: Cells, other: Cells) -> Cells:
    seeds = {name: {row["seed"] for row in rows} for name, rows in other.items()}
    kept = {n: [r for r in rows if r["seed"] in seeds.get(n, ())] for n, rows in found.items()}
    return {name: rows for name, rows in kept.items() if rows}


def _collapses(found: Cells) -> str:
    return share(flag for rows in found.values() for flag in summary.collapses(rows))


def _holds(found: Cells) -> str:
    return share(summary.held(summary.every(found), "policy_interval"))
