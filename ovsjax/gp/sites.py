"""A Gaussian process with any kernel matrix, observed through Gaussian *sites*.

A site is a target with a variance of its own. Exact, noisy, censored and binary observations all
become sites, so one factorisation serves them all (Rasmussen and Williams, 2006, chapter 3).
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy import special

from ovsjax.gp.cholesky import diagonal_of, factor, precision_matrix

VAGUEST = 1e4
"""The variance of a site that says nothing, beside a prior variance of about 1."""


class Solved(NamedTuple):
    """For a covariance ``K = L L'`` of the targets: ``L**-1``, ``K**-1 targets`` and ``log det``.

    Rows that are only padding are zero in the first two.
    """

    whitener: Array
    weights: Array
    log_determinant: Array


def solve_sites(covariance: Array, targets: Array, mask: Array) -> Solved:
    """Factor ``covariance``, with the sites' variances on its diagonal, for ``targets`` (n, k)."""
    deviations = jnp.sqrt(jnp.where(mask, diagonal_of(covariance), 1))
    units = mask / deviations
    diagonal = jnp.eye(len(mask), dtype=bool)
    whitener, log_determinant, _ = factor(
        jnp.where(diagonal, 1, covariance * units[:, None] * units)
    )
    whitener = whitener * units
    weights = whitener.T @ (whitener @ targets)
    return Solved(whitener, weights, log_determinant + 2 * jnp.log(deviations).sum())


def _density(solved: Solved, targets: Array, mask: Array) -> Array:
    constant = solved.log_determinant + mask.sum() * math.log(2 * math.pi)
    return -0.5 * (jnp.vdot(targets, solved.weights) / targets.shape[1] + constant)


@jax.custom_vjp
def log_evidence(covariance: Array, targets: Array, mask: Array) -> Array:
    """The log density of ``targets`` (n, k), averaged over columns that share ``covariance``."""
    return _density(solve_sites(covariance, targets, mask), targets, mask)


def _evidence_forward(covariance: Array, targets: Array, mask: Array) -> tuple[Array, Solved]:
    solved = solve_sites(covariance, targets, mask)
    return _density(solved, targets, mask), solved


def _evidence_backward(solved: Solved, cotangent: Array) -> tuple[Array, Array, None]:
    """``(a a' - K**-1) / 2``: a third of the work of differentiating the factorisation."""
    weights = solved.weights
    mean = weights / weights.shape[1]
    slope = 0.5 * (mean @ weights.T - precision_matrix(solved.whitener))
    return cotangent * slope, -cotangent * mean, None


log_evidence.defvjp(_evidence_forward, _evidence_backward)


def cavities(solved: Solved, targets: Array) -> tuple[Array, Array]:
    """Each target as the others predict it: means (n, k), and variances (n,) with the site's."""
    precision = (solved.whitener**2).sum(axis=0)
    variance = 1 / jnp.where(precision > 0, precision, 1)
    return targets - solved.weights * variance[:, None], variance


def one_sided_site(
    mean: Array, variance: Array, edge: Array, side: Array, accident: Array
) -> tuple[Array, Array, Array]:
    """Expectation propagation's site for the news that a value lies on one ``side`` of ``edge``.

    Args:
        mean: The value's mean given the other observations.
        variance: Its variance given them.
        edge: The threshold.
        side: 1 if the value is above it, and -1 if below.
        accident: The chance that the news would have come wherever the value lay.

    Returns:
        The site's target and precision, and the log probability of the news.
    """
    deviation = jnp.sqrt(variance)
    z = jnp.clip(side * (mean - edge) / deviation, -8, 8)
    chance = 0.5 * special.erfc(-z / math.sqrt(2))
    hazard = jnp.exp(-0.5 * z * z) / math.sqrt(2 * math.pi) / chance
    shrinkage = jnp.minimum(hazard * (hazard + z), 0.98)
    total = accident + (1 - accident) * chance
    believed = (1 - accident) * chance / total
    precision = believed * shrinkage / (1 - believed * shrinkage) / variance
    return mean + side * deviation / (hazard + z), precision, jnp.log(total)


def remaining_variance(whitener: Array, cross: Array, prior: Array) -> Array:
    """The posterior variance at points with these ``prior`` variances and ``cross`` covariances."""
    return jnp.maximum(prior - ((cross @ whitener.T) ** 2).sum(axis=-1), 0)


def pathwise_weights(whitener: Array, prior_draws: Array) -> Array:
    """Matheron's rule: a posterior path less the mean is ``prior - cross @ these``.

    ``prior_draws`` (n, paths) are the prior paths at the sites, each with a draw of its noise.
    """
    return whitener.T @ (whitener @ prior_draws)
