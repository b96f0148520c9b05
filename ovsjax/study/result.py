"""The answer of a study."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ovsjax import display, report
from ovsjax.driver import Recommendation, State
from ovsjax.driver.diagnostics import Diagnostics
from ovsjax.driver.recommendation import Policy
from ovsjax.problem.runs import Run, Values
from ovsjax.storage.export import column_names, write_csv


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(display.Printable):
    """Which ``x`` to choose, what to do when a scenario arrives, and how far to trust both.

    Attributes:
        stop_reason: ``"budget"``, ``"exhausted"`` (a finite space has been searched to its end),
            ``"callback"``, or ``None`` while the study is unfinished.
        state: The driver's state.
        recommendation: What `ovsjax.driver.recommend` made of that state.
        seed: The seed of the study.
        store: The path of its store, if it has one.
    """

    state: State
    recommendation: Recommendation
    stop_reason: str | None
    seed: int
    store: Path | None

    @property
    def x(self) -> Values:
        """The first-stage decision."""
        return dict(self.recommendation.x)

    @property
    def cost(self) -> float:
        """The estimate of the objective at `x`, first stage included."""
        return float(self.recommendation.cost)

    @property
    def interval(self) -> tuple[float, float]:
        """A 95 % interval for the objective at `x`."""
        low, high = self.recommendation.interval
        return float(low), float(high)

    @property
    def policy(self) -> Policy:
        """``policy(scenario)`` is a feasible ``y`` for it, or a list of them for a table."""
        return self.recommendation.policy

    @property
    def diagnostics(self) -> Diagnostics:
        """How well the metamodel predicts each run when that run is left out."""
        return self.recommendation.diagnostics

    @cached_property
    def runs(self) -> tuple[Run, ...]:
        """Every finished run in the order asked, with any history first."""
        return tuple(run for run in self.state.runs if run.status != "pending")

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the answer should know, in sentences."""
        notes = list(self.recommendation.notes)
        if pending := len(self.state.runs) - len(self.runs):
            notes.append(f"{display.count(pending, 'run')} still out, and not in this answer.")
        return tuple(notes)

    def summary(self) -> dict[str, Any]:
        """The answer as plain data, fit for JSON. ``runs`` counts failed runs and history too."""
        return {
            "x": self.x,
            "cost": self.cost,
            "interval": display.plain_interval(self.interval),
            "exact": bool(self.recommendation.exact),
            "runs": len(self.runs),
            "failed": sum(run.status == "failed" for run in self.runs),
            "history": sum(run.from_history for run in self.runs),
            "pending": len(self.state.runs) - len(self.runs),
            "budget": self.state.budget,
            "method": self.state.method.name,
            "maximize": self.state.maximize,
            "stop_reason": self.stop_reason,
            "notes": list(self.notes),
        }

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the runs as a CSV file, which can be the ``history`` of another study."""
        write_csv(self.runs, column_names(self.state.problem), path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write an HTML report. It needs the ``report`` extra."""
        report.write(self, path)

    def _rows(self) -> display.Rows:
        summary = self.summary()
        among = {"failed": summary["failed"], "from history": summary["history"]}
        return [
            *display.answer_rows(
                self.x, self.cost, self.interval, exact=summary["exact"], profit=summary["maximize"]
            ),
            ("runs", display.tally(summary["runs"], among)),
            ("method", summary["method"]),
            ("stopped", display.STOPS[self.stop_reason]),
            *(("note", note) for note in self.notes),
        ]
