"""One warped Gaussian process: when it is fitted again, and on which runs."""

import hashlib
from typing import Any, NamedTuple

import jax
import numpy as np

from ovsjax import gp
from ovsjax.surrogate import censoring, hyperparameters
from ovsjax.surrogate.hyperparameters import Bounds, Embedding, Prior, Trained
from ovsjax.surrogate.paging import PAGE, pad, padded_rows
from ovsjax.surrogate.stack import Stack, paged_moments

REFIT_GROWTH = 1.2
"""Hyperparameters are fitted again when the runs have grown by this factor."""
FRESH_START_UNTIL = 128
"""Up to this many runs a fit also starts from the prior, lest an early optimum persist."""
WARM_EVALUATIONS, FRESH_EVALUATIONS = 20, 40
LEAST_NEWS, LEAST_SURPRISE = 10.0, 2.0
"""A redundant run's variance is under this many jitters, and its error this many deviations."""
SCREENING_ROWS, GOOD_FIT = 256, 1e-3
"""Other starts are compared on this many rows, if this share of variance is unexplained."""
FADING, WORST_SURPRISE = 0.6, 5.0
"""How the tests of a process are summed up: the weight left to older ones at each fit, so that
about the last third of the runs count, and the most deviations for which one error counts."""
UNTESTED = 3.0
"""So many tests with an error of one deviation stand in for those that are not yet made."""


class Fits(NamedTuple):
    """The packed hyperparameters of all processes, end to end, in a form that can be stored.

    Each has a hash of its name among ``keys``, its length among ``sizes``, and among ``runs`` the
    number of runs that there were when it was fitted. Its row of ``tests`` has the number of runs
    that earlier fits predicted unseen, and the sum of their squared errors in deviations.
    """

    keys: np.ndarray
    sizes: np.ndarray
    runs: np.ndarray
    packed: np.ndarray
    tests: np.ndarray

    @classmethod
    def none(cls) -> "Fits":
        """Before any fit."""
        counts = np.zeros(0, int)
        return cls(np.zeros(0, np.uint64), counts, counts, np.zeros(0), np.zeros((0, 2)))


class Warp(NamedTuple):
    """``log1p(bend * excess) / bend``, for ``excess = (value - origin) / unit``.

    It is a straight line at a small ``bend``, and a logarithm at a large one. A negative ``unit``
    suits a long lower tail. The fields may be arrays, with an entry for each of several processes.
    """

    origin: Any
    unit: Any
    bend: Any

    @classmethod
    def of(cls, values: np.ndarray, *, either_tail: bool = False) -> "Warp":
        """With the median excess as its unit, or a floor if most values are nearly the lowest."""
        side = -1.0 if either_tail and 2 * np.median(values) > values.min() + values.max() else 1.0
        excess = side * values - (side * values).min()
        unit = max(np.median(excess), 0.1 * excess.mean()) or 1.0
        return cls(side * (side * values).min(), side * unit, 1.0)

    def excess(self, values: np.ndarray) -> np.ndarray:
        """The argument of the warp."""
        return (values - self.origin) / self.unit

    def back(self, warped: np.ndarray) -> np.ndarray:
        """The values that have been warped to these."""
        return self.origin + self.unit * np.expm1(np.minimum(self.bend * warped, 50)) / self.bend

    def slope(self, warped: np.ndarray) -> np.ndarray:
        """The derivative of `back`."""
        return self.unit * np.exp(np.minimum(self.bend * warped, 50))


