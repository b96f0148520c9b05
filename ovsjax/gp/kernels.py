"""Correlation functions."""

import functools
import math
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.gp.compiling import jitted

FAMILIES = ("gaussian", "matern52")
UNROLLED = 24
"""Up to this many inputs, distances are summed term by term: exact, and fused into one loop."""


@dataclass(frozen=True)
class Kernel:
    """A family of correlation functions, and how it is laid over the inputs.

    Attributes:
        family: ``"gaussian"`` or ``"matern52"``.
        split: If given, the kernel is the product of one such function over the first ``split``
            inputs and one over the rest. The Gaussian is such a product wherever it is cut.

    Raises:
        OvsError: If the family is unknown, or ``split`` is no count of inputs.

    Example:
        >>> from ovsjax import gp
        >>> gp.Kernel("matern52", split=2).factors_at(2)
        True
    """

    family: str = "gaussian"
    split: int | None = None

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            hint = did_you_mean(self.family, FAMILIES)
            raise OvsError(f"There is no kernel {self.family!r}. {hint}")
        if self.split is not None and not (isinstance(self.split, Integral) and self.split >= 0):
            raise OvsError(f"split must be a number of inputs or None, not {self.split!r}.")

    @classmethod
    def of(cls, kernel: "Kernel | str") -> "Kernel":
        """``kernel`` itself, or the kernel of that family."""
        return kernel if isinstance(kernel, Kernel) else cls(kernel)

    def factors_at(self, split: int) -> bool:
        """Whether this is a product over the first ``split`` inputs and the rest."""
        return self.family == "gaussian" or self.split == split


class Params(NamedTuple):
    """Hyperparameters of the covariance ``scale**2 * (R + nugget * I)``.

    Attributes:
        length_scales: One for each input; the paper's phi is ``1 / (2 * length_scales**2)``. With
            shape (components, inputs), ``R`` is a weighted sum of that many correlation functions.
        scale: The paper's sigma or tau. ``None`` stands for its maximum-likelihood estimate.
        nugget: The variance of independent noise on each output, as a share of ``scale**2``.
        shares: The components' weights, which sum to 1. ``None`` makes them equal.

    Example:
        >>> from ovsjax import gp
        >>> gp.Params(0.3, nugget=0.01)
        Params(length_scales=0.3, scale=None, nugget=0.01, shares=None)
    """

    length_scales: ArrayLike
    scale: ArrayLike | None = None
    nugget: ArrayLike = 0.0
    shares: ArrayLike | None = None


def components(params: Params, like: Array) -> tuple[Array, Array]:
    """Length scales (components, inputs) and shares (components,) for the points ``like``."""
    lengths = jnp.atleast_2d(jnp.asarray(params.length_scales, like.dtype))
    count, width = len(lengths), like.shape[-1]
    if lengths.ndim > 2 or lengths.shape[1] not in (1, width):
        raise OvsError(
            f"length_scales must be one number or have one for each of the {width} inputs; "
            f"its shape is {jnp.asarray(params.length_scales).shape}."
        )
    shares = jnp.full(count, 1 / count) if params.shares is None else jnp.asarray(params.shares)
    if shares.shape != (count,):
        raise OvsError(
            f"shares must have shape ({count},), one for each row of length_scales, "
            f"not {shares.shape}."
        )
    return jnp.broadcast_to(lengths, (count, width)), shares.astype(like.dtype)


def scaled(points: Array, lengths: Array) -> Array:
    """``points`` in each component's length scales, shape (components, inputs, points)."""
    return points.T[None, :, :] / lengths[:, :, None]


@jax.custom_jvp
def squared_distances(a: Array, b: Array) -> Array:
    """Squared distances between the `scaled` points ``a`` and ``b``, shape (components, a, b)."""
    if a.shape[1] > UNROLLED:
        a, b = a - b[..., :1], b - b[..., :1]
        squares = (a * a).sum(1)[:, :, None] + (b * b).sum(1)[:, None, :]
        return jnp.maximum(squares - 2 * jnp.einsum("cki,ckj->cij", a, b), 0)
    shape = (len(a), a.shape[2], b.shape[2])
    total = jnp.zeros(shape, a.dtype)
    for left, right in zip(jnp.unstack(a, axis=1), jnp.unstack(b, axis=1), strict=True):
        step = lax.broadcast_in_dim(left, shape, (0, 1)) - lax.broadcast_in_dim(
            right, shape, (0, 2)
        )
        total = lax.add(total, lax.square(step))
    return total


