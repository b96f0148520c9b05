"""The runs of largest knowledge gradient, for a simulator that returns one number."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.gp import Operand, jitted
from ovsjax.methods.former.tuning import ALARM_WEIGHT, CASES, LEVEL_WEIGHT, OPTIONS, PICKS
from ovsjax.surrogate import stack
from ovsjax.surrogate.stack import Stack

NODES = 6
"""Of the Gauss-Hermite rule. It only ranks runs, which needs no exact value."""


class Options(NamedTuple):
    """`OPTIONS` values of ``y`` in each of `CASES` cases, the best first; all arrays are flat.

    Attributes:
        rivals: Whether the policy could come to prefer it.
        usable: Whether it may be run.
        alarm: Its alarm of failure.
        slot: The run that it competes for.
    """

    rivals: Any
    usable: Any
    alarm: Any
    slot: Any


@jitted()
def pick(
    process: Stack, inputs: Operand, awaited: int, options: Options, noise: float, bend: float
) -> Array:
    """For each slot the option of most value, or -1 if none is usable.

    A run moves the mean of every option by a multiple of one standard normal. The expected fall of
    each case's lowest mean, summed over the cases, is large for a run that can change the choice of
    ``y`` in many scenarios. A little is added for what it says about the objective. Each awaited
    run and each pick shrinks the covariance, which keeps the picks apart.

    Args:
        process: The warped cost.
        inputs: Of the options, and then of the runs that are still out.
        awaited: How many of those there are.
        options: See `Options`.
        noise: The variance of a run about the mean.
        bend: Of the warp, which makes a gain count for more in a dear case.
    """
    count = CASES * OPTIONS
    mean, covariance = stack.joint(process, 0, inputs)

    def observe(row: Array, covariance: Array) -> Array:
        column = covariance[row]
        return covariance - jnp.outer(column, column / (jnp.maximum(column[row], 0) + noise))

    covariance = jax.lax.fori_loop(count, count + awaited, observe, covariance)[:count, :count]
    mean = mean[:count].reshape(CASES, OPTIONS)
    lead = jnp.where(options.rivals.reshape(mean.shape), mean - mean[:, :1], jnp.inf)
    stakes = jax.nn.softmax(bend * mean[:, 0])

    def choose(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        covariance, usable = state
        deviation = jnp.sqrt(jnp.maximum(jnp.diagonal(covariance), 0) + noise)
        updates = (covariance / deviation).reshape(CASES, OPTIONS, count).swapaxes(1, 2)
        gains = jax.vmap(lambda m, u: gp.knowledge_gradient(m, u, nodes=NODES))(lead, updates)
        value = stakes @ gains + LEVEL_WEIGHT * jnp.abs(stakes @ updates[..., 0])
        score = jnp.log(value + jnp.finfo(value.dtype).tiny) - ALARM_WEIGHT * options.alarm
        row = jnp.argmax(jnp.where(usable, jnp.nan_to_num(score), -jnp.inf))
        left = usable & (options.slot != options.slot[row])
        return (observe(row, covariance), left), jnp.where(usable.any(), row, -1)

    return jax.lax.scan(choose, (covariance, jnp.asarray(options.usable)), length=PICKS)[1]


def options_of(
    allowed: np.ndarray, asked: np.ndarray, alarm: np.ndarray, slot: np.ndarray
) -> Options:
    """From which options are feasible and which have been asked. No rival is likelier to fail."""
    rivals = allowed & (alarm <= alarm[::OPTIONS].repeat(OPTIONS))
    rivals[::OPTIONS] = True
    return Options(rivals, allowed & ~asked, alarm, slot)
