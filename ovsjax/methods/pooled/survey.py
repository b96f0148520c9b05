"""The objective of many ``x`` at once, each under its own best ``y``."""

from typing import NamedTuple

import numpy as np

from ovsjax.methods.pooled import searches, starts
from ovsjax.methods.pooled.engine import Engine
from ovsjax.methods.pooled.searches import Recipe
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.solve import efforts
from ovsjax.solve.searching import Group, key_of, scenes_at


class Survey(NamedTuple):
    """For each ``x``: its objective on each posterior path, whether it has an allowed ``y`` in
    every scenario, and whether it keeps the limits with the policy's margins."""

    draws: np.ndarray
    served: np.ndarray
    reliable: np.ndarray


def survey(
    rng: np.random.Generator,
    engine: Engine,
    recipe: Recipe,
    scenarios: Weighted,
    x: np.ndarray,
    count: int,
) -> Survey:
    """Solve each row of ``x`` in the same few ``scenarios``, from ``recipe``'s ``y``."""
    problem, count = engine.problem, starts.scenario_count(engine, count, 4 * count)
    rows, shares = searches.subsample(rng, scenarios[1], count, count // 2)
    scenes = engine.compiler.scenes(scenarios[0].take(rows))
    y = recipe.anchors.starts(scenes)
    groups = [Group(own[None], scenes, shares, y, recipe.prices) for own in x]
    found = engine.solver.run(key_of(rng), groups, efforts.second_stage(problem, 1.5, 2))
    each = scenes_at(scenes, np.tile(np.arange(len(rows)), len(x)))
    costs = engine.paths(
        x.repeat(len(rows), axis=0), np.vstack([own.y for own in found]), each, stream=0
    ).cost
    weights = (shares[:, None] * scenes.weights).ravel()
    costs = costs.reshape(len(x), len(weights), -1).swapaxes(1, 2)
    second = engine.offset + engine.scale * problem.objective(costs, weights)
    # A mean over so few scenarios is rough, so only a clear miss counts.
    missed = [(shares @ own.appraisal.average > 0.05).any() for own in found]
    return Survey(
        problem.first_costs(x)[:, None] + second,
        np.array([not own.forbidden.any() for own in found]),
        np.array([own.shortfall <= 1e-3 for own in found]) & ~np.array(missed),
    )
