"""Links between an output's values and the latent Gaussian process.

Exact values are *warped*, by an inverse hyperbolic sine about the lowest value and another about
the highest. Their two fitted scales span a straight line, a logarithm and a logit. Noisy values are
left as they are, since warping would bias their mean. Their *mean* has the link of a generalised
linear model, with a variance that follows it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy import special

WARPED, IDENTITY, LOGARITHM, LOGIT, STEP, PROBIT = KINDS = tuple(range(6))
"""The kinds of link. The last two are for pass or fail, exact and noisy: runs show only a sign."""
OF_MEANS = IDENTITY, LOGARITHM, LOGIT
LEAST = 1e-4
"""How close a mean may come to an end that its link never reaches."""

Kinds = tuple[int, ...]
"""The kinds that a link may have. Only these are compiled."""


class Link(NamedTuple):
    """From a latent value to an output's.

    Attributes:
        kind: One of `KINDS`.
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


class Warp(NamedTuple):
    """The two ``scales`` of a warp, and as ``reaches`` the inverse hyperbolic sine at each end."""

    scales: Array
    reaches: Array

    @classmethod
    def of(cls, logarithms: Array) -> "Warp":
        """The warp whose scales have these ``logarithms``."""
        smallest = 0.45 * jnp.log(jnp.finfo(logarithms.dtype).tiny)
        scales = jnp.exp(jnp.clip(logarithms, smallest, 5))
        return cls(scales, jnp.arcsinh(1 / scales))


def rivals_of(kind: int) -> Kinds:
    """The kinds among which the evidence may move an output of this ``kind`` as runs come in."""
    return OF_MEANS if kind in OF_MEANS else (kind,)


def _by_kind(kind: Array, kinds: Kinds, cases: dict[int, Callable[[], Array]]) -> Array:
    value = cases[kinds[0]]()
    for other in kinds[1:]:
        value = jnp.where(kind == other, cases[other](), value)
    return value


def warped(warp: Warp, position: Array) -> tuple[Array, Array]:
    """The latent value at a ``position`` in the range of the runs, and the log of its slope."""
    (a, b), (first, second) = warp
    rest = 1 - jnp.arcsinh(position / a) / first
    slope = -jnp.log(first * second) - 0.5 * (
        jnp.log(a * a + position**2) + jnp.log(b * b + rest**2)
    )
    return 1 - jnp.arcsinh(rest / b) / second, slope


def unwarped(warp: Warp, latent: Array) -> Array:
    """The inverse of `warped`. Beyond the range of the runs it goes straight on, as no run has
    shown that growth stays exponential there."""

    def unfolded(end: int, share: Array) -> Array:
        scale, reach, inside = warp.scales[end], warp.reaches[end], jnp.clip(share, -1, 1)
        slope = reach * jnp.sqrt(1 + scale * scale)
        return scale * jnp.sinh(inside * reach) + slope * (share - inside)

    return unfolded(0, 1 - unfolded(1, 1 - latent))


def position_of(link: Link, warp: Warp, latent: Array, kinds: Kinds = KINDS) -> Array:
    """The output's mean at ``latent``, as a share of ``span`` above ``low``."""
    odds = jnp.exp(jnp.minimum(latent, 30))
    cases: dict[int, Callable[[], Array]] = {
        WARPED: lambda: unwarped(warp, latent),
        IDENTITY: lambda: latent,
        LOGARITHM: lambda: odds,
        LOGIT: lambda: odds / (1 + odds),
        STEP: lambda: (latent > 0).astype(latent.dtype),
        PROBIT: lambda: special.ndtr(latent),
    }
    lowest, highest = jnp.where(link.floor, 0, -jnp.inf), jnp.where(link.ceiling, 1, jnp.inf)
    return jnp.clip(_by_kind(link.kind, kinds, cases), lowest, highest)


def of_mean(kind: Array, position: Array) -> Array:
    """The latent value at which the mean of a noisy number is ``position``."""
    share = jnp.clip(position, LEAST, 1 - LEAST)
    odds = jnp.where(kind == LOGIT, share / (1 - share), jnp.maximum(position, LEAST))
    return jnp.where(kind <= IDENTITY, position, jnp.log(odds))


def latent_of(link: Link, warp: Warp, position: Array, kinds: Kinds = KINDS) -> Array:
    """The latent value at which the output's mean reaches ``position``."""
    cases: dict[int, Callable[[], Array]] = {
        WARPED: lambda: warped(warp, position)[0],
        STEP: lambda: jnp.zeros_like(position),
        PROBIT: lambda: 2**0.5 * special.erfinv(2 * jnp.clip(position, LEAST, 1 - LEAST) - 1),
    }
    cases |= dict.fromkeys(OF_MEANS, lambda: of_mean(link.kind, position))
    return _by_kind(link.kind, kinds, cases)


def edge_of(link: Link, warp: Warp, position: Array) -> Array:
    """The latent value of an exact run at ``position``, or that past which a censored one lies."""
    return jnp.where(link.kind >= STEP, 0, warped(warp, position)[0])


def linearised(kind: Array, latent: Array) -> tuple[Array, Array, Array]:
    """A noisy output's position at ``latent``, its slope, and its noise in latent units.

    The last is the variance function over the squared slope: binomial for a logit, and halfway
    between Poisson's and a constant coefficient of variation for a logarithm.
    """
    latent = jnp.where(kind <= IDENTITY, latent, jnp.clip(latent, -7, 7))
    odds = jnp.exp(jnp.minimum(latent, 7))
    share = odds / (1 + odds)
    cases = [kind == LOGARITHM, kind == LOGIT]
    slope = jnp.select(cases, [odds, share * (1 - share)], 1.0)
    noise = jnp.select(cases, [odds**-0.5, 0.25 / slope], 1.0)
    return jnp.select(cases, [odds, share], latent), slope, noise
