"""The hyperparameters of one process of the surrogate, their prior, and their fit.

A quantity, warped, is the sum of a broad and a fine Gaussian process. Each has its own length scale
for every input, so a jagged dependence on a few inputs does not blur a smooth one on the rest.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.gp import Operand, jitted
from ovsjax.problem import Problem
from ovsjax.surrogate.stack import Solution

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
"""Prior widths of the logarithms of the odds, the nugget and the bend: nearly flat."""
TOLERANCE = 0.03
"""In log probability. Finer fits did not give better decisions."""

Embedding = Callable[[Array, Any], Array]
"""From the parameters of an input map, and its raw data, to the matrix of inputs."""


class Bounds(NamedTuple):
    """The bounds on the hyperparameters that depend on what is modelled."""

    shortest: float
    least_nugget: float
    most_bend: float


COST_BOUNDS = Bounds(shortest=0.004, least_nugget=0.0, most_bend=10.0)
"""At this bend, the warp is the logarithm of the excess plus a tenth of its median."""
FAILURE_BOUNDS = Bounds(shortest=0.08, least_nugget=0.03, most_bend=LEAST_BEND)
"""No warp suits zeros and ones, and a model that interpolated their step would swing wildly."""


class Prior(NamedTuple):
    """Split-normal densities of the packed hyperparameters: modes, and widths below and above.

    The packed vector holds any parameters of the input map, and then the logarithms of the broad
    and the fine length scales, the odds of the fine process, the nugget and the warp's bend.
    """

    centre: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @classmethod
    def of(cls, problem: Problem, noisy: bool) -> "Prior":
        """For a process over all of ``(y, x, xi)``. It is the same for problems of one shape."""
        space = problem.second
        width = space.width + problem.first.width + problem.scenarios.width
        prior = cls.plain(width, space.width, noisy)
        steps, fine = space.resolution[space.ordered], prior.centre[width:]
        fine[: len(steps)] = np.minimum(np.log(np.where(steps > 0, steps, np.inf)), fine[0])
        return prior

    @classmethod
    def plain(cls, width: int, short: int, noisy: bool) -> "Prior":
        """For ``width`` inputs, along the first ``short`` of which the fine process is short."""
        broad = np.full(width, BROAD_LENGTH * math.sqrt(width))
        fine = np.where(np.arange(width) < short, FINE_LENGTH, FINE_CONTEXT_LENGTH)
        fine *= math.sqrt(width)
        centre = np.log([*broad, *fine, FINE_ODDS, NOISY_NUGGET if noisy else QUIET_NUGGET, BEND])
        below, above = (np.append(np.full(2 * width, w), OTHER_WIDTHS) for w in (NARROW, WIDE))
        above[width : width + short] = NARROW
        return cls(centre, below, above)

    def broad_only(self) -> "Prior":
        """Without the fine process's length scales."""
        width = (len(self.centre) - 3) // 2
        return Prior(*(np.delete(part, slice(width, 2 * width)) for part in self))


class Trained(NamedTuple):
    """A process that has been fitted and conditioned. Figures are of the warped quantity.

    Attributes:
        packed: The hyperparameters, laid out as in `Prior`.
        loss: Their negative log posterior density.
        inputs: The training inputs, as the input map gives them.
        solution: What prediction needs.
        noise: The variance of a run about the mean.
        jitter: The share of the prior variance that was added against rounding error.
        surprises: Each run's standardised error, when predicted from the runs before it.
        left_out: Each run's mean when predicted from all the others.
        residuals: The standardised errors of ``left_out``.
    """

    packed: Any
    loss: Any
    inputs: Any
    solution: Solution
    noise: Any
    jitter: Any
    surprises: Any
    left_out: Any
    residuals: Any


def as_given(parameters: Array, inputs: Operand) -> Array:
    """The input map that changes nothing."""
    return jnp.asarray(inputs)


@jitted("kernel", "embed", "mapped", "fine", "twice")
def train(
    start: Operand,
    prior: Prior,
    bounds: Bounds,
    raw: Any,
    excess: Operand,
    masks: Operand,
    evaluations: int,
    *,
    kernel: gp.Kernel,
    embed: Embedding = as_given,
    mapped: int = 0,
    fine: bool = True,
    twice: int = 0,
) -> Trained:
    """Find the most probable hyperparameters, and condition on the runs with them.

    Args:
        start: Packed hyperparameters to start from.
        prior: Their prior.
        bounds: Their bounds.
        raw: What ``embed`` makes the inputs of, padded to a compiled size.
        excess: Each value above the lowest, in units of the median of those. Its warp,
            ``log1p(bend * excess) / bend``, is fitted with the rest, Jacobian included.
        masks: Which rows to fit to, and which to condition on; shape (2, rows).
        evaluations: The most evaluations of the likelihood. With 0, ``start`` is kept.
        kernel: The correlation function.
        embed: The input map.
        mapped: How many of the hyperparameters are the input map's.
        fine: Whether there is a fine process. Without it, ``start`` has no length scales for one.
        twice: How many inputs ``embed`` gives twice: for the broad process, then for the fine.
    """
    lengths = len(start) - mapped - 3
    floor = jnp.maximum(gp.least_jitter(start.dtype), bounds.least_nugget)
    low = jnp.log(
        jnp.array([1e-9] * mapped + [bounds.shortest] * lengths + [1e-8, floor, LEAST_BEND])
    )
    high = jnp.log(jnp.array([1e9] * mapped + [LONGEST] * lengths + [1e2, 1e2, bounds.most_bend]))

    def model(packed: Array) -> tuple[gp.Params, Array, Array, Array]:
        values = jnp.exp(packed[mapped:])
        shares = jnp.stack([1, values[-3]]) / (1 + values[-3]) if fine else None
        scales = values[:-3].reshape(1 + fine, -1)
        if twice:
            unseen = jnp.full(twice, jnp.inf, scales.dtype)
            broad = jnp.concatenate([scales[0, :twice], unseen, scales[0, twice:]])
            scales = jnp.stack([broad, jnp.concatenate([unseen, scales[1]])])
        params = gp.Params(scales, None, values[-2], shares)
        stretch = jnp.log1p(values[-1] * excess)
        return params, embed(packed[:mapped], raw), stretch / values[-1], stretch

    def log_likelihood(packed: Array) -> tuple[Array, Array]:
        params, inputs, warped, stretch = model(packed)
        data = gp.standardise(inputs, warped, masks[0], None)
        value, scale = gp.standardised_likelihood(params, data, kernel, "constant")
        return value - data.mask.sum() * jnp.log(data.spread) - stretch @ data.mask, scale

    packed, loss = gp.maximise_posterior(
        log_likelihood, start, low, high, *prior, evaluations, TOLERANCE
    )
    params, inputs, warped, _ = model(packed)
    posterior = gp.condition(params, inputs, warped, mask=masks[1], kernel=kernel)
    solution, (left_out, residuals) = Solution.of(posterior), gp.leave_one_out(posterior)
    surprises = solution.whitener @ (warped - solution.level) / solution.scale
    noise, jitter = params.nugget * solution.scale**2, posterior.jitter
    return Trained(
        packed, loss, inputs, solution, noise, jitter, surprises, left_out.mean, residuals
    )
