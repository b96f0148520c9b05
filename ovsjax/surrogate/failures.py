"""Telling runs that fail because of their inputs from those that fail anywhere, by accident."""

import math
from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from ovsjax import gp
from ovsjax.problem.observations import Points
from ovsjax.surrogate import boundary
from ovsjax.surrogate.hyperparameters import FAILURE_BOUNDS, Prior
from ovsjax.surrogate.means import Means
from ovsjax.surrogate.paging import PAGE, Layout, pad
from ovsjax.surrogate.process import Task, Trainer, Warp
from ovsjax.surrogate.stack import Stack

LEAST_EVIDENCE = 2.0
"""The log probability by which a boundary must then predict the outcomes better than one rate."""
MOST_RUNS = PAGE
"""The most runs that locate the boundary: each of its sweeps factorises their matrix."""
SIGNIFICANCE = 0.01
"""Failures are put down to chance until a pattern this unlikely shows."""


class Failures(NamedTuple):
    """The chance that a run fails by accident, and whether some region fails more than that."""

    accidents: float = 0.0
    patterned: bool = False

    @classmethod
    def of(cls, failed: np.ndarray, foreseen: np.ndarray) -> "Failures":
        """From whether each run ``failed``, and the chance of that ``foreseen`` from the others."""
        rate = float(failed.mean())
        ranked = failed[np.argsort(-foreseen, kind="stable")]
        suspects = np.arange(1, len(ranked) + 1)
        # The best split of the ranking into suspects and the rest, by a binomial tail.
        tails = special.bdtrc(np.cumsum(ranked) - 1, suspects, rate)
        if tails.min() > SIGNIFICANCE:
            return cls(rate, False)
        safe = ranked[max(np.argmin(tails) + 1, len(ranked) - max(int((~failed).sum()) // 2, 1)) :]
        return cls(float(safe.mean()) if len(safe) else 0.0, True)

    @property
    def damning(self) -> int:
        """The failures in a row at one ``x`` that accident would hardly explain."""
        rate = min(self.accidents, 0.5)
        return math.ceil(math.log(SIGNIFICANCE) / math.log(rate)) if rate else 1


def alarm(danger: np.ndarray, caution: float) -> np.ndarray:
    """0 up to ``caution`` deviations short of the failing region, and 1 a deviation further on."""
    return np.maximum(danger + caution, 0) ** 2


def model_failures(
    trainer: Trainer, layout: Layout, points: Points, failed: np.ndarray, runs: int, capacity: int
) -> tuple[Means | None, Failures]:
    """The danger of failure at any question, if failures gather in a region, and their rate.

    The danger is the distance into that region, in deviations of its boundary. A regression on the
    outcomes finds whether there is a region, and along which inputs.

    Args:
        trainer: Fits the regression.
        layout: The order of the inputs.
        points: At most `MOST_RUNS` finished runs.
        failed: Whether each failed or was penalised.
        runs: How many have finished in all.
        capacity: The rows for which the result has room.
    """
    inputs, kernel = layout.inputs(points), gp.Kernel("matern52", layout.problem.second.width)
    prior = Prior.of(layout.problem, noisy=True)
    task = Task(inputs, 1.0 * failed, Warp(0.0, 1.0, 1.0), prior, kernel, FAILURE_BOUNDS)
    process = trainer.process("/failure", task, runs)
    failures = Failures.of(failed, process.left_out()[0])
    if not failures.patterned:
        return None, failures
    fitted, size = process.trained.solution, gp.padded_size(len(failed), PAGE // 2)
    data = (pad(inputs, size), pad(failed, size), np.arange(size) < len(failed))
    # A step makes a regression's length scales far shorter than those of the boundary itself.
    nearly_flat = np.full_like(fitted.lengths, 2 * math.sqrt(inputs.shape[1]))
    blunter = boundary.BLUNTER if fitted.lengths.dtype == np.float32 else ()
    kernels = [
        gp.Params(lengths, shares=fitted.shares)
        for lengths in (nearly_flat, 5 * fitted.lengths, 1.5 * fitted.lengths)
    ]
    found = [
        boundary.locate(params, *data, failures.accidents, sharpness, kernel=kernel)
        for params in kernels
        for sharpness in (boundary.SHARPNESS, *blunter)
    ]
    best = max(jax.device_get(found), key=lambda one: np.nan_to_num(one.score, nan=-np.inf))
    rate = float(failed.mean())
    if not best.score > len(failed) * -special.entr([rate, 1 - rate]).sum() + LEAST_EVIDENCE:
        return None, Failures(rate, False)
    return Means(layout, Stack.of([best.solution], inputs, kernel, capacity)), failures
