"""Ordinary and stochastic kriging: equations 8, 9, 19 and 20."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.gp.cholesky import Factor, bands, factor
from ovsjax.gp.compiling import in_chunks, jitted
from ovsjax.gp.kernels import Kernel, Params, as_floats, components, kernel_matrix

TRENDS = ("constant", "linear")
CHUNK = 1024
"""Points predicted at a time, which bounds the memory."""


class Data(NamedTuple):
    """Training data with padded rows zeroed, and ``outputs = (given - centre) / spread``."""

    inputs: Array
    outputs: Array
    mask: Array
    noise: Array | None
    centre: Array
    spread: Array


def _per_row(name: str, given: ArrayLike, outputs: Array) -> Array:
    values = jnp.asarray(given)
    if values.shape not in ((), outputs.shape):
        raise OvsError(f"{name} must have the outputs' shape {outputs.shape}, not {values.shape}.")
    return jnp.broadcast_to(values, outputs.shape)


def standardise(
    inputs: ArrayLike, outputs: ArrayLike, mask: ArrayLike | None, noise: ArrayLike | None
) -> Data:
    """Bring outputs of any scale or offset to about 1. ``noise`` keeps the given units."""
    (points,) = as_floats(inputs)
    values = jnp.asarray(outputs, points.dtype)
    if points.ndim != 2 or values.shape != points.shape[:1] or not len(values):
        raise OvsError(
            "inputs must have shape (points, dimensions) and outputs (points,), with at least one "
            f"point; they have {points.shape} and {values.shape}."
        )
    used = _per_row("mask", True if mask is None else mask, values).astype(bool)
    fixed = jax.lax.stop_gradient(values)
    low, high = (
        jnp.min(fixed, where=used, initial=jnp.inf),
        jnp.max(fixed, where=used, initial=-jnp.inf),
    )
    centre, spread = low / 2 + high / 2, high / 2 - low / 2
    spread = jnp.where(spread > 0, spread, 1)
    if noise is not None:
        noise = jnp.where(used, _per_row("noise", noise, values).astype(points.dtype), 0)
    scaled = (jnp.where(used, values, centre) - centre) / spread
    points = jnp.where(used[:, None], points, 0)
    return Data(points, scaled, used.astype(points.dtype), noise, centre, spread)


def trend_basis(trend: str, points: Array, origin: Array) -> Array:
    """The trend's regressors ``f(z)``, one row a point."""
    if trend not in TRENDS:
        raise OvsError(f"There is no trend {trend!r}. {did_you_mean(trend, TRENDS)}")
    ones = jnp.ones((len(points), 1), points.dtype)
    return ones if trend == "constant" else jnp.hstack([ones, points - origin[None, :]])


def origin_of(inputs: Array, mask: Array) -> Array:
    """The mean input, about which a linear trend is well conditioned."""
    return jax.lax.stop_gradient(mask @ inputs / mask.sum())


def training_basis(trend: str, data: Data) -> Array:
    """``F``, with zeros in the padded rows."""
    return trend_basis(trend, data.inputs, origin_of(data.inputs, data.mask)) * data.mask[:, None]


def noise_shares(params: Params, data: Data) -> Array:
    """``nugget + V / scale**2`` for each row."""
    shares = jnp.asarray(params.nugget, data.mask.dtype) * data.mask
    if data.noise is None:
        return shares
    if params.scale is None:
        raise OvsError("With noise, params.scale must be given. Use the params from fit.")
    scale = jnp.asarray(params.scale, data.mask.dtype)
    return shares + data.noise / scale / scale


def training_matrix(correlations: Array, noise: Array, mask: Array) -> Array:
    """``R`` with ``noise`` on its diagonal. A padded row is independent of all others."""
    matrix = correlations * (mask[:, None] * mask[None, :])
    return jnp.where(jnp.eye(len(mask), dtype=bool), matrix + (noise + (1 - mask))[None, :], matrix)


class Regression(NamedTuple):
    """Generalised least squares of the outputs ``Q`` on the trend ``F``.

    ``weights`` is ``K**-1 (Q - F beta)`` and ``misfit`` its product with ``Q - F beta``.
    ``trend_whitener`` is the inverse factor of ``F' K**-1 F``, and ``trend_weights`` is
    ``trend_whitener F' K**-1``.
    """

    factor: Factor
    coefficients: Array
    weights: Array
    misfit: Array
    trend_whitener: Array
    trend_weights: Array


def regress(matrix: Array, basis: Array, outputs: Array) -> Regression:
    """Estimate the trend, beta in equation 8, under the training ``matrix``."""
    factored = factor(matrix)
    # Vectors are stacked as rows: XLA's product of a matrix with one vector copies the matrix.
    white = jnp.vstack([outputs, basis.T]) @ factored.whitener.T
    white_outputs, white_basis = white[0], white[1:]
    lengths = (white_basis**2).sum(axis=1)
    norms = jax.lax.rsqrt(jnp.where(lengths > 0, lengths, 1))
    trend_whitener, orthonormal = norms[:, None], white_basis * norms[:, None]
    if len(norms) > 1:
        unmix = factor(orthonormal @ orthonormal.T).whitener
        trend_whitener, orthonormal = unmix * norms[None, :], unmix @ orthonormal
    along = orthonormal @ white_outputs
    residual = white_outputs - along @ orthonormal
    weights = jnp.vstack([residual, orthonormal]) @ factored.whitener
    misfit = residual @ residual
    return Regression(
        factored, along @ trend_whitener, weights[0], misfit, trend_whitener, weights[1:]
    )


