"""Maximum likelihood of the hyperparameters."""

import math
from numbers import Integral
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

from ovsjax.errors import OvsError
from ovsjax.gp.cholesky import least_jitter
from ovsjax.gp.compiling import Operand, jitted
from ovsjax.gp.kernels import Kernel, Params
from ovsjax.gp.lbfgs import Prior, search_posterior
from ovsjax.gp.likelihood import standardised_likelihood
from ovsjax.gp.posterior import Data, standardise

LENGTH_BOUNDS = (1e-2, 1e3)
"""Of a length scale, in units of its input's range."""
SCALE_BOUNDS = (1e-3, 1e3)
"""Of tau, in units of the outputs' half range. The floor keeps tau^2 > 0, as Theorem 1 assumes."""
FIRST_LENGTH, FIRST_NUGGET = 0.3, 1e-2
"""Without a warm start. The length is in units of an input's range, times the root of the count."""
LONG = 5.0
"""The first restart's length scales, over those of a cold start.

A smooth cost with a kink gives the likelihood two peaks. At short length scales the model
interpolates the kink. At long ones the variance is so large that even a tiny nugget absorbs it.
With many points the second is far higher, and no search from short length scales gets there.
"""
SCATTER = 1.5
"""How far a further restart may lie from a cold start, in each logarithm."""


class Fit(NamedTuple):
    """What `fit` found.

    Attributes:
        params: The hyperparameters, with ``scale`` filled in. Pass them to `condition`.
        log_likelihood: That of ``params``, without the prior's density.
        evaluations: How often the likelihood was evaluated, over all starts.
    """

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
    """Estimate the length scales and the scale by maximum likelihood, with L-BFGS.

    Args:
        key: A JAX random key, which places the random restarts.
        inputs: The design points, shape (n, dimensions). Theirs is the precision of all the work.
        outputs: The observed values, shape (n,).
        mask: False for rows that are only padding, shape (n,). They change no result.
        noise: The known variance of each output, for stochastic kriging.
        kernel: ``"gaussian"``, ``"matern52"`` or a `Kernel`.
        trend: ``"constant"`` or ``"linear"``; its coefficients are estimated.
        start: A warm start with one length scale an input. Its nugget stays unless ``fit_nugget``.
        fit_nugget: Whether to estimate independent noise of one variance on all outputs.
        prior: Its length scales become the medians of a log-normal prior, which steadies a fit
            to few points. ``None`` gives plain maximum likelihood.
        prior_width: The prior's standard deviation of each log length scale.
        restarts: Starts besides ``start``: one at long length scales, and the others at random.
            A start that cannot catch up with an earlier one is dropped after a few steps.
        evaluations: The most likelihood evaluations for each start.
        tolerance: The gain in log likelihood below which a step counts as converged.

    Returns:
        A `Fit` for the best start. It is constant under ``grad``.

    Raises:
        OvsError: If a shape does not fit, the kernel or the trend is unknown, or ``restarts`` is
            not a whole number of at least 0.

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> inputs = np.random.default_rng(0).random((12, 2))
        >>> found = gp.fit(jax.random.key(0), inputs, np.sin(6 * inputs[:, 0]))
        >>> first, second = found.params.length_scales
        >>> bool(second > 10 * first)  # the second input does not matter
        True
    """
    if not (isinstance(restarts, Integral) and restarts >= 0):
        raise OvsError(f"restarts must be a whole number of at least 0, not {restarts!r}.")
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

    def packed(column: int, lengths: ArrayLike | None = None) -> Array:
        """The logarithms of one column of ``free``, with other ``lengths`` if those are given."""
        values = {name: entry[column] for name, entry in free.items()}
        if lengths is not None:
            values["lengths"] = lengths
        filled = {name: jnp.full(free[name][0].shape, v, dtype) for name, v in values.items()}
        return jnp.log(ravel_pytree(filled)[0])

    _, unpack = ravel_pytree({name: entry[0].astype(dtype) for name, entry in free.items()})
    first, centre = packed(0), packed(0, jnp.asarray(cold.length_scales) / ranges)
    widths = {name: jnp.full(entry[0].shape, jnp.inf, dtype) for name, entry in free.items()}
    if prior is not None:
        widths["lengths"] = jnp.full_like(widths["lengths"], prior_width)
    width = ravel_pytree(widths)[0]
    belief = Prior(packed(1), packed(2), centre, width, width)

    def params_at(point: Array) -> Params:
        values = unpack(jnp.exp(point))
        scale = data.spread * values["scale"] if "scale" in values else None
        return Params(values["lengths"] * ranges, scale, values.get("nugget", nugget), start.shares)

    def likelihood(point: Array) -> tuple[Array, Array]:
        return standardised_likelihood(params_at(point), data, kernel, trend)

    def search(rival: Array | None, point: Array) -> tuple[Array | None, tuple[Array, ...]]:
        end = search_posterior(likelihood, point, belief, evaluations, tolerance, rival)
        lowest = None if rival is None else jnp.fmin(rival, end.value)
        return lowest, (end.point, end.value, end.extra, end.evaluations)

    if restarts:
        # Not around a warm start, which may lie on the very plateau that they are there to leave.
        long = packed(0, LONG * jnp.asarray(cold.length_scales) / ranges)
        scatter = jax.random.uniform(key, (restarts - 1, len(first)), dtype, -SCATTER, SCATTER)
        starts = jnp.vstack([long, first, centre[None, :] + scatter])
        _, (points, losses, scales, counts) = jax.lax.scan(
            search, jnp.array(jnp.inf, dtype), starts
        )
        best = jnp.argmin(losses)
        point, loss, scale, count = points[best], losses[best], scales[best], counts.sum()
    else:
        _, (point, loss, scale, count) = search(None, first)
    value = belief.penalty(point) - loss - data.mask.sum() * jnp.log(data.spread)
    return Fit(params_at(point)._replace(scale=scale), value, count)
