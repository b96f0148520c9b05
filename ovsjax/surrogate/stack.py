"""Posteriors of several quantities on the same inputs, evaluated by jitted functions.

The training rows are held in blocks, and each function loops over the blocks that are in use. So
one compiled program serves a study from its first run to its last, and pays for no padding.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.gp import Operand, jitted
from ovsjax.surrogate.paging import CASES, PAGE, gather, pages

BLOCK = 64
"""Training rows worked on at a time: enough for fast products, few enough for the cache."""


class Solution(NamedTuple):
    """All that prediction needs of one posterior with a constant trend.

    The mean is ``level + weights @ correlations``. ``whitener`` is the inverse Cholesky factor of
    the correlation matrix, and the two ``trend`` arrays carry the doubt about the level.
    """

    lengths: Any
    shares: Any
    level: Any
    scale: Any
    trend_whitener: Any
    weights: Any
    trend_weights: Any
    whitener: Any

    @classmethod
    def of(cls, posterior: gp.Posterior) -> "Solution":
        """From a posterior whose arrays are all traced, or all on the host."""
        data, regression, params = posterior.data, posterior.regression, posterior.params
        return cls(
            params.length_scales,
            params.shares,
            data.centre + data.spread * regression.coefficients[0],
            params.scale,
            regression.trend_whitener[0, 0],
            data.spread * regression.weights * data.mask,
            regression.trend_weights[0] * data.mask,
            regression.factor.whitener * data.mask * data.mask[:, None],
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Stack:
    """The ``solutions`` of several processes, one on each leading row, and their ``inputs``.

    The inputs are those of ``y``, up to ``split``, and then those of the context, which is ``x``
    and the scenario. The kernel is a product over the two, unless ``split`` is ``None``.
    """

    solutions: Solution
    inputs: Array
    blocks: Array
    family: str = field(metadata={"static": True})
    split: int | None = field(metadata={"static": True})

    @classmethod
    def of(
        cls, solutions: Sequence[Solution], inputs: np.ndarray, kernel: gp.Kernel, capacity: int
    ) -> "Stack":
        """On the device, for the unpadded ``inputs``, with room for ``capacity`` rows."""
        count, dtype = len(inputs), solutions[0].weights.dtype
        size, used = -(-max(capacity, count) // BLOCK), -(-count // BLOCK)
        vectors = np.zeros((2, len(solutions), size * BLOCK), dtype)
        matrices = np.zeros((len(solutions), size * BLOCK, size * BLOCK), dtype)
        for row, one in enumerate(solutions):
            vectors[:, row, :count] = one.weights[:count], one.trend_weights[:count]
            matrices[row, :count, :count] = one.whitener[:count, :count]
        points = np.zeros((size * BLOCK, inputs.shape[1]), dtype)
        points[:count] = inputs
        small = [np.stack(parts) for parts in list(zip(*solutions, strict=True))[:5]]
        stacked = Solution._make([*small, *vectors.reshape(2, -1, size, BLOCK), matrices])
        held = jax.device_put((stacked, points.reshape(size, BLOCK, -1), np.int32(used)))
        return cls(held[0], held[1], held[2], kernel.family, kernel.split)

    def part(self, one: Solution, a: Array, b: Array, columns: slice) -> Array:
        """Each component's correlations over some ``columns``: shape (components, a, b)."""

        def component(lengths: Array) -> Array:
            return gp.kernel_matrix(gp.Params(lengths), a, b, kernel=self.family)

        return jax.vmap(component)(one.lengths[:, columns])

    def cross(self, one: Solution, a: Array, b: Array) -> Array:
        """The correlations between whole inputs."""
        params = gp.Params(one.lengths, shares=one.shares)
        return gp.kernel_matrix(params, a, b, kernel=gp.Kernel(self.family, self.split))

    def total(self, term: Callable[[Solution, Array, Array], Any]) -> Any:
        """For each process, the sum of ``term(solution, inputs, weights)`` over the blocks."""
        light = self.solutions._replace(whitener=None, trend_weights=None)

        def of_block(block: Array) -> Any:
            return jax.vmap(lambda one: term(one, self.inputs[block], one.weights[block]))(light)

        shapes = jax.eval_shape(of_block, self.blocks)
        return jax.lax.fori_loop(
            jnp.int32(0),
            self.blocks,
            lambda block, sums: jax.tree.map(jnp.add, sums, of_block(block)),
            jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes),
        )

    def context_weights(self, one: Solution, contexts: Array, rows: Array, weights: Array) -> Array:
        """The weights of a block's ``rows`` in each context: (components, contexts, rows)."""
        part = self.part(one, contexts, rows[:, self.split :], slice(self.split, None))
        return part * weights * one.shares[:, None, None]


def with_level(by_process: Array, stack: Stack) -> Array:
    """Sums over the runs as means, with the processes along the last axis."""
    return jnp.moveaxis(by_process, 0, -1) + stack.solutions.level


