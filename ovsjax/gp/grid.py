"""The posterior over ``z = (y, context)`` as a function of ``y``, in many contexts at once.

A context is a scenario, or a first-stage decision with a scenario. Where the kernel is a product
of a part in ``y`` and a part in the context, each part is computed once and not for every pair.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ovsjax.errors import OvsError
from ovsjax.gp.compiling import in_chunks, jitted
from ovsjax.gp.kernels import Kernel, components, correlations, scaled
from ovsjax.gp.posterior import Posterior, Prediction, predict, prediction, projections

CONTEXTS, DECISIONS = 16, 256
"""Worked on at a time: enough for fast products, few enough for the cache."""


def _part(posterior: Posterior, points: Array, block: slice) -> Array:
    """Correlations over the inputs in ``block``, shape (components, training rows, points)."""
    inputs = posterior.data.inputs
    lengths, _ = components(posterior.params, inputs)
    ends = (scaled(rows, lengths[:, block]) for rows in (inputs[:, block], points))
    return correlations(Kernel(posterior.kernel.family), *ends)


def _context_part(posterior: Posterior, contexts: Array) -> Array:
    inputs = posterior.data.inputs
    _, shares = components(posterior.params, inputs)
    part = _part(posterior, contexts, slice(inputs.shape[1] - contexts.shape[1], None))
    return part * shares[:, None, None] * posterior.data.mask[None, :, None]


def predict_in_context(posterior: Posterior, decisions: Array, context: Array) -> Prediction:
    """`predict` at every decision in one context; written to be mapped over contexts by ``vmap``.

    If the kernel factors, the context's part goes into the projections. The decisions' part is
    then the same in all contexts, so ``vmap`` computes it once and makes one large matrix product.
    """

    def points(chunk: Array) -> Array:
        return jnp.hstack([chunk, jnp.broadcast_to(context, (len(chunk), len(context)))])

    if not posterior.kernel.factors_at(decisions.shape[1]):
        return in_chunks(lambda chunk: predict(posterior, points(chunk)), decisions, DECISIONS)
    part = _context_part(posterior, context[None])[:, :, 0]
    matrices = [rows[:, None] * part[None, :, : rows.shape[1]] for rows in projections(posterior)]

    def one_chunk(chunk: Array) -> Prediction:
        shared = _part(posterior, chunk, slice(chunk.shape[1]))
        products = [jnp.tensordot(m, shared[:, : m.shape[2]], axes=2) for m in matrices]
        return prediction(posterior, products, points(chunk))

    return in_chunks(one_chunk, decisions, DECISIONS)


def as_grid(posterior: Posterior, decisions: ArrayLike, contexts: ArrayLike) -> tuple[Array, Array]:
    """``decisions`` and ``contexts`` in the posterior's precision, checked against its inputs."""
    inputs = posterior.data.inputs
    ys, settings = jnp.asarray(decisions, inputs.dtype), jnp.asarray(contexts, inputs.dtype)
    if ys.ndim != 2 or settings.ndim != 2 or ys.shape[1] + settings.shape[1] != inputs.shape[1]:
        raise OvsError(
            f"The candidates and scenarios must be matrices with {inputs.shape[1]} columns "
            f"between them; their shapes are {ys.shape} and {settings.shape}."
        )
    return ys, settings


@jitted()
def predict_grid(posterior: Posterior, decisions: ArrayLike, contexts: ArrayLike) -> Prediction:
    """`predict` at every decision in every context, shape (contexts, decisions)."""
    ys, settings = as_grid(posterior, decisions, contexts)
    each = jax.vmap(lambda context: predict_in_context(posterior, ys, context))
    return in_chunks(each, settings, CONTEXTS)
