"""Stored scores: one line of JSON for each problem, method, seed and budget."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Row = dict[str, Any]

RESULTS = Path(__file__).parent.parent / "results"
UNSTAMPED = "7e722c6"  # the commit of the rows that name none
DIGITS = 7  # enough to tell a regret of 0.001 %, and half the size of a full float


class Records:
    """The rows under a results folder. Each method has a file, so deleting it reruns that method.

    A later line replaces an earlier one for the same study and budget. If both have the same
    answer, the scores that only the earlier one has are kept.
    """

    def __init__(self, folder: Path = RESULTS) -> None:
        self._folder = folder / "studies"
        self._cells: dict[tuple[str, str, int], dict[int, Row]] = defaultdict(dict)
        for path in sorted(self._folder.glob("*.jsonl")):
            for line in path.read_text().splitlines():
                if line.endswith("}"):  # anything else was cut short by a crash, and is run again
                    self._remember(json.loads(line))

    def cell(self, problem: str, method: str, budget: int, seeds: Iterable[int]) -> list[Row]:
        """The rows that exist for these seeds."""
        rows = self._cells[problem, method, budget]
        return [rows[seed] for seed in seeds if seed in rows]

    def methods(self) -> set[str]:
        """The methods that have rows, each with its options."""
        return {method for (_, method, _), rows in self._cells.items() if rows}

    def commits(self) -> set[str]:
        """The commits that the rows come from."""
        return {row["commit"] for rows in self._cells.values() for row in rows.values()}

    def append(self, row: Row) -> None:
        """Store a row in its method's file."""
        line = json.dumps(_rounded(row), separators=(",", ":"))
        self._folder.mkdir(parents=True, exist_ok=True)
        path = self._folder / (re.sub(r"[^\w.]+", "-", row["method"]) + ".jsonl")
        append_line(path, line)
        self._remember(json.loads(line))

    def _remember(self, row: Row) -> None:
        row.setdefault("commit", UNSTAMPED)
        rows = self._cells[row["problem"], row["method"], row["budget"]]
        earlier = rows.get(row["seed"], {})
        same = all(earlier.get(field) == row.get(field) for field in ("x", "estimate"))
        rows[row["seed"]] = earlier | row if same else row


def append_line(path: Path, line: str) -> None:
    """Add a line in one write, so that processes sharing the file do not interleave."""
    with path.open("ab+", buffering=0) as file:
        file.seek(max(file.tell() - 1, 0))
        lead = "" if file.read(1) in (b"", b"\n") else "\n"
        file.write(f"{lead}{line}\n".encode())


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value
