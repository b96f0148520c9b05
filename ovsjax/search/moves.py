"""The trial points of the second-stage search, as jitted functions that are mapped over cases.

All cases share their random numbers, so that a case's result does not depend on the others, and
differences between cases are not noise.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax.gp import Operand, jitted
from ovsjax.problem.projection import LARGEST_MULTIPLIER, Polytope, dual_ascent
from ovsjax.problem.space import Space
from ovsjax.surrogate.paging import TRIALS

DESCENTS = (0.5, 3.0)
LEAP = 1.0
"""Steps down the gradient: two in units of a case's reach, and one across the whole space. That
one also follows the face along which the step before it slid, and so runs on to a vertex."""
GRADIENT_STEPS, DIFFERENCE_STEPS = len(DESCENTS) + 1, 2
RANDOM_STEPS = TRIALS - GRADIENT_STEPS - DIFFERENCE_STEPS
ITERATIONS_PER_CONDITION, MOST_ITERATIONS = 15, 60
"""Of a projection. What they leave of a breach, bisection removes."""
INSET, LIMIT_INSET = 1e-4, 0.02
"""How far inside a declared constraint and inside a limit a step aims, as shares of its length. A
limit is curved, and so is missed by more."""
WIDEST_INSET = 0.5
"""The same where the aim is the widest margin: between two limits, a step then finds the middle."""
LIMIT_CAP = 100.0
"""The largest multiplier of a limit. It gives way to declared constraints, which have more."""
SWAPS = 192
"""Changes of one or two discrete variables that are screened in a round."""
LEAST_BREACH = 1e-5
"""Above float32's rounding. A change that leaves more ranks behind every change that does not."""
SLIDE = 0.8
"""The share of its last move that a walk within fences repeats, while that leads downhill."""
MOMENTUM, FORGETTING = 0.7, 0.9
"""Adam's two decay rates. They are short, since a walk has few steps."""


class Geometry(NamedTuple):
    """A `Space` as arrays, one entry a coordinate."""

    ordered: Any
    resolution: Any
    top: Any

    @classmethod
    def of(cls, space: Space) -> "Geometry":
        """The geometry of ``space``."""
        return cls(space.ordered, space.resolution, space.top)


class Fences(NamedTuple):
    """What bounds a step: the ``declared`` constraints and the ``limits``, where there are any.

    A step aims inside the limits by the share ``inward`` of its length. ``care`` multiplies
    the iterations of a projection.
    """

    declared: Polytope | None
    limits: Polytope | None
    inward: Any = LIMIT_INSET
    care: Any = 1

    def joined(self, inset: Array) -> tuple[Polytope, Array] | None:
        """One polytope, drawn in by each case's ``inset``, and the cap of each multiplier."""
        kinds = ((self.declared, INSET, LARGEST_MULTIPLIER), (self.limits, self.inward, LIMIT_CAP))
        parts = [(polytope, share, cap) for polytope, share, cap in kinds if polytope is not None]
        if not parts:
            return None
        count = max(len(p.rows) for p, _, _ in parts)
        rows = [jnp.broadcast_to(p.rows, (count, *p.rows.shape[1:])) for p, _, _ in parts]
        bounds = [p.bounds - share * inset * ~p.equal for p, share, _ in parts]
        caps = [jnp.full(len(p.equal), cap, inset.dtype) for p, _, cap in parts]
        equal = jnp.concatenate([p.equal for p, _, _ in parts])
        return Polytope(jnp.concatenate(rows, 1), jnp.hstack(bounds), equal), jnp.concatenate(caps)


def _project(geometry: Geometry, fences: Fences, start: Array, step: Array) -> Array:
    """``start + step``, moved to the nearest point within the fences and a region of trust."""
    length = jnp.abs(step).max(axis=1, keepdims=True)
    reach = (4 * length + geometry.resolution) * geometry.ordered
    box = jnp.maximum(start - reach, 0), jnp.minimum(start + reach, geometry.top)
    if (joined := fences.joined(length)) is None:
        return jnp.clip(start + step, *box)
    polytope, caps = joined
    zeros, rates = jnp.zeros_like(polytope.bounds), polytope.rates()
    multipliers, _, _ = jax.lax.fori_loop(
        0,
        fences.care * min(ITERATIONS_PER_CONDITION * len(caps), MOST_ITERATIONS),
        lambda _, state: dual_ascent(polytope, start + step, box, rates, caps, state),
        (zeros, zeros, zeros[:, :1]),
    )
    return jnp.clip(start + step - polytope.push(multipliers), *box)