def estimated_variance(misfit: Array, count: Array) -> Array:
    """The maximum-likelihood sigma^2 of standardised outputs, kept positive."""
    return jnp.maximum(misfit / count, jnp.finfo(misfit.dtype).eps ** 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Posterior:
    """A Gaussian process given data, as `condition` returns it. It is a pytree.

    Pass it to `predict`, `covariance`, `leave_one_out`, `scenario_improvement`, `sample_paths` or
    `optimality_gap`.

    Attributes:
        params: The hyperparameters, with ``scale`` filled in.
        scale: The prior standard deviation.
        jitter: What had to be added to the diagonal of the correlation matrix.
        kernel: The correlation function.
        trend: ``"constant"`` or ``"linear"``.
        data: Internal: the standardised training data.
        regression: Internal: the Cholesky factor and the weights.
    """

    params: Params
    data: Data
    regression: Regression
    kernel: Kernel = field(metadata={"static": True})
    trend: str = field(metadata={"static": True})

    @property
    def jitter(self) -> Array:
        """What was added to the diagonal, as a share of ``scale**2``."""
        return self.regression.factor.jitter

    @property
    def scale(self) -> Array:
        """The prior standard deviation."""
        return jnp.asarray(self.params.scale)

    def basis(self, points: Array) -> Array:
        """The trend's regressors at ``points``."""
        return trend_basis(self.trend, points, origin_of(self.data.inputs, self.data.mask))

    def cross(self, points: Array) -> Array:
        """Correlations, shape (training rows, points)."""
        matrix = kernel_matrix(self.params, self.data.inputs, points, kernel=self.kernel)
        return matrix * self.data.mask[:, None]

    def in_output_units(self, kriged: Array, basis: Array) -> Array:
        """The mean, given ``weights @ cross`` and the trend's regressors."""
        return self.data.centre + self.data.spread * (kriged + basis @ self.regression.coefficients)

    def unexplained_trend(self, kriged: Array, basis: Array) -> Array:
        """The whitened eta of equation 20, given ``trend_weights @ cross``."""
        return self.regression.trend_whitener @ basis.T - kriged

    def deviation(self, share: Array) -> Array:
        """The standard deviation for a variance that is ``share`` of the prior's. Never zero."""
        return self.scale * jnp.sqrt(jnp.maximum(share, jnp.finfo(share.dtype).eps))


class Prediction(NamedTuple):
    """The posterior of the noise-free function at some points, each taken alone.

    Attributes:
        mean: The posterior mean at each point.
        std: The posterior standard deviation, which is never zero.
    """

    mean: Array
    std: Array

    @property
    def variance(self) -> Array:
        """The square of ``std``."""
        return self.std**2


@jitted("kernel", "trend")
def condition(
    params: Params,
    inputs: ArrayLike,
    outputs: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    kernel: Kernel | str = "gaussian",
    trend: str = "constant",
) -> Posterior:
    """The posterior of a Gaussian process, given its values at some points.

    Args:
        params: The hyperparameters, from `fit` or of your own.
        inputs: The design points, shape (n, dimensions). Theirs is the precision of all the work.
        outputs: The observed values, shape (n,).
        mask: False for rows that are only padding, shape (n,). They change no result.
        noise: The known variance of each output, for stochastic kriging.
        kernel: ``"gaussian"``, ``"matern52"`` or a `Kernel`.
        trend: ``"constant"`` or ``"linear"``; its coefficients are estimated.

    Returns:
        A `Posterior`.

    Raises:
        OvsError: If a shape does not fit, the kernel or the trend is unknown, or there is ``noise``
            but no ``params.scale``.

    Example:
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> inputs = np.array([[0.0], [0.5], [1.0]])
        >>> posterior = gp.condition(gp.Params(0.5), inputs, np.array([1.0, 2.0, 3.0]))
        >>> bool(posterior.scale > 0)  # estimated, since Params left it open
        True
    """
    data = standardise(inputs, outputs, mask, noise)
    correlations = kernel_matrix(params, data.inputs, data.inputs, kernel=kernel)
    matrix = training_matrix(correlations, noise_shares(params, data), data.mask)
    regression = regress(matrix, training_basis(trend, data), data.outputs)
    scale = params.scale
    if scale is None:
        scale = data.spread * jnp.sqrt(estimated_variance(regression.misfit, data.mask.sum()))
    lengths, shares = components(params, data.inputs)
    scale, nugget = (jnp.asarray(value, lengths.dtype) for value in (scale, params.nugget))
    complete = Params(lengths, scale, nugget, shares)
    return Posterior(complete, data, regression, Kernel.of(kernel), trend)


def projections(posterior: Posterior) -> list[Array]:
    """The matrices that `prediction` needs applied to the first rows of the correlations."""
    regression = posterior.regression
    solved = jnp.vstack([regression.weights, regression.trend_weights])
    return [solved, *bands(regression.factor.whitener)]


def prediction(posterior: Posterior, products: list[Array], points: Array) -> Prediction:
    """Equations 8 and 9, or 19 and 20, from the `projections` of the points' correlations."""
    (solved, *white), basis = products, posterior.basis(points)
    explained = sum((band**2).sum(axis=0) for band in white)
    from_trend = (posterior.unexplained_trend(solved[1:], basis) ** 2).sum(axis=0)
    mean = posterior.in_output_units(solved[0], basis)
    return Prediction(mean, posterior.deviation(1 - explained + from_trend))


def as_points(posterior: Posterior, points: ArrayLike) -> Array:
    """``points`` in the posterior's precision, checked against its inputs."""
    inputs = posterior.data.inputs
    array = jnp.asarray(points, inputs.dtype)
    if array.ndim != 2 or array.shape[1] != inputs.shape[1]:
        raise OvsError(f"points must have shape (n, {inputs.shape[1]}), not {array.shape}.")
    return array


@jitted()
def predict(posterior: Posterior, points: ArrayLike) -> Prediction:
    """The posterior mean and standard deviation (equations 8 and 9, or 19 and 20 with noise).

    Args:
        posterior: From `condition`.
        points: Shape (points, dimensions).

    Returns:
        A `Prediction` whose arrays have shape (points,).

    Raises:
        OvsError: If ``points`` is not a matrix with the columns of the posterior's inputs.

    Example:
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> inputs = np.array([[0.0], [0.5], [1.0]])
        >>> posterior = gp.condition(gp.Params(0.5), inputs, np.array([1.0, 2.0, 3.0]))
        >>> mean, std = gp.predict(posterior, np.array([[0.5], [0.75]]))
        >>> round(float(mean[0]), 2), bool(std[0] < std[1])
        (2.0, True)
    """

    def one_chunk(chunk: Array) -> Prediction:
        cross = posterior.cross(chunk)
        products = [rows @ cross[: rows.shape[1]] for rows in projections(posterior)]
        return prediction(posterior, products, chunk)

    return in_chunks(one_chunk, as_points(posterior, points), CHUNK)


def joint(posterior: Posterior, points: Array) -> tuple[Array, Array]:
    """The mean at ``points``, and their covariance as a share of ``scale**2``."""
    cross, basis = posterior.cross(points), posterior.basis(points)
    white = posterior.regression.factor.whitener @ cross
    trend = posterior.unexplained_trend(posterior.regression.trend_weights @ cross, basis)
    prior = kernel_matrix(posterior.params, points, points, kernel=posterior.kernel)
    mean = posterior.in_output_units(posterior.regression.weights @ cross, basis)
    return mean, prior - white.T @ white + trend.T @ trend


@jitted()
def covariance(posterior: Posterior, points: ArrayLike) -> Array:
    """The joint posterior covariance of the function at some points (equation 9).

    Args:
        posterior: From `condition`.
        points: Shape (points, dimensions).

    Returns:
        Shape (points, points). No variance on its diagonal is negative.

    Raises:
        OvsError: If ``points`` is not a matrix with the columns of the posterior's inputs.

    Example:
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> inputs = np.array([[0.0], [0.5], [1.0]])
        >>> posterior = gp.condition(gp.Params(0.5), inputs, np.array([1.0, 2.0, 3.0]))
        >>> gp.covariance(posterior, np.array([[0.5], [0.75]])).shape
        (2, 2)
    """
    share = joint(posterior, as_points(posterior, points))[1]
    return (share - jnp.diag(jnp.minimum(jnp.diagonal(share), 0))) * posterior.scale**2


@jitted()
def leave_one_out(posterior: Posterior) -> tuple[Prediction, Array]:
    """Each output predicted from all the others, as a check of the model (Dubrule, 1983).

    The trend is estimated anew each time, and the hyperparameters are kept.

    Args:
        posterior: From `condition`.

    Returns:
        A `Prediction` with one value a training row, whose ``std`` includes the output's own noise;
        and the standardised residuals, which are about standard normal if the model is sound.
        Padded rows have residual 0.

    Example:
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> inputs = np.array([[0.0], [0.5], [1.0]])
        >>> posterior = gp.condition(gp.Params(0.5), inputs, np.array([1.0, 2.0, 3.0]))
        >>> prediction, residuals = gp.leave_one_out(posterior)
        >>> round(float(prediction.mean[1]), 2)
        2.0
    """
    data, regression = posterior.data, posterior.regression
    full = (regression.factor.whitener**2).sum(axis=0)
    precision = full - (regression.trend_weights**2).sum(axis=0)
    # With no more points than trend terms, the others say nothing about the one left out.
    precision = jnp.maximum(precision, 16 * jnp.finfo(full.dtype).eps * full)
    error = data.spread * regression.weights / precision
    std = posterior.scale * jax.lax.rsqrt(precision)
    return Prediction(data.centre + data.spread * data.outputs - error, std), error / std