@jitted()
def shared_means(stack: Stack, contexts: Operand, pool: Operand) -> Array:
    """The means at every ``y`` of ``pool`` in every context: (contexts, pool, processes)."""

    def term(one: Solution, rows: Array, weights: Array) -> Array:
        part = stack.part(one, rows[:, : stack.split], jnp.asarray(pool), slice(stack.split))
        by_context = stack.context_weights(one, jnp.asarray(contexts), rows, weights)
        return sum(map(jnp.matmul, by_context, part), start=jnp.zeros((), part.dtype))

    return with_level(stack.total(term), stack)


@jitted()
def own_means(stack: Stack, contexts: Operand, y: Operand) -> Array:
    """The means at each context's own ``y`` (contexts, k, inputs): (contexts, k, processes)."""
    flat = jnp.reshape(y, (-1, y.shape[-1]))

    def term(one: Solution, rows: Array, weights: Array) -> Array:
        part = stack.part(one, flat, rows[:, : stack.split], slice(stack.split))
        by_context = stack.context_weights(one, jnp.asarray(contexts), rows, weights)
        terms = sum(part.reshape(len(part), *y.shape[:2], -1) * by_context[:, :, None, :])
        # XLA vectorises a product with ones, but not a sum along rows.
        return terms @ jnp.ones(len(rows), rows.dtype)

    return with_level(stack.total(term), stack)


@jitted()
def means(stack: Stack, points: Operand) -> Array:
    """The means at whole inputs: (points, processes)."""
    at = jnp.asarray(points)
    return with_level(
        stack.total(lambda one, rows, weights: stack.cross(one, at, rows) @ weights), stack
    )


@jitted()
def means_and_slopes(stack: Stack, points: Operand) -> tuple[Array, Array]:
    """The means (points, processes), and their gradients (points, processes, inputs)."""

    def term(one: Solution, rows: Array, weights: Array) -> tuple[Array, Array]:
        means, pull_back = jax.vjp(lambda at: stack.cross(one, at, rows) @ weights, points)
        return means, pull_back(jnp.ones_like(means))[0]

    means, slopes = stack.total(term)
    return with_level(means, stack), slopes.swapaxes(0, 1)


def _explained(
    stack: Stack, one: Solution, points: Array, square: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The mean, and the sum of ``square`` over the whitened correlations less the trend's part."""

    def add_block(block: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        crosses, solved, explained = state
        cross = stack.cross(one, stack.inputs[block], points)
        crosses = crosses.at[block].set(cross)

        def add_product(other: Array, white: Array) -> Array:
            corner = (block * BLOCK, other * BLOCK)
            return (
                white + jax.lax.dynamic_slice(one.whitener, corner, (BLOCK,) * 2) @ crosses[other]
            )

        white = jax.lax.fori_loop(jnp.int32(0), block + 1, add_product, jnp.zeros_like(cross))
        solved += jnp.stack([one.weights[block], one.trend_weights[block]]) @ cross
        return crosses, solved, explained + square(white)

    crosses = jnp.zeros((len(stack.inputs), BLOCK, len(points)), points.dtype)
    start = crosses, crosses[0, :2], jnp.zeros_like(square(crosses[0, :1]))
    _, solved, explained = jax.lax.fori_loop(jnp.int32(0), stack.blocks, add_block, start)
    return one.level + solved[0], explained - square(one.trend_whitener - solved[1:])


@jitted()
def moments(stack: Stack, points: Operand) -> tuple[Array, Array]:
    """The means and standard deviations, each of shape (points, processes)."""

    def of_process(one: Solution) -> tuple[Array, Array]:
        mean, share = _explained(stack, one, jnp.asarray(points), lambda w: (w * w).sum(axis=0))
        return mean, one.scale * jnp.sqrt(jnp.maximum(1 - share, jnp.finfo(share.dtype).eps))

    means, deviations = jax.lax.map(of_process, stack.solutions)
    return means.T, deviations.T


@jitted()
def joint(stack: Stack, process: Operand | int, points: Operand) -> tuple[Array, Array]:
    """The mean and the covariance matrix of one ``process`` at ``points``."""
    one, at = jax.tree.map(lambda part: part[process], stack.solutions), jnp.asarray(points)
    mean, share = _explained(stack, one, at, lambda white: white.T @ white)
    return mean, one.scale**2 * (stack.cross(one, at, at) - share)


def paged_moments(processes: Stack, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and standard deviations at any number of ``inputs``."""
    rows = CASES if len(inputs) <= 2 * CASES and len(processes.solutions.level) > 1 else PAGE
    results = [moments(processes, page) for page in pages(inputs, rows)]
    mean, std = (gather(list(part), len(inputs)) for part in zip(*results, strict=True))
    return mean, std
