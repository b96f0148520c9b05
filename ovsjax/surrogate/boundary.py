"""The boundary of the region in which runs fail, as the zero of a Gaussian process.

Each run tells only the sign of that process. Expectation propagation (Rasmussen and Williams,
*Gaussian Processes for Machine Learning*, 2006, section 3.6) turns the signs into a posterior,
which closes in on a smooth boundary much as bisection does.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy import linalg, special
from jax.scipy.stats import norm

from ovsjax import gp
from ovsjax.gp import Operand, jitted
from ovsjax.surrogate.stack import Solution

SHARPNESS = 200.0
"""The process's deviation, in widths of the zone where a run may go either way. Failure is taken
to be nearly deterministic."""
BLUNTER = (40.0, 8.0)
"""Also tried in float32, whose sweeps break down once many runs crowd a sharp boundary."""
SWEEPS, DAMPING = 30, 0.4
"""All runs are updated at once, which overshoots unless it is damped."""
NEAREST = 10
"""The runs next to the boundary, whose doubt is taken as that of the whole boundary."""


class Boundary(NamedTuple):
    """A ``solution`` whose mean is the distance into the failing region, in deviations.

    ``score`` is the log probability of the runs' outcomes, each predicted from the others.
    """

    solution: Solution
    score: Any


@jitted("kernel")
def locate(
    params: gp.Params,
    inputs: Operand,
    failed: Operand,
    mask: Operand,
    accidents: float,
    sharpness: float,
    *,
    kernel: gp.Kernel,
) -> Boundary:
    """Separate the runs that ``failed`` from the others.

    Args:
        params: The length scales and shares of the kernel's components.
        inputs: The runs' inputs, padded.
        failed: Whether each failed.
        mask: Which rows are runs.
        accidents: The chance that a run fails on the safe side too.
        sharpness: See `SHARPNESS`.
        kernel: The correlation function.
    """
    prior = sharpness**2 * gp.kernel_matrix(params, inputs, inputs, kernel=kernel)
    eye, zeros = jnp.eye(len(prior), dtype=prior.dtype), jnp.zeros_like(prior[0])
    share = ((failed & mask).sum() + 1) / (mask.sum() + 2)
    level = sharpness * special.ndtri(share.astype(prior.dtype))
    sign, floor = jnp.where(failed, 1, -1), jnp.where(failed, accidents + 1e-4, 1e-4)

    def cavities(precision: Array, pull: Array) -> tuple[Array, Array, Array, Array]:
        """The whitener, the weights, and each run's mean and variance given the others."""
        root = jnp.sqrt(precision)
        factor = jnp.linalg.cholesky(eye + root * prior * root[:, None])
        whitener = linalg.solve_triangular(factor, eye, lower=True) * root
        weights = pull - whitener.T @ (whitener @ (prior @ pull))
        variance = jnp.maximum(sharpness**2 - ((whitener @ prior) ** 2).sum(axis=0), 1e-2)
        own = variance / jnp.maximum(1 - variance * precision, 1e-3)
        return whitener, weights, prior @ weights - own * weights, own

    def tilted(mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        """The chance of each outcome, and its logarithm's slope and curvature in the mean."""
        width = jnp.sqrt(1 + variance)
        z = sign * (level + mean) / width
        chance = floor + (1 - floor) * norm.cdf(z)
        ratio = (1 - floor) * norm.pdf(z) / chance
        return chance, sign * ratio / width, jnp.maximum(ratio * (z + ratio), 0) / width**2

    def sweep(_: Array, sites: tuple[Array, Array]) -> tuple[Array, Array]:
        *_unused, mean, variance = cavities(*sites)
        _chance, slope, curvature = tilted(mean, variance)
        kept = jnp.maximum(1 - variance * curvature, 1e-3)
        precision, pull = mask * curvature / kept, mask * (slope + mean * curvature) / kept
        return sites[0] + DAMPING * (precision - sites[0]), sites[1] + DAMPING * (pull - sites[1])

    sites = jax.lax.fori_loop(0, SWEEPS, sweep, (zeros, zeros))
    whitener, weights, mean, variance = cavities(*sites)
    width = jnp.sqrt(1 + variance)
    closeness = jnp.where(mask, -jnp.abs(level + prior @ weights), -jnp.inf)
    near = jax.lax.top_k(closeness, NEAREST)[1]
    unit = jnp.exp(jnp.log(width[near]) @ mask[near].astype(width.dtype) / mask[near].sum())
    solution = Solution(
        lengths=params.length_scales,
        shares=params.shares,
        level=level / unit,
        scale=sharpness / unit,
        trend_whitener=zeros[0],
        weights=sharpness**2 * weights / unit,
        trend_weights=zeros,
        whitener=sharpness * whitener,
    )
    return Boundary(solution, jnp.where(mask, jnp.log(tilted(mean, variance)[0]), 0).sum())
