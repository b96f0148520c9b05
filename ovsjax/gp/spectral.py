"""Random Fourier features of the Matern 5/2 kernel, for prior paths (Rahimi and Recht, 2007)."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

LOG_PRECISIONS = (-8.0, 1.3)
"""The span of ``log u`` in the Gaussian scale mixture, ``u ~ Gamma(5/2, rate 5/2)``, that is this
kernel's spectrum."""


class Waves(NamedTuple):
    """Features ``amplitudes * cos(2 pi (points @ frequencies + phases))``."""

    frequencies: Array
    phases: Array
    amplitudes: Array


def matern_waves(key: Array, count: int, dimensions: int) -> Waves:
    """``count`` features whose products sum, on average, to the kernel with unit length scales.

    What exact data leave in doubt is the spectrum's far tail, which plain sampling would miss. So
    the scales are spread evenly over their logarithms, and weighted by their density.
    """
    log_u = np.linspace(*LOG_PRECISIONS, count)
    density = np.exp(2.5 * (log_u - np.exp(log_u)))
    directions = jax.random.normal(key, (dimensions + 1, count))
    frequencies = directions[1:] * jnp.asarray(np.exp(-log_u / 2) / (2 * math.pi))
    return Waves(frequencies, 10 * directions[0], jnp.asarray(np.sqrt(2 * density / density.sum())))


def wave_features(waves: Waves, points: Array) -> Array:
    """The features of ``points`` (n, dimensions), shape (n, count)."""
    return waves.amplitudes * cosine_of_turns(points @ waves.frequencies + waves.phases)


def cosine_of_turns(turns: Array) -> Array:
    """``cos(2 pi turns)`` to 1e-7, as a polynomial: XLA's own is not vectorised on a CPU."""
    square = (math.pi * (turns - jnp.round(turns))) ** 2
    half = jnp.zeros_like(square)
    for power in range(6, -1, -1):
        half = half * square + (-1) ** power / math.factorial(2 * power)
    return 2 * half * half - 1