def _downhill(geometry: Geometry, y: Array, gradient: Array) -> Array:
    """The unit direction of steepest descent within the box, or any direction on a plateau."""
    blocked = ((y <= 0) & (gradient > 0)) | ((y >= geometry.top) & (gradient < 0))
    way = jnp.where(blocked, 0, -gradient)
    way /= jnp.maximum(jnp.abs(way).max(axis=-1, keepdims=True), jnp.finfo(way.dtype).tiny)
    length = jnp.linalg.norm(way, axis=-1, keepdims=True)
    return jnp.where(
        length > 0, way / jnp.maximum(length, 1), jnp.where(blocked, -jnp.sign(gradient), 0)
    )


def _wander(geometry: Geometry, uniform: Array, y: Array, lengths: Array) -> Array:
    """``y`` after random steps of these ``lengths``, from ``uniform`` numbers (4, steps, size).

    Each changes a random subset of the variables, and a discrete one by a value at least.
    """
    normal = jnp.sqrt(2.0) * jax.lax.erf_inv(1.998 * uniform[0] - 0.999)
    size = jnp.abs(normal) * jnp.maximum(lengths[:, None], geometry.resolution)
    moved = y + jnp.sign(normal) * jnp.maximum(size, geometry.resolution)
    turn = 1 + geometry.resolution
    redrawn = (y + geometry.resolution + uniform[0]) % turn - geometry.resolution / 2
    # A variable whose one step is far longer than the move's length mostly stays.
    stride = jnp.where(geometry.ordered, geometry.resolution, 0.5)
    chance = jnp.clip(lengths[:, None] / jnp.maximum(stride, 1e-30), 0.25, 1.0)
    changed = uniform[1] < chance * jnp.minimum(jnp.floor(4 * uniform[2, :, :1]) / 2, 1)
    lone = uniform[3] * geometry.top
    changed |= ~changed.any(axis=1, keepdims=True) & (lone == lone.max(axis=1, keepdims=True))
    return jnp.where(changed, jnp.where(geometry.ordered, moved, redrawn), y)


def _best_swaps(
    geometry: Geometry, uniform: Array, y: Array, slope: Array, fences: Fences
) -> Array:
    """For each case, the changes of one or two variables that its linear model likes best."""
    size = y.shape[1]
    first = jnp.floor(uniform[0] * size).astype(int)
    apart = jnp.ceil(size ** uniform[1] * (uniform[2] > 0.3) - (uniform[2] > 0.3)).astype(int)
    pair = jax.nn.one_hot(first, size, dtype=y.dtype)
    pair -= jax.nn.one_hot((first + apart) % size, size, dtype=y.dtype) * (apart > 0)[:, None]
    changes = pair * jnp.where(uniform[3] < 0.5, 1, -1)[:, None] * geometry.resolution
    ends = y[:, None] + changes
    score = jnp.where(((ends < -1e-6) | (ends > 1 + 1e-6)).any(axis=2), 1e9, slope @ changes.T)
    if (joined := fences.joined(jnp.zeros_like(y[:, :1]))) is not None:
        polytope = joined[0]
        excess = polytope.excess(y)[..., None] + polytope.rows @ changes.T
        breach = jnp.where(polytope.equal[:, None], abs(excess), excess.clip(0)).sum(axis=1)
        score += 100 * breach + 4 * (breach > LEAST_BREACH)  # more than two slopes of 1 can gain
    best = jax.lax.top_k(-score, TRIALS - GRADIENT_STEPS)[1]
    return y[:, None] + changes[best]


