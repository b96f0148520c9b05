"""The likelihood of the hyperparameters, with the trend at its estimate."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ovsjax.gp.cholesky import diagonal_of, precision_matrix
from ovsjax.gp.compiling import jitted
from ovsjax.gp.kernels import Kernel, Params, components, correlations, mixture, scaled
from ovsjax.gp.posterior import (
    Data,
    Regression,
    estimated_variance,
    noise_shares,
    regress,
    standardise,
    training_basis,
    training_matrix,
)


class _Model(NamedTuple):
    """All that the density depends on. A ``variance`` of ``None`` is estimated."""

    points: Array
    shares: Array
    noise: Array
    basis: Array
    outputs: Array
    mask: Array
    variance: Array | None


def _solve(model: _Model, parts: Array) -> tuple[Array, Array, Regression]:
    """The log density, sigma^2 and the regression, given each component's correlations."""
    matrix = training_matrix(mixture(model.shares, parts), model.noise, model.mask)
    regression = regress(matrix, model.basis, model.outputs)
    _, log_determinant, jitter = regression.factor
    count = model.mask.sum()
    log_determinant -= (len(model.mask) - count) * jnp.log1p(jitter)  # the padding's share
    variance = model.variance
    if variance is None:
        variance = estimated_variance(regression.misfit, count)
    constant = count * jnp.log(2 * math.pi * variance)
    return -0.5 * (log_determinant + regression.misfit / variance + constant), variance, regression


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_density(kernel: Kernel, model: _Model) -> tuple[Array, Array]:
    return _solve(model, correlations(kernel, model.points, model.points))[:2]


@_log_density.defjvp
def _log_density_jvp(
    kernel: Kernel, primals: tuple[_Model], tangents: tuple[_Model]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """``tr((a a' / sigma^2 - K**-1) dK) / 2``: a third of the work of differentiating a Cholesky.

    The trend and an estimated sigma^2 are at their optima, so their own changes drop out. ``K`` is
    symmetric, so moving the points of its rows gives half of the change from moving the points.
    """
    (model,), (step,) = primals, tangents
    parts, pull_back = jax.vjp(lambda rows: correlations(kernel, rows, model.points), model.points)
    value, variance, regression = _solve(model, parts)
    whitener, weights, mask = regression.factor.whitener, regression.weights, model.mask
    slope = jnp.outer(weights / variance, weights) - precision_matrix(whitener) * mask[None, :]
    (by_points,) = pull_back(jnp.broadcast_to(slope, parts.shape))
    by_shares = (parts * slope[None]).sum(axis=1).sum(axis=1)
    change = (
        jnp.vdot(by_points * model.shares[:, None, None], step.points)
        + 0.5 * (by_shares @ step.shares + diagonal_of(slope) @ step.noise)
        - weights @ (step.outputs - step.basis @ regression.coefficients) / variance
    )
    if step.variance is not None:
        change += 0.5 * (regression.misfit / variance - mask.sum()) * step.variance / variance
    return (value, variance), (change, jnp.zeros_like(variance))


def standardised_likelihood(
    params: Params, data: Data, kernel: Kernel | str, trend: str
) -> tuple[Array, Array]:
    """The log likelihood of ``data.outputs``, and the ``scale`` at which it was taken."""
    variance = None
    if params.scale is not None:
        variance = (jnp.asarray(params.scale, data.spread.dtype) / data.spread) ** 2
    lengths, shares = components(params, data.inputs)
    points, noise = scaled(data.inputs, lengths), noise_shares(params, data)
    basis = training_basis(trend, data)
    model = _Model(points, shares, noise, basis, data.outputs, data.mask, variance)
    value, variance = _log_density(Kernel.of(kernel), model)
    return value, data.spread * jnp.sqrt(variance)


@jitted("kernel", "trend")
def log_likelihood(
    params: Params,
    inputs: ArrayLike,
    outputs: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    kernel: Kernel | str = "gaussian",
    trend: str = "constant",
) -> Array:
    """The log density of the outputs, with the trend at its estimate. It can be differentiated.

    Args:
        params: The hyperparameters. A ``scale`` of ``None`` is set to its best value.
        inputs: The design points, shape (n, dimensions). Theirs is the precision of all the work.
        outputs: The observed values, shape (n,).
        mask: False for rows that are only padding, shape (n,). They change no result.
        noise: The known variance of each output, for stochastic kriging.
        kernel: ``"gaussian"``, ``"matern52"`` or a `Kernel`.
        trend: ``"constant"`` or ``"linear"``; its coefficients are estimated.

    Returns:
        A scalar.

    Raises:
        OvsError: If a shape does not fit, the kernel or the trend is unknown, or there is ``noise``
            but no ``params.scale``.

    Example:
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> inputs, outputs = np.array([[0.0], [9.0]]), np.array([-1.0, 1.0])
        >>> round(float(gp.log_likelihood(gp.Params(1.0), inputs, outputs)), 3)
        -2.838
    """
    data = standardise(inputs, outputs, mask, noise)
    value, _ = standardised_likelihood(params, data, kernel, trend)
    return value - data.mask.sum() * jnp.log(data.spread)
