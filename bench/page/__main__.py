"""Write docs/benchmarks.md, docs/paper.md and their figures from the stored results.

It runs no study.
"""

import json
from pathlib import Path
from typing import Any

import jinja2

from bench import folders, kills, limits, schedules, speed, stopping, suite, workers
from bench.harness import jobs, machine, outputs, scoring, studies
from bench.harness.records import RESULTS, Records
from bench.page import figures
from bench.paper import report
from bench.peers import comparison
from bench.problems import designs, faults

DOCS = RESULTS.parent.parent / "docs"
TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)


def render(folder: Path = RESULTS) -> dict[str, str]:
    """The text of each page, by the name of its file."""
    records = Records(folder)
    contents = {
        "benchmarks.md": _benchmarks(folder, records),
        "paper.md": {
            "tables": report.tables(folder),
            "has_paths": figures.sample_paths(records) is not None,
        },
    }
    shared = {"machines": machine.noted(folder, records.commits())}
    return {
        name: TEMPLATES.get_template(f"{name}.jinja").render(shared | values)
        for name, values in contents.items()
    }


def _benchmarks(folder: Path, records: Records) -> dict[str, Any]:
    double = suite.cells(records)
    single = suite.cells(records, jobs.in_precision(suite.METHOD, "float32"))
    single = {cell: rows for cell, rows in single.items() if rows}
    parallel = _stored(folder / "workers.json")
    return {
        "policy_scenarios": scoring.POLICY_SCENARIOS,
        "truth_scenarios": designs.TRUTH_SCENARIOS,
        "validation_runs": studies.VALIDATION_RUNS,
        "limit_penalty": outputs.PENALTY,
        "glitch_percent": f"{100 * faults.GLITCH_SHARE:g}",
        "trap_percent": f"{100 * schedules.TRAP_SHARE:g}",
        "tolerance": stopping.TOLERANCE,
        "regrets": suite.regret_table(double),
        "intervals": suite.interval_table(double),
        "regrets_float32": single and suite.regret_table(single),
        "intervals_float32": single and suite.interval_table(single),
        "faults": suite.fault_table(records),
        "stopping": stopping.table(records),
        "limits": limits.tables(records),
        "schedules": schedules.table(records),
        "peers": comparison.tables(records),
        "speed": speed.section(folder).strip(),
        "sections": [
            part.section(folder).strip()
            for part in (kills, folders)
            if (folder / part.FILE).exists()
        ],
        "parallel": parallel and parallel | {"table": workers.table(parallel)},
    }


def _stored(path: Path) -> Any:
    return json.loads(path.read_text()) if path.exists() else None


def main() -> None:
    records = Records()
    (DOCS / "figures").mkdir(parents=True, exist_ok=True)
    figures.regret_curves(records).savefig(DOCS / "figures" / "peers.png")
    if paths := figures.sample_paths(records):
        paths.savefig(DOCS / "figures" / "sample-paths.png")
    for name, text in render().items():
        (DOCS / name).write_text(text, encoding="utf-8")
        print(f"Wrote {DOCS / name}")


if __name__ == "__main__":
    main()
