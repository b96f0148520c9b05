"""All of a problem's outputs as one model, and draws of them and of their limits' excesses."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ovsjax.model import kernel, links, posterior
from ovsjax.model.inputs import InputMap, Questions
from ovsjax.model.posterior import Posterior

FAILURE = "run failed"
"""The name of the process for whether a run fails. No output's can clash, as each has a tag."""
SUMMARIES: dict[str, Callable[[Any], Any]] = {
    "first": lambda values: values[..., 0],
    "last": lambda values: values[..., -1],
    "sum": lambda values: values.sum(axis=-1),
    "max": lambda values: values.max(axis=-1),
    "min": lambda values: values.min(axis=-1),
}
"""Ways in which a single number may follow from a list."""

NODES = special.ndtri((np.arange(8) + 0.5) / 8)
NODES /= NODES.std()
"""Equally likely values that stand for a standard normal in an expected cost."""


class Output(NamedTuple):
    """Where an output's values come from.

    Attributes:
        name: The user's name for it.
        process: Its own process; or with a ``summary``, the list output that it follows from.
        summary: A key of `SUMMARIES`, or empty.
        regime: If it has a second regime of far larger values, such as a penalty: the processes
            for whether a run is in that regime, and for the values there.
    """

    name: str
    process: str
    summary: str = ""
    regime: tuple[str, ...] = ()


class Layout(NamedTuple):
    """The names of the processes in each block with their input map, the ``kinds`` of link that
    each process may have in that order, and the ``outputs``."""

    blocks: tuple[tuple[InputMap, tuple[str, ...]], ...]
    kinds: tuple[links.Kinds, ...]
    outputs: tuple[Output, ...]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """Posteriors, stacked in ``blocks`` of one shape. ``lines`` has the slope, the intercept and
    the range of each output that is a summary of another."""

    blocks: tuple[Posterior, ...]
    lines: dict[str, Any]
    layout: Layout = field(metadata={"static": True})


class Latent(NamedTuple):
    """One process at some runs: ``draws`` (runs, draws, elements) of its smooth part, and the
    variances (runs, elements) of the rest, as in `Local`. Its link is one of ``kinds``."""

    kinds: links.Kinds
    posterior: Posterior
    draws: Array
    rough: Array
    noise: Array

    def noise_at(self, latent: Array) -> Array:
        """The variance of a run whose mean is at ``latent``."""
        own = self.posterior
        if self.kinds != links.OF_MEANS:
            return self.noise
        shape = links.linearised(own.link.kind, latent)[2]
        return self.noise * shape * kernel.noise_trend(own.h, (latent - own.centre) / own.spread)


Sampler = Callable[[Posterior, Array, Array], tuple[Array, Array, Array, Array]]
"""From a process, its number and some inputs: the means (rows, elements), the draws less the mean
(rows, draws), and the two variances of `Local`."""


def _moments(own: Posterior, path: Array, inputs: Array) -> tuple[Array, tuple[Array, Array]]:
    """Each row's means and, beside them, its deviation or the error of its ``path``."""
    local = posterior.locate(own, inputs)
    error = jax.lax.cond(
        path[0] < 0,
        lambda: posterior.deviation(own, local),
        lambda: posterior.one_path_each(own, local, path),
    )
    return jnp.column_stack([local.mean, error]), (local.rough, local.noise)


_linear_moments = jax.custom_jvp(_moments)
"""`_moments`, whose few slopes in each row are worked out once. The slopes of any number of limits
then follow by the chain rule, with no further pass through the kernel."""


@_linear_moments.defjvp
def _linear_moments_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    own, path, inputs = primals
    moments, pull_back, rest = jax.vjp(lambda z: _moments(own, path, z), inputs, has_aux=True)
    count = moments.shape[1]
    (slopes,) = jax.vmap(pull_back)(
        jnp.broadcast_to(jnp.eye(count)[:, None], (count, *moments.shape))
    )
    change = jnp.einsum("krd,rd->rk", slopes, tangents[2])
    return (moments, rest), (change, jax.tree.map(jnp.zeros_like, rest))


