"""Fitting one output: every likelihood as Gaussian sites, and the most probable hyperparameters."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ovsjax import gp
from ovsjax.model import kernel, links
from ovsjax.model.kernel import Hyperparameters

SWEEPS = 8
"""Parallel updates of the sites, of censored or noisy runs, between two changes of the kernel."""
DAMPING = 0.6
TOLERANCE = 0.02
"""The gain in log density below which a step of the fit counts as converged."""


class Training(NamedTuple):
    """The runs of one output, padded to a size that is compiled for.

    Attributes:
        inputs: Shape (rows, inputs), centred on 0.
        positions: The values as shares of the link's span, shape (rows, elements).
        mask: False for padding.
        sides: 1 where the latent value is only known to be above the position, -1 below, else 0.
        voters: The positions at which the warp's slope counts in the evidence. Extremes count as
            their neighbours, or they would reward an ever steeper warp.
        ties: Which noisy values lie on the output's floor or ceiling. Each counts by a chance and
            not by a density, or they would reward an ever smaller noise.
        link: The link.
        noisy: Whether the link is that of the mean of noisy values.
        repeatable: Whether the same inputs always give the same value.
        accident: The chance that a run is reported above the edge for no reason.
    """

    inputs: Any
    positions: Any
    mask: Any
    sides: Any
    voters: Any
    ties: Any
    link: links.Link
    noisy: Any
    repeatable: Any
    accident: Any


class Sites(NamedTuple):
    """What stands for the runs that are not exact, in latent units.

    A censored run has a ``target`` and a ``precision``. A noisy one has the ``latent`` mean at
    which its link is linearised.
    """

    target: Array
    precision: Array
    latent: Array


class System(NamedTuple):
    """The standardised ``targets``, and the two parts of their covariance's diagonal."""

    targets: Array
    nugget: Array
    vagueness: Array
    centre: Array
    spread: Array
    log_slopes: Array


def first_sites(data: Training) -> Sites:
    """Censored runs a little past their edge, and noisy ones halfway to their common mean."""
    mean = (data.positions * data.mask[:, None]).sum(axis=0) / data.mask.sum()
    latent = links.of_mean(data.link.kind, (data.positions + mean) / 2)
    edge = jnp.where(data.link.kind >= links.STEP, 0, data.positions[:, 0])
    return Sites(edge + 0.3 * data.sides, jnp.full(len(edge), 10.0), latent)


def _moments(values: Array, mask: Array) -> tuple[Array, Array]:
    shares = mask[:, None] / mask.sum()
    centre = (shares * values).sum(axis=0)
    return centre, jnp.sqrt((shares * (values - centre) ** 2).sum(axis=0).mean() + 1e-6)


def system(h: Hyperparameters, data: Training, sites: Sites) -> System:
    """The Gaussian regression that stands for the runs."""
    warp = links.Warp.of(h.warp)
    exact, log_slopes = links.warped(warp, data.positions)[0], links.warped(warp, data.voters)[1]
    mean, slope, noise = links.linearised(data.link.kind, sites.latent)
    working = sites.latent + (data.positions - mean) / slope
    step, censored = data.link.kind >= links.STEP, data.sides != 0
    start = jnp.where(data.noisy, first_sites(data).latent, exact)
    centre, spread = _moments(start, data.mask)
    centre, spread = jnp.where(step, 0, centre), jnp.where(step, 1, spread * (1 + data.noisy))
    latent = jnp.where(censored[:, None], sites.target[:, None], exact)
    latent = jnp.where(data.noisy, working, latent)
    level = ((sites.latent - centre) / spread).mean(axis=1)
    vagueness = 1 / jnp.maximum(sites.precision * spread**2, 1 / gp.sites.VAGUEST)
    nugget = kernel.nugget(h, data.inputs, level) * noise.mean(axis=1)
    log_slopes = jnp.where(data.noisy, -jnp.log(slope), log_slopes) * ~censored[:, None]
    as_chance = 0.5 * jnp.log(2 * jnp.pi * nugget)[:, None]
    log_slopes = jnp.where(data.ties, as_chance, log_slopes - jnp.log(spread)).mean(axis=1)
    return System(
        targets=(latent - centre) / spread * data.mask[:, None],
        nugget=nugget,
        vagueness=vagueness * censored,
        centre=centre,
        spread=spread,
        log_slopes=log_slopes * data.mask,
    )


class Settled(NamedTuple):
    """The ``sites``, their ``system`` as it was ``solved``, and each run as the others predict it.

    ``mean`` and ``variance`` are standardised, and the latter includes the nugget. ``scores`` are
    the log densities of the positions, or the log probabilities of censored runs.
    """

    sites: Sites
    system: System
    solved: gp.sites.Solved
    mean: Array
    variance: Array
    scores: Array


