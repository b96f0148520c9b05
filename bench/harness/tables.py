"""Means with their standard errors, and Markdown tables of them."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bench.harness.records import Row

NOT_RUN = "not run"


@dataclass(frozen=True)
class Summary:
    """The mean of some replications. With fewer than two, the spread is NaN."""

    mean: float
    sd: float
    count: int

    @classmethod
    def of(cls, values: Iterable[float]) -> "Summary":
        sample = list(values)
        mean = statistics.fmean(sample) if sample else math.nan
        squares = sum((value - mean) ** 2 for value in sample)
        sd = math.sqrt(squares / (len(sample) - 1)) if len(sample) > 1 else math.nan
        return cls(mean, sd, len(sample))

    @property
    def error(self) -> float:
        return self.sd / math.sqrt(self.count) if self.count else math.nan

    def text(self, decimals: int = 2) -> str:
        """The mean and its standard error."""
        if not self.count:
            return NOT_RUN
        mean = f"{self.mean:z.{decimals}f}"
        return mean if self.count == 1 else f"{mean} ± {self.error:.{decimals}f}"


def median(values: Iterable[float], decimals: int = 2) -> str:
    """The median as text, or a dash if there are no values."""
    sample = list(values)
    return f"{statistics.median(sample):z.{decimals}f}" if sample else "-"


def share(flags: Iterable[bool]) -> str:
    """How many are true, as in ``9/10``, or a dash if there are none."""
    sample = list(flags)
    return f"{sum(sample)}/{len(sample)}" if sample else "-"


def provenance(rows: Iterable[Row]) -> str:
    """A sentence with the seeds and the commits that these rows come from."""
    seeds: dict[str, set[int]] = {}
    commits: dict[str, set[str]] = {}
    for row in rows:
        seeds.setdefault(row["method"], set()).add(row["seed"])
        commits.setdefault(row["method"], set()).add(row["commit"])
    groups: dict[str, list[str]] = {}
    for method, used in seeds.items():
        span = f"seeds {min(used)} to {max(used)}" if len(used) > 1 else f"seed {min(used)}"
        source = f"{span}, at commit {' and '.join(sorted(commits[method]))}"
        groups.setdefault(source, []).append(f"`{method}`")
    if len(groups) == 1:
        return f"From {next(iter(groups))}."
    sentences = (f"{', '.join(methods)}: {source}." for source, methods in groups.items())
    return " ".join(sentences) or "No study is stored."


def sourced(header: Sequence[str], lines: Iterable[Sequence[object]], rows: Iterable[Row]) -> str:
    """A table, followed by the seeds and the commits of the rows behind it."""
    padded = ([*line, *[""] * (len(header) - len(line))] for line in lines)
    return f"{markdown(header, padded)}\n\n{provenance(rows)}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table whose columns line up, so that it reads in a terminal too."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