@jitted("swapping")
def propose(
    key: Operand,
    geometry: Geometry,
    members: Operand,
    reach: Operand,
    gradient: Operand,
    fences: Fences,
    *,
    swapping: bool,
) -> tuple[Array, Array]:
    """The next key, and `TRIALS` points for each case, shape (cases, trials, dimensions).

    Args:
        key: A PRNG key.
        geometry: The space of ``y``.
        members: Each case's best points, best first: (cases, members, dimensions).
        reach: The length of each case's steps.
        gradient: Of the merit, at each case's best point.
        fences: The constraints, linearised there.
        swapping: Whether there are so many discrete variables that random steps seldom help, and
            are better chosen by the linear model.
    """
    key, drawing = jax.random.split(key)
    best, (_, count, size) = jnp.asarray(members[:, 0]), members.shape
    uniform = jax.random.uniform(drawing, (5, TRIALS, max(size, SWAPS // TRIALS)), best.dtype)
    luck = uniform[4, :, 0]
    way = _downhill(geometry, best, jnp.asarray(gradient))
    lengths = jnp.stack([*(share * reach for share in DESCENTS), jnp.full_like(reach, LEAP)])
    lengths *= jnp.exp((luck[:GRADIENT_STEPS] - 0.5) * jnp.array([1, 1, 4], luck.dtype))[:, None]

    def descend(along: Array, size: tuple[Array, Array]) -> tuple[Array, Array]:
        length, follow = size
        end = _project(geometry, fences, best, length[:, None] * (way + follow * along))
        moved = end - best
        return moved / jnp.maximum(jnp.linalg.norm(moved, axis=1, keepdims=True), 1e-9), end

    following = (jnp.arange(GRADIENT_STEPS) == GRADIENT_STEPS - 1).astype(best.dtype)
    descents = jax.lax.scan(descend, jnp.zeros_like(best), (lengths, following))[1]
    if swapping:
        slope = jnp.divide(gradient, jnp.abs(gradient).max(axis=1, keepdims=True).clip(1e-30))
        others = _best_swaps(geometry, uniform[:4].reshape(4, -1)[:, :SWAPS], best, slope, fences)
    else:
        partners = 1 + jnp.floor(uniform[4, :DIFFERENCE_STEPS, 1] * (count - 1)).astype(int)
        factors = 0.5 + 2.5 * uniform[4, :DIFFERENCE_STEPS, 2:3]
        differences = best[:, None] + factors * (best[:, None] - jnp.asarray(members)[:, partners])
        spans = 0.2 * 10 ** ((jnp.arange(RANDOM_STEPS) + luck[-RANDOM_STEPS:]) / RANDOM_STEPS)
        random = uniform[:4, :RANDOM_STEPS, :size]
        wanders = jax.vmap(lambda y, scale: _wander(geometry, random, y, scale * spans))(
            best, reach
        )
        others = jnp.hstack([differences, wanders])
    return key, jnp.hstack([descents.swapaxes(0, 1), others])


@jitted()
def stride(
    geometry: Geometry,
    y: Operand,
    averages: Operand,
    gradient: Operand,
    fences: Fences,
    step: float,
    sliding: bool,
) -> tuple[Array, Array]:
    """One projected step of Adam for each case: the next ``y``, and the next ``averages``.

    ``averages`` (4, cases, dimensions) start at zero. They are of the gradient, of its square and
    of 1, and then comes the last move, which a ``sliding`` walk repeats along a face.
    Within fences all coordinates share one scale, since the projection is Euclidean.
    """
    news = jnp.stack([gradient, gradient**2, jnp.ones_like(gradient)])
    decay = jnp.array([MOMENTUM, FORGETTING, FORGETTING], news.dtype)[:, None, None]
    first, second, weight = updated = decay * averages[:3] + (1 - decay) * news
    common = second.mean(axis=1, keepdims=True)
    fenced = fences.declared is not None or fences.limits is not None
    scale = jnp.sqrt((common if fenced else second + 1e-3 * common) / weight)
    way = -first / jnp.maximum(scale, jnp.finfo(scale.dtype).tiny ** 0.5)
    slide = (
        sliding * SLIDE * averages[3] * ((averages[3] * gradient).sum(axis=1, keepdims=True) < 0)
    )
    end = _project(geometry, fences, jnp.asarray(y), step * way + fenced * slide)
    return end, jnp.concatenate([updated, (end - y)[None]])


@jitted()
def neighbours(key: Operand, geometry: Geometry, y: Operand, lengths: Operand) -> Array:
    """For each row of ``y``, its own random steps of these ``lengths``: (rows, steps, size)."""
    uniform = jax.random.uniform(key, (len(y), 4, len(lengths), y.shape[1]), y.dtype)
    spans = jnp.asarray(lengths)
    return jax.vmap(lambda random, start: _wander(geometry, random, start, spans))(uniform, y)


def new_key(rng: np.random.Generator) -> np.ndarray:
    """A PRNG key from the stream that the driver made of its own key."""
    return rng.integers(2**32, size=2, dtype=np.uint32)
