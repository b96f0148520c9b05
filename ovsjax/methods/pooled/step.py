"""One step: the incumbent on the whole posterior, rivals on its paths, and runs to settle them."""

from typing import NamedTuple

import jax
import numpy as np

from ovsjax import gp
from ovsjax.methods.pooled import acquisition, starts
from ovsjax.methods.pooled.checks import marks
from ovsjax.methods.pooled.engine import CAUTION, Engine
from ovsjax.methods.pooled.memory import Anchors, Memory
from ovsjax.problem.feasibility.recourse import QUICK
from ovsjax.problem.observations import PENDING, Points, join_points
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.solve import efforts
from ovsjax.solve.landscape import Paths
from ovsjax.solve.searching import Found, Group, allowed_x, allowed_y, key_of, padded

SCENARIOS, HARD_SCENARIOS = 12, 2
RIVALS, MOST_RIVALS = 4, 16
CHECKED_SHARE = 0.15
"""The share of runs that try the incumbent, if single runs have limits to keep."""
MOST_RUNS, MOST_PENDING = 64, 32
"""Runs that one step plans, and runs still out that it allows for."""


class Contest(NamedTuple):
    """The incumbent and its rivals, first the incumbent, in the same weighted scenarios.

    ``x`` has the shape (plans, dimensions), and ``y`` (plans, scenarios, dimensions). ``tension``
    (plans, scenarios) is the sum of the multipliers of a case's limits.
    """

    xi: Draws
    weights: np.ndarray
    x: np.ndarray
    y: np.ndarray
    tension: np.ndarray

    def points(self) -> Points:
        """Every case of every plan."""
        plans, count, width = self.y.shape
        xi = self.xi.take(np.tile(np.arange(count), plans))
        return Points(self.x.repeat(count, axis=0), self.y.reshape(plans * count, width), xi)


