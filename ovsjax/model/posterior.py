"""The posterior of one output's latent process: its mean, its deviation and its paths."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.model import fitting, kernel, links
from ovsjax.model.kernel import Hyperparameters

PATHS = 128


class Posterior(NamedTuple):
    """One output, conditioned on its runs. Arrays are standardised unless they say otherwise.

    Attributes:
        h: The hyperparameters.
        link: The link.
        warp: Its warp.
        noisy: Whether the nugget is noise, or else a part of the function that no term explains.
        centre: The latent value of a standardised 0, for each element.
        spread: The latent size of a standardised 1.
        calibration: The factor by which cross-validation widens the posterior.
        runs: The runs' inputs as the kernel sees them.
        fingerprints: A short code of each run's inputs, by which a point is known to have been run.
        known: The latent values there.
        left_out: Each run's position as the others predict it, between the ends of a 95 % band.
        whitener: The inverse Cholesky factor of the runs' covariance.
        weights: Those of the runs in the mean.
        spectrum: The random features of the prior paths.
        prior_weights: Their weights in each path, shape (paths, features).
        path_weights: The runs' weights in each path, shape (paths, runs).
    """

    h: Hyperparameters
    link: links.Link
    warp: links.Warp
    noisy: Array
    centre: Array
    spread: Array
    calibration: Array
    runs: kernel.Embedding
    fingerprints: Array
    known: Array
    left_out: Array
    whitener: Array
    weights: Array
    spectrum: Array
    prior_weights: Array
    path_weights: Array


def _fingerprints(inputs: Array) -> Array:
    orders = jnp.arange(2, inputs.shape[1] + 2, dtype=inputs.dtype)
    return inputs @ jnp.stack([jnp.sin(orders**2), jnp.cos(orders**3)], axis=1)


@gp.jitted()
def condition(key: Array, data: fitting.Training, flat: Any, calibration: Any) -> Posterior:
    """The posterior under the hyperparameters ``flat``, with paths that are drawn from ``key``."""
    h = Hyperparameters.of(flat)
    settled = fitting.settle(h, data, fitting.first_sites(data))
    own, solved = settled.system, settled.solved
    runs = kernel.embed(h, data.inputs)
    rows, width = data.inputs.shape
    # The rows come last, so that padding leaves the other draws as they are.
    shapes = [(4, width + 1, kernel.WAVES), (PATHS, kernel.feature_count(width)), (rows, PATHS)]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    normals = jnp.split(jax.random.normal(key, (ends[-1],)), ends[:-1])  # one generator compiles
    drawn, prior_weights, noise = map(jnp.reshape, normals, shapes)
    spectrum = kernel.spectrum(drawn)
    features = kernel.features(h, spectrum, runs)
    at_runs = prior_weights @ features.T + noise.T * jnp.sqrt(own.nugget + own.vagueness)

    warp = links.Warp.of(h.warp)
    edge = links.edge_of(data.link, warp, data.positions)
    fitted = own.centre + own.spread * (own.targets - own.vagueness[:, None] * solved.weights)
    side = data.sides[:, None]
    known = edge + side * jnp.maximum(side * (fitted - edge), 1e-3)
    # A run that may be an accident, or whose answer may change, does not settle its point.
    settles = (
        data.mask & data.repeatable & ~((data.accident > 0) & (side * (fitted - edge) < 0)[:, 0])
    )
    band = jnp.array([-1.96, 0, 1.96])[:, None, None] * jnp.sqrt(settled.variance)[:, None]
    left_out = own.centre + own.spread * (settled.mean + band)
    return Posterior(
        h=h,
        link=data.link,
        warp=warp,
        noisy=data.noisy | (data.link.kind == links.PROBIT),
        centre=own.centre,
        spread=own.spread,
        calibration=calibration,
        runs=runs,
        fingerprints=jnp.where(settles[:, None], _fingerprints(data.inputs), 1e9),
        known=known,
        left_out=links.position_of(data.link, warp, left_out),
        whitener=solved.whitener,
        weights=solved.weights,
        spectrum=spectrum,
        prior_weights=prior_weights,
        path_weights=gp.sites.pathwise_weights(solved.whitener, at_runs.T).T,
    )


class Local(NamedTuple):
    """A posterior's view of some points.

    ``mean`` is latent, shape (points, elements). ``scale`` turns a standardised error into a latent
    one, and is 0 at a point whose value is known. ``rough`` is the latent variance of the part of
    an exact output that no term explains, and ``noise`` that of a noisy run with a typical mean.
    """

    embedded: kernel.Embedding
    cross: Array
    mean: Array
    scale: Array
    rough: Array
    noise: Array


def locate(posterior: Posterior, inputs: Array) -> Local:
    """The `Local` view of ``inputs`` (points, inputs). A run that was made stands for itself."""
    p, embedded = posterior, kernel.embed(posterior.h, inputs)
    cross = kernel.covariance(p.h, embedded, p.runs)
    mean = p.centre + p.spread * (cross @ p.weights)
    codes = jax.lax.stop_gradient(_fingerprints(inputs))
    one, other = (jnp.abs(codes[:, k, None] - p.fingerprints[:, k]) for k in range(2))
    apart = one + other
    same = (apart < 30 * jnp.finfo(apart.dtype).eps).astype(mean.dtype)
    count = same.sum(axis=1)
    known = same @ p.known / jnp.maximum(count, 1)[:, None]
    mean += jax.lax.stop_gradient((known - mean) * (count > 0)[:, None])
    scale = p.spread * p.calibration * (count == 0)
    nugget = kernel.nugget(p.h, inputs, jnp.zeros_like(scale))
    rough, noise = nugget * ~p.noisy * scale**2, nugget * p.noisy * p.spread**2
    return Local(embedded, cross, mean, scale, rough, noise)


def deviation(posterior: Posterior, local: Local) -> Array:
    """The standard deviation of the latent process at each point, without noise or roughness."""
    prior = kernel.variance(posterior.h, local.embedded)
    smooth = gp.sites.remaining_variance(posterior.whitener, local.cross, prior)
    return jnp.sqrt(smooth + jnp.finfo(smooth.dtype).eps * prior) * local.scale


def one_path_each(posterior: Posterior, local: Local, path: Array) -> Array:
    """How far the latent lies from its mean at each point, on the ``path`` given for that point."""
    features = kernel.features(posterior.h, posterior.spectrum, local.embedded)
    prior = (features * posterior.prior_weights[path]).sum(axis=1)
    return (prior - (local.cross * posterior.path_weights[path]).sum(axis=1)) * local.scale


def all_paths(posterior: Posterior, local: Local) -> Array:
    """The same on every path, shape (points, paths), scaled to the exact `deviation`."""
    features = kernel.features(posterior.h, posterior.spectrum, local.embedded)
    errors = features @ posterior.prior_weights.T - local.cross @ posterior.path_weights.T
    errors -= errors.mean(axis=1, keepdims=True)
    size = jnp.sqrt((errors**2).mean(axis=1) + 1e-30)
    return errors * (deviation(posterior, local) / size)[:, None]
