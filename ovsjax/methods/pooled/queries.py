"""The questions that an answer, an analysis or a rule may put to the model of a study's runs.

Arrays are in unit coordinates and costs have the sign to minimise. All figures come from one model,
one solver and one sample of scenarios, so that they agree with each other.
"""

import copy
import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.methods.answer import Bands, Evaluation
from ovsjax.methods.base import Situation
from ovsjax.methods.pooled import figures, searches, starts
from ovsjax.methods.pooled.engine import Engine, Settings
from ovsjax.methods.pooled.memory import Anchors, Memory
from ovsjax.methods.pooled.searches import Recipe
from ovsjax.methods.pooled.survey import Survey, survey
from ovsjax.model.checking import LeaveOneOut
from ovsjax.problem import Plan, Problem
from ovsjax.problem.formulas.calling import Formula
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.solve.decisions import Decisions
from ovsjax.solve.searching import CASES

Scope = Callable[[], AbstractContextManager[None]]
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _computed(
    method: Callable[Concatenate["Model", Arguments], Returned],
) -> Callable[Concatenate["Model", Arguments], Returned]:
    """Run a method of `Model` at the study's precision."""

    @functools.wraps(method)
    def scoped(self: "Model", /, *args: Arguments.args, **options: Arguments.kwargs) -> Returned:
        with self.computing():
            return method(self, *args, **options)

    return scoped


class Assessment(NamedTuple):
    """For each row: the expected second-stage ``cost``; the ``price`` that the policy adds to it
    for limits on means over scenarios; and the ``breach`` of the other limits with the policy's
    margins, which is 0 where they are kept."""

    cost: np.ndarray
    price: np.ndarray
    breach: np.ndarray


class Optimum(NamedTuple):
    """An ``x`` with a ``y`` for each scenario, whether the search found that it keeps the
    constraints and the limits with their margins, and its rough objective."""

    x: np.ndarray
    y: np.ndarray
    feasible: bool
    objective: float