def settle(h: Hyperparameters, data: Training, sites: Sites) -> Settled:
    """Update the sites under a fixed kernel, by expectation propagation or by Fisher scoring."""
    embedded = kernel.embed(h, data.inputs)
    prior = kernel.covariance(h, embedded, embedded)
    censored = data.sides != 0
    edge = links.edge_of(data.link, links.Warp.of(h.warp), data.positions[:, 0])

    def sweep(sites: Sites) -> Settled:
        own = system(h, data, sites)
        noise = own.nugget + own.vagueness
        solved = gp.sites.solve_sites(prior + jnp.diag(noise), own.targets, data.mask)
        mean, total = gp.sites.cavities(solved, own.targets)
        rounding = 100 * jnp.finfo(total.dtype).eps * total
        variance = jnp.maximum(total - own.vagueness, jnp.maximum(own.nugget, rounding))
        target, precision, log_chance = gp.sites.one_sided_site(
            own.centre[0] + own.spread * mean[:, 0],
            own.spread**2 * variance,
            edge,
            jnp.where(censored, data.sides, 1),
            data.accident * (data.sides > 0),
        )
        blend = DAMPING * precision + (1 - DAMPING) * sites.precision + 1e-12
        target = sites.target + (target - sites.target) * DAMPING * precision / blend
        fitted = own.centre + own.spread * (own.targets - noise[:, None] * solved.weights)
        latent = sites.latent + data.noisy * jnp.clip(0.8 * (fitted - sites.latent), -1, 1)
        squares = ((own.targets - mean) ** 2).mean(axis=1) / variance
        density = own.log_slopes - 0.5 * (squares + jnp.log(2 * jnp.pi * variance))
        log_chance += jnp.log1p(-data.accident) * (data.sides < 0)
        scores = jnp.where(censored, log_chance, density) * data.mask
        return Settled(Sites(target, blend, latent), own, solved, mean, variance, scores)

    blank = jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), jax.eval_shape(sweep, sites))
    count = jnp.where(data.noisy | censored.any(), SWEEPS, 1)
    return jax.lax.fori_loop(
        0, count, lambda _, last: sweep(last.sites), blank._replace(sites=sites)
    )


class Fit(NamedTuple):
    """The ``point`` found, in prior deviations from the prior mean, and how well it does.

    ``evidence`` is the log posterior density. The other fields are for each run, predicted from the
    others: its log score, its standardised residual, and its position.
    """

    point: Array
    evidence: Array
    scores: Array
    residuals: Array
    predicted: Array


@gp.jitted()
def fit(
    data: Training, held_out: Any, mean: Any, deviation: Any, start: Any, evaluations: Any
) -> Fit:
    """The most probable hyperparameters near ``start``.

    Args:
        data: The runs.
        held_out: Which of them to hide from the fit. They still get scores and residuals.
        mean: The prior mean of the flat hyperparameters.
        deviation: Their prior standard deviations.
        start: Where to begin, in those deviations from that mean.
        evaluations: The most evaluations of the evidence.
    """
    seen = data.mask & ~held_out
    rounds = jnp.where(data.noisy | (data.sides != 0).any(), 3, 1)

    def at(point: Array) -> Hyperparameters:
        return Hyperparameters.of(mean + deviation * point)

    def penalty(point: Array) -> Array:
        """A normal prior. The warp's has heavy tails, as outputs may span any magnitudes."""
        return 0.5 * (point[:-2] ** 2).sum() + 2 * jnp.log1p(point[-2:] ** 2 / 4).sum()

    def improve(turn: Array, state: tuple[Array, Array, Settled]) -> tuple[Array, Array, Settled]:
        point, value, last = state
        settled = settle(at(point), data, last.sites)

        def loss(point: Array) -> tuple[Array, Array]:
            h = at(point)
            own, embedded = system(h, data, settled.sites), kernel.embed(h, data.inputs)
            matrix = kernel.covariance(h, embedded, embedded) + jnp.diag(own.nugget + own.vagueness)
            evidence = gp.sites.log_evidence(matrix, own.targets, seen) + own.log_slopes @ seen
            return penalty(point) - evidence, evidence

        end = gp.descend(
            loss, point, jnp.where(turn < rounds, evaluations // rounds + 1, 0), TOLERANCE
        )
        return (
            end.point,
            jnp.where(turn < rounds, end.value, value),
            settled,
        )

    sites = first_sites(data)
    shapes = jax.eval_shape(settle, at(start), data, sites)
    blank = jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), shapes)._replace(sites=sites)
    first = (jnp.asarray(start), jnp.zeros((), start.dtype), blank)
    point, loss, end = jax.lax.fori_loop(0, rounds + 1, improve, first)

    own, censored = end.system, (data.sides != 0) & data.mask
    total = end.variance + own.vagueness
    misfit = own.targets - end.mean
    # Expectation propagation's evidence: each censored run's own chance in place of its site's.
    as_site = own.log_slopes - 0.5 * (misfit[:, 0] ** 2 / total + jnp.log(2 * jnp.pi * total))
    evidence = -loss + jnp.where(censored & seen, end.scores - as_site, 0).sum()
    residuals = misfit / jnp.sqrt(total)[:, None]
    warp = links.Warp.of(at(point).warp)
    predicted = links.position_of(data.link, warp, own.centre + own.spread * end.mean)
    return Fit(point, evidence, end.scores, residuals, predicted)
