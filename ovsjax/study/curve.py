"""What `tradeoff` found: an answer for each level of a limit."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ovsjax import display
from ovsjax.problem import Problem
from ovsjax.problem.outputs.limits import SCENARIOS, Bound
from ovsjax.report import tradeoff, wording
from ovsjax.storage.exchange.export import spread
from ovsjax.study.findings import mean_text
from ovsjax.study.frames import as_frame
from ovsjax.study.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tradeoff(Mapping[float, Result]):
    """The best decision against the level of a limit. It maps each level to its `Result`.

    `tradeoff` makes it. The result of a level that nothing meets is not ``feasible``.

    Attributes:
        output: The output whose limit moves.
        problems: The `Problem` at each level, as `validate` needs it.
    """

    def __init__(
        self, _bound: Bound, _results: Mapping[float, Result], _problems: Mapping[float, Problem]
    ) -> None:
        self._bound, self._results = _bound, dict(_results)
        self.output, self.problems = _bound.output, dict(_problems)

    def __getitem__(self, level: float) -> Result:
        return self._results[level]

    def __iter__(self) -> Iterator[float]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def summary(self) -> dict[str, Any]:
        """The figures as plain data, fit for JSON, with the summary of each level's result."""
        return {
            "output": self.output,
            "end": "high" if self._bound.side > 0 else "low",
            "mean_over": self._bound.mean_over,
            "levels": [{"level": level} | result.summary() for level, result in self.items()],
        }

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each level. ``cost`` is the ``policy_cost``.

        Raises:
            OvsError: If pandas is not installed.
        """
        return as_frame(
            [
                {"level": level, "feasible": result.feasible, "cost": result.policy_cost}
                | dict(zip(("cost.low", "cost.high"), result.policy_interval, strict=True))
                | {"reliability": result.reliability}
                | {f"x.{name}": value for name, value in spread(result.x).items()}
                for level, result in self.items()
            ]
        )

    def figure(self) -> "Figure":
        """Draw the cost against the level, with intervals, and how the decision moves.

        Raises:
            OvsError: If Matplotlib is missing.
        """
        return tradeoff.figure(self._bound, self._results)

    def _table(self) -> tuple[list[str], list[list[str]]]:
        """The headings, and a row of texts for each level."""
        rows = []
        for level, result in self.items():
            cost = mean_text((result.policy_cost, *result.policy_interval))
            row = {"limit": wording.limit(self._bound._replace(end=float(level)))}
            row[wording.noun(result.state.problem)] = cost if result.feasible else "NOT MET"
            if any(end.mean_over != SCENARIOS for end in result.state.problem.outputs.bounds):
                row["reliability"] = display.percent(result.reliability or 0.0)
            rows.append(row | {"x": display.decision(result.x)})
        return list(rows[0]), [list(row.values()) for row in rows]

    def _rows(self) -> display.Rows:
        results = list(self.values())
        exact = all(result.recommendation.exact for result in results)
        rows = [
            ("figures", "exact" if exact else "of following the policy, with 95 % intervals"),
            ("runs", str(len(results[0].runs))),
        ]
        if not all(result.feasible for result in results):
            rows.append(("NOT MET", "no x was found that keeps the limits; this one comes closest"))
        remarks = [(*r.diagnostics.warnings, *r.notes) for r in results]
        shared = [text for text in remarks[0] if all(text in others for others in remarks)]
        return rows + [("note", text) for text in shared]

    def __repr__(self) -> str:
        return display.with_table("Tradeoff", self._rows(), *self._table())

    def _repr_html_(self) -> str:
        headings, rows = self._table()
        return display.html_table("Tradeoff", self._rows()) + display.html_table("", rows, headings)
