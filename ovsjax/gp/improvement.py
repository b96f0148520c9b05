"""Expected improvement: equations 10 and 11."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.polynomial import chebyshev

from ovsjax.errors import OvsError
from ovsjax.gp.compiling import in_chunks, jitted
from ovsjax.gp.grid import CONTEXTS, as_grid, predict_in_context
from ovsjax.gp.kernels import as_floats
from ovsjax.gp.posterior import Posterior

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
PIVOT, DEGREE = 5.0, 24
"""The polynomial for `_shortfall` is in ``(t - PIVOT) / (t + PIVOT)``; it is right to 14 digits."""
FRACTION_FROM, FRACTION_DEPTH = 1.5, 400
"""Where Laplace's continued fraction takes over in `_shortfall`, and the terms it needs there."""


def _shortfall(t: float) -> float:
    """``1 - t M(t)`` for Mills' ratio ``M``, without subtracting near equals."""
    if t < FRACTION_FROM:
        return 1 - t * math.sqrt(math.pi / 2) * math.exp(t * t / 2) * math.erfc(t / math.sqrt(2))
    fraction = 0.0
    for k in range(FRACTION_DEPTH, 0, -1):
        fraction = k / (t + fraction)
    return fraction / (t + fraction)


@functools.cache
def _coefficients() -> list[float]:
    """Of the polynomial equal to ``(t + PIVOT)**2 * _shortfall(t)``, the highest power first."""

    def target(nodes: np.ndarray) -> Any:
        distances = PIVOT * (1 + nodes) / (1 - nodes)
        return np.array([(t + PIVOT) ** 2 * _shortfall(t) for t in distances])

    return chebyshev.cheb2poly(chebyshev.chebinterpolate(target, DEGREE))[::-1].tolist()


def _split(mean: ArrayLike, std: ArrayLike, best: ArrayLike) -> tuple[Array, Array, Array]:
    """Equation 10 as ``sure + factor * exp(exponent)``, no part of which cancels or underflows.

    With ``t = |best - mean| / std``, it is ``max(best - mean, 0) + std phi(t) (1 - t M(t))``. One
    polynomial serves every ``t``; it vectorises, which XLA's ``erfc`` does not.
    """
    centre, spread, target = jnp.broadcast_arrays(*as_floats(mean, std, best))
    lead = target - centre
    behind = lead < 0
    distance = jnp.where(behind, -lead, lead)
    certain = spread <= distance * jnp.finfo(lead.dtype).eps ** 2
    t = jnp.where(certain, 0, distance) / jnp.where(certain, 1, spread)
    nearness = 1 / (t + PIVOT)
    node, total = 1 - 2 * PIVOT * nearness, jnp.zeros_like(t)
    for coefficient in _coefficients():
        total = total * node + coefficient
    factor = jnp.where(certain, 0, spread) * (total * nearness**2)
    return jnp.where(behind, 0, lead), factor, -0.5 * t**2 - LOG_ROOT_TWO_PI


@jitted()
def expected_improvement(mean: ArrayLike, std: ArrayLike, best: ArrayLike) -> Array:
    """Expected improvement, ``E[max(best - q, 0)]`` for a normal cost ``q`` (equation 10).

    Args:
        mean: The posterior mean of the cost.
        std: Its posterior standard deviation. It may be 0.
        best: The cost to beat.

    Returns:
        One value for each element of the arguments, which broadcast.

    Example:
        >>> from ovsjax import gp
        >>> round(float(gp.expected_improvement(0.0, 1.0, 0.0)), 4)
        0.3989
    """
    sure, factor, exponent = _split(mean, std, best)
    return sure + factor * jnp.exp(exponent)


@jitted()
def log_expected_improvement(mean: ArrayLike, std: ArrayLike, best: ArrayLike) -> Array:
    """The logarithm of `expected_improvement`, accurate even where that underflows to 0.

    Args:
        mean: The posterior mean of the cost.
        std: Its posterior standard deviation. It may be 0.
        best: The cost to beat.

    Returns:
        One value for each element of the arguments, which broadcast.

    Example:
        >>> from ovsjax import gp
        >>> round(float(gp.log_expected_improvement(50.0, 1.0, 0.0)))
        -1259
    """
    sure, factor, exponent = _split(mean, std, best)
    apart = jnp.where(jnp.asarray(best) < jnp.asarray(mean), exponent, 0)
    return jnp.log(sure + factor * jnp.exp(exponent - apart)) + apart


@jitted("log", hot=True)
def scenario_improvement(
    posterior: Posterior,
    candidates: ArrayLike,
    scenarios: ArrayLike,
    best: ArrayLike,
    *,
    log: bool = False,
) -> Array:
    """Expected improvement of each candidate in each scenario (equation 10).

    It is mapped over the scenarios by ``jax.vmap``, a chunk at a time, so the memory that it needs
    beyond its answer's does not grow with their number.

    Args:
        posterior: Over inputs ``(y, xi)``, in that order.
        candidates: Values of ``y``, shape (candidates, dimensions of y).
        scenarios: Values of ``xi``, shape (scenarios, dimensions of xi).
        best: The lowest cost so far in each scenario, shape (scenarios,).
        log: Whether to return the logarithm.

    Returns:
        Shape (scenarios, candidates). Equation 11 is its ``argmax(axis=1)``.

    Raises:
        OvsError: If a shape does not fit the posterior or the scenarios.

    Example:
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> inputs = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])  # (y, xi)
        >>> posterior = gp.condition(gp.Params(0.7), inputs, np.array([0.0, 1.0, 1.0, 0.0]))
        >>> candidates, scenarios = np.array([[0.1], [0.9]]), np.array([[0.0], [1.0]])
        >>> values = gp.scenario_improvement(posterior, candidates, scenarios, np.zeros(2))
        >>> values.argmax(axis=1).tolist()
        [0, 1]
    """
    ys, xi = as_grid(posterior, candidates, scenarios)
    lowest = jnp.asarray(best, xi.dtype)
    if lowest.shape != xi.shape[:1]:
        raise OvsError(
            f"best must have shape ({len(xi)},), one for each scenario, not {lowest.shape}."
        )
    improvement = log_expected_improvement if log else expected_improvement

    def in_scenario(case: tuple[Array, Array]) -> Array:
        scenario, to_beat = case
        return improvement(*predict_in_context(posterior, ys, scenario), to_beat)

    return in_chunks(jax.vmap(in_scenario), (xi, lowest), CONTEXTS)
