"""One metamodel of the cost over ``(y, x, xi)``, and one of the chance that a run fails."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ovsjax import gp
from ovsjax.problem import Problem
from ovsjax.problem.observations import FAILED, OK, PENDING, Observations, Points
from ovsjax.problem.recourse import Recourse
from ovsjax.surrogate import hyperparameters, paging
from ovsjax.surrogate.checking import LeaveOneOut
from ovsjax.surrogate.failures import Failures
from ovsjax.surrogate.paging import Layout, MeanOverY, pad

SMALLEST = 64
REFIT_GROWTH = 1.2
"""Hyperparameters are fitted again when the runs have grown by this factor."""
FRESH_START_UNTIL = 128
"""Up to this many runs a fit also starts from the prior, lest an early optimum persist."""
NEAR_SHARE = 0.75
"""Of a subset, the share that is nearest to the best ``x``; the rest is spread over all runs."""


class Fitted(NamedTuple):
    """Packed hyperparameters, and the number of runs there were when they were fitted."""

    packed: np.ndarray
    runs: np.ndarray

    @classmethod
    def prior(cls, problem: Problem, noisy: bool) -> "Fitted":
        """Before any run."""
        return cls(hyperparameters.Prior.of(problem, noisy).centre, np.array(0))


class Warp(NamedTuple):
    """`hyperparameters.bent`, applied to ``(cost - lowest) / unit``."""

    lowest: float
    unit: float
    bend: float

    @classmethod
    def of(cls, costs: np.ndarray) -> "Warp":
        """With the median excess as its unit, or a floor if most costs are nearly the lowest."""
        excess = costs - costs.min()
        return cls(costs.min(), max(np.median(excess), 0.1 * excess.mean()) or 1.0, 1.0)

    def excess(self, costs: np.ndarray) -> np.ndarray:
        """The argument of the warp."""
        return (costs - self.lowest) / self.unit

    def forward(self, costs: np.ndarray) -> np.ndarray:
        """Costs as the metamodel sees them."""
        return hyperparameters.bent(self.excess(costs), self.bend)

    def back(self, warped: np.ndarray) -> np.ndarray:
        """The inverse of `forward`."""
        return self.lowest + self.unit * np.expm1(np.minimum(self.bend * warped, 50)) / self.bend

    def slope(self, warped: np.ndarray) -> np.ndarray:
        """The derivative of `back`."""
        return self.unit * np.exp(np.minimum(self.bend * warped, 50))


def subset(
    observations: Observations, rows: np.ndarray, best_x: np.ndarray | None, most: int
) -> np.ndarray:
    """At most ``most`` of ``rows``: those around the best ``x``, and a stable sample of others."""
    if len(rows) <= most:
        return rows
    if best_x is None:
        best_x = observations.points.x[
            rows[np.argmin(np.nan_to_num(observations.cost[rows], nan=np.inf))]
        ]
    distance = ((observations.points.x[rows] - best_x) ** 2).sum(axis=1)
    order = rows[np.lexsort((-rows, distance))]
    near, rest = np.split(order, [int(NEAR_SHARE * most)])
    return np.sort(
        np.concatenate([near, rest[np.argsort(observations.ids[rest])][: most - len(near)]])
    )


class Process(NamedTuple):
    """The posterior of one warped quantity, given the observations' ``rows``."""

    posterior: gp.Posterior
    warp: Warp
    rows: np.ndarray


