"""Moves of one stage's unit coordinates: rounding, neighbours, and steps back to feasibility."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax.problem.space import Space

SHORTEST_MOVE, LONGEST_MOVE = 2e-3, 0.6
DRAWS = 6
"""Uniform numbers that one move needs, beside one for each coordinate."""


class Lattice(NamedTuple):
    """For each coordinate: its ``intervals`` (0 for a real), its ``top``, whether it is
    ``ordered``, and whether it is ``chained`` in a vector whose running sums rounding should keep.
    """

    intervals: Any
    top: Any
    ordered: Any
    chained: Any

    @classmethod
    def of(cls, space: Space) -> "Lattice":
        """The lattice of ``space``."""
        chained = np.zeros(space.dimensions, bool)
        for name in space.lengths:
            chained[space.columns[name]] = True
        ordered, discrete = space.ordered.astype(bool), space.discrete.astype(bool)
        return cls(
            1.0 * space.intervals * discrete, space.top, ordered, chained & ordered & discrete
        )


def rounded(lattice: Lattice, unit: Array, threshold: Any = 0.5) -> Array:
    """Points of the space near ``unit``. A fraction of a step above ``1 - threshold`` rounds up."""
    unit = jnp.clip(unit, 0, lattice.top)
    steps = unit * lattice.intervals
    whole = jnp.floor(steps + 1e-4)
    fraction = steps - whole
    carried = jnp.floor(jnp.cumsum(fraction * lattice.chained, axis=-1) + threshold)
    up = jnp.where(lattice.chained, jnp.diff(carried, prepend=0), jnp.floor(fraction + threshold))
    snapped = jnp.minimum((whole + jnp.clip(up, 0, 1)) / jnp.maximum(lattice.intervals, 1), 1)
    return jnp.where(lattice.intervals > 0, snapped, unit)


def neighbour(lattice: Lattice, unit: Array, toward: Array, turn: Array, draws: Array) -> Array:
    """A point of the space near each row of ``unit``.

    Half of the moves change one coordinate, which goes round with ``turn``. The others pass an
    amount from it to another coordinate, exchange the two, shake all coordinates, or go part of the
    way ``toward`` another point. ``draws`` are uniform, and may be shared by all rows.
    """
    width = unit.shape[-1]
    if not width:
        return unit
    kind, size, sign, partner, share, reach = (draws[..., k, None] for k in range(DRAWS))
    columns, levels = jnp.arange(width), lattice.intervals + 1
    first = turn[..., None] % width
    apart = 1 + jnp.floor((width - 1) * partner**2).astype(int)  # most often the next element
    one, other = (
        columns == first,
        columns == (first + jnp.where(reach < 0.5, apart, -apart)) % width,
    )
    length = SHORTEST_MOVE * (LONGEST_MOVE / SHORTEST_MOVE) ** size
    step = jnp.maximum(length, jnp.where(lattice.intervals > 0, 1 / (levels - 1 + 1e-9), 0))
    way = jnp.where(unit <= 0, 1, jnp.where(unit >= 1, -1, jnp.sign(sign - 0.5)))
    way = (way * one).sum(axis=-1, keepdims=True)
    index = jnp.round(unit * lattice.intervals) + 1 + jnp.floor(share * lattice.intervals)
    changed = index % levels / jnp.maximum(lattice.intervals, 1)

    def shifted(offsets: Array) -> Array:
        return jnp.where(lattice.ordered, unit + offsets, jnp.where(offsets != 0, changed, unit))

    values = [(unit * mask).sum(axis=-1, keepdims=True) for mask in (one, other)]
    own = 2 * draws[..., DRAWS:] - 1
    moved = jnp.select(
        [kind < 0.5, kind < 0.65, kind < 0.75, kind < 0.9],
        [
            shifted(way * step * one),
            shifted(way * step * (1.0 * one - other)),
            jnp.where(one, values[1], jnp.where(other, values[0], unit)),
            shifted(1.5 * step * own * (lattice.ordered | (own > 0.5))),
        ],
        unit + jnp.where(lattice.ordered, share * (toward - unit), 0),
    )
    return rounded(lattice, moved, jnp.where(kind < 0.9, 0.5, 0.05 + 0.9 * reach))
