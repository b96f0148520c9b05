"""What one step of a schedule looks like to a model that all steps share.

Each vector of ``y`` gives five inputs at a step: its value, its change from the step before, its
running sum, and the level of a store that it feeds with the change in that level. The store stands
for a tank, a battery or a queue, which stops at full and at empty, and so gives a simulator a
memory that no running sum has. Its parameters are fitted with the length scales.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax.gp import Operand, jitted
from ovsjax.problem import Grid, Problem, Real, Vector
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.space import Space

INPUTS_PER_VECTOR = 5
FIXED_PARAMETERS = 7
"""Of each vector: two for its value before the first step, and the store's gains in and out, first
level, leak and steady inflow. Then come a power of each size in ``x``, and a weight for each
profile."""
PRIOR_WIDTHS = (1.0, 1.0, 1.5, 0.3, 1.0, 0.02, 0.1)
"""Of those seven. Losses, leaks and inflows are small beside the flow that is decided."""
FIRST_GAIN = 0.7
"""A store's first guess: the largest flow fills it in about three steps."""
SMALLEST_SIZE = 1e-3
LEEWAY = 0.02
"""How far outside its range a vector's value before the first step may lie. A fit with more room
can gain by casting all first steps out of reach, and then predicts nothing of them."""


class Steps(NamedTuple):
    """Runs as the input map reads them.

    Attributes:
        schedules: The vectors of ``y`` that have the steps' length: (runs, vectors, steps).
        rests: The unit value at which each neither fills nor drains its store: (runs, vectors).
        profiles: The scenario's profiles and the vectors of ``x``: (runs, profiles, steps).
        scalars: The other inputs, those of ``y`` first: (runs, scalars).
        sizes: The logarithms of those ``x`` that could be a store's capacity: (runs, sizes).
    """

    schedules: Any
    rests: Any
    profiles: Any
    scalars: Any
    sizes: Any


def step_inputs(parameters: Array, steps: Steps) -> Array:
    """The inputs of every step of every run, shape (runs, steps, inputs)."""
    runs, vectors, length = steps.schedules.shape
    running = length**-0.5
    series = [steps.profiles, running * jnp.cumsum(steps.profiles - 0.5, axis=-1) / 2]
    if vectors:
        rows = jnp.reshape(parameters, (vectors, -1))
        own = jax.vmap(_of_vector, (0, 1, 1, None), 1)(rows, steps.schedules, steps.rests, steps)
        series.insert(0, own.reshape(runs, -1, length))
    time = jnp.broadcast_to(
        jnp.linspace(0, 1, length, dtype=steps.scalars.dtype), (runs, 1, length)
    )
    scalars = jnp.broadcast_to(steps.scalars[..., None], (*steps.scalars.shape, length))
    return jnp.concatenate([time, *series, scalars], axis=1).swapaxes(1, 2)


def _of_vector(parameters: Array, y: Array, rest: Array, steps: Steps) -> Array:
    wrap, opening, log_gain, log_loss, first, leak, inflow = parameters[:FIXED_PARAMETERS]
    powers, weights = jnp.split(parameters[FIXED_PARAMETERS:], [steps.sizes.shape[1]])
    before = jnp.hstack([jnp.clip(wrap * y[:, -1:] + opening, -LEEWAY, 1 + LEEWAY), y[:, :-1]])
    flow = y - rest[:, None]
    gain = FIRST_GAIN * jnp.exp(log_gain + steps.sizes @ powers)[:, None]
    push = flow * jnp.where(flow > 0, 1, jnp.exp(log_loss)) + inflow + weights @ steps.profiles

    def advance(level: Array, change: Array) -> tuple[Array, tuple[Array, Array]]:
        after = jnp.clip(level * (1 - leak) + change, 0, 1)
        return after, (after, after - level)

    _, history = jax.lax.scan(advance, jnp.full(len(y), first), (gain * push).T)
    level, moved = history
    total = jnp.cumsum(flow, axis=1) * y.shape[1] ** -0.5 / 2
    return jnp.stack([y, (y - before) / 2, total, level.T, moved.T / gain], axis=1)


def observed_inputs(parameters: Array, raw: tuple[Steps, Operand]) -> Array:
    """The input map of training: for each row, the inputs of one step of its run."""
    steps, step = raw
    return jnp.take_along_axis(step_inputs(parameters, steps), step[:, None, None], axis=1)[:, 0]


@jitted()
def all_inputs(parameters: Operand, steps: Steps) -> Array:
    """`step_inputs`, with a row for each step of each run."""
    inputs = step_inputs(jnp.asarray(parameters), steps)
    return inputs.reshape(-1, inputs.shape[-1])


