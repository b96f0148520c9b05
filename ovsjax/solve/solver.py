"""The solver's one compiled loop.

A search is a list of *passes*. Each picks an ``x`` for every group, tries values of ``y`` for every
case and keeps the better ones, notes the result if it is the group's best so far, and then walks
``x`` and all ``y`` down the gradient of an augmented Lagrangian by Adam. The walk treats ordered
discrete variables as real; the next pass rounds its end and tries neighbours.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from ovsjax import gp
from ovsjax.program.arguments import Rows
from ovsjax.program.formulas import Program, Scenes
from ovsjax.solve import moves, objective
from ovsjax.solve.moves import Lattice
from ovsjax.solve.objective import GROUPS, Appraisal, Attitude, Cases, Prices

WALKED, LISTED, NEARBY = range(3)
"""Where a pass takes its ``x``: the end of the last walk, the given list, or beside the best."""
PAGE = 16
"""Cases that are appraised together. The work grows with the pages in use, at one compiled shape."""
TRIALS = 1024
"""Distinct random moves of ``y`` in one search."""
STIFFNESS, DUAL_STEP, LARGEST_MULTIPLIER = 20.0, 0.5, 1e4
"""The Lagrangian's penalty is the stiffness times one more than the multiplier."""
DECAY = 0.03
"""A walk's last step as a share of its first."""

Tree = TypeVar("Tree")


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
    """

    source: Any = WALKED
    listed: Any = 0
    moves: Any = 0
    steps: Any = 0
    x_rate: Any = 0.0
    y_rate: Any = 0.0


class Search(NamedTuple):
    """Where to start, and how to go on.

    Attributes:
        x: The list of starts for each group, shape (starts, groups, dimensions).
        free: Whether each group's ``x`` may move.
        groups: How many groups there are.
        y: Each case's start.
        pool: Values of ``y`` to try in every case.
        pool_size: How many of them there are.
        prices: Each group's first prices.
        passes: A `Pass` of arrays.
        length: How many passes there are.
        pricing: Whether the prices follow the decisions. If not, cases are independent.
        rivals: Whether all groups solve one problem, and so look beside the best of them.
        rigid: Whether a group's cases must share one ``y``.
    """

    x: Any
    free: Any
    groups: Any
    y: Any
    pool: Any
    pool_size: Any
    prices: Prices
    passes: Pass
    length: Any
    pricing: Any
    rivals: Any
    rigid: Any


class Solution(NamedTuple):
    """The best of each group, with its cases' ``y``, appraisal, and multipliers of the limits."""

    x: Array
    standing: objective.Standing
    prices: Prices
    y: Array
    found: Appraisal
    forbidden: Array
    multipliers: Array


class _Tried(NamedTuple):
    y: Array
    found: Appraisal
    forbidden: Array


class _Walker(NamedTuple):
    """Relaxed decisions, and the multipliers of the limits and of both stages' constraints."""

    x: Array
    y: Array
    multipliers: tuple[Array, Array, Array]
    prices: Prices


def _blank(function: Callable[..., Tree], *arguments: Any) -> Tree:
    shapes = jax.eval_shape(function, *arguments)
    return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)


def _chosen(take: Array, new: Tree, old: Tree) -> Tree:
    """``new`` in the rows where ``take`` is set, and ``old`` in the others."""
    return jax.tree.map(
        lambda a, b: jnp.where(take.reshape(-1, *[1] * (a.ndim - 1)), a, b), new, old
    )


