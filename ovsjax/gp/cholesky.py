"""The one factorisation behind every posterior and likelihood.

Everything here works on upper triangles. An upper triangle stored by rows is LAPACK's lower
triangle stored by columns, so XLA has nothing to transpose, which would cost more than factoring.
Batched LAPACK calls can deadlock XLA's CPU thread pool, so under ``vmap`` they run in turn.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

MAX_JITTER = 1.0
BLOCK = 64
"""Rows up to which LAPACK inverts a triangle. Beyond, matrix products are three times as fast."""
WHOLE_PRODUCT = 256
"""Rows up to which skipping a triangle's zeros in its own product is not worth compiling."""
BAND_ROWS, MOST_BANDS = 32, 8
"""More bands skip more zeros, but each is compiled apart and thin products run slowly."""


class Factor(NamedTuple):
    """The factorisation ``K + jitter * I = L L'``: the ``whitener`` ``L**-1``, and ``log det``.

    With the inverse factor in hand every later solve is a matrix product, which is the fast
    operation on each kind of device.
    """

    whitener: Array
    log_determinant: Array
    jitter: Array


def least_jitter(dtype: DTypeLike) -> float:
    """What is always added to a unit diagonal: a margin over the rounding error of this type."""
    return 1e-10 if jnp.finfo(dtype).bits == 64 else 4e-6


@jax.custom_jvp
@jax.custom_batching.sequential_vmap
def inverse(upper: Array) -> Array:
    """The inverse of an upper triangular matrix."""
    n = len(upper)
    if n <= BLOCK:
        return _invert_block(upper)
    count = 1 << (-(-n // BLOCK) - 1).bit_length()
    size = -(-n // count)
    if extra := count * size - n:
        padding = jnp.diag(jnp.arange(n + extra) >= n).astype(upper.dtype)
        upper = jnp.pad(upper, (0, extra)) + padding
    inverses = jax.lax.map(_invert_block, _blocks(upper, size, size, 0))
    while len(inverses) > 1:  # Each pass joins neighbouring blocks in pairs.
        top, bottom, size = inverses[::2], inverses[1::2], inverses.shape[1]
        corner = -((top @ _blocks(upper, size, 2 * size, size)) @ bottom)
        inverses = jnp.block([[top, corner], [jnp.zeros_like(corner), bottom]])
    return inverses[0, :n, :n]


def _invert_block(upper: Array) -> Array:
    """Solved from the right, which OpenBLAS does a third faster than from the left."""
    identity = jnp.eye(len(upper), dtype=upper.dtype)
    return jax.lax.linalg.triangular_solve(upper.T, identity, left_side=False, lower=True).T


def _blocks(matrix: Array, size: int, stride: int, shift: int) -> Array:
    """Squares of ``size`` that start every ``stride`` rows, ``shift`` right of the diagonal."""
    starts = np.arange(0, len(matrix), stride, dtype=np.int32)
    return jax.vmap(lambda i: jax.lax.dynamic_slice(matrix, (i, i + shift), (size, size)))(starts)


@inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    result = inverse(*primals)
    return result, -result @ tangents[0] @ result


@jax.custom_jvp
@jax.custom_batching.sequential_vmap
def root(matrix: Array) -> tuple[Array, Array]:
    """The upper ``U`` of ``matrix + jitter * I = U' U``, and the least jitter that worked.

    The matrix is symmetric, with a diagonal of about 1.
    """
    diagonal = jnp.eye(len(matrix), dtype=bool)

    def attempt(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        jitter = jnp.maximum(10 * state[1], least_jitter(matrix.dtype))
        raised = jnp.where(diagonal, matrix + jitter, matrix)
        upper = jax.lax.linalg.cholesky(raised.T, symmetrize_input=False).T
        # No true pivot is below the jitter; one well below it is rounding error. NaN fails too.
        sound = jnp.all(diagonal_of(upper) ** 2 > 0.25 * jitter)
        return upper.ravel(), jitter, ~sound & (jitter < MAX_JITTER)

    untried = (jnp.zeros_like(matrix).ravel(), jnp.zeros((), matrix.dtype), jnp.array(True))
    rows, jitter, _ = jax.lax.while_loop(lambda state: state[2], attempt, untried)
    return rows.reshape(matrix.shape), jitter


@root.defjvp
def _root_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The derivative at the jitter that worked, so that a failed attempt leaves no NaN in it."""
    upper, jitter = root(*primals)
    undo = inverse(upper)
    change = undo.T @ tangents[0] @ undo
    half = 0.5 * (jnp.triu(change) + jnp.triu(change, 1))
    return (upper, jitter), (half @ upper, jnp.zeros_like(jitter))


def diagonal_of(matrix: Array) -> Array:
    """The diagonal as a strided slice, which XLA fuses; ``jnp.diagonal`` is a gather."""
    return jax.lax.slice(matrix.ravel(), (0,), (matrix.size,), (len(matrix) + 1,))


def factor(matrix: Array) -> Factor:
    """Factor a symmetric matrix of about unit diagonal, raising the jitter until that works."""
    upper, jitter = root(matrix)
    return Factor(inverse(upper).T, 2 * jnp.log(diagonal_of(upper)).sum(), jitter)


def precision_matrix(whitener: Array) -> Array:
    """``K**-1``, which is ``whitener.T @ whitener``."""
    upper, half = whitener.T, len(whitener) // 2
    if len(upper) <= WHOLE_PRODUCT:
        return upper @ upper.T
    top, bottom = upper[:half], upper[half:, half:]
    corner = top[:, half:] @ bottom.T
    return jnp.block([[top @ top.T, corner], [corner.T, bottom @ bottom.T]])


def bands(whitener: Array) -> list[Array]:
    """The rows of a lower triangle in a few bands, each without the zeros to its right."""
    n = len(whitener)
    step = max(BAND_ROWS, -(-n // MOST_BANDS))
    return [whitener[start : start + step, : start + step] for start in range(0, n, step)]
