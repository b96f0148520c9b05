"""Where each mechanism of the default method is switched off, and the table of what it is worth."""

import importlib
from collections.abc import Mapping, Sequence

from bench.harness import summary
from bench.harness.breakdown import short
from bench.harness.summary import Cells
from bench.harness.tables import share, sourced
from bench.problems.registry import ENTRIES

PLAN = {
    "link": ("burner", "storm-tank", "pipeline"),
    "censoring": ("storm-tank", "call-centre"),
    "outliers": ("supply-chain-sd20-glitch", "two-products-penalty", "storm-tank"),
    "failure": ("kiln-failing", "burner"),
    "shared-steps": ("battery-6", "modes"),
    "polynomial": ("transport-6", "tracking", "reactor"),
    "input-warp": ("pipeline", "burner", "water"),
    "amplitude": ("supply-chain-sd20", "storm-tank", "wind-farm"),
    "calibration": ("pipeline", "water", "tracking"),
    "ensemble": ("supply-chain-sd20", "switching", "water"),
    "fallback": ("wind-farm", "hinges-noisy"),
}
"""For each mechanism, two to four tuning problems that it bears on, of two or more families."""
WORSE = 1.2  # times the default's regret: a smaller change is within the noise of a few seeds


def without(mechanism: str, method: str) -> str:
    """The name of the method with a mechanism switched off."""
    return f"{method} without={mechanism}"


def mechanisms(names: Sequence[str]) -> list[str]:
    """The mechanisms that the command line names. ``a,b`` stands for two at once."""
    known = getattr(importlib.import_module("ovsjax.methods.pooled"), "MECHANISMS", ())
    if list(names) == ["all"]:
        return list(known)
    for name in (part for group in names for part in group.split(",")):
        if name not in known:
            raise SystemExit(f"{name!r} is no mechanism. There are: {', '.join(known) or 'none'}.")
    return list(names)


def planned(mechanism: str) -> list[str]:
    """The problems of `PLAN` for a mechanism, or for several joined by commas."""
    parts = mechanism.split(",")
    if missing := [name for name in parts if name not in PLAN]:
        raise SystemExit(
            f"{missing[0]!r} has no problems in bench.ablations.PLAN. Add it, or give --problems."
        )
    return list(dict.fromkeys(problem for name in parts for problem in PLAN[name]))


def table(default: Cells, changed: Mapping[str, Cells]) -> str:
    """For each mechanism, a line a family and one for all, on the studies that both forms have."""
    lines, used = [], []
    for mechanism, found in changed.items():
        before, after = _shared(default, found), _shared(found, default)
        families: dict[str, list[str]] = {}
        for name in before:
            families.setdefault(ENTRIES[name].family, []).append(name)
        if len(families) > 1:
            families["All"] = list(before)
        for family, names in families.items():
            pair = ({name: cells[name] for name in names} for cells in (before, after))
            lines.append([mechanism, family, *_compared(*pair)])
        used += summary.every(before) + summary.every(after)
    header = ["Mechanism", "Family", "Studies", "Regret with, %", "Without, %", "Ratio"]
    header += ["Intervals hold with", "Without", "Overstated with", "Without"]
    return sourced(header, lines, used) if lines else ""


def _compared(before: Cells, after: Cells) -> list[object]:
    regrets = summary.overall(before), summary.overall(after)
    ratio, pair = regrets[1] / regrets[0], (summary.every(before), summary.every(after))
    return [
        len(pair[0]),
        *map(short, regrets),
        f"**{ratio:.2f}**" if ratio > WORSE else f"{ratio:.2f}",
        *(
            share(summary.held(rows, "interval") + summary.held(rows, "policy_interval"))
            for rows in pair
        ),
        *(share(summary.overstated(rows)) for rows in pair),
    ]


def _shared(found: Cells, other: Cells) -> Cells:
    seeds = {name: {row["seed"] for row in rows} for name, rows in other.items()}
    kept = {n: [r for r in rows if r["seed"] in seeds.get(n, ())] for n, rows in found.items()}
    return {name: rows for name, rows in kept.items() if rows}
