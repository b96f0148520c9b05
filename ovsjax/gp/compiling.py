"""How the functions of this package are compiled, and the few shapes they are compiled for."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeAlias, TypeVar

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np

Operand: TypeAlias = jax.Array | np.ndarray
"""An argument of a jitted function, which may still be on the host."""
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

CPU_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_prefer_vector_width": 512,
}
"""The first halves the compile time where XLA still has it, and the second takes off another tenth.
The others keep element-wise loops out of the matrix library and widen them; each takes about a
tenth off expected improvement."""
QUICK_OPTIONS = {"xla_backend_optimization_level": 1}
"""Compiles a third faster. A fit runs as fast, and expected improvement a tenth slower."""

VECTOR = 32
"""Long chunks are a multiple of this, so that their loops have no slow remainder."""

with jax.ensure_compile_time_eval():
    _UNTRACED = jax.extend.core.get_opaque_trace_state()


def _accepted(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: (), compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


@functools.cache
def _options() -> dict[str, Any]:
    """Those of `CPU_OPTIONS` and `QUICK_OPTIONS` that this version of XLA knows."""
    if jax.default_backend() != "cpu":
        return {}
    wanted = CPU_OPTIONS | QUICK_OPTIONS
    if _accepted(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if _accepted({name: value})}


class Jitted:
    """A function under ``jax.jit``, with full-precision matrix products.

    GPUs and TPUs round the factors of a float32 product to 10 or 7 bits by default, which a
    posterior variance, a difference of near equals, does not survive. Only an outermost ``jit``
    may carry compiler options, so under a caller's transformation the plain one runs.
    """

    def __init__(self, function: Callable[..., Any], static: tuple[str, ...], hot: bool) -> None:
        @functools.wraps(function)
        def precise(*args: Any, **kwargs: Any) -> Any:
            with jax.default_matmul_precision("highest"):
                return function(*args, **kwargs)

        functools.update_wrapper(self, function)
        self._jit = functools.partial(jax.jit, precise, static_argnames=static)
        self._hot = hot
        self.plain = self._jit()

    @functools.cached_property
    def _outermost(self) -> Callable[..., Any]:
        options = _options()
        if self._hot:
            options = {name: v for name, v in options.items() if name not in QUICK_OPTIONS}
        return self._jit(compiler_options=options)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        outermost = jax.extend.core.get_opaque_trace_state() == _UNTRACED
        return (self._outermost if outermost else self.plain)(*args, **kwargs)


class _Decorator(Protocol):
    def __call__(
        self, function: Callable[Arguments, Returned], /
    ) -> Callable[Arguments, Returned]: ...


def jitted(*static: str, hot: bool = False) -> _Decorator:
    """Make a function `Jitted`, with these arguments static.

    A ``hot`` function is optimised in full, which pays where its loops run for seconds in all.
    """
    return lambda function: Jitted(function, static, hot)


def padded_size(n: int, smallest: int = 16) -> int:
    """The power of two to pad ``n`` rows to, so that compilations grow as ``log n``.

    Args:
        n: The rows in use.
        smallest: The least size to return.

    Example:
        >>> from ovsjax import gp
        >>> gp.padded_size(5), gp.padded_size(100)
        (16, 128)
    """
    return max(smallest, 1 << max(n - 1, 0).bit_length())


def in_chunks(function: Callable[[Any], Any], rows: Any, most: int) -> Any:
    """``function(rows)`` on at most ``most`` rows at a time, which bounds its memory.

    ``rows`` and the result are arrays, or pytrees of arrays, with one row for each item.
    """
    count = len(jax.tree.leaves(rows)[0])
    chunks = -(-count // most)
    if chunks <= 1:
        return function(rows)
    size = -(-count // chunks)
    if most % VECTOR == 0:
        size += -size % VECTOR

    def split(whole: jax.Array) -> jax.Array:
        padding = [(0, chunks * size - count)] + [(0, 0)] * (whole.ndim - 1)
        return jnp.pad(whole, padding).reshape(chunks, size, *whole.shape[1:])

    results = jax.lax.map(function, jax.tree.map(split, rows))
    return jax.tree.map(lambda stack: jax.lax.collapse(stack, 0, 2)[:count], results)
