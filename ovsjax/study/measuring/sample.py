"""The scenarios on which policies are tried, and the estimates that such a sample allows."""

import math
from typing import NamedTuple

import numpy as np

from ovsjax.capacity import MAX_BUDGET
from ovsjax.errors import OvsError
from ovsjax.problem import CVaR, Problem, checks
from ovsjax.problem.outputs.limits import REPLICATIONS
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.study import intervals
from ovsjax.study.intervals import TAIL, Estimate
from ovsjax.study.streams import Stream, seeds

# Scenarios are drawn in blocks, so that a longer validation begins with a shorter one's runs.
BLOCK = 50
# With fewer, a scenario's mean is rarely told from its limit; with more, few scenarios are seen.
DEFAULT_REPLICATIONS = 5


class Sample(NamedTuple):
    """Scenarios with weights, each of which is run ``replications`` times.

    What the runs give is laid out as a *grid* of the shape (scenarios, replications), with NaN
    where there is no result.

    Attributes:
        complete: Whether there are no other scenarios. Otherwise they are independent draws.
    """

    scenarios: Draws
    weights: np.ndarray
    complete: bool
    replications: int = 1

    @property
    def exact(self) -> bool:
        """Whether the runs leave nothing to chance."""
        return self.complete and self.replications == 1

    @property
    def ids(self) -> np.ndarray:
        """The grid of the runs' ids, which set their seeds. A larger sample keeps them."""
        shape = (self.scenarios.count, self.replications)
        return np.arange(math.prod(shape)).reshape(shape, order="F" if self.complete else "C")

    def terms(self, grid: np.ndarray, risk: CVaR | None = None) -> np.ndarray:
        """Independent numbers whose mean estimates the mean of a grid, or its mix with the CVaR.

        There is one for each drawn scenario that has a result. If the sample is complete, there is
        one for each round of replications. Grids with the same gaps give terms that are paired.
        """
        means, known = scenario_means(grid)
        if not self.complete:
            return intervals.objective_terms(means, risk)
        weights = self.weights[known] / self.weights[known].sum()
        emphasis = weights if risk is None else risk.emphasis(means, weights)
        return np.asarray(emphasis @ np.where(np.isnan(grid[known]), means[:, None], grid[known]))

    def can_estimate(self, grid: np.ndarray) -> bool:
        """Whether a grid has enough results for `terms` to give an interval."""
        known = ~np.isnan(grid)
        independent = known.sum(axis=1).max() if self.complete else known.any(axis=1).sum()
        return bool(independent >= (1 if self.exact else 2))

    def mean(self, grid: np.ndarray, tail: float = TAIL) -> Estimate:
        """The mean of a grid, with an interval that it misses on each side with chance ``tail``."""
        terms, cells = self.terms(grid), grid[~np.isnan(grid)]
        if self.exact:
            return Estimate(value := float(terms[0]), value, value)
        if not np.isin(cells, (0, 1)).all():
            return intervals.mean_interval(terms, tail)
        # Passes and fails that all agree have no spread, and yet leave doubt.
        share, count = float(terms.mean()), self.trials(~np.isnan(grid).all(axis=1))
        return Estimate(share, *intervals.share_interval(share * count, 0, count, tail))

    def trials(self, among: np.ndarray) -> float:
        """How many independent trials the scenarios marked in ``among`` are worth to a share."""
        if not self.complete:
            return float(among.sum())
        weights = self.weights[among]
        return self.replications * float(weights.sum() ** 2 / (weights @ weights))


def scenario_means(grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each scenario that has a result, and which scenarios those are."""
    known = ~np.isnan(grid).all(axis=1)
    return np.nanmean(grid[known], axis=1), known


def draw(problem: Problem, runs: int, seed: int, replications: int | None) -> Sample:
    """A sample of at most ``runs`` runs, from a random stream that no study uses."""
    runs = checks.whole(runs, "runs", least=1, most=MAX_BUDGET)
    each = _replications(problem, runs, replications)
    support = problem.scenarios.support()
    if support is not None and support[0].count * each <= runs and (each > 1 or not problem.noisy):
        return Sample(*support, True, runs // support[0].count if problem.noisy else 1)
    checks.whole(runs, "For an interval, runs", least=2 * each)
    count, rng = runs // each, np.random.default_rng(seeds(seed, Stream.VALIDATION))
    blocks = [problem.scenarios.sample(rng, BLOCK) for _ in range(math.ceil(count / BLOCK))]
    return Sample(join(blocks).take(slice(count)), np.full(count, 1 / count), False, each)


def _replications(problem: Problem, runs: int, given: int | None) -> int:
    means = [bound.output for bound in problem.outputs.bounds if bound.mean_over == REPLICATIONS]
    needed = problem.noisy and bool(means)
    if given is None:
        return max(min(DEFAULT_REPLICATIONS, runs // 2), 2) if needed else 1
    given = checks.whole(given, "replications", least=1)
    if given > 1 and not problem.noisy:
        raise OvsError("replications needs noisy=True: otherwise a second run gives nothing new.")
    if given == 1 and needed:
        raise OvsError(
            f"The limit on {means[0]!r} is on a mean over replications, so replications must be "
            "at least 2."
        )
    return given
