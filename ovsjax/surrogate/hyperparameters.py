"""The pooled model's hyperparameters, and their fit.

The cost, warped, is the sum of a broad and a fine Gaussian process. Each has its own length scale
for every input, so a jagged dependence on a few inputs does not blur a smooth one on the rest.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.gp import (
    Operand,
    descend,
    jitted,
    least_jitter,
    outside,
    standardise,
    standardised_likelihood,
)
from ovsjax.problem import Problem

BROAD_LENGTH, FINE_LENGTH, FINE_CONTEXT_LENGTH = 0.6, 0.25, 0.75
"""Prior modes of the length scales, times the root of the input count.

The fine process is short in ``y`` alone, and along a discrete ``y`` one step long: lot sizes and
thresholds give each value a cost of its own that holds across scenarios.
"""
NARROW, WIDE = 1.0, 2.0
"""Prior widths of a log length scale. Long is cheap, since an input may not matter."""
LONGEST, LEAST_BEND = 1e3, 1e-5
FINE_ODDS, QUIET_NUGGET, NOISY_NUGGET, BEND = 0.1, 1e-4, 3e-2, 0.3
"""Prior modes: the fine variance over the broad, the nugget without and with noise, the warp."""
OTHER_WIDTHS = (3.0, 3.0, 6.0)
TOLERANCE = 0.03
"""In log probability. Finer fits did not give better decisions."""
WARM_EVALUATIONS, FRESH_EVALUATIONS = 20, 40
LEAST_NEWS, LEAST_SURPRISE = 10.0, 2.0
"""A redundant run's variance is under this many jitters, and its error this many deviations."""


class Bounds(NamedTuple):
    """The bounds on the hyperparameters that depend on what is modelled."""

    shortest: float
    least_nugget: float
    most_bend: float


COST_BOUNDS = Bounds(shortest=0.004, least_nugget=0.0, most_bend=10.0)
"""At this bend, the warp is the logarithm of the excess plus a tenth of its median."""
FAILURE_BOUNDS = Bounds(shortest=0.08, least_nugget=0.03, most_bend=LEAST_BEND)
"""No warp suits zeros and ones, and a model that interpolated their step would swing wildly."""


class Hyperparameters(NamedTuple):
    """The hyperparameters, in the order of the packed vector of their logarithms."""

    lengths: Array
    odds: Array
    nugget: Array
    bend: Array

    @classmethod
    def unpack(cls, packed: Operand) -> "Hyperparameters":
        """From the vector that is fitted and stored."""
        values = jnp.exp(packed)
        return cls(values[:-3].reshape(2, -1), values[-3], values[-2], values[-1])

    def params(self) -> gp.Params:
        """With the scale left to its closed form."""
        shares = jnp.stack([1, self.odds]) / (1 + self.odds)
        return gp.Params(self.lengths, None, self.nugget, shares)


class Prior(NamedTuple):
    """Split-normal densities of the packed logarithms: their modes, and widths below and above."""

    centre: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @classmethod
    def of(cls, problem: Problem, noisy: bool) -> "Prior":
        """The same for every problem of one shape."""
        space = problem.second
        width = space.width + problem.first.width + problem.scenarios.width
        broad = np.full(width, BROAD_LENGTH * math.sqrt(width))
        fine = np.where(np.arange(width) < space.width, FINE_LENGTH, FINE_CONTEXT_LENGTH)
        fine *= math.sqrt(width)
        steps = space.resolution[space.ordered]
        fine[: len(steps)] = np.where(steps > 0, np.minimum(steps, fine[0]), fine[0])
        centre = np.log([*broad, *fine, FINE_ODDS, NOISY_NUGGET if noisy else QUIET_NUGGET, BEND])
        below, above = (np.append(np.full(2 * width, w), OTHER_WIDTHS) for w in (NARROW, WIDE))
        above[width : width + space.width] = NARROW
        return cls(centre, below, above)


def bent(excess: np.ndarray, bend: float) -> np.ndarray:
    """The warp: a straight line at a small ``bend``, and a logarithm at a large one."""
    return np.log1p(bend * excess) / bend


