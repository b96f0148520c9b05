"""The solver's walk: projected Adam on ``x`` and every ``y`` together, with ordered values relaxed.

Each step linearises a case's declared constraints and its limits, and projects the step of its
``y`` onto them in Adam's own metric. Their multipliers pass into the gradient of ``x``. A case that
no ``y`` can serve gives a Benders feasibility cut, onto which the step of ``x`` is projected.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax.solve import moves, objective, projection
from ovsjax.solve.moves import Lattice
from ovsjax.solve.objective import GROUPS, Appraisal, Prices
from ovsjax.solve.paging import chosen, paged
from ovsjax.solve.task import Pass, Task

MOMENTUM, MEMORY = 0.6, 0.85
"""Adam's two rates of forgetting, which are short because a walk is."""
DECAY = 0.05
"""A walk's last step as a share of its first."""
DUAL_STEPS = 20
"""Of each projection, which goes on from the multipliers of the last."""
STRONGEST_PULL = 50.0
"""A condition gives way once it pulls this many times as hard as the cost."""
CUTS, CUT_LIFE = 3, 6
"""The cuts that a group keeps, and the steps after which one is dropped, since it is only local."""
SETTLING_STEPS, INSET = 3, 1e-4
"""The last steps of a walk only project, at a rounded ``x``, and aim this far inside a limit."""


class Stage(NamedTuple):
    """One stage's relaxed point, Adam's two moments, and the multipliers of its conditions."""

    unit: Array
    mean: Array
    square: Array
    duals: Array

    @classmethod
    def at(cls, unit: Array, conditions: int) -> "Stage":
        """Before the first step."""
        return cls(unit, 0 * unit, 0 * unit, jnp.zeros((len(unit), conditions)))


class Walker(NamedTuple):
    """Where a walk is: ``x``, ``y``, each group's ``prices``, and as ``tension`` the largest recent
    multiplier of each case's limits."""

    x: Array
    y: Array
    prices: Prices
    tension: Array


class _Cuts(NamedTuple):
    """For each group, conditions ``slopes @ x + offsets <= 0``, newest first, and their ages."""

    slopes: Array
    offsets: Array
    ages: Array


class _Pace(NamedTuple):
    """The ``number`` of a step, Adam's ``rate``, and whether it only projects."""

    number: Array
    rate: Array
    settling: Array


def _stepped(
    stage: Stage,
    slope: Array,
    linear: tuple[Array, Array],
    equal: tuple[bool, ...],
    pace: _Pace,
    lattice: Lattice,
) -> tuple[Stage, Array]:
    """One step of Adam projected onto the ``linear`` conditions, and which rows cannot meet them.

    The second moment is of the slope that the conditions leave, so that a nearly level edge of the
    feasible set is walked along at full speed.
    """
    unit, (margins, slopes) = stage.unit, linear
    typical = jnp.sqrt((slope**2).sum(axis=1, keepdims=True))
    left = slope + jnp.einsum("rc,rcd->rd", stage.duals, slopes)
    mean = MOMENTUM * stage.mean + (1 - MOMENTUM) * slope
    square = MEMORY * stage.square + (1 - MEMORY) * jnp.minimum(left**2, typical**2)
    floor = 1e-4 + 0.1 * typical / max(unit.shape[1], 1) ** 0.5 if equal else 1e-12
    size = jnp.sqrt(square / (1 - MEMORY ** (pace.number + 1))) + floor
    mobility = pace.rate / size * lattice.ordered * lattice.top
    step = -mobility * mean / (1 - MOMENTUM ** (pace.number + 1)) * ~pace.settling
    if not equal or not unit.shape[1]:
        stuck = (jnp.abs(projection.shortfalls(margins, equal)) > 0).any(axis=1)
        return Stage(jnp.clip(unit + step, 0, 1), mean, square, stage.duals), stuck
    trusted = 3 * pace.rate + 0.01
    box = jnp.maximum(unit - trusted, 0), jnp.minimum(unit + trusted, 1)
    lengths = jnp.sqrt(((slopes * (mobility > 0)[:, None]) ** 2).sum(axis=2))
    caps = STRONGEST_PULL * (typical + 1e-2) / (lengths + 1e-3)
    start = jnp.minimum(stage.duals, caps) * ~pace.settling
    moved, duals = projection.projected(
        unit, step, mobility, linear, equal, start, DUAL_STEPS, box, caps
    )
    missed = projection.shortfalls(margins + jnp.einsum("rcd,rd->rc", slopes, moved - unit), equal)
    duals = jnp.where(lengths < 1e-6, caps * jnp.sign(missed), duals)
    stuck = ((jnp.abs(duals) > 0.5 * caps) & (missed != 0)).any(axis=1)
    stuck &= (jnp.abs(moved - unit) < 0.99 * trusted).all(axis=1)
    return Stage(moved, mean, square, duals), stuck


