"""The suite's tables for the pages. One that has no stored study is an empty string."""

from typing import Any

from bench import ablations, peers, suite
from bench.harness import breakdown, jobs, releases, rules, selection, summary, times
from bench.harness.records import Records
from bench.harness.summary import Cells
from bench.harness.tables import markdown, provenance
from bench.peers import comparison
from bench.problems.registry import ENTRIES

REPORTED_SEEDS = range(1000)  # those from 1000 are for tuning
WEAKEST = 3
OURS, RELEASE = "ovsjax", f"Release {releases.RELEASE}"


def problems() -> dict[str, str]:
    """For each half, a table of its problems."""
    header = ["Problem", "Family", "Runs", "", "What it is, and what is hard"]
    return {
        half: markdown(
            header,
            (
                [f"`{e.name}`", e.family, e.budget, _mark(e.quick, e.summarised), e.about]
                for e in ENTRIES.values()
                if e.half == half
            ),
        )
        for half in selection.HALVES
    }


def _mark(quick: bool, summarised: bool) -> str:
    return "quick" if quick else "" if summarised else "variant"


def _cells(records: Records, method: str, half: str, *, variants: bool = False) -> Cells:
    entries = (e for e in ENTRIES.values() if e.half == half and (e.summarised or variants))
    return summary.cells(records, method, entries, REPORTED_SEEDS)


def half(records: Records, name: str) -> dict[str, Any]:
    """The tables of one half. Until today's method has studies there, they show the release."""
    ours, released = (_cells(records, m, name) for m in (suite.METHOD, suite.RELEASED))
    others = {peer: _cells(records, peer, name) for peer in peers.SEARCHES}
    shown = ours or released
    if not shown:
        return dict.fromkeys(
            ("summary", "against", "weakest", "by_problem", "peers", "not_run"), ""
        )
    beside = released if ours else {}
    listed = _cells(records, suite.METHOD if ours else suite.RELEASED, name, variants=True)
    counted = [e.name for e in ENTRIES.values() if e.half == name and e.summarised]
    weakest = sorted(shown, key=lambda problem: -summary.typical(shown[problem]))[:WEAKEST]
    return {
        "summary": summary.table({OURS: ours, RELEASE: released}),
        "against": comparison.against(shown, others),
        "weakest": breakdown.by_problem({problem: shown[problem] for problem in weakest}, {}),
        "caption": f"In brackets: {RELEASE.lower()}."
        if beside
        else f"{OURS if ours else RELEASE}.",
        "by_problem": breakdown.by_problem(listed, beside),
        "not_run": ", ".join(f"`{problem}`" for problem in counted if problem not in shown),
        "peers": any(others.values()) and comparison.by_problem({OURS: shown, **others}),
    }


def mechanisms(records: Records) -> str:
    prefix, default = ablations.without("", suite.METHOD), _cells(records, suite.METHOD, "tuning")
    changed = {
        method.removeprefix(prefix): found
        for method in sorted(records.methods())
        if method.startswith(prefix) and (found := _cells(records, method, "tuning"))
    }
    return ablations.table(default, changed)


def handover(records: Records) -> dict[str, str]:
    """The tables of the rules and of the times, on both halves."""
    found = {
        problem: rows
        for name in selection.HALVES
        for problem, rows in _cells(records, suite.METHOD, name).items()
    }
    return {"rules": rules.table(found), "times": times.table(found)}


def float32(records: Records) -> str:
    single = _cells(records, jobs.in_precision(suite.METHOD, "float32"), "tuning")
    double = _cells(records, suite.METHOD, "tuning")
    return summary.table({"float64": double, "float32": single}) if single else ""


def validations(records: Records) -> str:
    """How often the interval of a validation holds, with the source of that figure."""
    halves = (_cells(records, suite.METHOD, name) for name in selection.HALVES)
    rows = [row for found in halves for row in summary.every(found) if "validation" in row]
    held = summary.percent(summary.held(rows, "validation"))
    return f"{held} of the studies. {provenance(rows)}" if rows else ""