def quadrature_or_path(path: Array, many_slopes: bool) -> Sampler:
    """For the solver: `NODES` if ``path`` is negative in all runs, and else each run's path."""

    def sample(own: Posterior, number: Array, inputs: Array) -> tuple[Array, Array, Array, Array]:
        each = jnp.repeat(path, len(inputs) // len(path))
        single = own.weights.shape[1] == 1
        moments, rest = (_linear_moments if many_slopes and single else _moments)(own, each, inputs)
        nodes = jnp.asarray(NODES)[(np.arange(8) * (2 * number + 1) + number) % 8]
        return moments[:, :-1], moments[:, -1:] * jnp.where(path[0] < 0, nodes, 1), *rest

    return sample


def every_path(own: Posterior, number: Array, inputs: Array) -> tuple[Array, Array, Array, Array]:
    """The `Sampler` of all paths."""
    local = posterior.locate(own, inputs)
    return local.mean, posterior.all_paths(own, local), local.rough, local.noise


def latents(model: Model, asked: Questions, sample: Sampler) -> dict[str, Latent]:
    """Every process at the runs ``asked``."""
    found: dict[str, Latent] = {}
    count = len(asked.x)
    for block, (input_map, names) in zip(model.blocks, model.layout.blocks, strict=True):
        numbers = len(found) + jnp.arange(len(names))
        mean, errors, *rest = jax.vmap(sample, (0, 0, None))(block, numbers, input_map(asked))
        draws = mean[:, :, None] + errors[..., None]
        draws = draws.reshape(len(names), count, -1, *draws.shape[2:]).swapaxes(2, 3)
        parts = [
            draws.reshape(*draws.shape[:3], -1),
            *(v.reshape(len(names), count, -1) for v in rest),
        ]
        for index, name in enumerate(names):
            own = jax.tree.map(lambda stack, i=index: stack[i], (block, *parts))
            found[name] = Latent(model.layout.kinds[len(found)], *own)
    return found


def positions(latent: Latent, normals: Array) -> Array:
    """Draws of a process's position, with ``normals`` for its rough part."""
    own = latent.posterior
    rough = jnp.sqrt(jax.lax.stop_gradient(latent.rough))[:, None] * normals
    return links.position_of(own.link, own.warp, latent.draws + rough, latent.kinds)


def values(
    model: Model, found: dict[str, Latent], normals: Array, caution: Array
) -> dict[str, Array]:
    """Draws of each output less its link's ``low``, shape (runs, draws, elements).

    A second regime applies where its gate's mean says so. With ``caution``, a dearer one is blended
    in from that many standard deviations away, which keeps a search clear of it. A negative
    ``caution`` is for profits, where the lower values are the dearer.
    """
    above_low: dict[str, Array] = {}
    for output in sorted(model.layout.outputs, key=lambda output: bool(output.summary)):
        if output.summary:
            whole = above_low[output.process] + low_of(model, found, output.process)
            above_low[output.name] = (
                model.lines[output.name][0] * SUMMARIES[output.summary](whole)[..., None]
            )
            continue
        own = found[output.process]
        value = positions(own, normals) * own.posterior.link.span
        if output.regime:
            gate, far = (found[name] for name in output.regime)
            link = far.posterior.link
            other = link.low - own.posterior.link.low + positions(far, normals) * link.span
            mean, variance = gate.draws.mean(axis=1), gate.draws.var(axis=1)
            near = jnp.clip(1 + mean / jnp.sqrt(caution**2 * variance + 1e-12), 0, 1)
            dearer = caution * (other - value) > 0
            value += jnp.where(dearer, near[:, None], (mean > 0)[:, None]) * (other - value)
        above_low[output.name] = value
    return above_low


def output_named(model: Model, name: str) -> Output:
    """The `Output` with this name."""
    return next(output for output in model.layout.outputs if output.name == name)


def low_of(model: Model, found: dict[str, Latent], name: str) -> Array:
    """What `values` are measured from."""
    output = output_named(model, name)
    return model.lines[name][1] if output.summary else found[output.process].posterior.link.low


class Excess(NamedTuple):
    """How far an output lies past the end of a limit, on a scale where its runs span about 1.

    ``draws`` (runs, draws, elements) are of its mean. ``rough`` and ``noise`` (runs, elements) are
    the variances that a single run adds.
    """

    draws: Array
    rough: Array
    noise: Array


def excess(latent: Latent, side: int, position: Array) -> Excess:
    """The latent excess over an upper (``side`` 1) or lower end at this ``position``.

    An end at or beyond the output's own floor or ceiling is always kept, or never, and so is
    any end for an element that does not vary.
    """
    own = latent.posterior
    link, top = own.link, own.link.span > 0
    lowest = jnp.where(link.floor | ~top, 0, -jnp.inf)
    highest = jnp.where(link.ceiling | ~top, top, jnp.inf)
    best, worst = (lowest, highest) if side > 0 else (highest, lowest)
    edge = links.latent_of(link, own.warp, jnp.clip(position, lowest, highest), latent.kinds)
    draws = side * (latent.draws - edge[:, None])
    never, always = side * (best - position) > 0, side * (worst - position) <= 0
    draws = jnp.where(never[:, None], 1 + jnp.maximum(draws, 0), draws)
    sure = never | always
    noise = latent.noise_at(edge) * ~sure
    draws = jnp.where(always[:, None], -1, draws)
    if draws.shape[-1] > latent.draws.shape[-1]:  # one value against a list of ends
        draws, noise = draws.max(axis=-1, keepdims=True), noise.max(axis=-1, keepdims=True)
        sure = sure.all(axis=-1, keepdims=True)
    shape = draws[:, 0].shape
    return Excess(draws, *(jnp.broadcast_to(v, shape) for v in (latent.rough * ~sure, noise)))
