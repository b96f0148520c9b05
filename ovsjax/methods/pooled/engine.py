"""A study's runs as a model, a program and a solver: what a step and an answer both start from."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np
from scipy import special

from ovsjax.methods.base import Situation
from ovsjax.model import forms, posterior
from ovsjax.model.inputs import Questions
from ovsjax.model.learning import Learner, Runs
from ovsjax.model.selection import Choices, Selector
from ovsjax.problem import Problem
from ovsjax.problem.columns import distinct, point_ids
from ovsjax.problem.feasibility.regions import probes
from ovsjax.problem.observations import OK, Points
from ovsjax.problem.outputs.modelled import COST
from ovsjax.program.formulas import OUTCOMES, Compiler, Scenes, is_mirrored
from ovsjax.solve import searching
from ovsjax.solve.landscape import End, Margins, Paths, Surface, draw
from ovsjax.solve.objective import Attitude, Prices
from ovsjax.solve.searching import POOL, Solver, key_of

MECHANISMS = (
    *("link", "censoring", "outliers", "failure", "shared-steps"),
    *("polynomial", "input-warp", "amplitude"),
    *("calibration", "ensemble", "fallback"),
)
"""What can be switched off, to measure what it is worth."""
CAUTION = 2.33
"""Standard deviations of the model by which a policy keeps clear of a limit: 99 %, one-sided."""
SMALL_MODEL = 128
"""A long study first compiles for this many runs, and then once more for all of them."""
DRAWN_TOGETHER = 64

_compilers: WeakKeyDictionary[Problem, tuple[object, Compiler]] = WeakKeyDictionary()


def forget_formulas(problem: Problem) -> None:
    """Have the formulas traced afresh, in case the values that they refer to have changed."""
    _compilers.pop(problem, None)


def _compiler(problem: Problem, runs: Runs) -> Compiler:
    shapes = [(name, values.shape[1:]) for name, values in runs.outputs.items()]
    outline = shapes, [callable(b.end) for b in runs.bounds], jax.config.jax_enable_x64  # type: ignore[attr-defined]
    if _compilers.get(problem, [None])[0] != outline:
        # A copy, since an entry that referred to its own key would never be freed.
        _compilers[problem] = outline, Compiler(copy.copy(problem), runs.complete(), runs.bounds)
    return _compilers[problem][1]


class Settings(NamedTuple):
    """How to build an `Engine`.

    Attributes:
        most: The most runs in the model.
        capacity: The most that a model of this study will have.
        without: The `MECHANISMS` that are switched off.
        thorough: Whether it is for an answer, and so is fitted afresh and cross-validated.
        caution: The margin to the limits, if not the first of `cautions`.
        frozen: Whether the hyperparameters are those of an answer, to be kept as they are.
    """

    most: int
    capacity: int
    without: tuple[str, ...]
    thorough: bool = False
    frozen: bool = False
    caution: float | None = None


@dataclass(frozen=True, eq=False)
class Engine:
    """The model of a study's runs, ready to be searched and sampled.

    Attributes:
        problem: The definition.
        learner: The fitted processes, and the runs behind them.
        compiler: The formulas.
        surfaces: The landscape of the model, followed by those of its ensemble.
        pool: Values of ``y`` that are worth a try in any scenario.
    """

    problem: Problem
    learner: Learner
    compiler: Compiler
    surfaces: tuple[Surface, ...]
    pool: np.ndarray

    @classmethod
    def build(
        cls,
        rng: np.random.Generator,
        situation: Situation,
        settings: Settings,
        earlier: Choices,
        best: np.ndarray | None,
    ) -> "Engine":
        """Fit the model where the ``earlier`` choices no longer serve. Past the room for runs,
        those near the ``best`` x are kept."""
        problem, budget, observations = situation
        key, fitting, pooling = key_of(rng), *rng.spawn(2)
        runs = Runs.of(problem, observations, settings.most, best)
        compiler = _compiler(problem, runs)
        # Steps share the answer's size, and so its programs, unless it is far more than they need.
        size = _rows(len(runs.rows), budget, settings.capacity)
        size = size if size <= 1.5 * settings.most else settings.most
        options = settings.without, settings.thorough, settings.frozen
        selector = Selector(fitting, earlier.by_name(), size, *options)
        learner = Learner(problem, compiler.scenario, runs, selector)
        shared = _surface_parts(problem, learner, compiler)
        surfaces = tuple(Surface(model, **shared) for model in learner.models(key))
        engine = cls(problem, learner, compiler, surfaces, _pool(pooling, problem, learner))
        return engine.with_margins(model=settings.caution) if settings.caution else engine

    @property
    def surface(self) -> Surface:
        """The landscape that decisions are made on."""
        return self.surfaces[0]

    @property
    def choices(self) -> Choices:
        """The forms and hyperparameters, from which the next model starts."""
        return Choices.of(self.learner.selector.chosen)

    @property
    def solver(self) -> Solver:
        """The solver on `surface`."""
        return Solver(self.problem, self.surface, self.pool)

    @property
    def scale(self) -> float:
        """The size of the solver's unit of cost."""
        return abs(float(self.surface.scale))

    @cached_property
    def offset(self) -> float:
        """What the solver's second-stage costs are measured from."""
        if self.problem.second_cost is not None:
            return 0.0
        return float(np.sign(self.surface.scale) * _low(self.learner, COST)[0])

    @cached_property
    def thrift(self) -> int:
        """By how much searches take fewer scenarios, since each case has many steps or outcomes."""
        steps = max(process.input_map.steps for process in self.learner.processes.values())
        return math.ceil(
            math.sqrt(max(steps, 1) * (OUTCOMES if self.problem.observed is not None else 1))
        )

    @property
    def effort(self) -> float:
        """How long the searches of an answer are, beside those of a step."""
        return 1.5 if self.thrift <= 2 else 1.0

    @cached_property
    def good_runs(self) -> Points:
        """The successful runs within today's ranges, the cheapest in total first."""
        observations, rows = self.learner.runs.observations, _good_rows(self.learner)
        totals = observations.cost[rows] + self.problem.first_costs(observations.points.x[rows])
        return observations.points.take(rows[np.argsort(totals, kind="stable")])

    @cached_property
    def no_prices(self) -> Prices:
        """Prices to start a search from."""
        return Prices(np.ones(len(self.surface.attitude.reserve)), np.float64(0))

    def with_attitude(self, **changes: Any) -> "Engine":
        """This engine with these fields of its `Attitude` changed."""
        attitude = replace(self.surface.attitude, **changes)
        return replace(self, surfaces=tuple(replace(s, attitude=attitude) for s in self.surfaces))

    def with_margins(self, **changes: float) -> "Engine":
        """This engine with these of its `Margins` changed."""
        margins = self.surface.margins._replace(**{k: np.float64(v) for k, v in changes.items()})
        return replace(self, surfaces=tuple(replace(s, margins=margins) for s in self.surfaces))

    def paths(
        self,
        x: np.ndarray,
        y: np.ndarray,
        scenes: Scenes,
        *,
        member: int = 0,
        level: np.ndarray | int = 0,
        stream: int | None = None,
    ) -> Paths:
        """The `Paths` of one ``member`` of the ensemble, with a row for each outcome of each case.

        What the inputs leave unexplained is independent between rows, or with a ``stream`` the same
        in all, so that a row does not depend on its place.
        """
        outcomes = scenes.weights.shape[1]
        x, y = (
            np.broadcast_to(u, (len(scenes.weights), u.shape[-1])).repeat(outcomes, 0)
            for u in (x, y)
        )
        features, columns = (part.reshape(len(x), part.shape[2]) for part in scenes[:2])
        rng = np.random.default_rng(member if stream is None else [member, stream])
        normals = rng.standard_normal((len(x) if stream is None else 1, posterior.PATHS // 2))
        normals = np.broadcast_to(np.hstack([normals, -normals]), (len(x), posterior.PATHS))
        rows = Questions(x, y, features, columns, np.zeros(len(x), int) + level), normals
        pages = []
        for start in range(0, len(x), DRAWN_TOGETHER):
            page = jax.tree.map(
                lambda p, s=start: searching.padded(p[s : s + DRAWN_TOGETHER], DRAWN_TOGETHER), rows
            )
            pages.append(draw(self.surfaces[member], *page))
        found = jax.tree.map(lambda *parts: np.concatenate(parts, dtype=float)[: len(x)], *pages)
        if is_mirrored(self.problem):
            return found._replace(values={COST: -found.values[COST]})
        return found


def cautions(problem: Problem) -> list[float]:
    """The margins to try for an answer, in deviations of the model; steps use the first.

    Noise leaves a wide posterior, and so makes a margin dear. There it starts from what
    ``reliability`` asks of a single scenario.
    """
    least = float(np.clip(special.ndtri(problem.reliability), 1, CAUTION))
    if not problem.noisy or least == CAUTION or not problem.limits:
        return [CAUTION]
    return np.linspace(least, CAUTION, 3).tolist()


def _rows(runs: int, budget: float, capacity: int) -> int:
    """One of few sizes for the model, since each is compiled for."""
    whole = min(64 * math.ceil(budget / 64), capacity)
    if runs > whole:  # cheap runs outnumber the budget
        return min(SMALL_MODEL * 2 ** max(math.ceil(math.log2(runs / SMALL_MODEL)), 0), capacity)
    return SMALL_MODEL if runs <= SMALL_MODEL and whole > 2 * SMALL_MODEL else whole


def _good_rows(learner: Learner) -> np.ndarray:
    rows = learner.runs.rows
    good = learner.runs.observations.status[rows] == OK
    return rows[good & ~np.isin(rows, [*learner.set_aside, *learner.apart])]


def _low(learner: Learner, name: str) -> np.ndarray:
    output = next(output for output in learner.outputs if output.name == name)
    if output.summary:
        return learner.lines[name][1:2]
    process = learner.processes[output.process]
    return forms.link_of(process.sample, process.choice.form).low


def _cost_spread(problem: Problem, learner: Learner) -> float:
    """The range of the middle half of the costs, or failing that any size that they have."""
    observations = learner.runs.observations
    rows = np.setdiff1d(learner.runs.rows, [*learner.set_aside, *learner.apart])
    second = observations.cost[rows][np.isfinite(observations.cost[rows])].clip(-1e150, 1e150)
    first = problem.first_costs(problem.first_region.sample(np.random.default_rng(0), 32))
    middle = sum(np.ptp(np.quantile(part, [0.25, 0.75])) for part in (first, second) if len(part))
    return float(middle or np.ptp(first) + np.ptp(second if len(second) else 0) or 1.0)


def _surface_parts(problem: Problem, learner: Learner, compiler: Compiler) -> dict[str, Any]:
    """All of a `Surface` but its model.

    The share of runs that may break a limit is spent on the hardest scenarios. If a run or its
    outcome is also random within a scenario, half of it is spent there.
    """
    bounds, runs = learner.runs.bounds, learner.runs
    hidden = any(process.sample.hidden for process in learner.processes.values())
    single = any(bound.mean_over is None for bound in bounds)
    scattered = problem.observed is not None or (single and (problem.noisy or hidden))
    support = problem.scenarios.support()
    within = 0.0 if not scattered else 1.0 if support and support[0].count == 1 else 0.5
    allowance = 1 - problem.reliability
    noise = min(float(special.ndtri(1 - within * allowance)), 3.0) if scattered else CAUTION
    averaged = sum(runs.outputs[b.output][0].size for b in bounds if b.mean_over == "scenarios")
    risk, sign = problem.risk, 1.0 if is_mirrored(problem) else problem.sign
    parts = {
        "levels": tuple(
            np.zeros(1) if callable(b.end) else b.end - _low(learner, b.output) for b in bounds
        ),
        "scale": np.float64(sign * _cost_spread(problem, learner)),
        "margins": Margins(
            model=np.float64(cautions(problem)[0]),
            rough=np.float64(noise if hidden else CAUTION),
            noise=np.float64(max(noise, 0)),
            outcomes=np.float64(within * allowance),
        ),
        "attitude": Attitude(
            tail=np.float64(1 - risk.level if risk else 1),
            tail_weight=np.float64(risk.weight if risk else 0),
            allowance=np.float64((1 - within) * allowance),
            reserve=np.zeros(averaged),
            has_tail=risk is not None,
        ),
    }
    ends = tuple(End(bound.output, bound.side, bound.mean_over) for bound in bounds)
    return parts | {"program": compiler.program, "ends": ends, "names": tuple(runs.outputs)}


def _pool(rng: np.random.Generator, problem: Problem, learner: Learner) -> np.ndarray:
    """Every ``y`` if there are few. Otherwise those of the latest runs, in turn with fresh ones."""
    space = problem.second
    if (listing := space.listing(POOL)) is not None:
        return rng.permutation(listing)
    pool = rng.permutation(probes(rng, space, POOL))
    tried = learner.runs.observations.points.y[_good_rows(learner)[::-1]]
    tried = tried[distinct(point_ids(tried))][: POOL // 2]
    pool[: 2 * len(tried) : 2] = tried
    return pool