def step(
    rng: np.random.Generator, engine: Engine, memory: Memory, size: int, remaining: float
) -> tuple[Memory, Points]:
    """The next memory, and about ``size`` runs that cost no more than ``remaining`` each."""
    problem, scenarios = engine.problem, _scenarios(rng, engine, memory)
    (xi, weights), solver = scenarios, engine.solver
    scenes, prices = engine.compiler.scenes(xi), engine.no_prices
    if len(memory.multipliers) == len(prices.multipliers):
        prices = prices._replace(multipliers=memory.multipliers)

    x = starts.first_starts(rng, engine, memory, 2)
    y = starts.second_starts(engine, memory.solved, x[0], xi, scenes)
    passes = efforts.both_stages(problem, 1, starts=2, nearby=2)
    (best,) = solver.run(key_of(rng), [Group(x, scenes, weights, y, prices, True)], passes)

    # Half of the rivals keep the incumbent's x, and so test its policy.
    count = min(max(RIVALS // (1 + (engine.thrift > 2)), size, RIVALS * 4 // xi.count), MOST_RIVALS)
    free = (
        (np.arange(count) + rng.integers(2)) % 2 == 0
        if problem.second.dimensions
        else np.ones(count, bool)
    )
    others = starts.first_starts(rng, engine, memory, 4 * count)[1:]
    groups = [
        Group(
            np.vstack([best.x, rng.choice(others)]),
            scenes,
            weights,
            best.y,
            best.prices,
            bool(moves),
            path,
        )
        for path, moves in enumerate(free)
    ]
    rivals = solver.run(key_of(rng), groups, efforts.both_stages(problem, 1, starts=2, nearby=1))

    contest = _contest(engine, scenarios, [best, *rivals])
    points = contest.points()
    paths = engine.paths(points.x, points.y, engine.compiler.scenes(points.xi, whole=True))
    targets, worths, gains = _stakes(engine, contest, paths, best)
    objective = engine.scale * best.objective + engine.offset
    gap = engine.scale * max(gains[:count].max(), 0) / max(abs(objective), 1e-300)
    hardness = best.breach + 1e-6 * best.multipliers.sum(axis=1) + best.forbidden
    memory = Memory(
        choices=engine.choices,
        leaders=contest.x,
        objective=np.array(objective),
        gaps=np.append(memory.gaps[1:], gap),
        solved=Anchors.of(scenes, best.y),
        hardest=xi.take(np.argsort(-hardness, kind="stable")[:HARD_SCENARIOS]),
        multipliers=best.prices.multipliers,
        checks=memory.checks,
    )
    checks = _checks(rng, engine, contest, best, size)
    chosen = _chosen(rng, engine, contest, paths, (targets, worths), size - checks.size, remaining)
    chosen = join_points([checks, chosen])
    y, found = allowed_y(problem, chosen.x, chosen.xi, chosen.y, engine.pool[:16], QUICK)
    chosen = chosen._replace(y=y)
    # By the values that a run will have, since those are what its hash is later made from.
    first, second = problem.first, problem.second
    stated = Points(
        first.encode(first.records(chosen.x)), second.encode(second.records(y)), chosen.xi
    )
    marked = marks(problem, stated.take(slice(checks.size)))
    memory = memory._replace(checks=np.append(memory.checks, marked))
    return memory, chosen.take(found)


def _checks(
    rng: np.random.Generator, engine: Engine, contest: Contest, best: Found, size: int
) -> Points:
    """Some of ``size`` runs, for the incumbent in random scenarios where it is sure of the limits.

    The acquisition never picks a run that the model is sure of, so without these a search could go
    on exploiting an error of the model that nothing reveals.
    """
    problem, odds = engine.problem, contest.weights * (best.breach == 0)
    shown = any(b.mean_over is None for b in problem.outputs.bounds)
    count = min(int(rng.binomial(size, CHECKED_SHARE * shown)), int(np.count_nonzero(odds)))
    rows = rng.choice(len(odds), count, replace=False, p=odds / odds.sum()) if count else slice(0)
    return engine.learner.runs.observations.unasked(contest.points().take(rows))


def _scenarios(rng: np.random.Generator, engine: Engine, memory: Memory) -> Weighted:
    source = engine.problem.scenarios
    count = starts.scenario_count(engine, SCENARIOS, 48)
    hull = starts.outermost(engine.problem, 32)
    extremes = hull.take(rng.permutation(hull.count)[:HARD_SCENARIOS])
    support = source.support()
    usual = (
        support
        if support and support[0].count <= count + 2 * HARD_SCENARIOS
        else source.quadrature(rng, count)
    )
    return starts.with_hard(engine.problem, usual, join([memory.hardest, extremes]))


def _contest(engine: Engine, scenarios: Weighted, found: list[Found]) -> Contest:
    """The solver's plans, and the baseline if it can be run."""
    problem, (xi, weights) = engine.problem, scenarios
    x = allowed_x(problem, np.array([each.x for each in found]))
    y = np.array([each.y for each in found])
    tension = np.array([each.multipliers.sum(axis=1) for each in found])
    plan = problem.baseline
    if plan is not None and plan.inside(problem) and (own := plan.second(problem, xi)) is not None:
        x = np.vstack([x, plan.first(problem)])
        y = np.concatenate([y, problem.second.snap(np.nan_to_num(own))[None]])
        tension = np.vstack([tension, np.zeros(xi.count)])
    return Contest(xi, weights, x, y, tension)


def _closeness(values: np.ndarray, width: float) -> np.ndarray:
    """1 where the paths, on the last axis, straddle zero, falling over ``width`` deviations."""
    z = values.mean(axis=-1) / (width * values.std(axis=-1) + 1e-100)
    return np.exp(-0.5 * np.minimum(np.abs(z), 30) ** 2)


def _stakes(
    engine: Engine, contest: Contest, paths: Paths, best: Found
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The acquisition's targets, their worths to each rival, and each rival's gain on its own path.

    A rival with the incumbent's ``x`` disputes each scenario's ``y``, and any other their sum. A
    limit is worth what the rival would gain by it, and what its margin costs at its multiplier.
    """
    problem, (plans, count, _) = engine.problem, contest.y.shape
    prices = best.prices.multipliers
    loss = (paths.cost + paths.average @ prices).reshape(plans, count, -1)
    excess = paths.excess.reshape(plans, count, *paths.excess.shape[1:]).swapaxes(2, 3)
    weights = problem.emphasis(loss[0].mean(axis=1), contest.weights)
    weights = np.maximum(weights, 0.1 * contest.weights)
    differences = loss[1:] - loss[0]
    first = problem.first_costs(contest.x) / engine.scale
    objective = first[:, None] + problem.objective(loss.swapaxes(1, 2), contest.weights)
    totals = objective[1:] - objective[0]
    means = np.einsum(
        "s,nspm->nmp",
        contest.weights,
        paths.average.reshape(plans, count, *paths.average.shape[1:]),
    )
    near = _closeness(excess, CAUTION)
    margins = near * excess.std(axis=3) * contest.tension[..., None] / count

    parts = [differences, totals, excess, means]
    worths = []
    for rival in range(plans - 1):
        own = [np.zeros(part.shape[:-1]) for part in parts]
        moved = (contest.x[rival + 1] != contest.x[0]).any()
        if moved:
            own[1][rival] = totals[rival].std()
        else:
            own[0][rival] = (
                weights * differences[rival].std(axis=1) * _closeness(differences[rival], 1)
            )
        both = [0, rival + 1]
        saving = np.maximum(-differences[rival].mean(axis=1), 0)
        saving = np.maximum(-totals[rival].mean(), 0) if moved else saving
        own[2][both] = _closeness(excess[both], 1) * (weights * saving)[:, None]
        # Where nothing keeps a limit its multiplier has no bound, and must not drown the rest.
        rest = sum(part.sum() for part in own) + 1e-9
        own[2][both] += margins[both] * min(1, 3 * rest / (margins[both].sum() + 1e-100))
        own[3][0] = CAUTION * prices * means[0].std(axis=1)
        worths.append(np.concatenate([part.ravel() for part in own]))
    targets = np.vstack([part.reshape(-1, part.shape[-1]) for part in parts])
    return targets, np.array(worths), -np.diagonal(totals)


def _chosen(
    rng: np.random.Generator,
    engine: Engine,
    contest: Contest,
    paths: Paths,
    stakes: tuple[np.ndarray, np.ndarray],
    size: int,
    remaining: float,
) -> Points:
    """The rivals take turns to choose a run among their own cases and the incumbent's."""
    problem, observations = engine.problem, engine.learner.runs.observations
    cases, (targets, worths) = contest.points(), stakes
    plan = np.arange(len(contest.x)).repeat(contest.xi.count)
    out = observations.points.take(np.flatnonzero(observations.status == PENDING)[-MOST_PENDING:])
    parts = [cases._replace(level=cases.level + level) for level in range(len(problem.level_costs))]
    points = join_points([*parts, out])
    more = points.take(slice(cases.size, None))
    shown = [paths]
    if more.size:
        shown.append(
            engine.paths(
                more.x, more.y, engine.compiler.scenes(more.xi, whole=True), level=more.level
            )
        )
    costs = problem.level_costs[points.level]
    fresh = (costs <= remaining + 1e-9) & (problem.noisy | ~observations.has(points.ids()))
    plan = np.append(np.tile(plan, len(parts)), np.full(out.size, -1))
    open_to = fresh & ((plan == 0) | (plan == np.arange(1, len(contest.x))[:, None]))

    first = rng.integers(len(worths))
    turns = np.append(
        -1 - np.arange(points.size - out.size, points.size), (first + np.arange(size)) % len(worths)
    )
    runs, rows, rivals = (
        gp.padded_size(points.size, 128),
        gp.padded_size(len(targets), 256),
        MOST_RIVALS + 1,
    )
    signal, noise = (padded(np.concatenate([p[k] for p in shown]), runs) for k in (-2, -1))
    chosen, values = jax.device_get(
        acquisition.choose(
            padded(targets, rows),
            np.pad(
                worths / (worths.sum(axis=1, keepdims=True) + 1e-300),
                [(0, rivals - len(worths)), (0, rows - len(targets))],
            ),
            acquisition.Candidates(signal, noise, padded(costs, runs), np.bool_(problem.noisy)),
            np.pad(open_to, [(0, rivals - len(worths)), (0, runs - points.size)]),
            np.pad(turns, (0, MOST_RUNS + MOST_PENDING - len(turns))),
            np.int64(len(turns)),
        )
    )
    new = slice(out.size, len(turns))
    return points.take(chosen[new][values[new] >= 0])
