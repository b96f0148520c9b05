"""The searches behind an answer: the best ``x`` in some scenarios, and the policy at an ``x``."""

from typing import NamedTuple

import jax
import numpy as np

from ovsjax.methods.pooled import starts
from ovsjax.methods.pooled.engine import Engine
from ovsjax.methods.pooled.memory import Anchors, Memory
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.feasibility.recourse import EXHAUSTIVE, Recourse
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.program.formulas import Scenes
from ovsjax.solve import efforts
from ovsjax.solve.decisions import Decisions
from ovsjax.solve.objective import Appraisal, Prices
from ovsjax.solve.searching import (
    POOL,
    Found,
    Group,
    Solver,
    allowed_x,
    allowed_y,
    key_of,
    scenes_at,
)
from ovsjax.solve.task import Pass

SCOUTS, SCOUT_SCENARIOS = 8, 24
"""Searches from different starts, in few scenarios, whose ends then race in all of them."""
FINALISTS, APART = 6, 0.04
"""The most that race, and the distance within which two real ``x`` count as one."""
BISECTIONS = 10
MEAN_CAUTION = 1.645
"""A limit on a mean over scenarios is one event, which is to hold at 95 %."""
CONFIDENCE, FIXED_CONFIDENCE = 1.0, 0.25
"""Standard deviations by which a gain must be sure before the answer leaves the baseline, or the
best fixed ``y``. Less is asked of the latter, which only the same model speaks for."""


