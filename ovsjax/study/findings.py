"""What a validation found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ovsjax import display
from ovsjax.problem.runs import Run, Values
from ovsjax.study.frames import runs_frame


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation(display.Printable):
    """What a decision and its policy really cost, and how often they meet the limits.

    `validate` makes it, from runs of the simulator on fresh scenarios.

    Attributes:
        x: The decision that was tried.
        cost: The estimate of the objective with this ``x`` and the policy's ``y``.
        interval: A 95 % interval for it, which holds whether or not the model is right.
        exact: Whether every scenario was run, so that ``cost`` has no error.
        reliability: The share of scenarios in which every limit was met, or ``None`` if there are
            no limits but those on a mean over scenarios. A failed run, or a scenario with no
            feasible ``y``, has not met them.
        reliability_interval: A 95 % interval for that share, whose high end gives failed runs the
            benefit of the doubt. It is ``None`` if the reliability is.
        broken: For each of those limits, the number of runs that broke it. Where a scenario's mean
            over replications breaks it, all of that scenario's runs count.
        means: For each output with a limit on a mean, ``(mean, low, high)`` over all runs, with a
            95 % interval. For a list output, all three are lists.
        replications: How many times each scenario was run.
        maximize: Whether the figures are profits.
        runs: The record of each run, with its outputs.
        failed: How many of those gave no cost.
        infeasible: The scenarios for which the policy found no feasible ``y``.
        notes: What a reader should know, in sentences. Any on unmet limits come first.
    """

    x: Values
    cost: float
    interval: tuple[float, float]
    exact: bool
    maximize: bool
    runs: tuple[Run, ...]
    failed: int
    infeasible: tuple[Values, ...]
    notes: tuple[str, ...]
    reliability: float | None = None
    reliability_interval: tuple[float, float] | None = None
    broken: dict[str, int] = field(default_factory=dict)
    means: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    replications: int = 1
    _alerts: int = 0

    def summary(self) -> dict[str, Any]:
        """The figures as plain data, fit for JSON."""
        return {
            "x": self.x,
            "cost": self.cost,
            "interval": display.plain_interval(self.interval),
            "exact": self.exact,
            "reliability": self.reliability,
            "reliability_interval": self.reliability_interval and list(self.reliability_interval),
            "broken": dict(self.broken),
            "means": {name: list(found) for name, found in self.means.items()},
            "replications": self.replications,
            "maximize": self.maximize,
            "runs": len(self.runs),
            "failed": self.failed,
            "infeasible": len(self.infeasible),
            "notes": list(self.notes),
            "warnings": list(self.notes[: self._alerts]),
        }

    def to_frame(self) -> Any:
        """The runs as a pandas data frame, with a column for each input, output and element.

        Raises:
            OvsError: If pandas is not installed.
        """
        return runs_frame(self.runs)

    def _rows(self) -> display.Rows:
        trust = "exact" if self.exact else "with a 95 % interval"
        each = self.replications if self.replications > 1 else 0
        among = {"in each scenario": each, "failed": self.failed}
        return [
            *(("WARNING", note) for note in self.notes[: self._alerts]),
            *display.answer_rows(
                self.x, self.cost, self.interval, exact=self.exact, profit=self.maximize
            ),
            *self._limit_rows(),
            *((f"mean of {n!r}", f"{mean_text(m)}, {trust}") for n, m in self.means.items()),
            ("runs", display.tally(len(self.runs), among)),
            *(("note", note) for note in self.notes[self._alerts :]),
        ]

    def _limit_rows(self) -> display.Rows:
        if self.reliability is None or self.reliability_interval is None:
            return []
        low, high = map(display.percent, self.reliability_interval)
        trust = "exact" if self.exact else f"95 % interval {low} to {high}"
        broken = [f"{name!r} in {number}" for name, number in self.broken.items() if number]
        return [
            ("reliability", f"{display.percent(self.reliability)} ({trust})"),
            (
                "limits broken",
                f"{', '.join(broken)} of {len(self.runs)} runs" if broken else "none",
            ),
        ]


def mean_text(found: Sequence[Any], spell: Callable[[float], str] = display.figure) -> str:
    """``12.5 (12.1 to 12.9)`` for a mean and its ends. Lists show their extreme elements."""
    if isinstance(found[0], list):
        elements = sorted(zip(*found, strict=True))
        return f"lowest {mean_text(elements[0])}, highest {mean_text(elements[-1])}"
    mean, low, high = map(spell, found)
    return mean if found[1] == found[2] else f"{mean} ({low} to {high})"