def _paged(function: Callable[[Any], Tree], rows: Any, count: Array) -> Tree:
    """``function`` of the first ``count`` of ``rows``, a page at a time. The rest are zero."""
    size = len(jax.tree.leaves(rows)[0])
    function = jax.jit(function)  # so that it is traced once

    def page(start: Any) -> Any:
        return jax.tree.map(lambda whole: jax.lax.dynamic_slice_in_dim(whole, start, PAGE), rows)

    def fill(index: Array, results: Tree) -> Tree:
        found, start = function(page(index * PAGE)), index * PAGE
        return jax.tree.map(
            lambda a, b: jax.lax.dynamic_update_slice_in_dim(a, b, start, 0), results, found
        )

    shapes = jax.eval_shape(function, page(0))
    empty = jax.tree.map(lambda shape: jnp.zeros((size, *shape.shape[1:]), shape.dtype), shapes)
    return jax.lax.fori_loop(0, -(-count // PAGE), fill, empty)


def _first_rule(program: Program, x: Array) -> tuple[Array, Array]:
    return program.first(Rows(x, *[x[:, :0]] * 3))


def _second_rule(program: Program, x: Array, y: Array, scenes: Scenes) -> tuple[Array, Array]:
    return program.second(Rows(x, y, scenes.columns[:, 0], x[:, :0]))


def _forbidden(allowed: Array, margins: Array, equal: tuple[bool, ...]) -> Array:
    return ~allowed * (1 + jnp.abs(moves.shortfalls(margins, equal)).sum(axis=1))


def _repriced(
    attitude: Attitude, cases: Cases, found: Appraisal, prices: Prices, rate: Any
) -> Prices:
    """A step of the multipliers toward their limits, in proportion to their own size."""
    pull = jnp.tanh(50 * objective.mean_excess(attitude, cases, found))
    multipliers = jnp.clip((prices.multipliers + 0.01) * jnp.exp(rate * pull) - 0.01, 0, 1e3)
    return Prices(multipliers, objective.emphasis(attitude, cases, found.cost)[1])


@gp.jitted()
def solve(
    key: Array, landscape: Landscape, first: Lattice, second: Lattice, cases: Cases, search: Search
) -> Solution:
    """The best decisions that ``search`` finds on ``landscape``.

    A group never ends worse than its first start, nor outside the constraints if that was inside.
    All cases meet the same random moves, so without ``pricing`` none depends on the others.
    """
    program, attitude, group = landscape.program, landscape.attitude, cases.group
    y_draws = jax.random.uniform(key, (TRIALS, moves.DRAWS + search.y.shape[1]))
    x_shape = (len(search.passes.source), GROUPS, moves.DRAWS + search.x.shape[2])
    x_draws = jax.random.uniform(jax.random.fold_in(key, 1), x_shape)

    @jax.jit
    def tried(x: Array, y: Array) -> _Tried:
        def page(rows: tuple[Array, Array, Scenes, Array]) -> _Tried:
            x, y, scenes, path = rows
            equal = program.second.equal
            mended = moves.restored(
                second, y, lambda y: _second_rule(program, x, y, scenes)[1], equal
            )
            y = jnp.where(search.rigid, y, mended)
            forbidden = _forbidden(*_second_rule(program, x, y, scenes), equal)
            return _Tried(y, landscape.appraise(x, y, scenes, path), forbidden)

        return _paged(page, (x[group], y, cases.scenes, cases.path), cases.used)

    def improved(old: _Tried, new: _Tried, prices: Prices, always: Array) -> _Tried:
        own = prices.multipliers[group], prices.threshold[group]

        def loss(each: _Tried) -> tuple[Array, Array]:
            missed = objective.breach(each.found)
            penalty = (
                objective.BREACH_PRICE * missed
                + (missed > 0)
                + objective.FORBIDDEN * each.forbidden
            )
            cost = objective.case_loss(attitude, each.found, cases.scenes.weights, *own)
            return jnp.nan_to_num(cost, nan=jnp.inf), penalty

        def together() -> Array:
            both = jax.tree.map(lambda *pair: jnp.stack(pair), new, old)
            merit = jax.lax.map(lambda each: standing(each, prices).merit, both)
            return (merit[0] < merit[1])[group]

        (cost, penalty), (old_cost, old_penalty) = loss(new), loss(old)
        alone = cost - old_cost < old_penalty - penalty
        return _chosen(jax.lax.cond(search.rigid, together, lambda: alone) | always, new, old)

    @jax.jit
    def standing(each: _Tried, prices: Prices) -> objective.Standing:
        return objective.standing(attitude, cases, each.found, each.forbidden, prices.multipliers)

    def run(
        index: Array, state: tuple[Solution, _Walker, Array]
    ) -> tuple[Solution, _Walker, Array]:
        best, walker, counts = state
        now = Pass(*(part[index] for part in search.passes))
        merits = jnp.where(jnp.arange(GROUPS) < search.groups, best.standing.merit, jnp.inf)
        leader = jnp.where(search.rivals, jnp.argmin(merits), jnp.arange(GROUPS))
        turn = counts[0] + jnp.arange(GROUPS) + index
        nearby = moves.neighbour(first, best.x[leader], walker.x, turn, x_draws[index])
        listed = search.x[counts[0] % len(search.x)]
        x = jnp.select([now.source == LISTED, now.source == NEARBY], [listed, nearby], walker.x)
        x = moves.restored(
            first,
            moves.rounded(first, x),
            lambda x: _first_rule(program, x)[1],
            program.first.equal,
        )
        x = _chosen(search.free, x, search.x[0])

        def trial(number: Array, state: tuple[_Tried, Prices]) -> tuple[_Tried, Prices]:
            held, prices = state
            move = counts[2] + number - 2 - now.listed
            y = jnp.select(
                [number == 0, number == 1, number < 2 + now.listed],
                [
                    best.y,
                    moves.rounded(second, walker.y),
                    search.pool[(counts[1] + number - 2) % search.pool_size] + 0 * held.y,
                ],
                moves.neighbour(second, held.y, walker.y, move, y_draws[move % TRIALS]),
            )
            held = improved(held, tried(x, y), prices, number == 0)
            rate = 0.4 * (1 - number / (2 + now.listed + now.moves))
            repriced = lambda: _repriced(attitude, cases, held.found, prices, rate)  # noqa: E731
            return held, jax.lax.cond(search.pricing, repriced, lambda: prices)

        start = _Tried(best.y, best.found, best.forbidden), walker.prices
        held, prices = jax.lax.fori_loop(0, 2 + now.listed + now.moves, trial, start)
        barred = _forbidden(*_first_rule(program, x), program.first.equal)
        ranked = standing(held._replace(forbidden=held.forbidden + barred[group]), prices)
        better = (ranked.merit < best.standing.merit) | (index == 0) | ~search.pricing
        best = Solution(
            *_chosen(better, (x, ranked, prices), best[:3]),
            *_chosen(better[group], (*held, walker.multipliers[0]), best[3:]),
        )
        # A walk that follows a rounded walk goes on from the best point, and any other from its start.
        again = now.source == WALKED
        x, y = jnp.where(again, best.x, x), jnp.where(again, best.y, held.y)
        found = jax.tree.map(lambda a, b: jnp.where(again, a, b), best.found, held.found)
        walker = _walk(
            landscape,
            first,
            second,
            cases,
            search,
            now,
            _Walker(x, y, walker.multipliers, prices),
            found,
        )
        return best, walker, counts + jnp.stack([now.source == LISTED, now.listed, now.moves])

    x, blank = search.x[0], _blank(tried, search.x[0], search.y)
    multipliers = (
        blank.found.excess,
        jnp.zeros((GROUPS, len(program.first.equal))),
        jnp.zeros((len(group), len(program.second.equal))),
    )
    ranked = _blank(standing, blank, search.prices)
    best = Solution(x, ranked, search.prices, search.y, *blank[1:], multipliers[0])
    first_state = best, _Walker(x, search.y, multipliers, search.prices), jnp.zeros(3, int)
    return jax.lax.fori_loop(0, search.length, run, first_state)[0]


def _penalty(margins: Array, multipliers: Array, equal: tuple[bool, ...]) -> tuple[Array, Array]:
    """The augmented Lagrangian's terms for each row, and the multipliers after a dual step."""
    stiffness = STIFFNESS * (1 + jnp.abs(multipliers))
    pull = moves.shortfalls(multipliers + stiffness * margins, equal)
    stepped = multipliers + DUAL_STEP * jnp.clip(
        pull - multipliers, -stiffness / 10, stiffness / 10
    )
    terms = (jax.lax.stop_gradient(pull) * margins).sum(axis=1)
    return terms, jnp.clip(jnp.nan_to_num(stepped), -LARGEST_MULTIPLIER, LARGEST_MULTIPLIER)


def _walk(
    landscape: Landscape,
    first: Lattice,
    second: Lattice,
    cases: Cases,
    search: Search,
    now: Pass,
    walker: _Walker,
    found: Appraisal,
) -> _Walker:
    """``now.steps`` steps of Adam from ``walker``, whose appraisal is ``found``."""
    program, attitude, group = landscape.program, landscape.attitude, cases.group
    adam = optax.scale_by_adam(b1=0.7, b2=0.9, eps=1e-12)
    inset = 0.3 * DECAY * jnp.maximum(now.y_rate, now.x_rate)  # the walk's own unsteadiness
    used = jnp.arange(len(group)) < cases.used
    least = used / jnp.maximum(objective.by_group(cases, 1.0 * used), 1)[group]
    weight = jnp.maximum(cases.weight, least)  # a rare scenario's limits bind like any other's

    def page(rows: tuple[Any, ...]) -> tuple[tuple[Array, Array], tuple[Appraisal, Array, Array]]:
        x, y, scenes, path, share, emphasis, prices, limits, declared = rows

        def lagrangian(x: Array, y: Array) -> tuple[Array, tuple[Appraisal, Array, Array]]:
            found = landscape.appraise(x, y, scenes, path)
            cost = found.first + (emphasis * scenes.weights * found.cost).sum(axis=1)
            cost += (prices * found.average).sum(axis=1)
            soft, new_limits = _penalty(found.excess + inset, limits, (False,) * limits.shape[1])
            margins = _second_rule(program, x, y, scenes)[1]
            hard, new_declared = _penalty(margins, declared, program.second.equal)
            return (share * cost + soft + hard).sum(), (found, new_limits, new_declared)

        return jax.grad(lagrangian, (0, 1), has_aux=True)(x, y)

    def own_rule(x: Array, multipliers: Array) -> tuple[Array, Array]:
        terms, stepped = _penalty(_first_rule(program, x)[1], multipliers, program.first.equal)
        return terms.sum(), stepped

    def step(
        number: Array, state: tuple[_Walker, Appraisal, Any]
    ) -> tuple[_Walker, Appraisal, Any]:
        (x, y, (limits, of_first, declared), prices), found, moments = state
        emphasis = jnp.ones_like(found.cost)
        if attitude.has_tail:
            given = objective.emphasis_at(attitude, prices.threshold[group], found.cost)
            emphasis = jnp.where(
                search.pricing, objective.emphasis(attitude, cases, found.cost)[0], given
            )
        emphasis = jnp.maximum(emphasis, objective.LEAST_EMPHASIS)
        share = jnp.maximum(cases.weight / jnp.maximum(weight, 1e-12), objective.LEAST_EMPHASIS)
        share = jnp.where(search.pricing, share, 1)
        rows = (
            x[group],
            y,
            cases.scenes,
            cases.path,
            share,
            emphasis,
            prices.multipliers[group],
            limits,
            declared,
        )
        slopes, (found, limits, declared) = _paged(page, rows, cases.used)
        by_x, by_y = (jnp.nan_to_num(slope, posinf=0, neginf=0) for slope in slopes)
        heeded = (weight * objective.required(attitude, cases, objective.breach(found)))[:, None]
        own, of_first = jax.grad(own_rule, has_aux=True)(x, of_first)
        by_x = objective.by_group(cases, heeded * by_x) + jnp.nan_to_num(own)
        by_y = jnp.where(search.rigid, objective.by_group(cases, heeded * by_y)[group], by_y)
        (by_x, by_y), moments = adam.update((by_x, by_y), moments)
        decay = DECAY ** (number / jnp.maximum(now.steps - 1, 1))
        x -= now.x_rate * decay * by_x * first.ordered * search.free[:, None]
        y -= now.y_rate * decay * by_y * second.ordered
        repriced = lambda: _repriced(attitude, cases, found, prices, 0.4 * decay**0.5)  # noqa: E731
        prices = jax.lax.cond(search.pricing, repriced, lambda: prices)
        x, y = jnp.clip(x, 0, first.top), jnp.clip(y, 0, second.top)
        return _Walker(x, y, (limits, of_first, declared), prices), found, moments

    moments = adam.init((walker.x, walker.y))
    return jax.lax.fori_loop(0, now.steps, step, (walker, found, moments))[0]


def schedule(passes: list[Pass], capacity: int) -> Pass:
    """``passes`` as a `Pass` of arrays, padded to ``capacity``."""
    padded = [*passes, *[Pass()] * (capacity - len(passes))]
    kinds = (int, int, int, int, float, float)
    return Pass(
        *(np.array(part, kind) for part, kind in zip(zip(*padded, strict=True), kinds, strict=True))
    )
