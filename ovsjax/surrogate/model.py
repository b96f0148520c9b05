"""The surrogate: what the runs say about the cost, the limits and failure at any question."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ovsjax.model.checking import LeaveOneOut
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct
from ovsjax.problem.observations import FAILED, Observations, Points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.surrogate.emulators import RunEmulator
from ovsjax.surrogate.failures import MOST_RUNS, Failures, model_failures
from ovsjax.surrogate.landscapes import (
    GuardedLandscape,
    Landscape,
    MeanLandscape,
    PricedLandscape,
    limit_doubts,
)
from ovsjax.surrogate.means import Means
from ovsjax.surrogate.outputs import OutputModel
from ovsjax.surrogate.paging import Layout
from ovsjax.surrogate.pricing import Pricing
from ovsjax.surrogate.process import Fits, Trainer
from ovsjax.surrogate.suspects import LARGEST, Suspects

NEAR_SHARE = 0.75
"""Of a subset, the share that is nearest to the best ``x``; the rest is spread over all runs."""
COMMON_ERROR = 0.25
"""The share of a shared model's error variance that all scenarios have in common."""
OVERSTEP = 0.6
"""Deviations by which a search goes past its margin to failing runs only if it has no choice."""
ROWS = 1024
"""Questions appraised at a time, which bounds the memory."""


class Appraisal(NamedTuple):
    """What the surrogate expects of each of some questions.

    Attributes:
        cost: The expected cost, with the sign to minimise.
        doubt: How far one standard deviation would lower it.
        danger: How far it lies inside a region of failing runs, in deviations; negative outside.
        excess: The expected excess over each condition of the limits; see `Pricing`.
        excess_doubt: Its standard deviation.
    """

    cost: np.ndarray
    doubt: np.ndarray
    danger: np.ndarray
    excess: np.ndarray
    excess_doubt: np.ndarray

    def worst(self, caution: float) -> np.ndarray:
        """The largest excess, with so many deviations added; minus infinity without limits."""
        return (self.excess + caution * self.excess_doubt).max(axis=-1, initial=-np.inf)

    @property
    def chance(self) -> np.ndarray:
        """The probability of meeting every limit, as if the conditions were independent."""
        return special.ndtr((1e-14 - self.excess) / np.maximum(self.excess_doubt, 1e-15)).prod(
            axis=-1
        )


