"""The solver's one compiled loop.

A search is a list of *passes*. Each picks an ``x`` for every group, tries values of ``y`` for every
case and keeps the better ones, notes the result if it is the group's best so far, and then walks
``x`` and all ``y`` down the gradient. A walk may treat ordered discrete variables as real; the next
pass rounds its end and tries neighbours.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ovsjax import gp
from ovsjax.solve import moves, objective, projection
from ovsjax.solve.objective import GROUPS, Appraisal, Prices, Standing
from ovsjax.solve.paging import blank, chosen, paged
from ovsjax.solve.task import LISTED, NEARBY, WALKED, Pass, Task
from ovsjax.solve.walk import Walker, walk

TRIALS = 1024
"""Distinct random moves of ``y`` in one search."""


class Tried(NamedTuple):
    """Each case's ``y``, its appraisal, and by how much it breaks the declared constraints."""

    y: Array
    found: Appraisal
    forbidden: Array


class Solution(NamedTuple):
    """The best of each group, with its ``cases`` and the ``multipliers`` of their limits."""

    x: Array
    standing: Standing
    prices: Prices
    cases: Tried
    multipliers: Array


def _forbidden(allowed: Array, margins: Array, equal: tuple[bool, ...]) -> Array:
    return ~allowed * (1 + jnp.abs(projection.shortfalls(margins, equal)).sum(axis=1))


@jax.jit
def _tried(task: Task, x: Array, y: Array) -> Tried:
    """``y`` in each case at its group's ``x``, once it is moved back inside the constraints."""
    cases, rule, x = task.cases, task.landscape.program.second, x[task.cases.group]

    def mended(rows: tuple[Any, ...]) -> Array:
        x, y, scenes = rows
        return projection.repaired(task.second, y, lambda u: task.second_rule(x, u, scenes), rule)

    def appraised(rows: tuple[Any, ...]) -> tuple[Appraisal, Array]:
        return task.landscape.appraise(*rows), _forbidden(*task.second_rule(*rows[:3]), rule.equal)

    if rule.equal or rule.blind:
        y = task.tied(y, paged(mended, (x, y, cases.scenes), cases.used, task.page))
    return Tried(y, *paged(appraised, (x, y, cases.scenes, cases.path), cases.used, task.page))


@jax.jit
def _standing(task: Task, tried: Tried, prices: Prices) -> Standing:
    return objective.standing(task.landscape.attitude, task.cases, *tried[1:], prices.multipliers)


def _improved(task: Task, old: Tried, new: Tried, prices: Prices) -> Array:
    """Whether ``new`` is better in each case; in a rigid search, for the case's whole group."""
    cases, group = task.cases, task.cases.group

    def loss(each: Tried) -> tuple[Array, Array]:
        missed = objective.breach(each.found)
        penalty = objective.BREACH_PRICE * missed + (missed > 0)
        own = (cases.scenes.weights, *(part[group] for part in prices))
        cost = objective.case_loss(task.landscape.attitude, each.found, *own)
        return jnp.nan_to_num(cost, nan=jnp.inf), penalty + objective.FORBIDDEN * each.forbidden

    def together() -> Array:
        both = jax.tree.map(lambda *pair: jnp.stack(pair), new, old)
        merit = jax.lax.map(lambda each: _standing(task, each, prices).merit, both)
        return (merit[0] < merit[1])[group]

    (cost, penalty), (old_cost, old_penalty) = loss(new), loss(old)
    alone = cost - old_cost < old_penalty - penalty  # apart, or a large penalty would hide the cost
    return jax.lax.cond(task.search.rigid, together, lambda: alone)


@gp.jitted()
def solve(key: Array, task: Task) -> Solution:
    """The best decisions that the ``task``'s search finds.

    A group never ends worse than its first start, nor outside the constraints if that was inside.
    All cases meet the same random moves, so without ``pricing`` none depends on the others.
    """
    landscape, first, second, cases, search = task
    program, group = landscape.program, cases.group
    widths = [moves.DRAWS + part.shape[-1] for part in (search.x, search.y)]
    x_rows = len(search.passes.source) * GROUPS
    draws = jax.random.uniform(key, (x_rows * widths[0] + TRIALS * widths[1],))
    x_draws = draws[: x_rows * widths[0]].reshape(-1, GROUPS, widths[0])
    y_draws = draws[x_rows * widths[0] :].reshape(TRIALS, widths[1])

    def run(index: Array, state: tuple[Solution, Walker, Array]) -> tuple[Solution, Walker, Array]:
        best, walker, (starts, listed, moved) = state
        now = Pass(*(part[index] for part in search.passes))
        turn = starts + jnp.arange(GROUPS) + index
        nearby = moves.neighbour(first, best.x, walker.x, turn, x_draws[index])
        sources = [now.source == LISTED, now.source == NEARBY]
        x = moves.rounded(
            first, jnp.select(sources, [search.x[starts % len(search.x)], nearby], walker.x)
        )
        x = projection.repaired(first, x, task.first_rule, program.first)
        x = chosen(search.free, x, search.x[0])
        walked, count = moves.rounded(second, walker.y), 2 + now.listed + now.moves

        def trial(number: Array, state: tuple[Tried, Prices]) -> tuple[Tried, Prices]:
            """First the best ``y`` so far and the walk's end, then the pool, then neighbours."""
            held, prices = state
            move = moved + number - 2 - now.listed
            own = search.pool[(listed + number - 2) % search.pool_size]
            y = jnp.select(
                [number == 0, number == 1, number < 2 + now.listed],
                [best.cases.y, walked, jnp.broadcast_to(own, walked.shape)],
                moves.neighbour(second, held.y, walker.y, move, y_draws[move % TRIALS]),
            )
            new = _tried(task, x, y)
            held = chosen(_improved(task, held, new, prices) | (number == 0), new, held)
            rate = 0.4 * (1 - number / count)
            return held, objective.repriced(
                landscape.attitude, cases, held.found, prices, rate, search.pricing
            )

        held, prices = jax.lax.fori_loop(0, count, trial, (best.cases, walker.prices))
        barred = _forbidden(*task.first_rule(x), program.first.equal)
        ranked = _standing(task, held._replace(forbidden=held.forbidden + barred[group]), prices)
        better = (ranked.merit < best.standing.merit) | (index == 0) | ~search.pricing
        best = Solution(
            *chosen(better, (x, ranked, prices), best[:3]),
            *chosen(better[group], (held, walker.tension), best[3:]),
        )
        # After a rounded walk the next one goes on from the best point, and else from the new one.
        x, held = jax.tree.map(
            lambda a, b: jnp.where(now.source == WALKED, a, b), (best.x, best.cases), (x, held)
        )
        walker = walk(task, now, Walker(x, held.y, prices, walker.tension), held.found)
        return best, walker, state[2] + jnp.stack([now.source == LISTED, now.listed, now.moves])

    x, tried = search.x[0], blank(_tried, task, search.x[0], search.y)._replace(y=search.y)
    best = Solution(
        x, blank(_standing, task, tried, search.prices), search.prices, tried, tried.found.excess
    )
    start = best, Walker(x, search.y, search.prices, best.multipliers), jnp.zeros(3, int)
    return jax.lax.fori_loop(0, search.length, run, start)[0]