class Process(NamedTuple):
    """A process that was trained on ``count`` rows, the warp of its values, and their ``ends``.

    Those are a floor and a ceiling at which the values are cut off, and past which it runs on.
    ``misjudgement`` is the usual error, in predicted deviations, on the latest runs, each predicted
    from those before it with hyperparameters that had not seen it.
    """

    trained: Trained
    warp: Warp
    count: int  # type: ignore[assignment]
    ends: tuple[float, float] = (-np.inf, np.inf)
    misjudgement: float = 1.0

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each value predicted from the others, and its standardised error."""
        mean, residuals = (np.asarray(part[: self.count], float) for part in self.trained[-2:])
        shift = 0.5 * self.warp.bend * float(self.trained.noise)
        return self.warp.back(mean + shift), np.sign(self.warp.unit) * residuals


class Task(NamedTuple):
    """What a process is trained on. See `hyperparameters.train`; ``raw`` is not padded yet.

    ``other_starts`` are further packed hyperparameters from which a fresh fit may begin.
    ``among`` marks the rows to heed, by default all. If the values ``may_be_cut_off``, a floor or a
    ceiling is looked for. ``most_rows`` is how many a model of whole runs will come to hold.
    """

    raw: Any
    values: np.ndarray
    warp: Warp
    prior: Prior
    kernel: gp.Kernel
    bounds: Bounds = hyperparameters.COST_BOUNDS
    embed: Embedding = hyperparameters.as_given
    mapped: int = 0
    fine: bool = True
    twice: int = 0
    other_starts: tuple[np.ndarray, ...] = ()
    among: np.ndarray | None = None
    may_be_cut_off: bool = False
    most_rows: int = 0

    def train(self, start: np.ndarray, evaluations: int, used: np.ndarray | None = None) -> Trained:
        """Fit to the ``used`` rows, by default all, and condition on all."""
        count, size = len(self.values), padded_rows(len(self.values), self.most_rows)
        every = np.arange(size) < count if self.among is None else pad(self.among, size)
        trained = hyperparameters.train(
            start,
            self.prior,
            self.bounds,
            jax.tree.map(lambda rows: pad(rows, size), self.raw),
            pad(self.warp.excess(self.values), size),
            np.stack([every if used is None else every & used, every]),
            evaluations * (2 if self.twice else 1),  # a drift has many parameters
            kernel=self.kernel,
            embed=self.embed,
            mapped=self.mapped,
            fine=self.fine,
            twice=self.twice,
        )
        return jax.tree.map(np.asarray, trained)

    def fit(self, last: Trained | None, *, afresh: bool) -> Trained:
        """From the ``last`` hyperparameters, if there are any, and if ``afresh`` from the prior."""
        ends, used = [], None
        if last is not None:
            used = informative(last)
            ends.append(self.train(np.asarray(last.packed, float), WARM_EVALUATIONS, used))
        if last is None or (afresh and not (self.other_starts and _fits_well(ends[0], self))):
            ends.append(self.train(self._fresh_start(), FRESH_EVALUATIONS, used))
        best = min(ends, key=lambda end: np.nan_to_num(end.loss, nan=np.inf))
        if last is None and not (used := informative(best))[: len(self.values)].all():
            return self.train(np.asarray(best.packed, float), FRESH_EVALUATIONS, used)
        return best

    def _fresh_start(self) -> np.ndarray:
        """The prior's mode, or the best of short fits from it and other starts on fewer rows."""
        if not self.other_starts:
            return self.prior.centre
        rows = slice(None, None, -(-len(self.values) // SCREENING_ROWS))
        few = self._replace(
            raw=jax.tree.map(lambda a: a[rows], self.raw), values=self.values[rows], among=None
        )
        starts = (self.prior.centre, *self.other_starts)
        ends = [few.train(start, FRESH_EVALUATIONS) for start in starts]
        return np.asarray(
            min(ends, key=lambda end: np.nan_to_num(end.loss, nan=np.inf)).packed, float
        )


def _tests(trained: Trained, count: int, new: int) -> np.ndarray:
    """How many of ``count`` rows are ``new`` to the fit, and the sum of their squared surprises."""
    surprises = np.nan_to_num(trained.surprises[max(count - new, 0) : count])
    return np.array([len(surprises), (surprises.clip(-WORST_SURPRISE, WORST_SURPRISE) ** 2).sum()])


def _fits_well(trained: Trained, task: Task) -> bool:
    predicted = trained.left_out[: len(task.values)]
    actual = np.log1p(np.exp(trained.packed[-1]) * task.warp.excess(task.values)) / np.exp(
        trained.packed[-1]
    )
    return bool(np.mean((predicted - actual) ** 2) < GOOD_FIT * actual.var())


def informative(trained: Trained) -> np.ndarray:
    """Which runs are not redundant, that is, predicted to rounding error by the earlier ones.

    The jitter grows with the prior's variance, so the likelihood of redundant runs rewards a small
    variance, and with it short length scales. Runs that crowd an optimum would make the model of
    even a linear cost forget its slope a short way off.
    """
    precision = np.diagonal(trained.solution.whitener) ** 2
    known = precision * LEAST_NEWS * gp.least_jitter(precision.dtype) > 1
    return ~(known & (np.abs(trained.surprises) <= LEAST_SURPRISE))


class Trainer:
    """Trains the processes of one step, and collects their hyperparameters for the next.

    Args:
        fits: Those of the last step.
        final: Whether to fit every process, even if that is not due.
        most_rows: See `Task`.
    """

    def __init__(self, fits: Fits, *, final: bool, most_rows: int = 0) -> None:
        pieces = np.split(fits.packed, np.cumsum(fits.sizes))
        each = zip(pieces, fits.runs.tolist(), fits.tests, strict=False)
        self._fits = dict(zip(fits.keys.tolist(), each, strict=False))
        self._final, self._most_rows = final, most_rows

    def process(self, name: str, task: Task, runs: int) -> Process:
        """Fit, if that is due after so many ``runs``, and condition, on the same rows.

        Hyperparameters from fewer rows than the posterior holds can make its mean swing wildly.
        """
        task = task._replace(most_rows=self._most_rows)
        ends = censoring.plateaus(task.values) if task.may_be_cut_off else (-np.inf, np.inf)
        if np.isfinite(ends).any():
            task = self._uncut(name, task, runs, ends)
        key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
        last, fitted_at, tests = self._fits.get(key, (None, 0, np.zeros(2)))
        before = None
        if last is not None and len(last) == len(task.prior.centre):
            before = task.train(last, 0)
            tests = FADING * tests + _tests(before, len(task.values), runs - fitted_at)
        if before is None or self._final or not fitted_at <= runs < REFIT_GROWTH * fitted_at:
            trained = task.fit(before, afresh=runs <= FRESH_START_UNTIL)
            self._fits[key] = np.asarray(trained.packed, float), runs, tests
        else:
            trained = before
        warp = task.warp._replace(bend=float(np.exp(trained.packed[-1])))
        misjudgement = float(np.sqrt((tests[1] + UNTESTED) / (tests[0] + UNTESTED)))
        return Process(trained, warp, len(task.values), ends, misjudgement)

    def _uncut(self, name: str, task: Task, runs: int, ends: tuple[float, float]) -> Task:
        """``task`` with each value at an end replaced by what the others imply beyond it."""
        side = 1.0 * (task.values == ends[1]) - (task.values == ends[0])
        straight = task.bounds._replace(most_bend=hyperparameters.LEAST_BEND)
        inner = task._replace(among=side == 0, may_be_cut_off=False, bounds=straight)
        trained, warp, count, *_ = self.process(f"{name}/uncut", inner, runs)
        inputs, cut = trained.inputs[:count], side != 0
        known = Stack.of([trained.solution], inputs, task.kernel, gp.padded_size(count, PAGE))
        mean, std = (part[:, 0] for part in paged_moments(known, inputs[cut]))
        values = task.values.copy()
        values[cut] = censoring.beyond(
            values[cut], side[cut], warp.back(mean), abs(warp.unit) * std
        )
        return task._replace(values=values, warp=Warp.of(values, either_tail=True))

    def fits(self) -> Fits:
        """The hyperparameters as they now stand."""
        packed, runs, tests = zip(*self._fits.values(), strict=True)
        keys, sizes = np.array(list(self._fits), np.uint64), np.array([len(p) for p in packed])
        return Fits(keys, sizes, np.array(runs), np.concatenate(packed), np.array(tests))
