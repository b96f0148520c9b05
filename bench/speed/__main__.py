"""Measure speed and memory, store the figures and print them. Use an idle machine."""

import argparse
import json
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from bench import speed
from bench.harness.machine import commit
from bench.harness.records import RESULTS
from bench.speed.measuring import isolated, surroundings


def _is_current(path: Path) -> bool:
    """Whether the file comes from this commit. Uncommitted changes have no name to tell by."""
    stored = json.loads(path.read_text()).get("commit", "") if path.exists() else ""
    return stored == commit() and stored != "unknown" and not stored.endswith("+")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed", description=__doc__)
    every = ", ".join(speed.PARTS)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {every} (default: all)")
    parser.add_argument("--out", type=Path, default=RESULTS, metavar="DIR", help="results folder")
    parser.add_argument("--again", action="store_true", help="even if stored from this commit")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.parts if name not in speed.PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; the parts are {every}")

    options.out.mkdir(parents=True, exist_ok=True)
    platform, machine = isolated(surroundings)
    failed = []
    for name in options.parts or speed.PARTS:
        path, start = options.out / f"speed-{name}-{platform}.json", time.perf_counter()
        if not options.again and _is_current(path):
            print(speed.write_up(path), end="\n\n", flush=True)
            continue
        try:
            figures = speed.part(name).measure()
        except Exception:  # A missing peer should not cost the other parts.
            traceback.print_exc()
            failed.append(name)
            continue
        stored = {"part": name, "commit": commit(), "machine": machine, "figures": figures}
        path.write_text(json.dumps(stored, indent=1) + "\n")
        print(speed.write_up(path), end="\n\n", flush=True)
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    if failed:
        raise SystemExit(f"These parts failed: {', '.join(failed)}. See the errors above.")


if __name__ == "__main__":
    main()
