"""Take a fresh results folder into the stored results.

A fresh study replaces the stored one of the same problem, method, seed and budget. If the folder
has studies of the suite by the default method, the stored ones from other commits are dropped, so
that no summary mixes old and new.
"""

import argparse
import json
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from bench import suite
from bench.harness import machine
from bench.harness.records import RESULTS, UNSTAMPED, Row
from bench.problems.registry import ENTRIES

ONE_STAGE = "one-stage.jsonl"


def merge(fresh: Path, into: Path) -> list[str]:
    """Merge the folders, and give a line for each file that was written."""
    said = []
    for source in [*sorted(fresh.glob("studies/*.jsonl")), *fresh.glob(ONE_STAGE)]:
        target, new = into / source.relative_to(fresh), _read(source)
        old, is_outdated = _read(target), _outdated_by(list(new.values()))
        kept = [line for line, row in old.items() if not is_outdated(row)]
        _write(target, [*kept, *new])
        said.append(f"{target.name}: {len(new)} taken in, {len(old) - len(kept)} dropped")
    into.mkdir(parents=True, exist_ok=True)
    for source in sorted(fresh.glob("*.json")):
        shutil.copyfile(source, into / source.name)
        said.append(f"{source.name}: copied")
    if (fresh / machine.FILE).exists():
        notes = (folder / machine.FILE for folder in (into, fresh))
        lines = [line for note in notes if note.exists() for line in note.read_text().splitlines()]
        _write(into / machine.FILE, list(dict.fromkeys(lines)))
    return said


def _outdated_by(new: list[Row]) -> Callable[[Row], bool]:
    studies = set(map(_study, new))
    commits = {row["commit"] for row in new if _is_of_the_suite(row)}

    def is_outdated(row: Row) -> bool:
        other_commit = bool(commits) and row.get("commit", UNSTAMPED) not in commits
        return _study(row) in studies or (other_commit and _is_of_the_suite(row))

    return is_outdated


def _study(row: Row) -> tuple[str, str, int, int]:
    return row["problem"], row["method"], row["seed"], row["budget"]


def _is_of_the_suite(row: Row) -> bool:
    """The default method's rows at other budgets belong to other tables, such as the paper's."""
    entry = ENTRIES.get(row["problem"])
    return row["method"] == suite.METHOD and entry is not None and row["budget"] == entry.budget


def _read(path: Path) -> dict[str, Row]:
    lines = path.read_text().splitlines() if path.exists() else []
    return {line: json.loads(line) for line in lines if line.endswith("}")}


def _write(path: Path, lines: Sequence[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_text("".join(f"{line}\n" for line in lines))
    partial.replace(path)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fresh", type=Path, help="a folder that was given to a benchmark as --out")
    parser.add_argument("--into", type=Path, default=RESULTS, metavar="DIR", help="results folder")
    options = parser.parse_args(arguments)
    if not options.fresh.is_dir() or options.fresh.resolve() == options.into.resolve():
        parser.error(f"{options.fresh} must be a folder, and another than {options.into}")
    print("\n".join(merge(options.fresh, options.into)) or "The folder holds no results.")


if __name__ == "__main__":
    main()
