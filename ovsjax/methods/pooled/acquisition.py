"""The one acquisition rule: the run that best settles the paths' disagreement, for its cost.

The *targets* are the quantities on which a decision turns: the cost of a rival less that of the
incumbent, and the excesses over limits. Each has a *worth*, the regret that knowing it would
remove. A run's value is the sum of those worths, each times the share of the target's variance over
the paths that the run would explain.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ovsjax import gp


class Candidates(NamedTuple):
    """Possible runs.

    Attributes:
        signal: What each would show of each process on each path: (runs, paths, processes).
        noise: The variance of the noise on that, shape (runs, processes).
        cost: What each costs.
        repeatable: Whether a run may be chosen twice.
    """

    signal: Any
    noise: Any
    cost: Any
    repeatable: Any


def _centred(paths: Array) -> Array:
    """So that a sum of products over axis 1 is a covariance."""
    return (paths - paths.mean(axis=1, keepdims=True)) / paths.shape[1] ** 0.5


def _observed(rows: Array, signal: Array, noise: Array) -> Array:
    """The paths ``rows`` given ``signal`` (paths, processes): a square-root Kalman update."""
    total = (signal**2).sum(axis=0) + noise + 1e-30
    gain = 1 / (total + jnp.sqrt(noise * total))
    return rows - (rows @ signal * gain) @ signal.T


@gp.jitted()
def choose(
    targets: Any, worths: Any, candidates: Candidates, open_to: Any, turns: Any, count: Any
) -> tuple[Array, Array]:
    """Choose ``count`` runs one after another, each as if those before it had been made.

    Args:
        targets: Their values on each path, shape (targets, paths).
        worths: For each rival, the worth of each target.
        candidates: The possible runs.
        open_to: For each rival, which candidates may be chosen on its turn.
        turns: The rival whose turn it is for each choice. For a run that is already out, it is
            ``-1 - index`` of that candidate.
        count: How many turns there are.

    Returns:
        The index of each chosen candidate, and its value.
    """
    targets, signal = _centred(targets), _centred(candidates.signal)
    targets /= jnp.sqrt((targets**2).sum(axis=1, keepdims=True)) + 1e-30
    paths = targets.shape[1]

    def turn(number: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        targets, signal, taken, chosen, values = state
        rival, variance = turns[number], (signal**2).sum(axis=1)
        squares = jnp.einsum("tp,cpk->tck", targets, signal) ** 2
        by_chance = (targets**2).sum(axis=1)[:, None, None] * variance * 2 / paths
        explained = jnp.maximum(squares - by_chance, 0) / (variance + candidates.noise + 1e-30)
        value = worths[rival] @ jnp.minimum(explained.sum(axis=2), 1) / candidates.cost
        value = jnp.where(open_to[rival] & ~taken, jnp.nan_to_num(value), -1)
        best = jnp.where(rival < 0, -1 - rival, jnp.argmax(value))
        seen, noise = signal[best], candidates.noise[best]
        signal = jax.vmap(lambda own, s, n: _observed(own, s[:, None], n[None]), (2, 1, 0), 2)(
            signal, seen, noise
        )
        taken = taken.at[best].set(~candidates.repeatable)
        chosen, values = chosen.at[number].set(best), values.at[number].set(value[best])
        return _observed(targets, seen, noise), signal, taken, chosen, values

    nothing = jnp.zeros(len(signal), bool), jnp.zeros(len(turns), int), jnp.zeros(len(turns))
    return jax.lax.fori_loop(0, count, turn, (targets, signal, *nothing))[3:]