class _Case(NamedTuple):
    """A case after its step: its ``y``, and what ``x`` learns of it.

    ``own`` is the slope of its cost in ``x``. ``pull`` and ``missed`` are the slope in ``x`` and
    the value of its conditions, weighted by their multipliers.
    """

    y: Stage
    stuck: Array
    own: Array
    pull: Array
    missed: Array


def _with_cut(task: Task, cuts: _Cuts, x: Array, case: _Case, heeded: Array) -> _Cuts:
    """``cuts`` with one more for each group that has a stuck case: that of the one furthest out."""
    group, length = task.cases.group, jnp.sqrt((case.pull**2).sum(axis=1)) + 1e-12
    distance = jnp.where(case.stuck & heeded & (length > 1e-6), case.missed / length, 0)
    farthest = (distance > 0) & (distance == jax.ops.segment_max(distance, group, GROUPS)[group])
    count = objective.by_group(task.cases, 1.0 * farthest)
    both = jnp.hstack([case.pull / length[:, None], distance[:, None]]) * farthest[:, None]
    both = objective.by_group(task.cases, both) / jnp.maximum(count, 1)[:, None]
    slope = both[:, :-1]
    new = _Cuts(slope, both[:, -1] - (slope * x).sum(axis=1) + INSET, jnp.zeros(GROUPS, int))
    cuts = cuts._replace(ages=cuts.ages + 1)
    pushed = jax.tree.map(
        lambda one, old: jnp.concatenate([one[:, None], old[:, :-1]], 1), new, cuts
    )
    return chosen(count > 0, pushed, cuts)


