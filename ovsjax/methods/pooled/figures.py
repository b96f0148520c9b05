"""What a plan costs and how reliable it is, with intervals, from the posterior paths."""

from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from ovsjax.methods.answer import Z_95, Bands, Evaluation, Reliability
from ovsjax.methods.pooled import searches, starts
from ovsjax.methods.pooled.engine import Engine
from ovsjax.methods.pooled.searches import Recipe
from ovsjax.model.checking import LeaveOneOut
from ovsjax.model.posterior import PATHS
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.program.formulas import is_mirrored
from ovsjax.program.lowering import float_type
from ovsjax.solve import efforts
from ovsjax.solve.searching import CASES, Group, Solver, key_of, scenes_at
from ovsjax.solve.task import Pass

SCENARIOS, BATCHES = 256, 8
"""A source that is too large to take whole is drawn from in independent batches, whose scatter
measures the sampling error."""
MOST_HARD = 64
GAP_PATHS, GAP_SCENARIOS = 30, 16
SEARCH_ERROR = 2e-3
"""By how many spreads of the cost the solver may miss a path's optimum."""
REACH = 0.15
"""The share of an input's range by which the model is trusted beyond its outermost run."""
SLACK = 0.03
"""By how much the chance of keeping noisy limits may fall short before an ``x`` is infeasible."""