def _change(a: Array, b: Array, da: Array, axes: str) -> Array:
    """The change of the squared distances as ``a`` moves by ``da``, as one matrix product."""
    u, v = a - b[..., :1], b - b[..., :1]
    moving = jnp.concatenate([(u * da).sum(1, keepdims=True), -da], axis=1)
    fixed = jnp.concatenate([jnp.ones_like(v[:, :1]), v], axis=1)
    return jnp.einsum(f"cik,cjk->c{axes}", 2 * moving.swapaxes(1, 2), fixed.swapaxes(1, 2))


squared_distances.defjvps(
    lambda da, _, a, b: _change(a, b, da, "ij"), lambda db, _, a, b: _change(b, a, db, "ji")
)


def gaussian(squared: Array) -> Array:
    """Equation 7: ``exp(-r**2 / 2)`` at scaled distance ``r``."""
    return jnp.exp(-0.5 * squared)


def _matern52_terms(squared: tuple[Array, ...]) -> tuple[list[Array], list[Array], Array]:
    roots = [jnp.sqrt(jnp.maximum(5 * r2, jnp.finfo(r2.dtype).tiny)) for r2 in squared]
    return roots, [1 + s + s * s * (1 / 3) for s in roots], jnp.exp(-sum(roots))


@jax.custom_jvp
def matern52(*squared: Array) -> Array:
    """The product of ``(1 + s + s**2 / 3) exp(-s)``, with ``s = sqrt(5) r``, over the ``r``."""
    _, polynomials, decay = _matern52_terms(squared)
    return math.prod(polynomials, start=decay)


@matern52.defjvp
def _matern52_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """The square root has no derivative at 0, but the whole has."""
    roots, polynomials, decay = _matern52_terms(primals)
    changes = [
        math.prod(polynomials[:i] + polynomials[i + 1 :], start=(-5 / 6) * (1 + s) * decay) * step
        for i, (s, step) in enumerate(zip(roots, tangents, strict=True))
    ]
    return math.prod(polynomials, start=decay), sum(changes[1:], start=changes[0])


def correlations(kernel: Kernel, a: Array, b: Array) -> Array:
    """Correlations between the `scaled` points ``a`` and ``b``, shape (components, a, b)."""
    if kernel.family == "gaussian":
        return gaussian(squared_distances(a, b))
    blocks = (
        [slice(None)] if kernel.split is None else [slice(kernel.split), slice(kernel.split, None)]
    )
    return matern52(*(squared_distances(a[:, block], b[:, block]) for block in blocks))


def mixture(shares: Array, parts: Array) -> Array:
    """The components' ``parts``, weighted. Term by term, it fuses with what comes next."""
    return functools.reduce(jnp.add, map(jnp.multiply, shares, parts))


def as_floats(*values: ArrayLike) -> list[Array]:
    """``values`` in their common precision: at least float32, the default for whole numbers."""
    arrays = [jnp.asarray(value) for value in values]
    dtype = jnp.promote_types(jnp.result_type(*arrays, float), jnp.float32)
    return [array.astype(dtype) for array in arrays]


@jitted("kernel")
def kernel_matrix(
    params: Params, a: ArrayLike, b: ArrayLike, *, kernel: Kernel | str = "gaussian"
) -> Array:
    """The prior correlations ``R`` between two sets of points (equation 7).

    Args:
        params: Only its length scales and shares are used.
        a: Points, shape (n, dimensions).
        b: Points, shape (m, dimensions).
        kernel: ``"gaussian"``, ``"matern52"`` or a `Kernel`.

    Returns:
        Shape (n, m).

    Raises:
        OvsError: If a shape does not fit, or the kernel is unknown.

    Example:
        >>> import numpy as np
        >>> from ovsjax import gp
        >>> matrix = gp.kernel_matrix(gp.Params(1.0), np.zeros((1, 1)), np.ones((1, 1)))
        >>> round(float(matrix[0, 0]), 4)
        0.6065
    """
    left, right = as_floats(a, b)
    if left.ndim != 2 or right.ndim != 2 or left.shape[1] != right.shape[1]:
        raise OvsError(
            "a and b must be matrices with the same number of columns; "
            f"their shapes are {left.shape} and {right.shape}."
        )
    lengths, shares = components(params, left)
    parts = correlations(Kernel.of(kernel), scaled(left, lengths), scaled(right, lengths))
    return mixture(shares, parts)
