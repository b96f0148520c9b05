"""The one kernel, its hyperparameters and their prior, and its prior paths.

The kernel is a sum of terms, and the evidence sets the size of each: a constant; a linear and a
quadratic term; and a Matern that varies slowly with ``y``, and one that need not. Each input is
first bent by a fitted exponential, and the whole sum is scaled by a factor whose logarithm is
linear in the inputs.
"""

import math
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp

FIRST, SECOND, SCENARIO, LEVEL, PADDING = range(5)
"""The roles of an input."""
BROAD, FINE, LINEAR, QUADRATIC = range(4)
WAVES = 64
"""Random features of each nonlinear term in a prior path."""


class Hyperparameters(NamedTuple):
    """All that is fitted for one output. Sizes are logarithms, in spreads of the latent values.

    Attributes:
        sizes: The standard deviation of each term.
        length: The length scale that each of the two Matern terms has in all inputs.
        lengths: What each input adds to that, shape (2, inputs).
        slopes: The weight of each input in the linear and quadratic terms.
        bends: The rate of the exponential that bends it; 0 leaves it straight.
        growth: The slope of the log amplitude in each input.
        nugget: The standard deviation of what the terms leave unexplained, such as noise.
        level_noise: What each cheaper level of fidelity adds to that.
        noise_slope: Its slope in the latent mean.
        warp: The scales of the link's warp, at the lowest and at the highest value.
    """

    sizes: Any
    length: Any
    lengths: Any
    slopes: Any
    bends: Any
    growth: Any
    nugget: Any
    level_noise: Any
    noise_slope: Any
    warp: Any

    def flat(self) -> np.ndarray:
        """All values in one vector."""
        return np.concatenate([np.ravel(part) for part in self])

    @classmethod
    def of(cls, vector: Any) -> "Hyperparameters":
        """The inverse of `flat`, for NumPy and JAX arrays alike."""
        d = (len(vector) - 10) // 6
        shapes = [(4,), (2,), (2, d), (d,), (d,), (d,), (), (d,), (), (2,)]
        spans = pairwise(accumulate(map(math.prod, shapes), initial=0))
        return cls(*(vector[a:b].reshape(s) for (a, b), s in zip(spans, shapes, strict=True)))


def prior(
    roles: np.ndarray, noisy: bool, without: tuple[str, ...]
) -> tuple[Hyperparameters, Hyperparameters]:
    """The means and standard deviations of the hyperparameters' normal prior.

    A deviation of 0 fixes a value, which is how the mechanisms in ``without`` are switched off.
    Length scales grow as the root of the number of inputs (Hvarfner and others, 2024).
    """
    used, level = (roles != PADDING) * 1.0, (roles == LEVEL) * 1.0
    root = np.sqrt(max(used.sum(), 1))
    terms = np.ones(4)
    terms[[LINEAR, QUADRATIC]] = "polynomial" not in without
    none = np.zeros(len(roles))
    mean = Hyperparameters(
        sizes=np.where(terms, [-0.5, -1.0, -0.5, -1.5], -20),
        length=np.log([0.6 * root, 0.4 * root]),
        lengths=np.stack([2.0 * (roles == SECOND) + level, level]),
        slopes=none - np.log(root),
        bends=none,
        growth=none,
        nugget=-1.5 if noisy else -4.0,
        level_noise=none,
        noise_slope=0.0,
        warp=np.full(2, 1.0),
    )
    deviation = Hyperparameters(
        sizes=1.5 * terms,
        length=np.full(2, 0.7),
        lengths=np.stack([used, used]),
        slopes=used,
        bends=0.35 * (used - level) * ("input-warp" not in without),
        growth=level + 0.5 * (used - level) / root * ("amplitude" not in without),
        nugget=1.5,
        level_noise=2.5 * level,
        noise_slope=0.5 * (noisy and "link" not in without),
        warp=np.full(2, 2.5),
    )
    return mean, deviation


class Embedding(NamedTuple):
    """Points as each term sees them. ``matern`` has the shape (terms, points, inputs)."""

    matern: Array
    weighted: Array
    amplitude: Array


