"""What the solver is given: a landscape, cases, starts, and a list of passes."""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax.program.arguments import Rows
from ovsjax.program.formulas import Program, Scenes
from ovsjax.solve.moves import Lattice
from ovsjax.solve.objective import GROUPS, Appraisal, Attitude, Cases, Prices

WALKED, LISTED, NEARBY = range(3)
"""Where a pass takes its ``x``: the end of the last walk, the given list, or beside the best."""


class Landscape(Protocol):
    """A pytree that appraises decisions, under the declared constraints of its ``program``."""

    @property
    def program(self) -> Program: ...

    @property
    def attitude(self) -> Attitude: ...

    def appraise(self, x: Array, y: Array, scenes: Scenes, path: Array) -> Appraisal: ...


class Pass(NamedTuple):
    """One pass of a search.

    Attributes:
        source: `WALKED`, `LISTED` or `NEARBY`.
        listed: How many ``y`` of the pool to try, going on from the last pass.
        moves: How many neighbours of the best ``y`` to try.
        steps: The steps of the walk.
        x_rate: The first step in ``x``, in unit coordinates; 0 holds it still.
        y_rate: The first step in ``y``.
        relaxed: Whether the walk treats ordered discrete ``y`` as real. If not, it holds them.
    """

    source: Any = WALKED
    listed: Any = 0
    moves: Any = 0
    steps: Any = 0
    x_rate: Any = 0.0
    y_rate: Any = 0.0
    relaxed: Any = True


class Search(NamedTuple):
    """Where to start, and how to go on.

    Attributes:
        x: The list of starts for each group, shape (starts, groups, dimensions).
        free: Whether each group's ``x`` may move.
        y: Each case's start.
        pool: Values of ``y`` to try in every case.
        pool_size: How many of them there are.
        prices: Each group's first prices.
        passes: A `Pass` of arrays.
        length: How many passes there are.
        pricing: Whether the prices follow the decisions. If not, cases are independent.
        rigid: Whether a group's cases must share one ``y``.
    """

    x: Any
    free: Any
    y: Any
    pool: Any
    pool_size: Any
    prices: Prices
    passes: Pass
    length: Any
    pricing: Any
    rigid: Any


def schedule(passes: list[Pass], capacity: int) -> Pass:
    """``passes`` as a `Pass` of arrays, padded to ``capacity``."""
    padded = [*passes, *[Pass()] * (capacity - len(passes))]
    kinds = (int, int, int, int, float, float, bool)
    return Pass(
        *(np.array(part, kind) for part, kind in zip(zip(*padded, strict=True), kinds, strict=True))
    )


class Task(NamedTuple):
    """All that is fixed in one search, with the lattices of the ``first`` and ``second`` stage."""

    landscape: Landscape
    first: Lattice
    second: Lattice
    cases: Cases
    search: Search

    @property
    def page(self) -> int:
        """How many cases are appraised together: fewer if each has many steps or outcomes."""
        return 4 if self.search.y.shape[1] >= 12 or self.cases.scenes.weights.shape[1] > 1 else 16

    def first_rule(self, x: Array) -> tuple[Array, Array]:
        """Whether each ``x`` meets the declared constraints, and its margins."""
        return self.landscape.program.first(Rows(x, *[x[:, :0]] * 3))

    def second_rule(self, x: Array, y: Array, scenes: Scenes) -> tuple[Array, Array]:
        """The same for ``y``. Its constraints read only observed columns, so any outcome serves."""
        return self.landscape.program.second(Rows(x, y, scenes.columns[:, 0], x[:, :0]))

    def tied(self, wanted: Array, y: Array, heeded: Any = True) -> Array:
        """In a rigid search, that ``y`` of each group's ``heeded`` cases which moved farthest."""
        cases, rows = self.cases, jnp.arange(len(y))
        moved = jnp.where((rows < cases.used) & heeded, ((y - wanted) ** 2).sum(axis=1), -1)
        farthest = moved == jax.ops.segment_max(moved, cases.group, GROUPS)[cases.group]
        leader = jax.ops.segment_max(rows * farthest, cases.group, GROUPS)
        return jnp.where(self.search.rigid, y[leader[cases.group]], y)
