"""What a comparison found: paired differences, and which plan is shown to be best."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ovsjax import display
from ovsjax.errors import OvsError, did_you_mean
from ovsjax.storage.exchange.export import spread
from ovsjax.study import intervals
from ovsjax.study.findings import Validation, mean_text
from ovsjax.study.frames import as_frame
from ovsjax.study.intervals import CONFIDENCE, TAIL, Estimate
from ovsjax.study.measuring.limits import ROUNDING
from ovsjax.study.measuring.measurement import Measurement

_KEPT = {True: "kept", False: "broken", None: "unclear"}


class Comparison(Mapping[str, Validation]):
    """Several plans, tried on the same scenarios and seeds. It maps each name to its `Validation`.

    `compare` makes it.

    Attributes:
        best: The name of the cheapest plan among those that keep the limits, or ``None`` if the
            runs cannot tell. The chance that it names a wrong one is at most 5 %.
        keeps_limits: For each plan, whether it keeps the constraints and limits, or ``None`` if the
            runs cannot tell.
        notes: Why no plan is best if none is, and what else a reader should know, in sentences.
    """

    def __init__(self, _measurements: Mapping[str, Measurement]) -> None:
        self._found = dict(_measurements)
        self._checks = {name: found.validation() for name, found in self._found.items()}
        any_one = next(iter(self._found.values()))
        self._sign, self._problem, self._sample = any_one.sign, any_one.problem, any_one.sample
        # A wrong plan is named only if one test errs: of its limits, of its cost against the truly
        # best plan, or of that plan's limits. The 5 % is shared out among those, for each plan.
        self._tail = (1 - CONFIDENCE) / len(self) / (2 if self._problem.limits else 1)
        self._verdicts = {name: found.verdict(self._tail) for name, found in self._found.items()}
        self.keeps_limits = {name: verdict.kept for name, verdict in self._verdicts.items()}
        rivals = [name for name, kept in self.keeps_limits.items() if kept is not False]
        self._leader = min(rivals or self, key=lambda name: self._sign * self[name].cost)
        doubts = list(self._doubts(rivals))
        self.best = None if doubts else self._leader
        self.notes = (*doubts, *self._remarks())

    def __getitem__(self, name: str) -> Validation:
        return self._checks[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._checks)

    def __len__(self) -> int:
        return len(self._checks)

    def difference(self, first: str, second: str) -> tuple[float, float, float]:
        """The cost of ``first`` less that of ``second``, as ``(mean, low, high)`` at 95 %.

        It is paired, over the runs that both completed. Under `maximize` it is one of profits.

        Raises:
            OvsError: If a name is not among the plans.
        """
        for name in (first, second):
            if name not in self:
                raise OvsError(f"No plan is named {name!r}. {did_you_mean(name, self)}")
        mean, *ends = (self._sign * value + 0.0 for value in self._excess(first, second, TAIL)[:3])
        return mean, min(ends), max(ends)

    def _excess(self, first: str, second: str, tail: float) -> Estimate:
        """How much worse the ``first`` plan is than the ``second``."""
        sample, risk, pair = (
            self._sample,
            self._problem.risk,
            (self._found[first], self._found[second]),
        )
        gaps = np.isnan(pair[0].costs) | np.isnan(pair[1].costs)
        grids = [np.where(gaps, np.nan, each.costs) for each in pair]
        if not sample.can_estimate(grids[0]):
            return Estimate(math.nan, -math.inf, math.inf)
        terms = sample.terms(grids[0], risk) - sample.terms(grids[1], risk)
        terms += self._sign * (pair[0].first_cost - pair[1].first_cost)
        mean = float(terms.mean())
        if sample.exact:
            return Estimate(mean, mean, mean)
        if not sample.complete and len(terms) < intervals.runs_needed(risk):
            return Estimate(mean, -math.inf, math.inf)
        return intervals.mean_interval(terms, tail)

    def _doubts(self, rivals: list[str]) -> Iterator[str]:
        """Why the leader is not shown to be the best of the ``rivals``."""
        leader = self._leader
        if not rivals:
            yield "No plan keeps the constraints and limits."
            return
        if self.keeps_limits[leader] is None:
            yield f"{leader!r} leads, but it {self._verdicts[leader].reason}."
        missing, size = np.isnan(self._found[leader].costs), abs(self[leader].cost)
        for rival in (name for name in rivals if name != leader):
            excess = self._excess(rival, leader, self._tail)
            if (missing & ~np.isnan(self._found[rival].costs)).any():
                yield f"{leader!r} leads, but its runs failed where those of {rival!r} did not."
            elif max(abs(excess.low), abs(excess.high)) <= ROUNDING * size:
                yield f"{leader!r} and {rival!r} did equally well."
            elif not excess.low > ROUNDING * size:
                yield f"The runs cannot tell {leader!r} from {rival!r}. More of them may."

    def _remarks(self) -> Iterator[str]:
        for name, verdict in self._verdicts.items():
            if verdict.reason and not (verdict.kept is None and name == self._leader):
                yield f"{name!r} {verdict.reason}."
        owners: dict[str, list[str]] = {}
        for name, check in self.items():
            for note in check.notes:
                owners.setdefault(note, []).append(repr(name))
        for note, names in owners.items():
            yield note if len(names) == len(self) else f"For {' and '.join(names)}: {note}"

    def summary(self) -> dict[str, Any]:
        """The figures as plain data, fit for JSON, with the difference of each pair of plans."""
        names, differences = list(self), []
        for place, second in enumerate(names):
            for first in names[place + 1 :]:
                mean, low, high = self.difference(first, second)
                figures = {"mean": None if math.isnan(mean) else mean}
                interval = {"interval": display.plain_interval((low, high))}
                differences.append({"first": first, "second": second} | figures | interval)
        return {
            "best": self.best,
            "plans": {
                n: c.summary() | {"keeps_limits": self.keeps_limits[n]} for n, c in self.items()
            },
            "differences": differences,
            "notes": list(self.notes),
        }

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each plan. Differences are from the leading plan.

        Raises:
            OvsError: If pandas is not installed.
        """
        rows = []
        for name, check in self.items():
            figures = {
                "cost": (check.cost, *check.interval),
                "difference": self.difference(name, self._leader),
            }
            if check.reliability_interval is not None and check.reliability is not None:
                figures["reliability"] = (check.reliability, *check.reliability_interval)
            figures |= {f"mean.{output}": found for output, found in check.means.items()}
            row = {"plan": name} | {f"x.{key}": value for key, value in spread(check.x).items()}
            for word, values in figures.items():
                row |= dict(zip((word, f"{word}.low", f"{word}.high"), values, strict=True))
            counts = {"runs": len(check.runs), "failed": check.failed}
            verdicts = {"keeps_limits": self.keeps_limits[name], "best": name == self.best}
            rows.append(row | counts | verdicts)
        return as_frame(rows)

    def _table(self) -> tuple[list[str], list[list[str]]]:
        """The headings, and a row of texts for each plan."""
        word, rows = "profit" if self._sign < 0 else "cost", []
        for name, check in self.items():
            row = {"plan": name, "x": display.decision(check.x)}
            row[word] = mean_text((check.cost, *check.interval))
            gap = mean_text(self.difference(name, self._leader))
            row[f"less that of {self._leader!r}"] = "" if name == self._leader else gap
            if check.reliability is not None and check.reliability_interval is not None:
                shares = (check.reliability, *check.reliability_interval)
                row["reliability"] = mean_text(shares, display.percent)
            row |= {f"mean of {name!r}": mean_text(found) for name, found in check.means.items()}
            if self._problem.limits or False in self.keeps_limits.values():
                row["limits"] = _KEPT[self.keeps_limits[name]]
            rows.append(row | {"runs": display.tally(len(check.runs), {"failed": check.failed})})
        return list(rows[0]), [list(row.values()) for row in rows]

    def _rows(self) -> display.Rows:
        exact = all(check.exact for check in self.values())
        return [
            ("best", "none is shown to be" if self.best is None else self.best),
            (
                "figures",
                "exact" if exact else "brackets hold 95 % intervals; differences are paired",
            ),
            *(("note", note) for note in self.notes),
        ]

    def __repr__(self) -> str:
        return display.with_table("Comparison", self._rows(), *self._table())

    def _repr_html_(self) -> str:
        headings, rows = self._table()
        table = display.html_table("", rows, headings)
        return display.html_table("Comparison", self._rows()) + table
