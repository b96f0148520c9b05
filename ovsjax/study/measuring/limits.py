"""Each limit measured in its own sense: in single runs, in scenarios' means, or over them all."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ovsjax.problem import Problem, Run
from ovsjax.problem.outputs.limits import REPLICATIONS, SCENARIOS, Bound
from ovsjax.problem.outputs.settling import inputs_of
from ovsjax.study import intervals
from ovsjax.study.intervals import TAIL, Estimate
from ovsjax.study.measuring.sample import Sample, scenario_means

# The chance that a drawn scenario's mean is put on the wrong side of its limit. The interval of the
# reliability allows for that share of mistakes.
SCENARIO_ERROR = 0.025
# A sum of decimals that should equal its limit may miss it by this share.
ROUNDING = 1e-9


class Verdict(NamedTuple):
    """Whether the limits are kept, or ``None`` if the runs cannot tell; and why, as a clause."""

    kept: bool | None
    reason: str = ""


class Limits:
    """What the runs of one policy show of a problem's limits.

    Args:
        problem: The problem whose limits they are.
        sample: Where the runs were made.
        runs: The finished runs. A scenario with none had no feasible ``y``.
    """

    def __init__(self, problem: Problem, sample: Sample, runs: Sequence[Run]) -> None:
        self._problem, self._sample, self._bounds = problem, sample, problem.outputs.bounds
        good = [run for run in runs if run.status == "ok"]
        self._ids = [run.id for run in good]
        self._good = np.isin(sample.ids, self._ids)
        self._failed = np.isin(sample.ids, [run.id for run in runs if run.status == "failed"])
        self._outputs, self._excess = {}, []
        if self._bounds:
            self._outputs = problem.outputs.columns([run.outputs or {} for run in good])
            inputs = inputs_of(good)
            self._excess = [b.excess(inputs, self._outputs[b.output]) for b in self._bounds]

    def _grids(self, values: np.ndarray) -> np.ndarray:
        """A row of ``values`` for each successful run, as one grid for each element."""
        rows = np.full((self._sample.ids.size, values[0].size), np.nan)
        rows[self._ids] = values.reshape(len(values), -1)
        return np.moveaxis(rows[self._sample.ids], -1, 0)

    def _is_replicated(self, bound: Bound) -> bool:
        return bound.mean_over == REPLICATIONS and self._problem.noisy

    @cached_property
    def _in_scenarios(self) -> list[tuple[Bound, np.ndarray]]:
        """The bounds that the reliability applies to, each with its grids of excess."""
        pairs = zip(self._bounds, self._excess, strict=True)
        return [(b, self._grids(excess)) for b, excess in pairs if b.mean_over != SCENARIOS]

    @cached_property
    def _past(self) -> dict[str, np.ndarray]:
        """For each such limit, the grid of the runs that lie past it, or whose mean does."""
        over_all = {bound.output for bound in self._bounds if bound.mean_over == SCENARIOS}
        names = (name for name in self._problem.limits if name not in over_all)
        past = {name: np.zeros_like(self._good) for name in names}
        for bound, grids in self._in_scenarios:
            excess = (
                np.nansum(grids, axis=2, keepdims=True) if self._is_replicated(bound) else grids
            )
            past[bound.output] |= (excess > 0).any(axis=0) & self._good
        return past

    @property
    def broken(self) -> dict[str, int]:
        """For each limit but those over scenarios, the number of runs that broke it."""
        return {name: int(grid.sum()) for name, grid in self._past.items()}

    @cached_property
    def means(self) -> dict[str, tuple[Any, ...]]:
        """``(mean, low, high)`` of each output with a limit on a mean; lists, for a list output."""
        means = {}
        for name in dict.fromkeys(bound.output for bound in self._bounds if bound.mean_over):
            values = self._outputs[name]
            found = np.array([self._sample.mean(grid)[:3] for grid in self._grids(values)])
            means[name] = tuple((found.T if values.ndim > 1 else found[0]).tolist())
        return means

    def _share(self, grid: np.ndarray) -> float:
        weights = self._sample.weights
        if not self._sample.complete:
            return float(grid.mean())
        return math.fsum(weights * grid.mean(axis=1)) / math.fsum(weights)

    @cached_property
    def unclear(self) -> int:
        """In how many scenarios the replications leave it open whether the limits are kept."""
        within, beyond = self._judge_means(self._scenario_error(TAIL))
        return int((~within & ~beyond & self._good.any(axis=1)).sum())

    def _scenario_error(self, tail: float) -> float:
        sample = self._sample
        return tail / 2 / sample.scenarios.count if sample.complete else SCENARIO_ERROR

    def _judge_means(self, error: float) -> tuple[np.ndarray, np.ndarray]:
        """The scenarios whose means are shown to keep all their limits, and to break one.

        Each is Student's test. A few runs may agree by luck, so a scenario's variance is taken to
        be at least the mean variance of all scenarios.
        """
        count = self._sample.scenarios.count
        within, beyond = np.ones(count, bool), np.zeros(count, bool)
        grids = [
            g for bound, each in self._in_scenarios if self._is_replicated(bound) for g in each
        ]
        runs = self._good.sum(axis=1)
        enough = runs > 1
        for grid in grids if enough.any() else ():
            variances = np.nanvar(grid[enough], axis=1, ddof=1)
            errors = np.sqrt(np.maximum(variances, variances.mean()) / runs[enough])
            means, freedom = scenario_means(grid[enough])[0], runs[enough] - 1
            within[enough] &= means + stdtrit(freedom, 1 - error) * errors <= 0
            beyond[enough] |= means - stdtrit(freedom, 1 - error / len(grids)) * errors > 0
        return within & (enough | (not grids)), beyond

    def reliability(self, tail: float = TAIL) -> Estimate | None:
        """The share of scenarios that meet the limits which apply in each, if there are any.

        The low end of its interval counts failed runs and unclear means as misses, and the high
        end counts them as met.
        """
        if not self._past:
            return None
        sample = self._sample
        single = [g for bound, g in self._in_scenarios if not self._is_replicated(bound)]
        passed = self._good & ~np.any([(grids > 0).any(axis=0) for grids in single], axis=0)
        within, beyond = self._judge_means(error := self._scenario_error(tail))
        low = self._share(passed & within[:, None])
        high = self._share((passed | self._failed) & ~beyond[:, None])
        replicated = len(single) < len(self._in_scenarios)
        if not sample.complete or (single and not sample.exact):
            count = sample.trials(np.ones(sample.scenarios.count, bool))
            own_tail = tail / 2 if sample.complete and replicated else tail
            low, high = intervals.share_interval(low * count, (high - low) * count, count, own_tail)
        if replicated and not sample.complete:
            low, high = max((low - error) / (1 - error), 0.0), min(high / (1 - error), 1.0)
        return Estimate(self._share(self._good & ~np.any([*self._past.values()], 0)), low, high)

    def over_scenarios(self, tail: float = TAIL) -> dict[str, bool | None]:
        """For each limit on a mean over scenarios: kept, broken, or ``None`` if it is unclear.

        Each finding of "kept" is wrong with a chance of at most ``tail``, and so are all findings
        of "broken" together.
        """
        tests = []
        for bound, excess in zip(self._bounds, self._excess, strict=True):
            if bound.mean_over == SCENARIOS:
                # The output itself, where it will do, shows whether it is a pass or a fail.
                fixed = isinstance(bound.end, float)
                grids = self._grids(self._outputs[bound.output] if fixed else excess)
                side, end = (bound.side, bound.end) if fixed else (1, 0.0)
                tests += [(bound.output, grid, side, end) for grid in grids]
        found: dict[str, list[bool | None]] = {}
        for name, grid, side, end in tests:
            slack = ROUNDING * np.nanmax(np.abs(grid))
            narrow, wide = (
                side * (np.array(self._sample.mean(grid, chance)[1:3]) - end) - slack
                for chance in (tail, tail / len(tests))
            )
            kept = True if narrow.max() <= 0 else False if wide.min() > 0 else None
            found.setdefault(name, []).append(kept)
        return {n: False if False in each else all(each) or None for n, each in found.items()}

    def verdict(self, tail: float) -> Verdict:
        """Whether all limits are kept. Either finding is wrong with a chance of at most ``tail``.

        No sample can show a reliability of 1. Where that is asked for, it is enough that every run
        met the limits.
        """
        required = self._problem.reliability
        kinds = {bound.mean_over == SCENARIOS for bound in self._bounds}
        tail /= max(len(kinds), 1)
        means, share = self.over_scenarios(tail), self.reliability(tail)
        for name in (name for name, kept in means.items() if kept is False):
            return Verdict(False, f"breaks the limit on the mean of {name!r}")
        if share and share.high < required - ROUNDING:
            return Verdict(False, "meets the limits too rarely")
        for name in (name for name, kept in means.items() if kept is None):
            return Verdict(None, f"may break the limit on the mean of {name!r}")
        if not share or share.low >= required - ROUNDING:
            return Verdict(True)
        if required == 1 and share.value == 1 and not self.unclear:
            return Verdict(True, "met the limits in every run, though no sample can show 100 %")
        return Verdict(None, "may meet the limits too rarely")
