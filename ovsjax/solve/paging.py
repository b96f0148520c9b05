"""Work on any number of rows at one compiled shape."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Tree = TypeVar("Tree")


def blank(function: Callable[..., Tree], *arguments: Any) -> Tree:
    """Zeros in the shapes of what ``function`` would return."""
    shapes = jax.eval_shape(function, *arguments)
    return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)


def chosen(take: Array, new: Tree, old: Tree) -> Tree:
    """``new`` in the rows where ``take`` is set, and ``old`` in the others."""
    return jax.tree.map(
        lambda a, b: jnp.where(take.reshape(-1, *[1] * (a.ndim - 1)), a, b), new, old
    )


def paged(function: Callable[[Any], Tree], rows: Any, count: Array, length: int) -> Tree:
    """``function`` of the first ``count`` of ``rows``, ``length`` at a time. The rest are zero."""
    size = len(jax.tree.leaves(rows)[0])
    function = jax.jit(function)  # so that it is traced once

    def page(start: Any) -> Any:
        return jax.tree.map(lambda whole: jax.lax.dynamic_slice_in_dim(whole, start, length), rows)

    def fill(index: Array, results: Tree) -> Tree:
        found, start = function(page(index * length)), index * length
        return jax.tree.map(
            lambda a, b: jax.lax.dynamic_update_slice_in_dim(a, b, start, 0), results, found
        )

    shapes = jax.eval_shape(function, page(0))
    empty = jax.tree.map(lambda shape: jnp.zeros((size, *shape.shape[1:]), shape.dtype), shapes)
    return jax.lax.fori_loop(0, -(-count // length), fill, empty)
