"""Maximum likelihood of the hyperparameters."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

from ovsjax.gp.cholesky import least_jitter
from ovsjax.gp.compiling import Operand, jitted
from ovsjax.gp.kernels import Kernel, Params
from ovsjax.gp.lbfgs import descend, outside
from ovsjax.gp.likelihood import standardised_likelihood
from ovsjax.gp.posterior import Data, standardise

LENGTH_BOUNDS = (1e-2, 1e3)
"""Of a length scale, in units of its input's range."""
SCALE_BOUNDS = (1e-3, 1e3)
"""Of tau, in units of the outputs' half range. The floor keeps tau^2 > 0, as Theorem 1 assumes."""
FIRST_LENGTH, FIRST_NUGGET = 0.3, 1e-2
"""Without a warm start. The length is in units of an input's range, times the root of the count."""
SCATTER = 1.5
"""How far a restart may lie from a cold start, in each logarithm."""


class Fit(NamedTuple):
    """Fitted hyperparameters, their log likelihood, and how often it was evaluated."""

    params: Params
    log_likelihood: Array
    evaluations: Array


def _ranges(data: Data) -> Array:
    used = data.mask[:, None] > 0
    high = jnp.max(data.inputs, axis=0, where=used, initial=-jnp.inf)
    span = high - jnp.min(data.inputs, axis=0, where=used, initial=jnp.inf)
    return jnp.where(span > 0, span, 1)


@jitted("kernel", "trend", "restarts", "fit_nugget")
def fit(
    key: Operand,
    inputs: ArrayLike,
    outputs: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    kernel: Kernel | str = "gaussian",
    trend: str = "constant",
    start: Params | None = None,
    fit_nugget: bool = False,
    prior: Params | None = None,
    prior_width: ArrayLike = 1.0,
    restarts: int = 2,
    evaluations: ArrayLike = 100,
    tolerance: ArrayLike = 1e-4,
) -> Fit:
    """Maximise the likelihood of the length scales and ``scale`` by L-BFGS.

    ``inputs`` to ``trend`` are as for `condition`. The result is constant under ``grad``.

    Args:
        key: Places the restarts.
        start: A warm start with one length scale an input. Its nugget stays unless ``fit_nugget``.
        fit_nugget: Whether to estimate independent noise of one variance on all outputs.
        prior: Its length scales become the medians of a log-normal prior, which steadies a fit
            to few points. ``None`` gives plain maximum likelihood.
        prior_width: The prior's standard deviation of each log length scale.
        restarts: Random starts tried after the first.
        evaluations: The most likelihood evaluations for each start.
        tolerance: The gain in log likelihood below which a step counts as converged.
    """
    data = jax.lax.stop_gradient(standardise(inputs, outputs, mask, noise))
    start, prior = jax.lax.stop_gradient((start, prior))
    ranges, dtype = _ranges(data), data.inputs.dtype
    cold = prior or Params(FIRST_LENGTH * math.sqrt(len(ranges)) * ranges)
    start = start or cold
    nugget = jnp.asarray(start.nugget, dtype)

    # Each free parameter: its first value and its bounds, in units that do not depend on the data.
    free = {"lengths": (jnp.asarray(start.length_scales) / ranges, *LENGTH_BOUNDS)}
    if fit_nugget:
        free["nugget"] = (jnp.where(nugget > 0, nugget, FIRST_NUGGET), least_jitter(dtype), 1e2)
    if noise is not None:  # otherwise scale has a closed form
        scale = data.spread if start.scale is None else jnp.asarray(start.scale)
        free["scale"] = (scale / data.spread, *SCALE_BOUNDS)

    def packed(column: int) -> dict[str, Array]:
        return {k: jnp.log(jnp.full(v[0].shape, v[column], dtype)) for k, v in free.items()}

    (first, unpack), (low, _), (high, _) = (ravel_pytree(packed(i)) for i in range(3))

    def params_at(point: Array) -> Params:
        values = unpack(jnp.exp(point))
        scale = data.spread * values["scale"] if "scale" in values else None
        return Params(values["lengths"] * ranges, scale, values.get("nugget", nugget), start.shares)

    def penalty(point: Array) -> Array:
        total = outside(point, low, high)
        if prior is not None:
            ratio = params_at(point).length_scales / jnp.asarray(prior.length_scales, dtype)
            total += 0.5 * ((jnp.log(ratio) / jnp.asarray(prior_width, dtype)) ** 2).sum()
        return total

    def loss(point: Array) -> tuple[Array, Array]:
        value, scale = standardised_likelihood(params_at(point), data, kernel, trend)
        return penalty(point) - value, scale

    def search(point: Array) -> tuple[Array, ...]:
        end = descend(loss, jnp.clip(point, low, high), evaluations, tolerance)
        return end.point, end.value, end.extra, end.evaluations

    starts = first[None, :]
    if restarts:
        # Not around a warm start, which may lie on the very plateau that they are there to leave.
        lengths = jnp.log(jnp.asarray(cold.length_scales, dtype) / ranges)
        logs = packed(0)
        logs["lengths"] = jnp.broadcast_to(lengths, logs["lengths"].shape)
        scatter = jax.random.uniform(key, (restarts, len(first)), dtype, -SCATTER, SCATTER)
        starts = jnp.vstack([starts, ravel_pytree(logs)[0][None, :] + scatter])
    points, values, scales, counts = jax.lax.map(search, starts)
    best = jnp.argmin(values)
    likelihood = penalty(points[best]) - values[best] - data.mask.sum() * jnp.log(data.spread)
    return Fit(params_at(points[best])._replace(scale=scales[best]), likelihood, counts.sum())
