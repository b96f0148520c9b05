"""The solver's walk: projected Adam on ``x`` and every ``y`` together, with ordered values relaxed.

Declared constraints are cheap to linearise, so each step is projected onto them in Adam's own
metric, and their multipliers pass into the gradient of ``x``. Limits on outputs are dear to
linearise, so they enter an augmented Lagrangian. That leaves a point slightly outside as often as
not, so a walk ends with a few of Polyak's steps on the excess alone, at a rounded ``x``.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ovsjax.solve import moves, objective, projection
from ovsjax.solve.moves import Lattice
from ovsjax.solve.objective import Appraisal, Prices
from ovsjax.solve.paging import chosen, paged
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
MENDING_STEPS, INSET, X_SHARE = 6, 1e-4, 0.2
"""The steps on the excess alone, how far inside a limit they aim, and how readily they move ``x``."""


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


class _Pace(NamedTuple):
    """The ``number`` of a step and Adam's ``rate``, unless it is ``mending``."""

    number: Array
    rate: Array
    mending: Array


def _stepped(
    stage: Stage,
    slope: Array,
    reach: Array,
    pace: _Pace,
    lattice: Lattice,
    margins: projection.Margins,
    equal: tuple[bool, ...],
) -> Stage:
    """One step of Adam, or of ``-reach * slope`` when mending, projected onto the ``margins``.

    The second moment is of the slope that the constraints leave, so that a nearly level edge of the
    feasible set is walked along at full speed.
    """
    unit, left, floor = stage.unit, slope, jnp.asarray(1e-12)
    constrained = bool(equal) and unit.shape[1] > 0
    if constrained:
        linear = projection.linearised(margins, unit)
        left += jnp.einsum("rc,rcd->rd", stage.duals, linear[1])
        floor = 1e-4 + 0.1 * jnp.sqrt((slope**2).mean(axis=1, keepdims=True))
    mean = MOMENTUM * stage.mean + (1 - MOMENTUM) * slope
    square = MEMORY * stage.square + (1 - MEMORY) * left**2
    size = jnp.sqrt(square / (1 - MEMORY ** (pace.number + 1))) + floor
    mobility = jnp.where(pace.mending, reach, pace.rate / size) * lattice.ordered * lattice.top
    step = -mobility * jnp.where(pace.mending, slope, mean / (1 - MOMENTUM ** (pace.number + 1)))
    if not constrained:
        return Stage(jnp.clip(unit + step, 0, 1), mean, square, stage.duals)
    start = stage.duals * ~pace.mending
    unit, duals = projection.projected(unit, step, mobility, linear, equal, start, DUAL_STEPS)
    duals = jnp.clip(duals, -LARGEST_MULTIPLIER, LARGEST_MULTIPLIER)
    return Stage(unit, mean, square, jnp.where(pace.mending, stage.duals, duals))


def _penalty(excess: Array, multipliers: Array) -> tuple[Array, Array]:
    """The augmented Lagrangian's term for each case, and the multipliers after a dual step."""
    stiffness = STIFFNESS * (1 + multipliers)
    pull = jax.lax.stop_gradient(jnp.maximum(multipliers + stiffness * excess, 0))
    stepped = multipliers + DUAL_RATE * jnp.minimum(pull - multipliers, 2 * (1 + multipliers))
    return (pull * excess).sum(axis=1), jnp.minimum(jnp.nan_to_num(stepped), LARGEST_MULTIPLIER)


def _missed(found: Appraisal) -> Array:
    return (jnp.maximum(found.excess + INSET, 0) ** 2).sum(axis=1)


def _movable(unit: Array, slope: Array, mask: Array) -> Array:
    """``slope`` without the coordinates that it pushes against an end of their range."""
    return slope * mask * jnp.where(slope > 0, unit > 0, unit < 1)