@jitted()
def pull_back(parameters: Operand, steps: Steps, slopes: Operand) -> tuple[Array, Array]:
    """From the ``slopes`` of each step's output in its inputs, to those in the run's ``y``.

    Returns the Jacobians in the schedules (runs, steps, vectors, steps) and in the scalars.
    """

    def outputs(schedules: Array) -> Array:
        inputs = step_inputs(jnp.asarray(parameters), steps._replace(schedules=schedules))
        return (inputs * by_step).sum(axis=-1)

    runs, _, length = steps.schedules.shape
    by_step = jnp.reshape(slopes, (runs, length, -1))
    _, transpose = jax.vjp(outputs, steps.schedules)
    picks = jnp.broadcast_to(jnp.eye(length, dtype=by_step.dtype)[:, None], (length, runs, length))
    (jacobian,) = jax.vmap(transpose, out_axes=1)(picks)
    return jacobian, by_step[..., by_step.shape[-1] - steps.scalars.shape[1] :]


class StepLayout:
    """Which of a problem's inputs run along steps of one ``length``, and which are scalars."""

    def __init__(self, problem: Problem, length: int) -> None:
        self.problem, self.length = problem, length
        source = problem.scenarios
        self.y_columns, self.x_columns = (
            _along(s, length) for s in (problem.second, problem.first)
        )
        self._profiles = {
            name: (column.min(), np.ptp(column) or 1.0)
            for name in source.profiles
            if source.lengths[name] == length
            for column in [source.typical.columns[name].astype(float)]
        }
        whole = len(self._profiles) == len(source.profiles)
        self._features = source.scalar_width if whole else source.width
        self.y_scalars, self._x_scalars = (
            ~np.isin(np.arange(space.dimensions), columns)
            for space, columns in (
                (problem.second, self.y_columns),
                (problem.first, self.x_columns),
            )
        )
        kinds = list(problem.second.elements.values())
        self._rests = np.array([_rest(kinds[columns[0]]) for columns in self.y_columns])
        self._sizes = [
            (name, kind.high)
            for name, kind in problem.first.variables.items()
            if isinstance(kind, Grid | Real) and 0 <= kind.low < kind.high
        ]

    @property
    def has_steps(self) -> bool:
        """Whether any input runs along the steps."""
        return bool(len(self.y_columns) or len(self.x_columns) or self._profiles)

    def steps(self, x: np.ndarray, y: np.ndarray, xi: Draws) -> Steps:
        """Runs in unit coordinates as `Steps`."""
        first, second = self.problem.first, self.problem.second
        profiles = [(xi.columns[name] - low) / span for name, (low, span) in self._profiles.items()]
        scalars = [
            second.features(y, self.y_scalars),
            first.features(x, self._x_scalars),
            xi.features[:, : self._features],
        ]
        values = first.relax(x)
        sizes = [
            np.log(np.maximum(values[name] / high, SMALLEST_SIZE)) for name, high in self._sizes
        ]
        return Steps(
            y[:, self.y_columns],
            np.tile(self._rests, (len(y), 1)),
            np.concatenate([x[:, self.x_columns], *(p[:, None] for p in profiles)], axis=1),
            np.hstack(scalars),
            np.reshape(sizes, (len(sizes), len(x))).T,
        )

    def prior_widths(self) -> np.ndarray:
        """Of the input map's parameters, whose prior modes are zero."""
        profiles = len(self._profiles) + len(self.x_columns)
        own = [*PRIOR_WIDTHS, *[1.0] * len(self._sizes), *[0.1] * profiles]
        return np.tile(own, len(self.y_columns))

    def guesses(self) -> list[np.ndarray]:
        """Parameters for stores other than the prior's: half full, or as large as one ``x``."""
        if not len(self.y_columns):
            return []
        rows = np.zeros((1 + min(len(self._sizes), 3), len(self.prior_widths())))
        by_vector = rows.reshape(len(rows), len(self.y_columns), -1)
        by_vector[0, :, 1] = by_vector[0, :, 4] = 0.5
        for size in range(len(rows) - 1):
            by_vector[1 + size, :, 2], by_vector[1 + size, :, FIXED_PARAMETERS + size] = -0.7, -1
        return list(rows)


def _along(space: Space, length: int) -> np.ndarray:
    """The columns of the vectors of this ``length``, shape (vectors, length)."""
    every = np.arange(space.dimensions)
    found = [
        every[space.columns[name]]
        for name, vector in space.variables.items()
        if isinstance(vector, Vector) and vector.length == length
    ]
    return np.array(found, int).reshape(-1, length)


def _rest(variable: Any) -> float:
    """Where a flow is zero if it can go both ways, and else the middle of its range."""
    zero = variable.place(0)
    return zero if 0 < zero < 1 else 0.5
