"""Input maps: what the kernel sees of a run, or of each step of a schedule."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.model.kernel import FIRST, LEVEL, PADDING, SCENARIO, SECOND
from ovsjax.problem import Problem
from ovsjax.problem.observations import FARTHEST, Points
from ovsjax.problem.space import Space
from ovsjax.program.arguments import Packing

MEMORY = 0.75
"""What a leaky running sum keeps from one step to the next."""
BLOCK = 4
"""Inputs are padded to a multiple of this, so that problems share compiled fits."""

Code = tuple[tuple[int, ...], int, int]
"""An input: the unit columns that it reads (one, or one a step); the value of an unordered choice
that it indicates, or -1 for the coordinate itself; and that choice's last value."""


class Questions(NamedTuple):
    """Runs as arrays: unit ``x`` and ``y``, the scenario's ``features`` and packed ``columns``."""

    x: Any
    y: Any
    features: Any
    columns: Any
    level: Any


@dataclass(frozen=True)
class InputMap:
    """From `Questions` to inputs that are centred on 0 and span about 1.

    With ``steps``, each step of a run is a row of its own, so that one model serves them all. It
    sees the time, the scalars, and of each vector and profile of that length the value, a running
    sum and a leaky running sum. Of a vector in ``y`` it also sees the change, and at the first step
    the last value, in case the schedule is a cycle.

    Attributes:
        steps: The number of steps, or 0 for whole runs.
        scalars: The codes of ``x`` and of ``y`` that are the same in every step.
        series: Those that run along the steps.
        profiles: For each such profile, its first packed column, its lowest value and its range.
        features: How many of the scenario's features are used.
        levels: The number of cheaper levels of fidelity.
        stretch: For each stage, by how much each coordinate is shrunk so that history far outside
            its range comes within reach; empty if none is.
    """

    steps: int
    scalars: tuple[tuple[Code, ...], ...]
    series: tuple[tuple[Code, ...], ...]
    profiles: tuple[tuple[int, float, float], ...]
    features: int
    levels: int
    stretch: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def of(cls, problem: Problem, packing: Packing, runs: Points, steps: int = 0) -> "InputMap":
        """The map of whole runs, or that of vectors and profiles with this many ``steps``."""
        source, stages = problem.scenarios, (problem.first, problem.second)
        profiles = tuple(
            (place.start, float(column.min()), float(np.ptp(column)) or 1.0)
            for name in source.profiles
            if source.lengths[name] == steps and isinstance(place := packing.places[name], slice)
            for column in [source.typical.columns[name].astype(float)]
        )
        codes = [_codes(space, steps) for space in stages]
        reach = [np.abs(unit - 0.5).max(axis=0) for unit in (runs.x, runs.y)]
        stretch = [np.where(r > FARTHEST, 2 * r, 1) for r in reach]
        return cls(
            steps=steps,
            scalars=tuple(scalars for scalars, _ in codes),
            series=tuple(series for _, series in codes),
            profiles=profiles,
            features=source.scalar_width if len(profiles) == len(source.profiles) else source.width,
            levels=len(problem.level_costs) - 1,
            stretch=tuple(tuple(s.tolist()) for s in stretch) * int(np.hstack(stretch).max() > 1),
        )

    @property
    def has_steps(self) -> bool:
        """Whether any input runs along the steps."""
        return any(self.series) or bool(self.profiles)

    @cached_property
    def roles(self) -> np.ndarray:
        """The role of each input."""
        counts = [(FIRST, len(self.scalars[0])), (SECOND, len(self.scalars[1]))]
        counts += [(SCENARIO, self.features), (LEVEL, self.levels)]
        if self.steps:
            counts += [(SCENARIO, 2), (FIRST, 3 * len(self.series[0]))]
            counts += [(SECOND, 5 * len(self.series[1])), (SCENARIO, 3 * len(self.profiles))]
        roles = np.repeat([role for role, _ in counts], [count for _, count in counts])
        return np.append(roles, np.full(-len(roles) % BLOCK, PADDING)).astype(int)

    def __call__(self, asked: Questions) -> Array:
        """The inputs, shape (runs, inputs) or (runs * steps, inputs)."""
        count, length = len(asked.x), max(self.steps, 1)
        levels = asked.level[:, None] == jnp.arange(1, self.levels + 1)
        stages = [asked.x, asked.y]
        for stage, stretch in enumerate(self.stretch):
            stages[stage] = 0.5 + (stages[stage] - 0.5) / np.array(stretch)
        scalars = [_coded(c, unit, 1) for c, unit in zip(self.scalars, stages, strict=True)]
        scalars += [part[..., None] - 0.5 for part in (asked.features[:, : self.features], levels)]
        parts = [jnp.broadcast_to(part, (*part.shape[:2], length)) for part in scalars]
        if self.steps:
            first, second = (_coded(c, u, length) for c, u in zip(self.series, stages, strict=True))
            profiles = jnp.zeros((count, 0, length))
            for start, low, span in self.profiles:
                own = (asked.columns[:, None, start : start + length] - low) / span - 0.5
                profiles = jnp.hstack([profiles, own])
            opening = np.eye(length)[0]
            clock = jnp.asarray([np.linspace(-0.5, 0.5, length), opening / 2])
            change = jnp.diff(second, prepend=-0.5) / 2
            parts += [jnp.broadcast_to(clock, (count, 2, length)), *_memories(first)]
            parts += [*_memories(second), change, second[..., -1:] * jnp.asarray(opening)]
            parts += _memories(profiles)
        inputs = jnp.hstack(parts).swapaxes(1, 2).reshape(count * length, -1)
        return jnp.pad(inputs, [(0, 0), (0, len(self.roles) - inputs.shape[1])])


@gp.jitted("input_map")
def mapped(input_map: InputMap, asked: Questions) -> Array:
    """``input_map`` on its own."""
    return input_map(asked)


def _memories(series: Array) -> list[Array]:
    """``series`` (runs, series, steps), its running sum and its leaky running sum."""
    lags = -np.subtract.outer(*[np.arange(series.shape[-1])] * 2)
    sums = [(lags >= 0) / len(lags), (lags >= 0) * (1 - MEMORY) * MEMORY ** np.abs(lags)]
    return [series, *(series @ jnp.asarray(weights) for weights in sums)]


def _codes(space: Space, steps: int) -> tuple[tuple[Code, ...], tuple[Code, ...]]:
    """The codes of a stage's scalars, and of its vectors with this many ``steps``."""
    scalars: list[Code] = []
    series: list[Code] = []
    for name in space.names:
        columns = np.atleast_1d(np.arange(space.dimensions)[space.columns[name]]).tolist()
        last = int(space.intervals[columns[0]])
        values = [-1] if space.ordered[columns[0]] or last == 1 else range(last + 1)
        if space.lengths.get(name) == steps:
            series += [(tuple(columns), value, last) for value in values]
        else:
            scalars += [((column,), value, last) for column in columns for value in values]
    return tuple(scalars), tuple(series)


def _coded(codes: tuple[Code, ...], unit: Array, length: int) -> Array:
    """Shape (runs, codes, length). Two values of an unordered choice lie 1 apart."""
    if not codes:
        return jnp.zeros((len(unit), 0, length), unit.dtype)
    columns, values, last = (np.array(part) for part in zip(*codes, strict=True))
    read = unit[:, columns]
    if (values < 0).all():
        return read - 0.5
    indicator = (jnp.round(read * last[:, None]) == values[:, None]) - 0.5
    return jnp.where(values[:, None] < 0, read - 0.5, indicator * 0.5**0.5)