@jitted("kernel")
def fit(
    start: Operand,
    prior: Prior,
    inputs: Operand,
    excess: Operand,
    mask: Operand,
    bounds: Bounds,
    evaluations: int,
    *,
    kernel: gp.Kernel,
) -> tuple[Array, Array]:
    """The most probable packed hyperparameters, and their loss.

    ``excess`` is the cost above the lowest, in units of its median. Its warp, `bent`, is
    fitted with the rest, Jacobian included.
    """
    lengths = len(start) - 3
    floor = jnp.maximum(least_jitter(start.dtype), bounds.least_nugget)
    low = jnp.log(jnp.array([bounds.shortest] * lengths + [1e-8, floor, LEAST_BEND]))
    high = jnp.log(jnp.array([LONGEST] * lengths + [1e2, 1e2, bounds.most_bend]))

    def loss(packed: Array) -> tuple[Array, Array]:
        values = Hyperparameters.unpack(packed)
        stretch = jnp.log1p(values.bend * excess)
        data = standardise(inputs, stretch / values.bend, mask, None)
        value, scale = standardised_likelihood(values.params(), data, kernel, "constant")
        value -= data.mask.sum() * jnp.log(data.spread) + stretch @ data.mask
        away = packed - prior.centre
        widths = jnp.where(away > 0, prior.above, prior.below)
        return 0.5 * ((away / widths) ** 2).sum() + outside(packed, low, high) - value, scale

    end = descend(loss, jnp.clip(start, low, high), evaluations, TOLERANCE)
    return end.point, end.value


@jitted("kernel")
def condition(
    packed: Operand, inputs: Operand, outputs: Operand, mask: Operand, *, kernel: gp.Kernel
) -> gp.Posterior:
    """The posterior of the warped ``outputs``."""
    return gp.condition(
        Hyperparameters.unpack(packed).params(), inputs, outputs, mask=mask, kernel=kernel
    )


class Runs(NamedTuple):
    """What a process is trained on, padded to a compiled size. ``excess`` is as in `fit`."""

    inputs: np.ndarray
    excess: np.ndarray
    mask: np.ndarray
    kernel: gp.Kernel

    def posterior(self, packed: np.ndarray) -> gp.Posterior:
        """Of the warped excess."""
        warped = bent(self.excess, float(np.exp(packed[-1])))
        return condition(packed, self.inputs, warped, self.mask, kernel=self.kernel)

    def first_fit(self, prior: Prior, bounds: Bounds) -> np.ndarray:
        """Packed hyperparameters, from the prior; fitted again if they show redundant runs."""
        packed = self._fit(prior, bounds, [(prior.centre, FRESH_EVALUATIONS)])
        telling = self.telling(packed)
        if (telling.mask == self.mask).all():
            return packed
        return telling._fit(prior, bounds, [(packed, FRESH_EVALUATIONS)])

    def refit(self, prior: Prior, bounds: Bounds, last: np.ndarray, *, afresh: bool) -> np.ndarray:
        """Packed hyperparameters, from the ``last`` ones and, if ``afresh``, from the prior too."""
        starts = [(last, WARM_EVALUATIONS), (prior.centre, FRESH_EVALUATIONS)]
        return self.telling(last)._fit(prior, bounds, starts if afresh else starts[:1])

    def telling(self, packed: np.ndarray) -> "Runs":
        """Without the redundant runs: those that the earlier ones predict to rounding error.

        The jitter grows with the prior's variance, so the likelihood of such runs rewards a small
        variance, and with it short length scales. Runs that crowd an optimum would make the model
        of even a linear cost forget its slope a short way off.
        """
        posterior = self.posterior(packed)
        data, regression = jax.device_get((posterior.data, posterior.regression))
        whitener = regression.factor.whitener
        known = np.diagonal(whitener) ** -2.0 < LEAST_NEWS * least_jitter(whitener.dtype)
        errors = data.spread * (whitener @ (data.outputs - regression.coefficients[0] * data.mask))
        expected = np.abs(errors) <= LEAST_SURPRISE * float(posterior.scale)
        return self._replace(mask=self.mask & ~(known & expected))

    def _fit(
        self, prior: Prior, bounds: Bounds, starts: list[tuple[np.ndarray, int]]
    ) -> np.ndarray:
        data = self.inputs, self.excess, self.mask
        ends = [fit(start, prior, *data, bounds, n, kernel=self.kernel) for start, n in starts]
        return np.asarray(min(ends, key=lambda end: float(end[1]))[0], float)
