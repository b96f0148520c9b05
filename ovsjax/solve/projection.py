"""Projection onto a stage's declared constraints, on the device."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax.problem.feasibility.projection import Polytope, dual_ascent
from ovsjax.program.formulas import Declared
from ovsjax.program.lowering import tolerance
from ovsjax.solve.moves import Lattice

LINEARISATIONS, ITERATIONS = 4, 40
"""In `restored`: the most times that the constraints are linearised, and the dual steps of each."""

Margins = Callable[[Array], Array]
"""From points (rows, dimensions) to their margins (rows, conditions), each row on its own."""


def shortfalls(margins: Array, equal: tuple[bool, ...]) -> Array:
    """By how much each condition is missed, with its sign."""
    return jnp.where(np.array(equal, bool), margins, jnp.maximum(margins, 0))


def linearised(margins: Margins, unit: Array) -> tuple[Array, Array]:
    """The ``margins`` at ``unit``, and their slopes, shape (rows, conditions, dimensions)."""
    found, tangent = jax.linearize(margins, unit)
    basis = jnp.broadcast_to(jnp.eye(unit.shape[1])[:, None], (unit.shape[1], *unit.shape))
    return found, jnp.nan_to_num(jax.vmap(tangent, out_axes=2)(basis), posinf=0, neginf=0)


def projected(
    unit: Array,
    step: Array,
    mobility: Array,
    linear: tuple[Array, Array],
    equal: tuple[bool, ...],
    duals: Array,
    iterations: int,
    box: tuple[Any, Any] = (0, 1),
    caps: Any = 1e3,
) -> tuple[Array, Array]:
    """The point that meets the ``linear`` conditions and is nearest to ``unit + step``.

    Args:
        unit: Where the constraints were `linearised`, shape (rows, dimensions).
        step: The wanted move.
        mobility: The inverse weight of each coordinate in the distance; 0 holds it still.
        linear: The margins and their slopes.
        equal: Whether each margin must be zero, and not only at most zero.
        duals: A start for the multipliers, which push by ``-mobility * slopes * duals``.
        iterations: The steps of accelerated dual ascent.
        box: Bounds on the point.
        caps: Bounds on the multipliers, at which a condition gives way.

    Returns:
        The point, and its multipliers.
    """
    (margins, slopes), root = linear, jnp.sqrt(mobility)
    rows = slopes * root[:, None]
    norms = jnp.sqrt((rows**2).sum(axis=2))
    inverse = jnp.where(norms > 1e-9, 1 / jnp.maximum(norms, 1e-9), 0)
    polytope = Polytope(rows * inverse[..., None], -margins * inverse, np.array(equal))
    scale = jnp.where(root > 0, 1 / jnp.maximum(root, 1e-15), 0)
    target, rates, cap = step * scale, polytope.rates(), caps * norms
    room = (box[0] - unit) * scale, (box[1] - unit) * scale
    first = (duals * norms, duals * norms, jnp.zeros((len(unit), 1)))
    end = jax.lax.fori_loop(
        0,
        iterations,
        lambda _, state: dual_ascent(polytope, target, room, rates, cap, state),
        first,
    )[0]
    return jnp.clip(unit + root * (target - polytope.push(end)), *box), end * inverse


def restored(lattice: Lattice, unit: Array, margins: Margins, equal: tuple[bool, ...]) -> Array:
    """``unit`` with its real coordinates moved until the ``margins`` hold, where they can.

    Coordinates at an end of their range stay there at first, which keeps a point sparse.
    """
    if not equal or not unit.shape[1]:
        return unit
    real = lattice.intervals == 0

    def broken(found: Array) -> Array:
        return jnp.abs(shortfalls(found, equal)).max(axis=1) > 0.01 * tolerance()

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        unit, count, before = state
        found, slopes = linearised(margins, unit)
        mobility = 1.0 * real * (((unit > 0) & (unit < 1)) | (count > 0))
        inside = found + 10 * tolerance() * ~np.array(equal)
        moved = projected(unit, 0 * unit, mobility, (inside, slopes), equal, 0 * found, ITERATIONS)
        unit = jnp.where(before[:, None], moved[0], unit)
        return unit, count + 1, broken(margins(unit))

    first = (unit, jnp.zeros((), int), broken(margins(unit)) & real.any())
    return jax.lax.while_loop(lambda s: s[2].any() & (s[1] < LINEARISATIONS), step, first)[0]


def repaired(
    lattice: Lattice, unit: Array, rule: Callable[[Array], tuple[Array, Array]], declared: Declared
) -> Array:
    """`restored` under a ``rule`` that gives whether rows are allowed, and their margins.

    While a blind test still refuses a row, its smallest coordinate is set to 0, which is iterative
    hard thresholding for "at most k of these". A row that this does not help is left as it was.
    """

    def mended(unit: Array) -> Array:
        return restored(lattice, unit, lambda trial: rule(trial)[1], declared.equal)

    if not declared.blind or not unit.shape[1]:
        return mended(unit)

    def step(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        trial, kept, refused, count = state
        trial = mended(trial)
        allowed = rule(trial)[0]
        kept = jnp.where((refused & (allowed | (count == 0)))[:, None], trial, kept)
        sizes = jnp.where((trial > 0) & lattice.ordered, trial, 2)
        smallest = jnp.arange(unit.shape[1]) == sizes.argmin(axis=1)[:, None]
        return trial * ~(smallest & lattice.ordered), kept, refused & ~allowed, count + 1

    first = (unit, unit, jnp.ones(len(unit), bool), jnp.zeros((), int))
    return jax.lax.while_loop(lambda s: s[2].any() & (s[3] < unit.shape[1]), step, first)[1]