def walk(task: Task, now: Pass, walker: Walker, found: Appraisal) -> Walker:
    """``now.steps`` steps from ``walker``, whose appraisal is ``found``."""
    landscape, first, second, cases, search = task
    program, attitude, group = landscape.program, landscape.attitude, cases.group
    limits, width = found.excess.shape[1], walker.x.shape[1]
    second = second._replace(ordered=second.ordered & (now.relaxed | (second.intervals == 0)))
    of_y = program.second.equal + (False,) * limits
    of_x = program.first.equal + (False,) * (CUTS * bool(of_y))

    def slopes(rows: tuple[Any, ...]) -> tuple[Appraisal, Array, Array]:
        """The cost and the conditions of each case, with their slopes in ``x`` and ``y``."""
        both, scenes, path, emphasis, prices = rows

        def appraised(both: Array) -> tuple[Array, Appraisal]:
            found = landscape.appraise(both[:, :width], both[:, width:], scenes, path)
            cost = found.first + (emphasis * scenes.weights * found.cost).sum(axis=1)
            cost += (prices * found.average).sum(axis=1)
            return jnp.column_stack([cost, found.excess + INSET]), found

        def declared(both: Array) -> Array:
            return task.second_rule(both[:, :width], both[:, width:], scenes)[1]

        values, pull_back, found = jax.vjp(appraised, both, has_aux=True)
        picks = jnp.broadcast_to(jnp.eye(1 + limits)[:, None], (1 + limits, *values.shape))
        jacobian = jnp.nan_to_num(jax.vmap(pull_back, out_axes=1)(picks)[0], posinf=0, neginf=0)
        margins, rule = projection.linearised(declared, both)
        jacobian = jnp.concatenate([jacobian[:, :1], rule, jacobian[:, 1:]], axis=1)
        return found, jnp.hstack([margins, jnp.nan_to_num(values[:, 1:])]), jacobian

    def step(number: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        x, y, cuts, prices, tension, found, shared = state
        settling = number >= now.steps
        x = x._replace(unit=jnp.where(settling, moves.rounded(first, x.unit), x.unit))
        decay = DECAY ** jnp.minimum(number / jnp.maximum(now.steps - 1, 1), 1)
        emphasis = objective.emphasis(attitude, cases, found.cost)[0]
        if attitude.has_tail:
            given = objective.emphasis_at(attitude, prices.threshold[group], found.cost)
            emphasis = jnp.where(search.pricing, emphasis, given).clip(objective.LEAST_EMPHASIS)

        def each(rows: tuple[Any, ...]) -> tuple[Appraisal, Array, _Case]:
            x, y, shared, *rest = rows
            found, margins, jacobian = slopes((jnp.hstack([x, y.unit]), *rest))
            by_x, by_y = jnp.split(jacobian, [width], axis=2)
            # A rigid y follows its group's slope of the last step, as this one's is not known yet.
            slope = jnp.where(search.rigid, shared, by_y[:, 0])
            pace = _Pace(number, now.y_rate * decay, settling)
            new, stuck = _stepped(y, slope, (margins, by_y[:, 1:]), of_y, pace, second)
            margins += jnp.einsum("rcd,rd->rc", by_y[:, 1:], new.unit - y.unit)
            duals = new.duals if y.unit.shape[1] else projection.shortfalls(margins, of_y)
            pull = jnp.einsum("rc,rcd->rd", duals, by_x[:, 1:])
            return (
                found,
                by_y[:, 0],
                _Case(new, stuck, by_x[:, 0], pull, (duals * margins).sum(axis=1)),
            )

        rows = (x.unit[group], y, shared[group], cases.scenes, cases.path, emphasis)
        found, by_y, case = paged(each, (*rows, prices.multipliers[group]), cases.used, task.page)
        used = jnp.arange(len(group)) < cases.used
        heeded, weight = objective.required(attitude, cases, found) & used, cases.weight[:, None]
        y = case.y._replace(unit=task.tied(y.unit, case.y.unit, heeded))

        slope = objective.by_group(cases, weight * (case.own + case.pull * ~case.stuck[:, None]))
        linear = projection.linearised(lambda unit: task.first_rule(unit)[1], x.unit)
        if of_y:
            cuts = _with_cut(task, cuts, x.unit, case, heeded)
            fresh = cuts.ages < CUT_LIFE
            margins = jnp.where(
                fresh, jnp.einsum("gcd,gd->gc", cuts.slopes, x.unit) + cuts.offsets, -1
            )
            linear = (
                jnp.hstack([linear[0], margins]),
                jnp.hstack([linear[1], cuts.slopes * fresh[..., None]]),
            )
            tension = jnp.where(
                settling, tension, jnp.maximum(0.8 * tension, y.duals[:, len(of_y) - limits :])
            )
        lattice = first._replace(ordered=first.ordered & ~(settling & (first.intervals > 0)))
        moved, _ = _stepped(
            x, slope, linear, of_x, _Pace(number, now.x_rate * decay, settling), lattice
        )
        x = chosen(search.free & (now.x_rate > 0), moved, x)
        pricing = search.pricing & ~settling
        prices = objective.repriced(attitude, cases, found, prices, 0.4 * decay**0.5, pricing)
        return x, y, cuts, prices, tension, found, objective.by_group(cases, weight * by_y)

    shapes = (GROUPS, CUTS, width), (GROUPS, CUTS)
    none = _Cuts(
        jnp.zeros(shapes[0]), jnp.zeros(shapes[1]), jnp.asarray(np.full(shapes[1], CUT_LIFE))
    )
    stages = Stage.at(walker.x, len(of_x)), Stage.at(walker.y, len(of_y))
    start = (*stages, none, walker.prices, walker.tension, found, 0 * walker.y[:GROUPS])
    count = now.steps + SETTLING_STEPS * ((now.steps > 0) & bool(of_y))
    x, y, _, prices, tension, *_ = jax.lax.fori_loop(0, count, step, start)
    return Walker(x.unit, y.unit, prices, tension)