def _mending(
    task: Task, walker: Walker, slopes: tuple[Array, Array], missed: Array, longest: Array
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The slope and Polyak's step length for each ``x``, and for each ``y``.

    ``missed`` is each case's sum of squared excesses, whose half has these ``slopes``. A real ``x``
    moves with the case of its group that is furthest out.
    """
    group, free = task.cases.group, task.search.free[:, None] & (task.first.intervals == 0)
    worst = missed == jax.ops.segment_max(missed, group, objective.GROUPS)[group]
    by_x = _movable(walker.x.unit[group], slopes[0], free[group]) * (worst & (missed > 0))[:, None]
    by_y = _movable(walker.y.unit, slopes[1], task.second.ordered)
    norms = X_SHARE * (by_x**2).sum(axis=1) + (by_y**2).sum(axis=1) + 1e-30
    reach = jnp.minimum(missed / norms, longest / jnp.sqrt(norms))[:, None]
    ties = jnp.maximum(objective.by_group(task.cases, 1.0 * worst), 1)[:, None]
    pulled = objective.by_group(task.cases, by_x * reach) / ties
    return (pulled, X_SHARE * free), (by_y, reach)


def walk(task: Task, now: Pass, walker: Walker, found: Appraisal) -> Walker:
    """``now.steps`` steps from ``walker``, whose appraisal is ``found``, and then the mending."""
    landscape, first, second, cases, search = task
    program, attitude, group = landscape.program, landscape.attitude, cases.group
    used = jnp.arange(len(group)) < cases.used
    # A rare scenario's limits bind like any other's, so it gets their weight and a smaller cost.
    even = used / jnp.maximum(objective.by_group(cases, 1.0 * used), 1)[group]
    weight = jnp.maximum(cases.weight, even)
    share = jnp.maximum(cases.weight / jnp.maximum(weight, 1e-12), objective.LEAST_EMPHASIS)
    share = jnp.where(search.pricing, share, 1)

    def slopes(mending: Array, rows: tuple[Any, ...]) -> tuple[Any, tuple[Appraisal, Array]]:
        x, y, scenes, path, share, emphasis, prices, multipliers = rows

        def lagrangian(x: Array, unit: Array) -> tuple[Array, tuple[Appraisal, Array]]:
            found = landscape.appraise(x, unit, scenes, path)
            cost = found.first + (emphasis * scenes.weights * found.cost).sum(axis=1)
            cost += (prices * found.average).sum(axis=1)
            limits, stepped = _penalty(found.excess, multipliers)
            margins = task.second_rule(x, y.unit, scenes)[1]
            pull = y.duals + STIFFNESS * projection.shortfalls(margins, program.second.equal)
            whole = share * cost + limits + (jax.lax.stop_gradient(pull) * margins).sum(axis=1)
            total = jnp.where(mending, _missed(found) / 2, whole).sum()
            return total, (found, jnp.where(mending, multipliers, stepped))

        return jax.grad(lagrangian, (0, 1), has_aux=True)(x, y.unit)

    def step(number: Array, state: tuple[Walker, Appraisal]) -> tuple[Walker, Appraisal]:
        (x, y, multipliers, prices), found = state
        mending = number >= now.steps
        x = x._replace(unit=jnp.where(mending, moves.rounded(first, x.unit), x.unit))
        emphasis = objective.emphasis(attitude, cases, found.cost)[0]
        if attitude.has_tail:
            given = objective.emphasis_at(attitude, prices.threshold[group], found.cost)
            emphasis = jnp.where(search.pricing, emphasis, given).clip(objective.LEAST_EMPHASIS)
        rows = (x.unit[group], y, cases.scenes, cases.path, share, emphasis)
        rows += (prices.multipliers[group], multipliers)  # type: ignore[assignment]
        both, (found, multipliers) = paged(lambda page: slopes(mending, page), rows, cases.used)
        by_x, by_y = (jnp.nan_to_num(slope, posinf=0, neginf=0) for slope in both)

        required = objective.required(attitude, cases, found) & used
        heeded = (weight * required)[:, None]
        shared = jnp.where(search.rigid, objective.by_group(cases, heeded * by_y)[group], by_y)
        pushes = (objective.by_group(cases, heeded * by_x), 0 * x.unit), (shared, 0 * y.unit[:, :1])
        if found.excess.shape[1]:
            walker = Walker(x, y, multipliers, prices)
            mends = _mending(task, walker, (by_x, by_y), _missed(found) * required, now.y_rate / 3)
            pushes = jax.tree.map(lambda a, b: jnp.where(mending, a, b), mends, pushes)

        decay = DECAY ** (number / jnp.maximum(now.steps - 1, 1))
        pace = _Pace(number, now.x_rate * decay * search.free[:, None], mending)
        moved = _stepped(
            x, *pushes[0], pace, first, lambda u: task.first_rule(u)[1], program.first.equal
        )
        x = chosen(search.free & (now.x_rate > 0), moved, x)
        pace = pace._replace(rate=now.y_rate * decay)

        def each(rows: tuple[Any, ...]) -> Stage:
            x, y, push, scenes = rows
            rule = lambda unit: task.second_rule(x, unit, scenes)[1]  # noqa: E731
            return _stepped(y, push[0], push[1], pace, second, rule, program.second.equal)

        own = (x.unit[group], y, pushes[1], cases.scenes)
        moved = paged(each, own, cases.used) if program.second.equal else each(own)
        y = moved._replace(unit=task.tied(y.unit, moved.unit))
        pricing = search.pricing & ~mending
        prices = objective.repriced(attitude, cases, found, prices, 0.4 * decay**0.5, pricing)
        return Walker(x, y, multipliers, prices), found

    count = now.steps + MENDING_STEPS * ((now.steps > 0) & (found.excess.shape[1] > 0))
    return jax.lax.fori_loop(0, count, step, (walker, found))[0]
