"""The solver's walk: projected Adam on ``x`` and every ``y`` together, with ordered values relaxed.

Declared constraints are cheap to linearise, so each step is projected onto them in Adam's own
metric, and their multipliers pass into the gradient of ``x``. Limits on outputs are dear to
linearise, so they enter an augmented Lagrangian.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ovsjax.solve import objective, projection
from ovsjax.solve.moves import Lattice
from ovsjax.solve.objective import Appraisal, Prices
from ovsjax.solve.paging import paged
from ovsjax.solve.task import Pass, Task

MOMENTUM, MEMORY = 0.6, 0.85
"""Adam's two rates of forgetting, which are short because a walk is."""
DECAY = 0.05
"""A walk's last step as a share of its first."""
DUAL_STEPS = 12
"""Of each projection, which goes on from the multipliers of the last."""
STIFFNESS, DUAL_RATE, LARGEST_MULTIPLIER = 10.0, 0.5, 1e4
"""A limit's penalty is the stiffness times one more than its multiplier, so that any size is
reached in a few steps."""


class Stage(NamedTuple):
    """One stage's relaxed point, Adam's two moments, and the multipliers of its constraints."""

    unit: Array
    mean: Array
    square: Array
    duals: Array

    @classmethod
    def at(cls, unit: Array, duals: Array) -> "Stage":
        """Before the first step."""
        return cls(unit, 0 * unit, 0 * unit, duals)


class Walker(NamedTuple):
    """Both stages, the ``multipliers`` of each case's limits, and each group's ``prices``."""

    x: Stage
    y: Stage
    multipliers: Array
    prices: Prices


def _stepped(
    stage: Stage,
    slope: Array,
    lattice: Lattice,
    margins: projection.Margins,
    equal: tuple[bool, ...],
    rate: Array,
    number: Array,
) -> Stage:
    """One step of Adam, projected onto the linearised ``margins``.

    The second moment is of the slope that the constraints leave, so that a nearly level edge of the
    feasible set is walked along at full speed.
    """
    unit, left, floor = stage.unit, slope, 1e-12
    constrained = bool(equal) and unit.shape[1] > 0
    if constrained:
        linear = projection.linearised(margins, unit)
        left += jnp.einsum("rc,rcd->rd", stage.duals, linear[1])
        floor += 1e-4 + 0.1 * jnp.sqrt((slope**2).mean(axis=1, keepdims=True))  # type: ignore[assignment]
    mean = MOMENTUM * stage.mean + (1 - MOMENTUM) * slope
    square = MEMORY * stage.square + (1 - MEMORY) * left**2
    size = jnp.sqrt(square / (1 - MEMORY ** (number + 1))) + floor
    mobility = rate / size * lattice.ordered * lattice.top
    step = -mobility * mean / (1 - MOMENTUM ** (number + 1))
    if not constrained:
        return Stage(jnp.clip(unit + step, 0, 1), mean, square, stage.duals)
    unit, duals = projection.projected(unit, step, mobility, linear, equal, stage.duals, DUAL_STEPS)
    return Stage(unit, mean, square, jnp.clip(duals, -LARGEST_MULTIPLIER, LARGEST_MULTIPLIER))


def _penalty(excess: Array, multipliers: Array) -> tuple[Array, Array]:
    """The augmented Lagrangian's term for each case, and the multipliers after a dual step."""
    stiffness = STIFFNESS * (1 + multipliers)
    pull = jax.lax.stop_gradient(jnp.maximum(multipliers + stiffness * excess, 0))
    stepped = multipliers + DUAL_RATE * jnp.minimum(pull - multipliers, 2 * (1 + multipliers))
    return (pull * excess).sum(axis=1), jnp.minimum(jnp.nan_to_num(stepped), LARGEST_MULTIPLIER)


