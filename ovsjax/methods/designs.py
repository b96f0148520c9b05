"""Space-filling designs that honour the constraints."""

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.feasibility.recourse import (
    QUICK,
    THOROUGH,
    Recourse,
    unserved,
    viable_decisions,
)
from ovsjax.problem.observations import Points
from ovsjax.problem.scenarios.draws import Draws

HYPERCUBE_TRIALS = 32
"""Random Latin hypercubes from which the maximin one is taken."""


def maximin_hypercube(rng: np.random.Generator, n: int, dimensions: int) -> np.ndarray:
    """A Latin hypercube of ``n`` points in the unit cube whose closest pair is far apart."""
    trials = HYPERCUBE_TRIALS if n <= 256 else 1
    cells = np.argsort(rng.random((trials, n, dimensions)), axis=1)
    cubes = (cells + rng.random(cells.shape)) / n
    squares = (cubes**2).sum(axis=-1)
    distances = squares[:, :, None] + squares[:, None, :] - 2 * cubes @ cubes.swapaxes(1, 2)
    distances[:, np.arange(n), np.arange(n)] = np.inf
    return cubes[np.argmax(distances.min(axis=(1, 2)))]


def first_stage_design(rng: np.random.Generator, problem: Problem, n: int) -> np.ndarray:
    """A maximin Latin hypercube of ``n`` decisions ``x``. They repeat only in a small space.

    A point that is infeasible or ruled out gives way to the viable one farthest from the rest.
    """
    space = problem.first
    x = space.at(maximin_hypercube(rng, n, space.dimensions))
    x = x[distinct(point_ids(x))]
    x = x[problem.first_region.allows(x)]
    x = x[unserved(rng, problem, x, problem.scenarios.extremes, QUICK) < 0]
    if len(x) == n:
        return x
    spare = viable_decisions(rng, problem, min(8 * n, 1024))
    chosen = list(x) or [spare[0]]
    room = np.min([((spare - point) ** 2).sum(axis=1) for point in chosen], axis=0)
    while len(chosen) < n and room.max() > 0:
        chosen.append(spare[np.argmax(room)])
        room = np.minimum(room, ((spare - chosen[-1]) ** 2).sum(axis=1))
    return np.resize(np.array(chosen), (n, space.dimensions))


def second_stage_design(
    rng: np.random.Generator, problem: Problem, x: np.ndarray, xi: Draws | None = None
) -> Points:
    """For each row of ``x``, a point of one maximin Latin hypercube over ``y`` and the scenario.

    The hypercube lies in the scenarios' quantiles, unless ``xi`` gives each row its scenario. An
    infeasible ``y`` gives way to a random feasible one; a row that has none is dropped.
    """
    width = problem.second.dimensions
    cube = maximin_hypercube(rng, len(x), width + problem.scenarios.dimensions)
    if xi is None:
        xi = problem.scenarios.at(rng, cube[:, width:])
    y, found = Recourse(problem, x, xi).nearest(
        rng, problem.second.at(problem.second.smoothed(rng, cube[:, :width])), THOROUGH
    )
    return Points(x, y, xi).take(found)


def random_points(rng: np.random.Generator, problem: Problem, n: int) -> Points:
    """Up to ``n`` random feasible questions. Every feasible question has a positive chance."""
    x = np.resize(viable_decisions(rng, problem, n), (n, problem.first.dimensions))
    xi = problem.scenarios.sample(rng, n)
    y, found = Recourse(problem, x, xi).nearest(rng, problem.second.sample(rng, n), THOROUGH)
    return Points(x, y, xi).take(found)