def best_first(
    rng: np.random.Generator,
    engine: Engine,
    memory: Memory,
    scenarios: Weighted,
    *,
    rigid: bool = False,
) -> list[Found]:
    """The best ``x`` with a ``y`` for each of ``scenarios``, followed by its closest rivals.

    Under ``rigid``, one ``y`` serves all scenarios.
    """
    problem, solver, (xi, weights) = engine.problem, engine.solver, scenarios
    scenes = engine.compiler.scenes(xi)
    rows, shares = subsample(rng, weights, starts.scenario_count(engine, SCOUT_SCENARIOS, 56), 8)
    few = scenes_at(scenes, rows)
    scouts = max(SCOUTS // (1 + (engine.thrift > 2)), min(32, 96 // (len(rows) * engine.thrift)))
    x = starts.first_starts(rng, engine, memory, 2 * scouts).reshape(2, scouts, -1).swapaxes(0, 1)
    y = starts.second_starts(engine, memory.solved, x[0, 0], xi.take(rows), few)
    groups = [Group(own, few, shares, _shared(y, rigid), engine.no_prices, True) for own in x]
    passes = efforts.both_stages(problem, 1, starts=2, nearby=4, walks=2)
    scouted = sorted(solver.run(key_of(rng), groups, passes, rigid=rigid), key=lambda f: f.merit)

    def race(
        x: np.ndarray, y: np.ndarray, prices: Prices, passes: list[Pass], free: bool
    ) -> list[Found]:
        groups = [Group(own[None], scenes, weights, y, prices, free) for own in x]
        return solver.run(key_of(rng), groups, passes, rigid=rigid)

    y, prices = Anchors.of(few, scouted[0].y).starts(scenes), scouted[0].prices
    reals = not problem.first.coarse[problem.first.ordered].all()
    # Few scenarios are quick to solve, and leave kinks in the objective that take more steps.
    effort = engine.effort * float(np.clip((64 / (xi.count * engine.thrift**2)) ** 0.5, 1, 4))
    passes = efforts.both_stages(problem, effort, starts=1, nearby=2 * reals, walks=3, rate=0.05)
    raced = race(scouted[0].x[None], y, prices, passes, True)
    # Scouts saw few scenarios, so their ends and the leader's neighbours get a try in all.
    others = np.array([each.x for each in scouted])
    for _ in range(3):
        leader = min(raced, key=lambda found: found.merit)
        new = _unlike(engine, np.vstack([_neighbours(rng, engine, leader.x), others]), raced)
        new = new[: max(FINALISTS // engine.thrift, 2)]
        if len(new):
            raced += race(
                new, leader.y, leader.prices, efforts.second_stage(problem, 1, 2, 0.12), False
            )
        winner = min(raced, key=lambda found: found.merit)
        if winner is leader:
            break
        if reals:
            raced += race(winner.x[None], winner.y, winner.prices, passes, True)
        others = others[:0]
    ranked: list[Found] = []
    for found in sorted(raced, key=lambda found: found.merit):
        if len(_unlike(engine, found.x[None], ranked)):
            ranked.append(found._replace(x=allowed_x(problem, found.x[None])[0]))
    return ranked


def subsample(
    rng: np.random.Generator, weights: np.ndarray, n: int, hard: int
) -> tuple[np.ndarray, np.ndarray]:
    """About ``n`` rows with weights that stand for all, and up to ``hard`` of those of weight 0."""
    rows, shares = np.flatnonzero(weights), weights[weights > 0]
    if len(rows) > n:
        drawn = np.searchsorted(np.cumsum(shares), (np.arange(n) + rng.random(n)) / n)
        picked, counts = np.unique(drawn.clip(max=len(rows) - 1), return_counts=True)
        rows, shares = rows[picked], counts / n
    extra = rng.permutation(np.flatnonzero(weights == 0))[:hard]
    return np.append(rows, extra), np.append(shares, np.zeros(len(extra)))


def _shared(y: np.ndarray, rigid: bool) -> np.ndarray:
    return y[:1].repeat(len(y), axis=0) if rigid else y


def _neighbours(rng: np.random.Generator, engine: Engine, x: np.ndarray) -> np.ndarray:
    """Up to four allowed ``x`` that differ from ``x`` by one step of a discrete variable."""
    space = engine.problem.first
    steps = np.diag(np.where(space.ordered, space.resolution, 1.0))[space.discrete]
    near = space.move(x, np.vstack([steps, -steps])) if len(steps) else steps
    near = near[engine.problem.first_region.allows(near) & (near != x).any(axis=1)]
    return rng.permutation(near)[:4]


def _unlike(engine: Engine, x: np.ndarray, known: list[Found]) -> np.ndarray:
    """The rows of ``x`` that differ from each other and from those ``known``."""
    kept, same = [found.x for found in known], np.where(engine.problem.first.discrete, 1e-9, APART)
    for row in x:
        if all((np.abs(row - other) > same).any() for other in kept):
            kept.append(row)
    return np.reshape(kept[len(known) :], (-1, x.shape[1]))


class Recipe(NamedTuple):
    """All that the policy at ``x`` needs beside the model.

    Attributes:
        x: The first-stage decision.
        anchors: Solved scenarios to start from.
        prices: Those that tie the scenarios together.
        fixed: The best single ``y`` for all scenarios, as one row, or no row if it is not used.
    """

    x: np.ndarray
    anchors: Anchors
    prices: Prices
    fixed: np.ndarray


def recipe_at(
    rng: np.random.Generator, engine: Engine, scenarios: Weighted, x: np.ndarray, anchors: Anchors
) -> Recipe:
    """Solve ``scenarios`` at ``x``, starting from ``anchors``, and find the best fixed ``y``."""
    problem, (xi, weights), scenes = engine.problem, scenarios, engine.compiler.scenes(scenarios[0])
    y = starts.second_starts(engine, anchors, x, xi, scenes)
    group = Group(x[None], scenes, weights, y, engine.no_prices)
    (found,) = engine.solver.run(
        key_of(rng), [group], efforts.second_stage(problem, engine.effort, 2)
    )
    fixed = y[:0]
    if problem.second.dimensions and "fallback" not in engine.learner.selector.without:
        rows, shares = subsample(rng, weights, starts.scenario_count(engine, 32, 64), 0)
        start = _shared(found.y[rows][np.argsort(-shares)], True)
        group = Group(x[None], scenes_at(scenes, rows), shares, start, found.prices)
        fixed = engine.solver.run(
            key_of(rng), [group], efforts.second_stage(problem, engine.effort), rigid=True
        )[0].y[:1]
    return Recipe(x, Anchors.of(scenes, found.y), found.prices, fixed)


def reserve(engine: Engine, x: np.ndarray, y: np.ndarray, scenarios: Weighted) -> np.ndarray:
    """The margin on each mean over ``scenarios``: `MEAN_CAUTION` deviations over the paths."""
    scenes = engine.compiler.scenes(scenarios[0])
    weights = (scenarios[1][:, None] * scenes.weights).ravel()
    return MEAN_CAUTION * np.tensordot(weights, engine.paths(x, y, scenes).average, 1).std(axis=0)


def priced(engine: Engine, recipe: Recipe, scenarios: Weighted) -> Recipe:
    """The lowest multipliers at which the policy keeps the means, by bisecting their logarithms."""
    xi, weights = scenarios
    multipliers, stride = (
        np.maximum(recipe.prices.multipliers, 1e-2),
        np.ones(len(recipe.prices.multipliers)),
    )
    best, kept, last = recipe, False, np.zeros(len(stride))
    turned = np.zeros(len(stride), bool)
    for _ in range(BISECTIONS):
        trial = recipe._replace(prices=recipe.prices._replace(multipliers=multipliers))
        y = decide(engine, trial, xi).y
        over = weights @ appraised(engine, trial, engine.compiler.scenes(xi), y).average
        over += reserve(engine, recipe.x, y, scenarios)
        if (over <= 0).all() or not kept:
            best, kept = trial, bool((over <= 0).all())
        turned |= np.sign(over) * last < 0
        stride, last = np.where(turned, stride / 2, stride * 1.5), np.sign(over)
        multipliers = np.clip(multipliers * np.exp(0.3 * stride * last), 1e-6, 1e4)
    return best


def appraised(engine: Engine, recipe: Recipe, scenes: Scenes, y: np.ndarray) -> Appraisal:
    """What the solver makes of each row of ``y`` at the ``recipe``'s ``x``."""
    return engine.solver.alone(
        jax.random.key(0), recipe.x, scenes, y, recipe.prices, [Pass(moves=-1)]
    )[1]


def decide(engine: Engine, recipe: Recipe, xi: Draws) -> Decisions:
    """The policy: the best ``y`` in each scenario, unless it is no sure gain on the fallback's.

    The fallback is the baseline's ``y``, or else the best fixed one. The decision in a scenario
    depends on its observed columns alone, and on no other scenario.
    """
    problem, scenes = engine.problem, engine.compiler.scenes(xi)
    pool = engine.pool
    if len(pool) != problem.second.size:
        solved = np.random.default_rng(0).permutation(recipe.anchors.y)
        pool = np.vstack([solved[distinct(point_ids(solved))][:12], pool])[:POOL]
    effort = max(2, len(pool) / 12) if len(pool) == problem.second.size else engine.effort
    y, found = Solver(problem, engine.surface, pool).alone(
        jax.random.key(0),
        recipe.x,
        scenes,
        starts.second_starts(engine, recipe.anchors, recipe.x, xi, scenes),
        recipe.prices,
        efforts.second_stage(problem, effort, 2, 0.12),
    )
    y, feasible = allowed_y(problem, recipe.x, xi, y, pool[:16], EXHAUSTIVE)
    cost, losses = _on_paths(engine, recipe, scenes, y, 0)
    if (fallback := _fallback(engine, recipe, xi)) is not None:
        own_cost, own_losses = _on_paths(engine, recipe, scenes, fallback, 1)
        stated = problem.baseline is not None and problem.baseline.y is not None
        sure = CONFIDENCE if stated else FIXED_CONFIDENCE
        gains, own = own_losses - losses, appraised(engine, recipe, scenes, fallback)
        breaches = [np.maximum(each.excess, 0).sum(axis=1) for each in (own, found)]
        stay = (gains.mean(axis=1) <= sure * gains.std(axis=1)) & (breaches[0] <= breaches[1])
        stay &= Recourse.crossing(problem, recipe.x[None], xi).allows(fallback)
        y[stay], cost[stay], feasible[stay] = fallback[stay], own_cost[stay], True
    return Decisions(y, engine.scale * cost + engine.offset, feasible)


def _fallback(engine: Engine, recipe: Recipe, xi: Draws) -> np.ndarray | None:
    problem = engine.problem
    if not len(recipe.fixed):
        return None
    stated = None if problem.baseline is None else problem.baseline.second(problem, xi)
    if stated is None:
        return recipe.fixed.repeat(xi.count, axis=0)
    return problem.second.snap(np.where(np.isnan(stated), recipe.fixed, stated))


def _on_paths(
    engine: Engine, recipe: Recipe, scenes: Scenes, y: np.ndarray, stream: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each case's expected cost, and on each path that cost with the prices of the means."""
    paths = engine.paths(recipe.x, y, scenes, stream=stream)
    both = np.stack([paths.cost, paths.cost + paths.average @ recipe.prices.multipliers])
    cost, losses = np.einsum(
        "nj,knjp->knp", scenes.weights, both.reshape(2, *scenes.weights.shape, -1)
    )
    return cost.mean(axis=1), losses