class Room(NamedTuple):
    """Which runs a model holds: at most ``most``, around ``best_x``, in arrays of ``capacity``.

    The study's last model will hold up to ``at_last``.
    """

    best_x: np.ndarray | None
    most: int
    capacity: int
    at_last: int = 0

    def choose(self, observations: Observations, mask: np.ndarray) -> np.ndarray:
        """Of the runs in ``mask``, those around the best ``x`` and a stable sample of others.

        The sample has a run of every ``x`` before it has a second of any.
        """
        rows, x = np.flatnonzero(mask), observations.points.x
        if len(rows) <= self.most:
            return rows
        cheapest = rows[np.argmin(np.nan_to_num(observations.cost[rows], nan=np.inf))]
        centre = x[cheapest] if self.best_x is None else self.best_x
        order = rows[np.lexsort((-rows, ((x[rows] - centre) ** 2).sum(axis=1)))]
        near, rest = np.split(order, [int(NEAR_SHARE * self.most)])
        rest = rest[np.argsort(observations.ids[rest])]
        first = distinct(observations.x_ids[rest])
        spread = np.concatenate([rest[first], np.delete(rest, first)])
        return np.sort(np.concatenate([near, spread[: self.most - len(near)]]))


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The models of one step.

    Attributes:
        layout: The problem, and the order of the models' inputs.
        observations: The runs.
        suspects: Which of them are ordinary, set aside, or in costly scenarios.
        rows: The runs that ``model`` holds.
        model: The model of the outputs, or of the cost if that is all the simulator returns.
        costly: The same for scenarios that cost a fortune, if there are any.
        failure: The danger that a run fails or is penalised, once some region is seen to.
        failures: How often runs fail by accident.
        easing: How far each end of each limit is moved outward, to see what that would save.
    """

    layout: Layout
    observations: Observations
    suspects: Suspects
    rows: np.ndarray
    model: OutputModel
    costly: OutputModel | None
    failure: Means | None
    failures: Failures
    easing: np.ndarray | None = None

    @classmethod
    def build(
        cls, problem: Problem, observations: Observations, fits: Fits, room: Room, *, final: bool
    ) -> tuple["Surrogate", Fits]:
        """Condition on the runs, fitting first if that is due or the model is ``final``."""
        layout, suspects = Layout(problem, pooled=True), Suspects.of(problem, observations)
        trainer = Trainer(fits, final=final, most_rows=room.at_last)
        example = observations.outputs[np.argmax(suspects.usable)]
        lists = {name for name in problem.modelled if isinstance(example[name], list)}

        def model_of(trainer: Trainer, mask: np.ndarray) -> tuple[OutputModel, np.ndarray]:
            rows = room.choose(observations, mask)
            outputs = {name: values[rows] for name, values in suspects.outputs.items()}
            sizes, points = (
                (int(mask.sum()), room.most, room.capacity),
                observations.points.take(rows),
            )
            return OutputModel(trainer, layout, points, outputs, lists, sizes), rows

        model, rows = model_of(trainer, suspects.ordinary)
        costly = None
        if suspects.costly.any():
            costly, _ = model_of(Trainer(Fits.none(), final=True), suspects.costly)
        failure, failures = _failure_model(trainer, layout, observations, suspects, room)
        surrogate = cls(layout, observations, suspects, rows, model, costly, failure, failures)
        return surrogate, trainer.fits()

    @property
    def problem(self) -> Problem:
        """The problem that is modelled."""
        return self.layout.problem

    @property
    def is_bounded(self) -> bool:
        """Whether limits or a region of failing runs bound ``y`` in a place that is in doubt."""
        return bool(self.problem.outputs.bounds) or self.failure is not None

    @property
    def single(self) -> RunEmulator | None:
        """The one process, if the simulator returns one number."""
        return None if self.problem.modelled else self.model.whole

    @cached_property
    def spread(self) -> float:
        """The range of the ordinary runs' costs."""
        return float(np.ptp(self.observations.cost[self.rows])) or 1.0

    @cached_property
    def pricing(self) -> Pricing:
        """The formula and the limits on the outputs' model."""
        return Pricing(self.problem, self.model, self.easing)

    @cached_property
    def broke_limits(self) -> np.ndarray:
        """Whether each of the model's runs broke a limit."""
        if not self.problem.outputs.bounds:
            return np.zeros(len(self.rows), bool)
        x, y, xi, _ = self.observations.points.take(self.rows)
        numbers = np.hstack([self.suspects.outputs[name][self.rows] for name in self.model.slots])
        cases, rows = Recourse(self.problem, x.clip(0, 1), xi), np.arange(len(x))
        inputs = self.pricing.inputs(cases, y.clip(0, 1), rows)
        return self.pricing.excess(inputs, numbers).max(axis=1) > 0

    @property
    def misjudgement(self) -> float:
        """The factor by which the cost's doubts understated the errors of the latest runs.

        The doubts of modelled outputs are already scaled by their own such factors.
        """
        return 1.0 if self.single is None else self.single.processes[0].misjudgement

    def correlation(self, points: Points) -> np.ndarray:
        """Between the errors of the cost at up to `PAGE` questions.

        For modelled outputs it is the mean over their processes, and for lists whose steps share a
        model that of a fixed common part.
        """
        if self.model.whole is None:
            return COMMON_ERROR + (1 - COMMON_ERROR) * np.eye(points.size)
        matrices = []
        for process in range(len(self.model.whole.processes)):
            covariance = self.model.whole.latent.covariance(points, process)
            floor = 1e-6 * np.abs(covariance).max() + 1e-300
            scale = np.maximum(np.diagonal(covariance), floor) ** -0.5
            matrices.append((covariance * scale * scale[:, None]).clip(-1, 1))
        return np.mean(matrices, axis=0)

    def is_costly(self, xi: Draws) -> np.ndarray:
        """Whether each scenario is among those that cost a fortune, and are modelled apart."""
        return self.suspects.in_costly_scenario(self.observations, xi)

    def regimes(self, xi: Draws) -> list[tuple["Surrogate", np.ndarray]]:
        """Each surrogate that serves some of these scenarios, and the rows that it serves."""
        if self.costly is None:
            return [(self, np.arange(xi.count))]
        costly = self.is_costly(xi)
        rows = np.flatnonzero(self.suspects.costly)
        parts = (
            replace(self, costly=None),
            replace(self, model=self.costly, costly=None, rows=rows),
        )
        pairs = zip(parts, (~costly, costly), strict=True)
        return [(part, np.flatnonzero(own)) for part, own in pairs if own.any()]

    def landscape(self, cases: Recourse, caution: float, *, priced: bool = True) -> Landscape:
        """What the second stage minimises: the cost within the limits, or else just the excess."""
        landscape: Landscape
        if self.single is None:
            spread = self.spread if priced else None
            landscape, weight = PricedLandscape(self.pricing, cases, spread, caution), 1.0
        else:
            warp = self.single.processes[0].warp
            landscape = MeanLandscape(self.single.latent, cases)
            weight = float(np.log1p(warp.bend * self.spread / warp.unit) / warp.bend)
        if self.failure is None:
            return landscape
        return GuardedLandscape(landscape, MeanLandscape(self.failure, cases), caution, weight)

    def appraise(self, points: Points, caution: float = 0.0) -> Appraisal:
        """What to expect of each question, which a search with this ``caution`` has chosen."""
        pieces = [
            (rows, part._appraise(points.take(rows), caution))
            for part, own in self.regimes(points.xi)
            for rows in np.array_split(own, -(-len(own) // ROWS))
        ]
        order = np.argsort(np.concatenate([rows for rows, _ in pieces]))
        fields = zip(*(found for _, found in pieces), strict=True)
        return Appraisal(*(np.concatenate(field)[order] for field in fields))

    def _appraise(self, points: Points, caution: float) -> Appraisal:
        if self.single is None:
            cases = Recourse(self.problem, points.x, points.xi)
            mean, std, noise = self.outputs(points)
            cost, doubt = self.pricing.expected(cases, points.y, mean, std)
            if self.problem.looks_noisy:
                cost, _ = self.pricing.expected(cases, points.y, mean, np.hypot(std, noise))
            cost = np.where(np.isfinite(cost), cost, self.observations.cost[self.rows].max())
            excess = self.pricing.excess(
                self.pricing.inputs(cases, points.y, np.arange(len(cost))), mean
            )
            excess_doubt = limit_doubts(self.pricing, std, noise)
        else:
            mean, std = self.single.latent.moments(points)
            cost = self.single.values(mean)[:, 0]
            doubt = cost - self.single.values(mean - std)[:, 0]
            excess = excess_doubt = mean[:, :0]
        danger = self.danger(points)
        cost = self._with_penalties(points, cost, danger > max(OVERSTEP - caution, 0))
        return Appraisal(cost, doubt, danger, excess, excess_doubt)

    def outputs(self, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`Emulator.moments` of the outputs. Those of a run that was made are known."""
        mean, std, noise = self.model.moments(points)
        if not self.problem.noisy:
            ids, wanted = self.observations.ids[self.rows], points.ids()
            order = np.argsort(ids)
            found = order[np.minimum(np.searchsorted(ids[order], wanted), len(ids) - 1)]
            known = ids[found] == wanted
            for name, slot in self.model.slots.items():
                mean[known, slot] = self.suspects.outputs[name][self.rows[found[known]]]
            std[known] = noise[known] = 0
        return mean, std, noise

    def _with_penalties(self, points: Points, cost: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """``inside`` the region of failures, the cost is the nearest run's penalty, if any."""
        likely, runs = np.flatnonzero(inside), np.flatnonzero(self.suspects.usable)
        if not len(likely) or not self.suspects.set_aside.any():
            return cost
        assert self.failure is not None
        lengths = np.asarray(self.failure.stack.solutions.lengths)[0, 0]
        at, seen = (
            self.layout.inputs(p) / lengths
            for p in (points.take(likely), self.observations.points.take(runs))
        )
        nearest = runs[np.argmin((seen * seen).sum(axis=1) - 2 * at @ seen.T, axis=1)]
        penalty = np.minimum(self.observations.cost[nearest], LARGEST)
        cost = cost.copy()
        cost[likely] = np.where(
            self.suspects.set_aside[nearest], np.maximum(penalty, cost[likely]), cost[likely]
        )
        return cost

    def danger(self, points: Points) -> np.ndarray:
        """`Appraisal.danger` of each question."""
        if self.failure is None:
            return np.full(points.size, -np.inf)
        return self.failure.moments(points)[0][:, 0]

    def leave_one_out(self) -> LeaveOneOut:
        """The cost of each of the model's runs, predicted from the others.

        A list whose steps share a model is predicted by that model, which holds only some of them.
        """
        rows, observed = self.rows, self.observations.cost[self.rows]
        if self.single is not None:
            return LeaveOneOut(rows, observed, *self.single.processes[0].left_out())
        points = self.observations.points.take(rows)
        mean, std, noise = self.model.moments(points)
        std = np.hypot(std, noise)
        if self.model.whole is not None:
            left_out, deviations = self.model.whole.left_out()
            mean[:, : left_out.shape[1]], std[:, : left_out.shape[1]] = left_out, deviations
        cases = Recourse(self.problem, points.x.clip(0, 1), points.xi)
        cost, doubt = self.pricing.expected(cases, points.y.clip(0, 1), mean, std)
        cost = np.where(np.isfinite(cost), cost, observed.mean())
        return LeaveOneOut(
            rows, observed, cost, (observed - cost) / np.maximum(doubt, 1e-9 * self.spread)
        )


def _failure_model(
    trainer: Trainer, layout: Layout, observations: Observations, suspects: Suspects, room: Room
) -> tuple[Means | None, Failures]:
    """`model_failures` of the runs around the best ``x``. A penalty counts as a failure."""
    typical = np.median(observations.cost[suspects.ordinary].clip(-LARGEST, LARGEST))
    penalised = suspects.set_aside & ((observations.cost > typical) | bool(layout.problem.modelled))
    failed = (observations.status == FAILED) | penalised | suspects.malformed
    if not failed.any():
        return None, Failures()
    finished = failed | suspects.usable
    rows = room._replace(most=min(room.most, MOST_RUNS)).choose(observations, finished)
    points = observations.points.take(rows)
    return model_failures(trainer, layout, points, failed[rows], int(finished.sum()), room.capacity)
