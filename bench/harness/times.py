"""How long a finished study takes to serve a scenario and to write its report, in CPU seconds."""

import functools
import statistics
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import ovsjax as ovs
from bench.harness import summary
from bench.harness.compiling import warm
from bench.harness.records import Row
from bench.harness.tables import sourced

POLICY_CALLS = 3


def measure(result: ovs.Result) -> Row:
    """The median of a few `policy` calls after the first, and one report."""
    drawn = result.state.problem.scenarios.sample(np.random.default_rng(0), 1 + POLICY_CALLS)
    with warnings.catch_warnings(action="ignore"):  # of a scenario beyond those of the study
        calls = [warm(functools.partial(result.policy, xi))[1] for xi in drawn.records()]
    return {"policy": statistics.median(calls[1:]), "report": report(result)}


def report(result: ovs.Result) -> float:
    """The seconds of a study's first report, without compiling."""
    import matplotlib.figure  # noqa: F401  (the report would import it while the clock runs)

    with tempfile.TemporaryDirectory() as folder:
        return warm(lambda: result.report(Path(folder) / "report.html"))[1]


def longest(rows: Iterable[Row], name: str, unit: float = 1.0) -> str:
    """The longest of these studies' times of one kind, or a dash if none was timed."""
    found = [row["times"][name] / unit for row in rows if name in row.get("times", ())]
    return f"{max(found):.1f}" if found else "-"


def table(found: summary.Cells) -> str:
    """A line for each problem that has a timed study and one for all, or nothing if none has."""
    timed = {name: [row for row in rows if "times" in row] for name, rows in found.items()}
    every = summary.every(timed)
    lines = [
        [
            name,
            longest(rows, "answer"),
            longest(rows, "policy", unit=1e-3),
            longest(rows, "report"),
            sum("error" in row["times"] for row in rows),
        ]
        for name, rows in (timed | {"Longest": every}).items()
        if rows
    ]
    header = ["Problem", "The answer, s", "A `policy` call, ms", "The report, s", "Errors"]
    return sourced(header, lines, every) if every else ""