def walk(task: Task, now: Pass, walker: Walker, found: Appraisal) -> Walker:
    """``now.steps`` steps from ``walker``, whose appraisal is ``found``."""
    landscape, cases, search = task.landscape, task.cases, task.search
    program, attitude, group = landscape.program, landscape.attitude, cases.group
    inset = 0.2 * DECAY * jnp.maximum(now.y_rate, now.x_rate)  # the walk's own unsteadiness
    used = jnp.arange(len(group)) < cases.used
    # A rare scenario's limits bind like any other's, so it gets their weight and a smaller cost.
    weight = jnp.maximum(
        cases.weight, used / jnp.maximum(objective.by_group(cases, 1.0 * used), 1)[group]
    )
    share = jnp.maximum(cases.weight / jnp.maximum(weight, 1e-12), objective.LEAST_EMPHASIS)
    share = jnp.where(search.pricing, share, 1)

    def slopes(rows: tuple[Any, ...]) -> tuple[tuple[Array, Array], tuple[Appraisal, Array]]:
        x, y, scenes, path, share, emphasis, prices, multipliers = rows

        def lagrangian(x: Array, unit: Array) -> tuple[Array, tuple[Appraisal, Array]]:
            found = landscape.appraise(x, unit, scenes, path)
            cost = found.first + (emphasis * scenes.weights * found.cost).sum(axis=1)
            cost += (prices * found.average).sum(axis=1)
            limits, stepped = _penalty(found.excess + inset, multipliers)
            margins = task.second_rule(x, y.unit, scenes)[1]
            pull = y.duals + STIFFNESS * projection.shortfalls(margins, program.second.equal)
            declared = (jax.lax.stop_gradient(pull) * margins).sum(axis=1)
            return (share * cost + limits + declared).sum(), (found, stepped)

        return jax.grad(lagrangian, (0, 1), has_aux=True)(x, y.unit)

    def step(number: Array, state: tuple[Walker, Appraisal]) -> tuple[Walker, Appraisal]:
        (x, y, multipliers, prices), found = state
        emphasis = objective.emphasis(attitude, cases, found.cost)[0]
        if attitude.has_tail:
            given = objective.emphasis_at(attitude, prices.threshold[group], found.cost)
            emphasis = jnp.maximum(
                jnp.where(search.pricing, emphasis, given), objective.LEAST_EMPHASIS
            )
        rows = (x.unit[group], y, cases.scenes, cases.path, share, emphasis)
        both, (found, multipliers) = paged(
            slopes, (*rows, prices.multipliers[group], multipliers), cases.used
        )
        by_x, by_y = (jnp.nan_to_num(slope, posinf=0, neginf=0) for slope in both)
        heeded = (weight * objective.required(attitude, cases, found))[:, None]
        by_x = objective.by_group(cases, heeded * by_x)
        by_y = jnp.where(search.rigid, objective.by_group(cases, heeded * by_y)[group], by_y)
        decay = DECAY ** (number / jnp.maximum(now.steps - 1, 1))
        rate = now.x_rate * decay * search.free[:, None]
        x = _stepped(
            x, by_x, task.first, lambda u: task.first_rule(u)[1], program.first.equal, rate, number
        )

        def second(rows: tuple[Any, ...]) -> Stage:
            x, y, slope, scenes = rows
            return _stepped(
                y,
                slope,
                task.second,
                lambda u: task.second_rule(x, u, scenes)[1],
                program.second.equal,
                now.y_rate * decay,
                number,
            )

        rows = (x.unit[group], y, by_y, cases.scenes)
        if program.second.equal:
            moved = paged(second, rows, cases.used)
            y = moved._replace(unit=task.tied(y.unit, moved.unit))
        else:
            y = second(rows)
        prices = objective.repriced(
            attitude, cases, found, prices, 0.4 * decay**0.5, search.pricing
        )
        return Walker(x, y, multipliers, prices), found

    return jax.lax.fori_loop(0, now.steps, step, (walker, found))[0]