def embed(h: Hyperparameters, inputs: Array) -> Embedding:
    """The `Embedding` of ``inputs`` (points, inputs), which are centred on 0 and span about 1."""
    rate = h.bends * inputs
    bent = inputs * (1 + rate * (1 / 2 + rate * (1 / 6)))  # expm1(rate) / bends, and always rising
    return Embedding(
        matern=bent * jnp.exp(-h.lengths - h.length[:, None])[:, None],
        weighted=3 * bent * jnp.exp(h.slopes),
        amplitude=jnp.exp(inputs @ h.growth),
    )


def _squared_distances(a: Array, b: Array) -> Array:
    """Between points (terms, points, inputs): one matrix product, where the precision bears it."""
    if a.dtype != jnp.float64:
        return gp.squared_distances(a.swapaxes(1, 2), b.swapaxes(1, 2))
    own, other = ((u * u).sum(axis=2, keepdims=True) for u in (a, b))
    left = jnp.concatenate([-2 * a, own, jnp.ones_like(own)], axis=2)
    return left @ jnp.concatenate([b, jnp.ones_like(other), other], axis=2).swapaxes(1, 2)


def covariance(h: Hyperparameters, a: Embedding, b: Embedding) -> Array:
    """The prior covariance of two sets of points, without the nugget."""
    variances = jnp.exp(2 * h.sizes)
    # Summed by a matrix product, since XLA does not vectorise one loop that holds every term.
    materns = gp.matern52(_squared_distances(a.matern, b.matern))
    total = jnp.einsum("t,tij->ij", variances[:LINEAR], materns)
    inner = a.weighted @ b.weighted.T
    total += 1 + inner * (variances[LINEAR] + variances[QUADRATIC] * inner)
    return total * a.amplitude[:, None] * b.amplitude


def variance(h: Hyperparameters, a: Embedding) -> Array:
    """The diagonal of `covariance`."""
    variances = jnp.exp(2 * h.sizes)
    inner = (a.weighted**2).sum(axis=1)
    polynomial = 1 + inner * (variances[LINEAR] + variances[QUADRATIC] * inner)
    return (variances[:LINEAR].sum() + polynomial) * a.amplitude**2


def nugget(h: Hyperparameters, inputs: Array, latent: Array) -> Array:
    """The variance that no term explains, where the standardised mean is ``latent``."""
    level = (inputs + 0.5) @ h.level_noise
    return jnp.exp(2 * (h.nugget + level)) * noise_trend(h, latent)


def noise_trend(h: Hyperparameters, latent: Array) -> Array:
    """The factor on the nugget where the standardised mean is ``latent``.

    Its slope is bounded, or runs that all but tie near a floor would reward ever less noise there.
    """
    return jnp.exp(2 * jnp.tanh(h.noise_slope) * jnp.clip(latent, -3, 3))


def spectrum(normals: Array) -> Array:
    """What all prior paths of one posterior are made of, from ``normals`` (4, inputs + 1, waves).

    The first two are the frequencies and phases of the Matern terms, and the last two the factors
    of the quadratic term.
    """
    return jnp.concatenate([gp.spectral.matern_frequencies(normals[:LINEAR]), normals[LINEAR:]])


def features(h: Hyperparameters, drawn: Array, a: Embedding) -> Array:
    """Features whose products sum to about `covariance`: normal weights make a prior path."""
    sizes = jnp.exp(h.sizes)
    waves = sizes[:LINEAR, None, None] * gp.spectral.matern_features(drawn[:LINEAR], a.matern)
    left, right = a.weighted @ drawn[LINEAR:, 1:]
    quadratic = sizes[QUADRATIC] / WAVES**0.5 * left * right
    trend = [jnp.ones_like(left[:, :1]), sizes[LINEAR] * a.weighted]
    return jnp.hstack([*waves, quadratic, *trend]) * a.amplitude[:, None]


def feature_count(inputs: int) -> int:
    """The number of `features`."""
    return 3 * WAVES + 1 + inputs
