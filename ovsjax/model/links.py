"""Links between an output's values and the latent Gaussian process.

Exact values are *warped*, by an inverse hyperbolic sine about the lowest value and another about
the highest. Their two fitted scales span a straight line, a logarithm and a logit. Noisy values are
left as they are, since warping would bias their mean. Their *mean* has the link of a generalised
linear model, with a variance that follows it.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy import special

WARPED, LOGARITHM, LOGIT, STEP, PROBIT = range(5)
"""The kinds of link. The last two are for pass or fail, exact and noisy: runs show only a sign."""


class Link(NamedTuple):
    """From a latent value to an output's.

    Attributes:
        kind: `WARPED`, `LOGARITHM`, `LOGIT`, `STEP` or `PROBIT`.
        low: For each element, the value at position 0. A warped latent is 0 there too.
        span: How far above that position 1 lies, where a warped latent is 1.
        floor: Whether the output never goes below ``low``.
        ceiling: Whether it never goes above ``low + span``.
    """

    kind: Any
    low: Any
    span: Any
    floor: Any
    ceiling: Any


def _scales(warp: Array) -> tuple[Array, Array]:
    smallest = 0.45 * jnp.log(jnp.finfo(warp.dtype).tiny)
    low, high = jnp.exp(jnp.clip(warp, smallest, 5))
    return low, high


def warped(warp: Array, position: Array) -> tuple[Array, Array]:
    """The latent value at a ``position`` in the range of the runs, and the log of its slope."""
    a, b = _scales(warp)
    first, second = jnp.arcsinh(1 / a), jnp.arcsinh(1 / b)
    rest = 1 - jnp.arcsinh(position / a) / first
    slope = -jnp.log(first * second) - 0.5 * (
        jnp.log(a * a + position**2) + jnp.log(b * b + rest**2)
    )
    return 1 - jnp.arcsinh(rest / b) / second, slope


def unwarped(warp: Array, latent: Array) -> Array:
    """The inverse of `warped`. Beyond the range of the runs it goes straight on, as no run has
    shown that growth stays exponential there."""
    a, b = _scales(warp)

    def unfolded(scale: Array, share: Array) -> Array:
        reach, inside = jnp.arcsinh(1 / scale), jnp.clip(share, -1, 1)
        slope = reach * jnp.sqrt(1 + scale * scale)
        return scale * jnp.sinh(inside * reach) + slope * (share - inside)

    return unfolded(a, 1 - unfolded(b, 1 - latent))


def position_of(link: Link, warp: Array, latent: Array) -> Array:
    """The output's mean at ``latent``, as a share of ``span`` above ``low``."""
    odds = jnp.exp(jnp.minimum(latent, 30))
    mean = jnp.where(link.kind == LOGIT, odds / (1 + odds), odds)
    mean = jnp.where(link.kind == PROBIT, special.ndtr(latent), mean)
    position = jnp.where(link.kind == WARPED, unwarped(warp, latent), mean)
    position = jnp.where(link.kind == STEP, latent > 0, position)
    lowest, highest = jnp.where(link.floor, 0, -jnp.inf), jnp.where(link.ceiling, 1, jnp.inf)
    return jnp.clip(position, lowest, highest)


def of_mean(kind: Array, position: Array) -> Array:
    """The latent value at which a noisy output's mean is ``position``."""
    least = 1e-4
    share = jnp.clip(position, least, 1 - least)
    odds = jnp.where(kind == LOGIT, share / (1 - share), jnp.maximum(position, least))
    probit = 2**0.5 * special.erfinv(2 * share - 1)
    return jnp.select([kind == WARPED, kind == PROBIT], [position, probit], jnp.log(odds))


def latent_of(link: Link, warp: Array, position: Array) -> Array:
    """The latent value at which the output's mean reaches ``position``."""
    exact = (link.kind == WARPED) | (link.kind == STEP)
    return jnp.where(exact, edge_of(link, warp, position), of_mean(link.kind, position))


def edge_of(link: Link, warp: Array, position: Array) -> Array:
    """The latent value of an exact run at ``position``, or that past which a censored one lies."""
    return jnp.where(link.kind >= STEP, 0, warped(warp, position)[0])


def linearised(kind: Array, latent: Array) -> tuple[Array, Array, Array]:
    """A noisy output's position at ``latent``, its slope, and its noise in latent units.

    The last is the variance function over the squared slope: binomial for a logit, and halfway
    between Poisson's and a constant coefficient of variation for a logarithm.
    """
    latent = jnp.where(kind == WARPED, latent, jnp.clip(latent, -7, 7))
    odds = jnp.exp(jnp.minimum(latent, 7))
    share = odds / (1 + odds)
    cases = [kind == LOGARITHM, kind == LOGIT]
    slope = jnp.select(cases, [odds, share * (1 - share)], 1.0)
    noise = jnp.select(cases, [odds**-0.5, 0.25 / slope], 1.0)
    return jnp.select(cases, [odds, share], latent), slope, noise
