"""Random Fourier features of the Matern 5/2 kernel, for prior paths (Rahimi and Recht, 2007)."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

LOG_PRECISIONS = (-8.0, 1.3)
"""The span of ``log u`` in the Gaussian scale mixture, ``u ~ Gamma(5/2, rate 5/2)``, that is this
kernel's spectrum."""


def matern_frequencies(normals: Array) -> Array:
    """Phases and frequencies in turns, from standard ``normals`` (..., 1 + dimensions, features).

    What exact data leave in doubt is the spectrum's far tail, which plain sampling would miss. So
    the scales are spread evenly over their logarithms, and `matern_features` weights them.
    """
    scales = np.exp(-np.linspace(*LOG_PRECISIONS, normals.shape[-1]) / 2) / (2 * math.pi)
    phases = np.arange(normals.shape[-2])[:, None] == 0
    return normals * np.where(phases, 10, scales).astype(normals.dtype)


def matern_features(frequencies: Array, points: Array) -> Array:
    """Features of ``points`` (..., n, dimensions), whose products sum on average to the kernel."""
    log_u = np.linspace(*LOG_PRECISIONS, frequencies.shape[-1])
    density = np.exp(2.5 * (log_u - np.exp(log_u)))
    amplitudes = np.sqrt(2 * density / density.sum()).astype(points.dtype)
    return amplitudes * cosine_of_turns(points @ frequencies[..., 1:, :] + frequencies[..., :1, :])


def cosine_of_turns(turns: Array) -> Array:
    """``cos(2 pi turns)`` to 1e-7, as a polynomial: XLA's own is not vectorised on a CPU."""
    square = (math.pi * (turns - jnp.round(turns))) ** 2
    half = jnp.zeros_like(square)
    for power in range(6, -1, -1):
        half = half * square + (-1) ** power / math.factorial(2 * power)
    return 2 * half * half - 1
