"""The one fitter: optax's L-BFGS directions with a backtracking search, in one compiled loop."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from ovsjax.gp.compiling import Operand

MEMORY = 10
LONGEST_STEP = 1.5
"""The parameters are logarithms; a longer step can jump onto a plateau of the likelihood."""
SUFFICIENT_DECREASE = 1e-4
CATCHING_UP = 5.0
"""A search that trails an earlier one is dropped if it needs more steps than this at its pace."""


class Descent(NamedTuple):
    """The best ``point`` so far, and the line along which the next trial lies."""

    point: Array
    value: Array
    extra: Array
    gradient: Array
    direction: Array
    length: Array
    memory: Any
    evaluations: Array
    small_gains: Array


def descend(
    loss: Callable[[Array], tuple[Array, Array]],
    start: Array,
    evaluations: ArrayLike,
    tolerance: ArrayLike,
    rival: ArrayLike | None = None,
) -> Descent:
    """Minimise ``loss``, which also returns one extra number to keep from the best point.

    It stops after ``evaluations``, or when two steps running gain less than ``tolerance``. Each
    pass of the loop evaluates once and then either backtracks or turns, so ``loss`` is compiled
    once; ``optax.lbfgs`` with its line search compiles it several times. ``rival`` is the loss
    that an earlier search reached; this one stops once it is too slow to catch up with that.
    """
    lbfgs = optax.scale_by_lbfgs(memory_size=MEMORY)

    def turn(state: Descent, point: Array, value: Array, extra: Array, gradient: Array) -> Descent:
        step = point - state.point
        # Where the loss curves downward, pretend to a mild upward curve, which lengthens the step.
        mild = 0.25 * step * jnp.sqrt(gradient @ gradient / jnp.maximum(step @ step, 1e-20))
        convex = step @ (gradient - state.gradient) > 0
        memory = state.memory._replace(updates=jnp.where(convex, state.gradient, gradient - mild))
        uphill, memory = lbfgs.update(gradient, memory, point)
        length = jnp.minimum(1, LONGEST_STEP / jnp.abs(uphill).max())
        gain = state.value - value
        small_gains = jnp.where(gain < tolerance, state.small_gains + 1, 0)
        if rival is not None:
            pace = jnp.maximum(gain, length * (gradient @ uphill))
            small_gains = jnp.where(CATCHING_UP * pace < value - rival, 2, small_gains)
        return Descent(
            point, value, extra, gradient, -uphill, length, memory, state.evaluations, small_gains
        )

    def advance(state: Descent) -> Descent:
        point = state.point + state.length * state.direction
        (value, extra), gradient = jax.value_and_grad(loss, has_aux=True)(point)
        expected = state.length * (state.gradient @ state.direction)
        accepted = (value <= state.value + SUFFICIENT_DECREASE * expected) & jnp.isfinite(
            gradient.sum()
        )
        parabola = jnp.nan_to_num(-0.5 * expected / (value - state.value - expected))
        shorter = state._replace(
            length=state.length * jnp.clip(parabola, 0.1, 0.5),
            small_gains=state.small_gains + (-expected < tolerance),
        )
        chosen = jax.lax.cond(
            accepted, lambda: turn(state, point, value, extra, gradient), lambda: shorter
        )
        return chosen._replace(evaluations=state.evaluations + 1)

    def going(state: Descent) -> Array:
        return (state.evaluations < evaluations) & (state.small_gains < 2)

    zeros, count = jnp.zeros_like(start), jnp.zeros((), jnp.int32)
    worst, one = jnp.full((), jnp.inf, start.dtype), jnp.ones((), start.dtype)
    memory = lbfgs.init(start)  # makes its weights in the default precision, not that of start
    memory = memory._replace(weights_memory=jnp.zeros(MEMORY, start.dtype))
    first = Descent(start, worst, one, zeros, zeros, one, memory, count, count)
    return jax.lax.while_loop(going, advance, first)


def outside(point: Array, low: Operand, high: Operand) -> Array:
    """A penalty that holds ``point`` near a box and, unlike clipping, leaves a way back in."""
    return 10 * ((point - jnp.clip(point, low, high)) ** 2).sum()


class Prior(NamedTuple):
    """Soft bounds, and a split-normal density with its mode and its widths below and above."""

    low: Operand
    high: Operand
    centre: Operand
    below: Operand
    above: Operand

    def penalty(self, point: Array) -> Array:
        """The negative log density, up to a constant."""
        away = point - self.centre
        widths = jnp.where(away > 0, self.above, self.below)
        return 0.5 * ((away / widths) ** 2).sum() + outside(point, self.low, self.high)


def search_posterior(
    log_likelihood: Callable[[Array], tuple[Array, Array]],
    start: Operand,
    prior: Prior,
    evaluations: ArrayLike,
    tolerance: ArrayLike,
    rival: ArrayLike | None = None,
) -> Descent:
    """`descend` on the negative log posterior density, from ``start`` moved into the bounds."""

    def loss(point: Array) -> tuple[Array, Array]:
        value, extra = log_likelihood(point)
        return prior.penalty(point) - value, extra

    return descend(loss, jnp.clip(start, prior.low, prior.high), evaluations, tolerance, rival)


def maximise_posterior(
    log_likelihood: Callable[[Array], tuple[Array, Array]],
    start: Operand,
    low: Operand,
    high: Operand,
    centre: Operand,
    below: Operand,
    above: Operand,
    evaluations: ArrayLike,
    tolerance: ArrayLike,
) -> tuple[Array, Array]:
    """The most probable hyperparameters, and their loss: the negative log posterior density.

    Call it inside a jitted function. All vectors have the shape of ``start``.

    Args:
        log_likelihood: From a point to its log likelihood and one extra number.
        start: Where the search begins.
        low: Soft lower bounds; a quadratic penalty begins there.
        high: Soft upper bounds.
        centre: The mode of a split-normal prior.
        below: The prior's width below its mode. Infinite widths give maximum likelihood.
        above: The prior's width above its mode.
        evaluations: The most evaluations of ``log_likelihood``.
        tolerance: The gain in log density below which a step counts as converged.
    """
    prior = Prior(low, high, centre, below, above)
    end = search_posterior(log_likelihood, start, prior, evaluations, tolerance)
    return end.point, end.value