class Model:
    """What a study's runs say about any decision. Nothing is fitted until it is asked for.

    Args:
        situation: The problem and the runs.
        settings: How to build the engine.
        memory: The pooled method's memory, which gives warm starts.
        seed: The source of all randomness, so that a question always gets the same answer.
        computing: The scope in which JAX works at the study's precision.
    """

    def __init__(
        self, situation: Situation, settings: Settings, memory: Memory, seed: int, computing: Scope
    ) -> None:
        self.problem, self.memory, self.seed, self.computing = (
            situation.problem,
            memory,
            seed,
            computing,
        )
        self._situation, self._settings = situation, settings
        self.recipes: dict[bytes, Recipe] = {}
        self._decided: dict[bytes, Decisions] = {}

    def stream(self, number: int) -> np.random.Generator:
        """The random stream of one kind of question."""
        return np.random.default_rng([self.seed, number])

    @functools.cached_property
    def engine(self) -> Engine:
        """The fitted model. Use it inside `computing`."""
        best = self.memory.leaders[0] if len(self.memory.leaders) else None
        with self.computing():
            return Engine.build(
                self.stream(0), self._situation, self._settings, self.memory.choices, best
            )

    @functools.cached_property
    def sample(self) -> figures.Sample:
        """The scenarios behind all figures. Some of weight 0 are there for their limits."""
        return figures.Sample.of(self.stream(1), self.engine, self.memory.hardest)

    def scenarios(self) -> Weighted:
        """Those scenarios and their weights."""
        return self.sample.xi, self.sample.weights

    @functools.cached_property
    def searched(self) -> Weighted:
        """Those of them that a search for ``x`` takes: all, unless each is dear to solve."""
        xi, weights = self.scenarios()
        count = starts.scenario_count(self.engine, figures.SCENARIOS, xi.count)
        if self.engine.thrift == 1:
            return xi, weights
        rows, shares = searches.subsample(self.stream(7), weights, count, 0)
        extremes = join([self.memory.hardest, starts.outermost(self.problem, count // 4)])
        extremes = extremes.take(slice(CASES - len(rows)))
        return starts.with_hard(self.problem, (xi.take(rows), shares), extremes)

    def under(self, problem: Problem) -> "Model":
        """The same fit and random streams for other limits, reliability, risk or baseline."""
        memory = self.memory._replace(choices=self.engine.choices)
        situation = self._situation._replace(problem=problem)
        return Model(
            situation, self._settings._replace(frozen=True), memory, self.seed, self.computing
        )

    def eased(self, easing: np.ndarray) -> "Model":
        """This model with each of ``problem.outputs.bounds`` moved outward, in its own unit."""
        engine, moved = self.engine, copy.copy(self)
        ends = zip(engine.surface.levels, engine.surface.ends, easing, strict=True)
        levels = tuple(level + end.side * step for level, end, step in ends)
        surfaces = tuple(replace(surface, levels=levels) for surface in engine.surfaces)
        moved.engine, moved.sample = replace(engine, surfaces=surfaces), self.sample
        moved.recipes, moved._decided = {}, {}
        return moved

    @_computed
    def survey(self, x: np.ndarray, start: np.ndarray, count: int) -> Survey:
        """Each row of ``x`` in about ``count`` of `scenarios`, from the policy at ``start``."""
        return survey(self.stream(6), self.engine, self.recipe(start), self.scenarios(), x, count)

    def with_caution(self, caution: float) -> "Model":
        """The same model, with a policy that keeps this many deviations clear of the limits."""
        settings = self._settings._replace(caution=caution)
        other = Model(self._situation, settings, self.memory, self.seed, self.computing)
        other.__dict__.update(engine=self.engine.with_margins(model=caution), sample=self.sample)
        return other

    @_computed
    def optima(self, scenarios: Weighted | None = None, *, rigid: bool = False) -> list[Optimum]:
        """The best ``x`` and then its closest rivals, by default in `searched`.

        Under ``rigid``, one ``y`` serves all scenarios. There may be up to 512 of them.
        """
        scenarios, rng = scenarios or self.searched, self.stream(2)
        engine = self.engine
        if (self.sample.batch >= 0).any() or engine.thrift > 1:
            # A share of a sample has its own error.
            allowance = engine.surface.attitude.allowance
            error = np.sqrt(allowance * (1 - allowance) / scenarios[0].count)
            engine = engine.with_attitude(allowance=np.maximum(allowance - error, allowance / 2))
        if len(engine.no_prices.multipliers):  # The margin on a mean needs a rough answer.
            if len(self.memory.leaders):
                scenes = engine.compiler.scenes(scenarios[0])
                x, y = self.memory.leaders[0], self.memory.solved.starts(scenes)
            else:
                rough = searches.best_first(rng, engine, self.memory, scenarios, rigid=rigid)[0]
                x, y = rough.x, rough.y
            engine = engine.with_attitude(reserve=searches.reserve(engine, x, y, scenarios))
        return [
            Optimum(
                found.x,
                found.y,
                found.shortfall <= 1e-3 and not found.forbidden.any(),
                engine.scale * found.objective + engine.offset,
            )
            for found in searches.best_first(rng, engine, self.memory, scenarios, rigid=rigid)
        ]

    @_computed
    def recipe(self, x: np.ndarray, y: np.ndarray | None = None) -> Recipe:
        """What the policy at ``x`` is made from. ``y``, one for each of `searched`, is a start."""
        if x.tobytes() not in self.recipes:
            engine, anchors = self.engine, self.memory.solved
            if y is not None:
                anchors = Anchors.of(engine.compiler.scenes(self.searched[0]), y)
            elif self.recipes:
                anchors = next(iter(self.recipes.values())).anchors
            recipe = searches.recipe_at(self.stream(3), engine, self.searched, x, anchors)
            if len(recipe.prices.multipliers):
                recipe = searches.priced(engine, recipe, self.scenarios())
            self.recipes[x.tobytes()] = recipe
        return self.recipes[x.tobytes()]

    @_computed
    def decide(self, x: np.ndarray, xi: Draws) -> Decisions:
        """The policy at ``x``, in any scenarios."""
        x = self._known(x)
        if xi is not self.__dict__.get("sample", [None])[0]:
            self._check_columns(x, xi)
            return searches.decide(self.engine, self.recipe(x), xi)
        if x.tobytes() not in self._decided:
            self._decided[x.tobytes()] = searches.decide(self.engine, self.recipe(x), xi)
        return self._decided[x.tobytes()]

    def _known(self, x: np.ndarray) -> np.ndarray:
        """``x``, or that of a policy from which it differs only by a trip through user's values."""
        return next((r.x for r in self.recipes.values() if np.abs(r.x - x).max() < 1e-12), x)

    def _check_columns(self, x: np.ndarray, xi: Draws) -> None:
        """Let a formula that reads a column which ``xi`` lacks raise its own error."""
        problem, runs = self.problem, self.engine.learner.runs
        if xi.columns.keys() < set(problem.scenarios.names):
            y = problem.second.decode(self.engine.pool[:1])
            inputs = problem.first.decode(x[None]), y, xi.take([0]).columns
            problem.outputs.costs(inputs, {n: v[:1] for n, v in runs.complete().items()})
            for bound in problem.outputs.bounds:
                bound.level(inputs)

    @_computed
    def assess(self, x: np.ndarray, y: np.ndarray, xi: Draws) -> Assessment:
        """Each row of ``y`` in its scenario, at ``x``."""
        engine, recipe, scenes = self.engine, self.recipe(x), self.engine.compiler.scenes(xi)
        found = searches.appraised(engine, recipe, scenes, y)
        cost = engine.scale * (scenes.weights * found.cost).sum(axis=1) + engine.offset
        price = engine.scale * np.dot(found.average, recipe.prices.multipliers)
        return Assessment(cost, price, np.maximum(found.excess, 0).sum(axis=1))

    @_computed
    def evaluate(
        self,
        x: np.ndarray,
        decide: Callable[[Draws], np.ndarray] | None = None,
        first: float | None = None,
    ) -> Evaluation:
        """The figures of ``x`` with the ``y`` that ``decide`` gives, by default the policy's.

        ``first`` is its first-stage cost, which is needed if ``x`` is no point of the space.
        """
        y = self.decide(x, self.sample.xi).y if decide is None else decide(self.sample.xi)
        first = float(self.problem.first_costs(x[None])[0]) if first is None else first
        return figures.evaluate(self.engine, self.sample, x, y, first)

    def evaluate_plan(self, plan: Plan) -> Evaluation:
        """The figures of a ``plan``, which may lie outside the ranges.

        Raises:
            OvsError: If it has a value that the model has no place for, such as an unlisted choice.
        """
        problem = self.problem
        x, y = plan.first(problem), plan.second(problem, self.sample.xi)
        if np.isnan(x).any() or (y is not None and np.isnan(y).any()):
            raise OvsError(
                "The plan has a value that no variable lists, so the model cannot judge it."
            )
        first = 0.0
        if problem.first_cost is not None:
            stated = {name: np.array([value]) for name, value in plan.decision(problem).items()}
            first = problem.sign * float(
                Formula(problem.first_cost, "first_cost", "number")(stated)[0]
            )
        return self.evaluate(x, None if y is None else lambda _: y, first)

    @_computed
    def predict(self, x: np.ndarray, y: np.ndarray, xi: Draws) -> Bands:
        """The outputs in the user's sign, for each row of ``y`` in its scenario, at ``x``."""
        return figures.bands(self.engine, x, y, xi)

    @_computed
    def means(self, x: np.ndarray, y: np.ndarray, xi: Draws) -> tuple[np.ndarray, dict[str, Any]]:
        """The expected second-stage cost and outputs at each row of ``x``, ``y`` and ``xi``.

        Every column of ``xi`` counts, observed or not. An output has the shape (runs, elements).
        """
        engine = self.engine
        paths = engine.paths(x, y, engine.compiler.scenes(xi, whole=True), stream=0)
        cost = engine.scale * paths.cost.mean(axis=1) + engine.offset
        return cost, {name: values.mean(axis=1) for name, values in paths.values.items()}

    @_computed
    def leave_one_out(self) -> LeaveOneOut:
        """Each run's cost, predicted from the other runs."""
        return figures.leave_one_out(self.engine)