def _padded_rows(n: int) -> int:
    """Powers of two, then quarter steps, where padding would cost more than compiling."""
    size = gp.padded_size(n, SMALLEST)
    return size if size <= 512 else -(-n // (size // 8)) * (size // 8)


class _Training(NamedTuple):
    """How both processes choose their runs: at most ``most``, around ``best_x``."""

    layout: Layout
    observations: Observations
    best_x: np.ndarray | None
    most: int
    final: bool

    def process(
        self, rows: np.ndarray, outputs: np.ndarray, fitted: Fitted, *, failure: bool
    ) -> tuple[Process, Fitted]:
        """Fit, if that is due, and condition, on the same runs.

        Hyperparameters from fewer runs than the posterior holds can make its mean swing wildly.
        """
        problem = self.layout.problem
        chosen = subset(self.observations, rows, self.best_x, self.most)
        size = _padded_rows(len(chosen))
        warp = Warp(0.0, 1.0, 1.0) if failure else Warp.of(outputs[rows])
        runs = hyperparameters.Runs(
            pad(self.layout.inputs(self.observations.points.take(chosen)), size),
            pad(warp.excess(outputs[chosen]), size),
            np.arange(size) < len(chosen),
            gp.Kernel("matern52", problem.second.width),
        )
        if len(rows) >= REFIT_GROWTH * fitted.runs or (self.final and len(rows) > fitted.runs):
            prior = hyperparameters.Prior.of(problem, problem.looks_noisy or failure)
            bounds = hyperparameters.FAILURE_BOUNDS if failure else hyperparameters.COST_BOUNDS
            if fitted.runs:
                afresh = len(rows) <= FRESH_START_UNTIL
                packed = runs.refit(prior, bounds, fitted.packed, afresh=afresh)
            else:
                packed = runs.first_fit(prior, bounds)
            fitted = Fitted(packed, np.array(len(rows)))
        warp = warp._replace(bend=float(np.exp(fitted.packed[-1])))
        return Process(runs.posterior(fitted.packed), warp, chosen), fitted


class _Guarded(NamedTuple):
    """The warped cost plus a penalty where runs are likely to fail."""

    cost: MeanOverY
    failure: MeanOverY
    failures: Failures
    weight: float

    def shared(self, pool: np.ndarray) -> np.ndarray:
        return self.cost.shared(pool) + self.weight * self.failures.alarm(self.failure.shared(pool))

    def own(self, y: np.ndarray) -> np.ndarray:
        return self.cost.own(y) + self.weight * self.failures.alarm(self.failure.own(y))

    def slopes(self, y: np.ndarray) -> np.ndarray:
        return self.cost.slopes(y)


@dataclass(frozen=True, eq=False)
class Surrogate:
    """What the runs say about every question. ``failure`` is ``None`` until a region fails."""

    layout: Layout
    observations: Observations
    cost: Process
    failure: Process | None
    failures: Failures

    @classmethod
    def build(
        cls,
        problem: Problem,
        observations: Observations,
        fits: tuple[Fitted, Fitted],
        best_x: np.ndarray | None,
        most: int,
        *,
        final: bool = False,
    ) -> tuple["Surrogate", tuple[Fitted, Fitted]]:
        """Condition on at most ``most`` runs, fitting first if that is due or this is ``final``."""
        layout, (cost_fit, failure_fit) = Layout(problem, pooled=True), fits
        ok, failed = np.flatnonzero(observations.status == OK), observations.status == FAILED
        training = _Training(layout, observations, best_x, most, final)
        cost, cost_fit = training.process(ok, observations.cost, cost_fit, failure=False)
        failure, failures = None, Failures()
        if failed.any():
            back = np.flatnonzero(observations.status != PENDING)
            failure, failure_fit = training.process(back, 1.0 * failed, failure_fit, failure=True)
            foreseen = paging.leave_one_out(failure.posterior, len(failure.rows))[0]
            failures = Failures.of(failed[failure.rows], foreseen)
        failure = failure if failures.patterned else None
        return cls(layout, observations, cost, failure, failures), (cost_fit, failure_fit)

    @property
    def problem(self) -> Problem:
        """The problem that is modelled."""
        return self.layout.problem

    @property
    def noise(self) -> float:
        """The variance of a run about the warped mean."""
        params = self.cost.posterior.params
        return float(np.asarray(params.nugget) * np.asarray(params.scale) ** 2)

    @property
    def jitter(self) -> float:
        """The variance that rounding error lets the model resolve."""
        posterior = self.cost.posterior
        return float(np.asarray(posterior.jitter) * np.asarray(posterior.params.scale) ** 2)

    def landscape(self, cases: Recourse) -> "MeanOverY | _Guarded":
        """What the second stage minimises."""
        cost = MeanOverY(self.cost.posterior, self.layout, cases)
        if self.failure is None:
            return cost
        failure = MeanOverY(self.failure.posterior, self.layout, cases)
        weight = float(self.cost.warp.forward(np.nanmax(self.observations.cost))) or 1.0
        return _Guarded(cost, failure, self.failures, weight)

    def warped(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of the warped cost."""
        return paging.predict(self.cost.posterior, self.layout.inputs(points))

    def joint(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of the warped cost at up to a page of questions."""
        return paging.joint(self.cost.posterior, self.layout.inputs(points))

    def to_cost(self, warped: np.ndarray) -> np.ndarray:
        """The expected cost of a run whose warped cost has this mean."""
        warp = self.cost.warp
        return warp.back(warped + 0.5 * warp.bend * self.noise)

    def predict(self, points: Points) -> np.ndarray:
        """The expected cost of each question."""
        return self.to_cost(self.warped(points)[0])

    def alarm(self, points: Points) -> np.ndarray:
        """`Failures.alarm` for each question."""
        if self.failure is None:
            return np.zeros(points.size)
        mean = paging.predict(self.failure.posterior, self.layout.inputs(points))[0]
        return self.failures.alarm(mean)

    def leave_one_out(self) -> LeaveOneOut:
        """Each run of the cost model, predicted from the others."""
        rows = self.cost.rows
        mean, residuals = paging.leave_one_out(self.cost.posterior, len(rows))
        return LeaveOneOut(rows, self.observations.cost[rows], self.to_cost(mean), residuals)