class Sample(NamedTuple):
    """The scenarios behind all figures, with each one's weight and ``batch`` (-1 for none)."""

    xi: Draws
    weights: np.ndarray
    batch: np.ndarray

    @classmethod
    def of(cls, rng: np.random.Generator, engine: Engine, known: Draws) -> "Sample":
        """The whole of a small table, or else batches that each cover the source evenly.

        Those are followed by hard scenarios, starting with the ones ``known``.
        """
        source, most = engine.problem.scenarios, CASES - MOST_HARD - 16
        count = starts.scenario_count(engine, SCENARIOS, most, thrifty=False) // BATCHES
        support = source.support()
        if support is not None and support[0].count <= min(2 * count * BATCHES, CASES - 16):
            return cls(*support, np.full(support[0].count, -1))
        count = min(count, most // BATCHES)
        xi = join([source.spread(rng, count) for _ in range(BATCHES)])
        hard = starts.outermost(engine.problem, MOST_HARD - known.count)
        hard = join([known, hard])
        xi, weights = starts.with_hard(engine.problem, (xi, np.full(xi.count, 1 / xi.count)), hard)
        return cls(xi, weights, np.where(weights > 0, np.arange(xi.count) // count, -1))


def beyond_runs(engine: Engine, x: np.ndarray, xi: Draws) -> tuple[float, np.ndarray]:
    """How far ``x``, and each scenario, lies beyond the reach of the good runs, in their ranges."""
    runs = engine.learner.runs
    points = runs.observations.points.take(
        runs.rows[np.isfinite(runs.observations.cost[runs.rows])]
    )

    def beyond(asked: np.ndarray, seen: np.ndarray) -> np.ndarray:
        outside = np.maximum(seen.min(axis=0) - asked, asked - seen.max(axis=0)) - REACH
        return (outside / np.maximum(np.ptp(seen, axis=0), REACH)).max(axis=-1, initial=0)

    return float(beyond(x, points.x)), beyond(xi.features, points.xi.features)


def evaluate(
    engine: Engine, sample: Sample, x: np.ndarray, y: np.ndarray, first: float
) -> Evaluation:
    """The figures of ``x``, whose first-stage cost is ``first``, with a ``y`` for each scenario.

    The cost is the mean over the model's paths. The interval is the central 95 % over the paths of
    the whole ensemble, each with a draw of the sampling error.
    """
    problem, scenes = engine.problem, engine.compiler.scenes(sample.xi)
    weights = (sample.weights[:, None] * scenes.weights).ravel()
    members = [
        engine.paths(x, y, scenes, member=m)._replace(values={})
        for m in range(len(engine.surfaces))
    ]
    costs = first + engine.offset + engine.scale * np.hstack([paths.cost for paths in members]).T
    draws = problem.objective(costs, weights)
    own = len(draws) // len(members)
    cost, batches = float(draws[:own].mean()), np.zeros(BATCHES)
    if (sample.batch >= 0).any():
        batch, mean = sample.batch.repeat(scenes.weights.shape[1]), costs[:own].mean(axis=0)
        batches = np.array(
            [
                problem.objective(mean, weights * (batch == b) / (weights @ (batch == b) or 1))
                for b in range(BATCHES)
            ]
        )
    chance = np.hstack([paths.chance for paths in members])
    means = np.tensordot(weights, np.hstack([paths.average for paths in members]), 1)
    rounding = engine.scale * 100 * np.finfo(float_type()).eps ** 0.75
    # A fit cannot know how the cost bends where no run is. It may change there as much as it has
    # over the same distance among the runs.
    of_x, of_scenarios = beyond_runs(engine, x, sample.xi)
    allowance = rounding + 2 * engine.scale * (of_x + float(sample.weights @ of_scenarios))
    return Evaluation(cost, draws, batches, allowance, _reliability(engine, weights, chance, means))


def _reliability(
    engine: Engine, weights: np.ndarray, chance: np.ndarray, means: np.ndarray
) -> Reliability | None:
    """From the ``chance`` (rows, paths, limits) of keeping each limit, and the ``means`` over rows.

    The share is the mean over paths. An ``x`` is feasible if the median path keeps the limits.
    """
    problem = engine.problem
    bounds = list(zip(problem.outputs.bounds, engine.learner.runs.bounds, strict=True))
    if not bounds:
        return None
    names = [stated.output for stated, _ in bounds if stated.mean_over != "scenarios"]
    chance = chance[..., : len(names)]
    every = chance.prod(axis=2)
    typical = np.median(every, axis=1)
    missed = weights @ (typical < 0.5) if problem.reliability < 1 else float((typical < 0.5).any())
    enough = (
        missed <= 1 - problem.reliability + 1e-9
        and weights @ typical >= problem.reliability - SLACK
    )
    blame = dict.fromkeys(problem.limits, 0.0)
    for name, broken in zip(names, (weights + 1e-9) @ (1 - np.median(chance, axis=1)), strict=True):
        blame[name] += broken * (not enough)
    averaged = [
        stated.output
        for stated, bound in bounds
        if stated.mean_over == "scenarios"
        for _ in range(engine.learner.runs.outputs[bound.output][0].size)
    ]
    for name, over in zip(averaged, np.median(means, axis=0), strict=True):
        blame[name] += float(over > 1e-9)
    worst = max(blame.values())
    at_fault = sorted((n for n in blame if blame[n] > 0.05 * worst), key=lambda n: -blame[n])
    shares = np.minimum(weights @ every, 1)
    confidence = float(np.mean(shares >= problem.reliability - 1e-9))
    return Reliability(float(shares.mean()), not at_fault, tuple(at_fault), confidence)


def optimality_gaps(
    rng: np.random.Generator, engine: Engine, sample: Sample, recipe: Recipe, y: np.ndarray
) -> np.ndarray:
    """What the policy's ``y`` costs beyond a path's own best ``y``, on the first few paths of each
    member of the ensemble. The shape is (members, paths)."""
    problem, scenes, members = engine.problem, engine.compiler.scenes(sample.xi), engine.surfaces
    gaps = np.zeros((len(members), GAP_PATHS // (1 + (engine.thrift > 2)) // len(members)))
    if not problem.second.dimensions:
        return gaps
    count, prices = starts.scenario_count(engine, GAP_SCENARIOS, 64), recipe.prices
    searched = efforts.second_stage(problem, engine.effort, 2, 0.12)
    for surface, own in zip(members, gaps, strict=True):
        groups, solver = [], Solver(problem, surface, engine.pool)
        for path in range(len(own)):
            rows, shares = searches.subsample(rng, sample.weights, count, 0)
            few = scenes_at(scenes, rows)
            groups.append(Group(recipe.x[None], few, shares, y[rows], prices, path=path))
        for sign, passes in ((1, [Pass(moves=-1)]), (-1, searched)):
            for path, found in enumerate(solver.run(key_of(rng), groups, passes, pricing=False)):
                priced = groups[path].weights @ found.appraisal.average @ prices.multipliers
                own[path] += sign * (found.objective + priced)
    return engine.scale * (gaps + engine.surface.attitude.reserve @ prices.multipliers)


def under_best_y(
    engine: Engine, policy: Evaluation, gaps: np.ndarray
) -> tuple[float, tuple[float, float]]:
    """The objective under the best ``y`` and its 95 % interval, from ``policy`` and ``gaps``.

    The low end is the lower of two: that of the paths' own optima, and the policy's less the median
    gap. The high end is the policy's, unless on some path that breaks a limit to be cheaper.
    """
    own = (policy.draws.reshape(-1, PATHS)[: len(gaps), : gaps.shape[1]] - gaps).ravel()
    half = special.stdtrit(len(own) - 1, 0.975) * own.std(ddof=1)
    low, high = policy.interval
    low = min(own.mean() - half, low - np.median(gaps)) - SEARCH_ERROR * engine.scale * gaps.any()
    high -= min(gaps.min(), 0)
    return float(np.clip(policy.cost - np.median(gaps), low, high)), (float(low), float(high))


def bands(engine: Engine, x: np.ndarray, y: np.ndarray, xi: Draws) -> Bands:
    """Each output's mean and 95 % band over the paths, in complete scenarios."""
    found = {}
    for name, values in engine.paths(
        x, y, engine.compiler.scenes(xi, whole=True), stream=0
    ).values.items():
        mean, (low, high) = values.mean(axis=1), np.quantile(values, [0.025, 0.975], axis=1)
        band = np.stack([mean, np.minimum(low, mean), np.maximum(high, mean)], axis=1)
        found[name] = band if engine.learner.runs.outputs[name].ndim == 2 else band[..., 0]
    return {name: found[name] for name in engine.learner.runs.outputs}


def leave_one_out(engine: Engine) -> LeaveOneOut:
    """Each run's cost, from its outputs as the other runs predict them.

    A schedule's process holds only some of the steps, so its own predictions serve for those.
    """
    problem, learner = engine.problem, engine.learner
    observations = learner.runs.observations
    rows = np.setdiff1d(learner.runs.rows, [*learner.set_aside, *learner.apart])
    rows = rows[np.isfinite(observations.cost[rows])]
    x, y, xi, level = observations.points.take(rows)
    paths = engine.paths(x, y, engine.compiler.scenes(xi, whole=True), level=level).values
    guesses = {name: np.quantile(v, [0.025, 0.5, 0.975], axis=1) for name, v in paths.items()}
    model = engine.surface.model
    for block, (input_map, names) in zip(model.blocks, model.layout.blocks, strict=True):
        for output in learner.outputs:
            if output.process in names and not input_map.steps:
                index = names.index(output.process)
                at = np.searchsorted(learner.processes[output.process].sample.runs, rows)
                own = jax.tree.map(
                    lambda a, i=index: np.asarray(a, float)[i], (block.left_out, block.link)
                )
                values = own[0][:, at] * own[1].span + own[1].low
                guesses[output.name] = -values if is_mirrored(problem) else values
    inputs = problem.first.decode(x.clip(0, 1)), problem.second.decode(y.clip(0, 1)), xi.columns

    def cost(moved: str | None, end: int) -> np.ndarray:
        out = {n: g[end if n == moved else 1] for n, g in guesses.items()}
        out = {n: v if learner.runs.outputs[n].ndim == 2 else v[:, 0] for n, v in out.items()}
        return problem.sign * problem.outputs.costs(inputs, out)

    predicted, observed = cost(None, 1), observations.cost[rows]
    errors = observed - predicted
    shifts = np.array([[cost(name, end) - predicted for end in (0, 2)] for name in guesses])
    reach = np.sqrt((np.maximum(shifts * np.sign(errors), 0).max(axis=1) ** 2).sum(axis=0))
    return LeaveOneOut(rows, observed, predicted, Z_95 * errors / (reach + 1e-6 * engine.scale))
