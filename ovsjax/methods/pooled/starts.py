"""Where the pooled method's searches start, and in which scenarios."""

import numpy as np

from ovsjax.methods.pooled.engine import Engine
from ovsjax.methods.pooled.memory import Anchors, Memory
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.feasibility.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import PILOT_SIZE, Weighted
from ovsjax.program.formulas import Scenes
from ovsjax.solve.searching import allowed_y

TAIL_SCENARIOS = 3
"""The fewest scenarios in a CVaR's tail, for each sixteen that a mean would take."""


def scenario_count(engine: Engine, usual: int, most: int, *, thrifty: bool = True) -> int:
    """``usual`` scenarios; fewer if each is dear to solve, and more if a CVaR's tail needs them."""
    risk = engine.problem.risk
    factor = max(1, TAIL_SCENARIOS / 16 / (1 - risk.level)) if risk else 1
    return int(min(max(usual * factor / (engine.thrift if thrifty else 1), 4), most))


def outermost(problem: Problem, n: int) -> Draws:
    """Up to ``n`` scenarios on the source's hull, where a limit is likely to be hardest to keep.

    Those that are extreme in one column come first, and then those farthest in random directions.
    Half of the directions point to a corner or an edge, as a limit may ignore some columns.
    """
    source = problem.scenarios
    rows = (source.support() or (source.typical,))[0]
    rng = np.random.default_rng(0)
    rows = rows.take(rng.permutation(rows.count)[:PILOT_SIZE])
    directions = rng.standard_normal((source.width, 4 * n))
    directions[:, ::2] = np.rint(1.5 * directions[:, ::2]).clip(-1, 1)
    hull = join([source.extremes, rows.take((rows.features @ directions).argmax(axis=0))])
    return hull.take(distinct(hull.ids)[:n])


def with_hard(problem: Problem, scenarios: Weighted, hard: Draws) -> Weighted:
    """``scenarios``, and with weight 0 those of ``hard`` if an ``x`` must serve them too."""
    xi, weights = scenarios
    kept = (
        any(b.mean_over != "scenarios" for b in problem.outputs.bounds) and problem.reliability == 1
    )
    if not kept and problem.second_rule is None:
        return scenarios
    hard = hard.take(distinct(hard.ids))
    hard = hard.take(~np.isin(hard.ids, xi.ids))
    return join([xi, hard]), np.append(weights, np.zeros(hard.count))


def first_starts(rng: np.random.Generator, engine: Engine, memory: Memory, n: int) -> np.ndarray:
    """``n`` feasible ``x``: the last leader, then other leaders and good runs among random ones."""
    region = engine.problem.first_region
    known = np.vstack([memory.leaders, engine.good_runs.x[:8]])
    known = known[distinct(point_ids(known))]
    known = known[region.allows(known)]
    starts = region.sample(rng, n)
    known = np.vstack([known[:1], rng.permutation(known[1:])])[: (n + 1) // 2]
    starts[: 2 * len(known) : 2] = known
    return starts


def second_starts(
    engine: Engine, anchors: Anchors, x: np.ndarray, xi: Draws, scenes: Scenes
) -> np.ndarray:
    """A ``y`` for each scenario, from the nearest of ``anchors`` or else from the runs.

    Where few ``y`` are feasible, the host finds one, which the solver might not.
    """
    if len(anchors.y):
        y = anchors.starts(scenes)
    else:
        y = np.vstack([engine.good_runs.y, engine.pool])[:1].repeat(xi.count, axis=0)
    problem = engine.problem
    if problem.second.discrete.any() and Recourse(problem, x[None], xi).thin:
        y = allowed_y(problem, x, xi, y, engine.pool[:16], 256)[0]
    return y
