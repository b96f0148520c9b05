"""From the runs of one contender to its `Validation`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.execution.pool import all_failed
from ovsjax.problem import Problem, Run
from ovsjax.study import intervals
from ovsjax.study.findings import Validation
from ovsjax.study.intervals import Control, Estimate
from ovsjax.study.measuring.contenders import Choices, Contender
from ovsjax.study.measuring.limits import ROUNDING, Limits, Verdict
from ovsjax.study.measuring.sample import Sample, scenario_means


@dataclass(frozen=True, eq=False)
class Measurement:
    """A contender's choices in a sample, and their finished runs.

    Attributes:
        sign: 1 for costs and -1 for profits.
        first_cost: The contender's first-stage cost, in the user's sign.
        remarks: What the outcomes had to say.
    """

    problem: Problem
    sample: Sample
    sign: float
    contender: Contender
    first_cost: float
    choices: Choices
    runs: tuple[Run, ...]
    remarks: tuple[str, ...]

    @cached_property
    def failures(self) -> list[Run]:
        """The runs that gave no cost."""
        return [run for run in self.runs if run.status == "failed"]

    @cached_property
    def costs(self) -> np.ndarray:
        """The grid of second-stage costs, with the sign to minimise."""
        costs = np.full(self.sample.ids.size, np.nan)
        for run in self.runs:
            if run.cost is not None:
                costs[run.id] = self.sign * run.cost
        return costs[self.sample.ids]

    @cached_property
    def limits(self) -> Limits:
        """What the runs show of the limits."""
        return Limits(self.problem, self.sample, self.runs)

    def require_estimate(self) -> None:
        """Raise `OvsError` unless enough runs have succeeded for an estimate."""
        if self.failures and len(self.failures) == len(self.runs):
            raise all_failed(self.failures, "Mend the simulator and validate again.")
        if not self.sample.can_estimate(self.costs):
            raise OvsError(
                f"Of {len(self.costs)} scenarios, {(~self.choices.found).sum()} have no feasible y "
                f"for x = {self.contender.x} and {len(self.failures)} failed, which leaves no "
                "estimate. Use more runs."
            )

    def verdict(self, tail: float) -> Verdict:
        """Whether constraints and limits are kept; wrong with a chance of at most ``tail``."""
        if self.choices.forbidden or not self.contender.allowed(self.problem):
            return Verdict(False, "breaks the declared constraints")
        if not self.choices.found.all():
            return Verdict(False, "has no feasible y in some scenarios")
        return self.limits.verdict(tail)

    def validation(self, control: Control | None = None) -> Validation:
        """The findings. A ``control`` variate may narrow the interval of the cost."""
        found, share = self._objective(control), self.limits.reliability()
        low, high = sorted(self.first_cost + self.sign * end for end in (found.low, found.high))
        alerts = tuple(self._alerts(share))
        notes = (*self._notes(found), *self._limit_notes(), *self.choices.notes, *self.remarks)
        return Validation(
            x=dict(self.contender.x),
            cost=self.first_cost + self.sign * found.value,
            interval=(low, high),
            exact=self.sample.exact and not np.isnan(self.costs).any(),
            maximize=self.sign < 0,
            runs=self.runs,
            failed=len(self.failures),
            infeasible=tuple(self.sample.scenarios.take(~self.choices.found).records()),
            notes=(*alerts, *notes),
            reliability=share and share.value,
            reliability_interval=share and (share.low, share.high),
            broken=self.limits.broken,
            means=self.limits.means,
            replications=self.sample.replications,
            _alerts=len(alerts),
        )

    def _objective(self, control: Control | None) -> Estimate:
        sample, problem = self.sample, self.problem
        if sample.exact:
            return _over_every_scenario(problem, self.costs[:, 0], sample.weights)
        if sample.complete:
            return intervals.mean_interval(sample.terms(self.costs, problem.risk))
        return intervals.estimate(scenario_means(self.costs)[0], problem.risk, control)

    def _alerts(self, share: Estimate | None) -> Iterator[str]:
        """What a reader must see before any figure."""
        problem, broken = self.problem, self.limits.broken
        if (result := self.contender.result) is not None:
            for _, text in display.feasibility_rows(result.summary()):
                yield f"The result is infeasible: {text}."
        if not self.contender.allowed(problem):
            yield "This x breaks the declared constraints."
        if forbidden := self.choices.forbidden:
            yield (
                f"In {forbidden} of {len(self.costs)} scenarios, y breaks the declared "
                "constraints. It was run all the same, which may flatter this decision."
            )
        if share and share.high < problem.reliability - ROUNDING:
            worst = max(broken, key=broken.__getitem__)
            yield (
                f"The policy meets the limits in {display.percent(share.value)} of the scenarios, "
                f"short of the {display.percent(problem.reliability)} asked for."
                + (f" It breaks the limit on {worst!r} most often." if broken[worst] else "")
            )
        for name, kept in self.limits.over_scenarios().items():
            if kept is False:
                yield f"The policy breaks the limit on the mean of {name!r} over scenarios."

    def _notes(self, found: Estimate) -> Iterator[str]:
        problem, sample, failures = self.problem, self.sample, self.failures
        rest = "The figures are for the other scenarios only, and may flatter this decision."
        if infeasible := int((~self.choices.found).sum()):
            total = len(self.costs)
            yield f"The policy found no feasible y in {infeasible} of {total} scenarios. {rest}"
        if failures:
            reason = " ".join(str(failures[0].reason).split())
            yield f"{len(failures)} of {self.costs.size} runs failed (the first: {reason}). {rest}"
        if self.limits.broken and (infeasible or failures):
            yield "For the reliability, those scenarios count as not meeting the limits."
        if math.isinf(found.high):
            needed = intervals.runs_needed(problem.risk) * sample.replications
            yield f"Too few runs fall in the CVaR's tail to bound it. Use {needed} runs or more."
        elif found.low == found.high and not sample.exact:
            yield "The runs show no spread, so the interval cannot allow for a rare scenario."
        if problem.noisy and problem.risk is not None:
            yield (
                "The simulator's noise widens the tail that is measured, so the CVaR errs on the "
                "bad side. More replications lessen that."
            )
        if found.controlled:
            yield "The model served as a control variate, which narrows the interval without bias."

    def _limit_notes(self) -> Iterator[str]:
        if unclear := self.limits.unclear:
            yield (
                f"In {unclear} of {len(self.costs)} scenarios, {self.sample.replications} "
                "replications cannot tell whether the means keep their limits. The interval of the "
                "reliability allows for both; more runs and replications narrow it."
            )
        for name, kept in self.limits.over_scenarios().items():
            if kept is None:
                yield f"The runs cannot tell whether the mean of {name!r} keeps its limit."


def _over_every_scenario(problem: Problem, costs: np.ndarray, weights: np.ndarray) -> Estimate:
    """The objective. Its ends give each missing cost the best, or the worst, of the others."""
    known = ~np.isnan(costs)
    value = problem.objective(costs[known], weights[known] / weights[known].sum())
    low, high = (
        problem.objective(np.where(known, costs, extreme(costs)), weights)
        for extreme in (np.nanmin, np.nanmax)
    )
    if known.all():
        value = low
    return Estimate(float(value), float(low), float(high))
