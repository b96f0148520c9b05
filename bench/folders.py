"""What a folder of its own adds to each run of a `Command`: ``python -m bench.folders``."""

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import ovsjax as ovs
from bench.harness import machine

FILE = "folders.json"
RESULTS = Path(__file__).parent / "results"

DECK = (
    "{% for value in level %}L{{ loop.index }} {{ value | field(8) }}\n{% endfor %}" + "*\n" * 200
)
QUESTION = ({"size": 3}, {"level": [hour / 7 for hour in range(24)]}, {"demand": 1.5})

# For each case, the number of files beside the template, and the bytes of each.
CASES = {
    "A template": (0, 0),
    "A template and 20 files of 50 kB": (20, 50_000),
    "A template and 5,000 files of 1 kB": (5000, 1000),
    "A template and one file of 1 GB": (1, 10**9),
}


def measure(base: Path, count: int, size: int, runs: int) -> dict[str, float]:
    """Milliseconds a run with and without a folder, and the bytes that a folder holds."""
    (base / "deck.txt").write_text(DECK)
    (base / "data").mkdir()
    for number in range(count):
        with open(base / "data" / str(number), "wb") as file:
            file.truncate(size)
    inputs: dict[str, Any] = {"templates": ["deck.txt"], "files": ["data"]}
    commands = [ovs.Command(["echo", "1"], base), ovs.Command(["echo", "1"], base, **inputs)]
    # In turns, so that other work on the machine slows both alike. The first turn warms up.
    turns = [[_timed(each) for each in commands] for _ in range(runs + 1)]
    (shared, shared_cpu), (own, own_cpu) = np.median(turns[1:], axis=0).tolist()
    ovs.Command(["echo", "1"], base, keep="all", **inputs)(*QUESTION)
    held = [path for path in (base / "ovsjax-runs").rglob("*") if not path.is_dir()]
    return {
        "shared_ms": round(shared, 2),
        "own_ms": round(own, 2),
        "added_cpu_ms": round(own_cpu - shared_cpu, 2),
        "bytes": sum(path.lstat().st_size for path in held),
    }


def section(folder: Path) -> str:
    """The stored measurement, as a section of the benchmark page."""
    stored = json.loads((folder / FILE).read_text())
    rows = [
        f"| {name} | {case['shared_ms']:.1f} | {case['own_ms']:.1f} "
        f"| {case['own_ms'] - case['shared_ms']:.1f} | {case['added_cpu_ms']:.1f} "
        f"| {case['bytes'] / 1000:,.0f} |"
        for name, case in stored["cases"].items()
    ]
    return "\n".join(
        [
            "## Run folders",
            "",
            f"`python -m bench.folders` starts `echo` {stored['runs']} times in a shared folder, "
            "and as often in a folder of its own that is made, stocked and removed. Times are "
            f"medians, on {stored['machine']}.",
            "",
            "| In the folder | Shared, ms | Own, ms | Added, ms | Added CPU, ms | Written, kB |",
            "| --- | --- | --- | --- | --- | --- |",
            *rows,
            "",
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--out", type=Path, default=RESULTS, help="the folder for the results")
    arguments = parser.parse_args()
    cases = {}
    for name, (count, size) in CASES.items():
        with tempfile.TemporaryDirectory() as base:
            cases[name] = measure(Path(base), count, size, arguments.runs)
    here = f"{machine.describe([])}, under a load average of {psutil.getloadavg()[0]:.1f}"
    stored = {"machine": here, "runs": arguments.runs, "cases": cases}
    (arguments.out / FILE).write_text(json.dumps(stored, indent=2) + "\n")
    print(section(arguments.out))


def _timed(command: ovs.Command) -> tuple[float, float]:
    """The milliseconds that one run takes, on the clock and of this process's CPU time."""
    start, cpu = time.perf_counter(), time.process_time()
    command(*QUESTION)
    return 1000 * (time.perf_counter() - start), 1000 * (time.process_time() - cpu)


if __name__ == "__main__":
    main()
