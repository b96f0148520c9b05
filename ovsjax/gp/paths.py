"""Joint draws from the posterior, and the optimality gap of equation 12."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ovsjax.gp.cholesky import root
from ovsjax.gp.compiling import Operand, jitted
from ovsjax.gp.posterior import Posterior, as_points, joint


def correlate(posterior: Posterior, points: Array, normals: Operand) -> Array:
    """Joint paths at ``points`` from independent standard ``normals`` (paths, points)."""
    mean, share = joint(posterior, points)
    return mean[None, :] + posterior.scale * (normals @ root(share)[0])


@jitted("paths")
def sample_paths(key: Array, posterior: Posterior, points: ArrayLike, paths: int = 1) -> Array:
    """Joint draws of the function from its posterior.

    Args:
        key: A JAX random key.
        posterior: From `condition`.
        points: Shape (points, dimensions).
        paths: The number of draws.

    Returns:
        Shape (paths, points).

    Raises:
        OvsError: If ``points`` is not a matrix with the columns of the posterior's inputs.

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> inputs = np.array([[0.0], [0.5], [1.0]])
        >>> posterior = gp.condition(gp.Params(0.5), inputs, np.array([1.0, 2.0, 3.0]))
        >>> gp.sample_paths(jax.random.key(0), posterior, np.array([[0.2], [0.7]]), 3).shape
        (3, 2)
    """
    at = as_points(posterior, points)
    return correlate(posterior, at, jax.random.normal(key, (paths, len(at)), at.dtype))


@jitted()
def gap_from_normals(
    posterior: Posterior, points: Operand, best: Operand, normals: Operand
) -> Array:
    """Equation 12 for each scenario's ``points`` (scenarios, k, inputs), on common ``normals``."""

    def one_scenario(case: tuple[Array, Array]) -> Array:
        lowest = correlate(posterior, case[0], normals).min(axis=1)
        return jnp.maximum(case[1] - lowest, 0).mean()

    return jax.lax.map(one_scenario, (points, best))


@jitted("paths")
def optimality_gap(
    key: Array,
    posterior: Posterior,
    candidates: ArrayLike,
    scenarios: ArrayLike,
    best: ArrayLike,
    *,
    paths: int = 128,
) -> Array:
    """In each scenario, the expected excess of ``best`` over the lowest cost (equation 12).

    Paths are joint over the candidates, since independent draws would overstate the gap.

    Args:
        key: A JAX random key.
        posterior: Over inputs ``(y, xi)``, in that order.
        candidates: Values of ``y``, shape (candidates, dimensions of y). With shape
            (scenarios, candidates, dimensions of y), each scenario has a list of its own.
        scenarios: Values of ``xi``, shape (scenarios, dimensions of xi).
        best: The lowest cost so far in each scenario, shape (scenarios,).
        paths: The number of posterior draws that are averaged.

    Returns:
        Values that are never negative, shape (scenarios,).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> inputs = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])  # (y, xi)
        >>> posterior = gp.condition(gp.Params(0.7), inputs, np.array([0.0, 1.0, 1.0, 0.0]))
        >>> candidates, scenarios = np.array([[0.1], [0.9]]), np.array([[0.0], [1.0]])
        >>> best = np.array([-9.0, 9.0])
        >>> gaps = gp.optimality_gap(jax.random.key(0), posterior, candidates, scenarios, best)
        >>> gaps.round().tolist()
        [0.0, 9.0]
    """
    dtype = posterior.data.inputs.dtype
    ys, xi = jnp.asarray(candidates, dtype), jnp.asarray(scenarios, dtype)
    shape = (len(xi), ys.shape[-2])
    blocks = [jnp.broadcast_to(part, (*shape, part.shape[-1])) for part in (ys, xi[:, None, :])]
    normals = jax.random.normal(key, (paths, shape[1]), dtype)
    points = jnp.concatenate(blocks, axis=-1)
    return gap_from_normals(posterior, points, jnp.asarray(best, dtype), normals)
