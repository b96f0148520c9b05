"""A user's formula as a JAX function: traced if that gives its values, else on the host."""

import hashlib
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.errors import OvsError
from ovsjax.program.arguments import Rows, Signature
from ovsjax.program.tracing import trace

DIFFERENCE = 1e-5
"""The relative step of the finite differences that stand for a host formula's slopes."""


@dataclass(frozen=True)
class Lowered:
    """A function from `Rows` to a matrix with a line for each row.

    Two that were traced to the same computation are equal, and so share compiled programs.

    Attributes:
        identity: A digest of the computation, or the host function itself.
        function: The JAX function.
        equal: For a constraint, whether each margin must be zero, and not only at most zero.
    """

    identity: object
    function: Callable[[Rows], Array] = field(compare=False)
    equal: tuple[bool, ...] = ()

    @property
    def traced(self) -> bool:
        """Whether it runs on the device."""
        return isinstance(self.identity, str)


def float_type() -> np.dtype:
    """The precision of the present scope."""
    return jax.dtypes.canonicalize_dtype(float)


def tolerance() -> float:
    """The share by which a constraint may be missed on the device. The host has the last word."""
    return 1e-6 if float_type() == np.float64 else 2e-5


def traced(
    function: Callable[..., Any], signature: Signature, trial: Rows, wanted: np.ndarray, test: bool
) -> Lowered | None:
    """``function`` on the device, or ``None`` unless it gives ``wanted`` on the ``trial`` rows.

    A ``test`` of feasibility gives whether it is passed, followed by its margins.
    """
    for axes in (1, 2, 0):
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            lowered = _traced(function, signature, trial, axes, test)
            found = np.asarray(evaluate(lowered, trial), float)
            if _agree(found[:, :1] if test else found, wanted.reshape(len(found), -1)):
                return lowered
    return None


@gp.jitted("lowered")
def evaluate(lowered: Lowered, rows: Rows) -> Array:
    """``lowered`` on its own."""
    return lowered.function(rows)


def _traced(
    function: Callable[..., Any], signature: Signature, trial: Rows, axes: int, test: bool
) -> Lowered:
    equal: list[bool] = []

    def one(row: Rows) -> Array:
        value, conditions = trace(
            lambda: function(*signature.traced(row, axes)), tolerance() * test
        )
        if not test:
            return value.astype(row.x.dtype)
        equal.extend(each.equal for each in conditions for _ in range(each.margins.size))
        parts = [value.all(), *(each.margins for each in conditions)]
        return jnp.concatenate([jnp.ravel(part).astype(row.x.dtype) for part in parts])

    closed = jax.make_jaxpr(one)(Rows(*(jnp.zeros(part.shape[1:]) for part in trial)))
    digest = hashlib.sha256(str(closed).encode())
    for constant in closed.consts:
        digest.update(np.asarray(constant).tobytes())
    run = jax.vmap(jax.extend.core.jaxpr_as_fun(closed))
    return Lowered(digest.hexdigest(), lambda rows: run(*rows)[0], tuple(equal))


def _agree(found: np.ndarray, wanted: np.ndarray) -> bool:
    """To within rounding of each value or of a typical one, which no vast penalty inflates."""
    sizes, share = np.abs(wanted[np.isfinite(wanted) & (wanted != 0)]), 10 * tolerance()
    typical = np.median(sizes) if len(sizes) else 0.0
    return found.shape == wanted.shape and bool(
        np.allclose(found, wanted, rtol=share, atol=share * typical, equal_nan=True)
    )


def hosted(
    function: Callable[[Rows], np.ndarray], width: int, steps: Rows, equal: tuple[bool, ...] = ()
) -> Lowered:
    """``function``, which gives ``width`` numbers a row, called back on whole batches.

    Its slopes are finite differences, by the ``steps`` of each column; a step of 0 gives none. A
    batch on which it raises gets NaN, and the error comes when the host checks the answer.
    """
    dtype, shifts = float_type(), np.concatenate(steps)
    ends = np.cumsum([len(part) for part in steps])
    moving = np.flatnonzero(shifts)

    def values(matrix: np.ndarray) -> np.ndarray:
        with suppress(OvsError), np.errstate(all="ignore"):
            return function(Rows(*np.split(matrix, ends[:-1], axis=1))).reshape(len(matrix), -1)
        return np.full((len(matrix), width), np.nan)

    def with_slopes(matrix: np.ndarray) -> np.ndarray:
        inward = np.where((matrix[:, moving] > 0.5) & (moving < ends[1]), -1, 1) * shifts[moving]
        shifted = np.repeat(matrix[:, None], len(moving) + 1, axis=1)
        shifted[:, np.arange(1, len(moving) + 1), moving] += inward
        found = values(shifted.reshape(-1, matrix.shape[1])).reshape(len(matrix), -1, width)
        found[:, 1:] = (found[:, 1:] - found[:, :1]) / inward[..., None]
        return found

    def call(host: Callable[[np.ndarray], np.ndarray], matrix: Array, *shape: int) -> Array:
        """Numbers cross as raw words, since a callback's thread knows nothing of our precision."""
        words = dtype.itemsize // 4

        def callback(raw: Any) -> np.ndarray:
            given = np.ascontiguousarray(raw).view(dtype).reshape(len(raw), -1).astype(float)
            return np.ascontiguousarray(host(given), dtype).view(np.uint32).reshape(result.shape)

        result = jax.ShapeDtypeStruct((len(matrix), *shape, words), np.uint32)
        raw = jax.pure_callback(callback, result, jax.lax.bitcast_convert_type(matrix, np.uint32))
        return jax.lax.bitcast_convert_type(raw, dtype).reshape(len(matrix), *shape)

    @jax.custom_jvp
    def apply(matrix: Array) -> Array:
        return call(values, matrix, width)

    @apply.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        found = call(with_slopes, primals[0], len(moving) + 1, width)
        return found[:, 0], jnp.einsum("rm,rmk->rk", tangents[0][:, moving], found[:, 1:])

    return Lowered(function, lambda rows: apply(jnp.hstack(rows).astype(dtype)), equal)
