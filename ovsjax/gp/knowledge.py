"""The knowledge gradient of Frazier, Powell and Dayanik (2009), for a finite set of candidates."""

import functools
from numbers import Integral

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ovsjax.errors import OvsError
from ovsjax.gp.compiling import jitted
from ovsjax.gp.improvement import expected_improvement
from ovsjax.gp.kernels import as_floats

FAR = 40.0
"""Deviations beyond which the normal density is zero in float64. It stands in for infinity."""


def _exact(lead: Array, slope: Array, counted: Array) -> Array:
    """``-E[min(lead + slope z)]`` for a standard normal ``z``; candidates are on the first axis.

    Each line is the lowest between two crossings. A kink at ``z = c`` adds its change of slope
    times ``E[max(z - |c|, 0)]``. Comparing all pairs needs no sort, and so it vectorises.
    """
    order = jnp.arange(len(lead)).reshape(-1, *[1] * (lead.ndim - 1))

    def narrow(ends: tuple[Array, Array], rival: tuple[Array, ...]) -> tuple[tuple, None]:
        rival_lead, rival_slope, rival_counted, rival_order = (part[None] for part in rival)
        margin, closing = rival_lead - lead, slope - rival_slope
        crossing = margin / jnp.where(closing == 0, 1, closing)
        hidden = (closing == 0) & ((margin < 0) | ((margin == 0) & (rival_order < order)))
        low = jnp.where(rival_counted & (closing < 0), crossing, -FAR)
        high = jnp.where(rival_counted & (closing > 0), crossing, FAR)
        high = jnp.where(rival_counted & hidden, -FAR, high)
        return (jnp.maximum(ends[0], low), jnp.minimum(ends[1], high)), None

    whole = (jnp.full_like(slope, -FAR), jnp.full_like(slope, FAR))
    (low, high), _ = jax.lax.scan(narrow, whole, (lead, slope, counted, order))
    lowest = counted & (low < high)
    left, right = (
        expected_improvement(jnp.abs(jnp.where(lowest, end, FAR)), 1, 0) for end in (low, high)
    )
    return (slope * (right - left)).sum(axis=0)


def _by_quadrature(lead: Array, slope: Array, counted: Array, nodes: int) -> Array:
    """The same as `_exact`, by a Gauss-Hermite rule."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    lead = jnp.where(counted, lead, jnp.inf)
    terms = (
        weight * jnp.minimum((lead + z * slope).min(axis=0), jnp.finfo(lead.dtype).max)
        for z, weight in zip(points.tolist(), (weights / weights.sum()).tolist(), strict=True)
    )
    return -functools.reduce(jnp.add, terms)


@jitted("nodes")
def knowledge_gradient(mean: ArrayLike, update: ArrayLike, *, nodes: int | None = None) -> Array:
    """Expected drop in the lowest posterior mean if one more run is observed.

    It is ``min(mean) - E[min(mean + update * z)]`` for a standard normal ``z``.

    Args:
        mean: Posterior mean of each candidate, shape (..., candidates). A candidate whose mean
            is ``+inf`` is ignored.
        update: Change in each mean for an observation one deviation above its prediction, shape
            (..., candidates): the covariance with the run, over the run's standard deviation.
        nodes: ``None`` gives the exact value, in time quadratic in the candidates. A number
            gives a Gauss-Hermite rule with that many nodes, in linear time.

    Returns:
        Values that are never negative, in the shape to which the leading axes broadcast.

    Raises:
        OvsError: If the shapes do not broadcast, or ``nodes`` is not a whole number above 1.

    Example:
        Two candidates tie, and a run would move only the second:

        >>> from ovsjax import gp
        >>> import numpy as np
        >>> round(float(gp.knowledge_gradient(np.zeros(2), np.array([0.0, 1.0]))), 4)
        0.3989
    """
    if nodes is not None and not (isinstance(nodes, Integral) and nodes > 1):
        raise OvsError(f"nodes must be None or a whole number above 1, not {nodes!r}.")
    means, updates = as_floats(mean, update)
    try:
        shape = jnp.broadcast_shapes(means.shape, updates.shape)
    except ValueError:
        shape = ()
    if not shape or not shape[-1]:
        raise OvsError(
            "mean and update must broadcast to a shape (..., candidates) with at least one "
            f"candidate; their shapes are {means.shape} and {updates.shape}."
        )
    means, updates = (jnp.moveaxis(jnp.broadcast_to(a, shape), -1, 0) for a in (means, updates))
    counted = means < jnp.inf
    lead = jnp.where(counted, means - means.min(axis=0, keepdims=True), 0)
    # Slopes are taken from the best candidate's, so that a shift common to all cancels exactly.
    common = jnp.where(counted & (lead == 0), updates, -jnp.inf).max(axis=0, keepdims=True)
    slope = jnp.where(counted, updates - common, 0)
    if nodes is None:
        return jnp.maximum(_exact(lead, slope, counted), 0)
    return jnp.maximum(_by_quadrature(lead, slope, counted, nodes), 0)
