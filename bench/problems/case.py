"""A benchmark problem: what a method is given, and the truth to judge its answer by.

`bench.problems.registry` says how to add one.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bench.problems import listing
from ovsjax.problem import Integer, Problem, Table
from ovsjax.problem.runs import Values

Columns = Mapping[str, np.ndarray]
Formula = Callable[[Values, Values, Any], Any]
"""A function of ``(x, y, xi)``, whose values may be arrays that broadcast."""
Simulator = Callable[[Values, Values, Values], Any]
"""One run on plain values: a number, a dict of outputs, or ``None`` if it fails."""
Draw = Callable[[np.random.Generator, Values, Values, Values], Any]
"""A `Simulator` that takes a random generator first."""

ROUNDING = 1e-9  # a margin or a share that is short by less than this is met
COST = "cost"
NO_SECOND = {"unused": Integer(0, 1)}
"""The ``second`` of a problem with one stage. Only a release that needs a y is shown it."""
NO_SCENARIOS = Table({"nothing": [0.0, 1.0]})
"""The ``scenarios`` of a noisy problem that has none, likewise."""


class Outcomes(NamedTuple):
    """What follows from a y in each scenario.

    Attributes:
        costs: The second-stage cost.
        met: Whether the run succeeds and keeps every limit, except those over scenarios.
        margins: The scaled margins to the limits over scenarios, shape (scenarios, limits).
    """

    costs: np.ndarray
    met: np.ndarray
    margins: np.ndarray | None = None


class Plan(NamedTuple):
    """An x, with one y for all scenarios or a function ``y(scenario)`` that also takes columns."""

    x: Values
    y: Values | Callable[[Any], Values]


class Coarse(NamedTuple):
    """A cheaper form of the simulator, and the cost of one of its runs in runs of the real one."""

    draw: Draw
    cost: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """A problem, its simulator and its exact answer.

    Only ``problem`` and ``outputs`` are needed if the scenarios are a table, and x and y take few
    enough values to list.

    Attributes:
        problem: The definition, in the terms that release 8ddc2fc has: each limit is a pair, and
            one stage is ``second=NO_SECOND``. `bench.problems.stating` adds ``mean_over``,
            ``observed``, ``baseline`` and ``coarse`` for a version that takes them. Every
            version is scored against their true sense.
        outputs: ``outputs(x, y, xi)``, the exact result of a run: the cost, or a dict of outputs.
            For a noisy simulator it gives their means, so the cost must be linear in the noisy
            outputs. It must take arrays that broadcast, with a vector's axis last.
        draw: ``draw(rng, x, y, xi)``, one run of a noisy simulator. By default, ``outputs``.
        fails: ``fails(x, y, xi)``, true where a run gives no answer. There ``outputs`` holds the
            finite values that a policy is charged, and the scenario counts as not met.
        mean_over: ``"replications"`` or ``"scenarios"`` for each limit that is on a mean. Any
            other limit holds for each run, and its output must be free of noise.
        observed: The columns that are known when y is chosen, if not all. Scenarios that agree in
            them must share one y, so a table should repeat each of their values.
        scales: For each limited output, the size of a large violation in its own unit. Default 1.
        scenarios: The scenarios on which the truth is defined. By default, the problem's table.
        weights: Their probabilities. By default the table's, or equal if ``scenarios`` is given.
        scored: The scenarios in which a policy is tried: a few hundred at most, and a few dozen
            for a schedule. Its cost is the objective plus its mean excess over the best y there.
        recourse: ``recourse(case, x)``, the `Outcomes` of the best y in ``case.scenarios``. Where
            no y meets the limits, the best y is the one that comes closest. By default every y is
            tried, which also serves ``observed`` and one limit over scenarios.
        exact: ``exact(x)``, the objective, where ``scenarios`` are only a sample.
        best: The x with the lowest objective among those that meet the limits often enough. By
            default every x is tried.
        naive: The best plan with one fixed y, or a function that finds it. By default
            `bench.problems.naive` searches for it.
        baseline: Today's practice, if the problem has one.
        coarse: A cheaper form of the simulator, if it has one.
    """

    problem: Problem
    outputs: Formula
    draw: Draw | None = None
    fails: Formula | None = None
    mean_over: Mapping[str, str] = field(default_factory=dict)
    observed: Sequence[str] | None = None
    scales: Mapping[str, float] = field(default_factory=dict)
    scenarios: Columns = field(default_factory=dict)
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))
    scored: slice = field(default_factory=lambda: slice(None))
    recourse: Callable[["Case", Values], Outcomes] = listing.recourse
    exact: Callable[[Values], float] | None = None
    best: Values = field(default_factory=dict)
    naive: Plan | Callable[[], Plan] | None = None
    baseline: Plan | None = None
    coarse: Coarse | None = None

    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        if not self.scenarios:
            support = self.problem.scenarios.support()
            if support is None:
                raise ValueError("A case whose scenarios are no table must give `scenarios`.")
            settle("scenarios", support[0].columns)
            settle("weights", support[1])
        count = len(next(iter(self.scenarios.values())))
        weights = np.asarray(self.weights, float) if len(self.weights) else np.ones(count)
        settle("weights", weights / weights.sum())
        if not self.best:
            settle("best", listing.best_x(self))

    @property
    def one_stage(self) -> bool:
        return self.problem.second.names == tuple(NO_SECOND)

    @functools.cached_property
    def limits(self) -> dict[str, tuple[Any, Any]]:
        """The low and the high end of each limit."""
        return {
            name: (ends.low, ends.high) if hasattr(ends, "low") else tuple(ends)
            for name, ends in self.problem.limits.items()
        }

    @functools.cached_property
    def coupling(self) -> np.ndarray:
        """Which of the limits are on a mean over scenarios."""
        return np.array([self.mean_over.get(name) == "scenarios" for name in self.limits], bool)

    @functools.cached_property
    def groups(self) -> np.ndarray:
        """For each scenario, a number that it shares with those that look the same to a policy."""
        if self.observed is None:
            return np.arange(len(self.weights))
        seen = [np.unique(self.scenarios[n], axis=0, return_inverse=True)[1] for n in self.observed]
        keys = np.column_stack([np.zeros(len(self.weights), int), *seen])
        return np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    @functools.cached_property
    def sample(self) -> "Case":
        """The case on its ``scored`` scenarios alone."""
        columns = {name: np.asarray(column)[self.scored] for name, column in self.scenarios.items()}
        return dataclasses.replace(self, scenarios=columns, weights=self.weights[self.scored])

    def simulate(self, x: Values, y: Values, xi: Values) -> Any:
        """One run without noise, as plain numbers and lists, or ``None`` if it fails."""
        if self.fails is not None and self.fails(x, y, xi):
            return None
        return _plain(self.outputs(x, y, xi))

    def run(
        self, rng: np.random.Generator, x: Values, y: Values, xi: Values, *, coarse: bool = False
    ) -> Any:
        """What a method is told about one run, of the real simulator or of the coarse one."""
        if coarse and self.coarse is not None:
            return _plain(self.coarse.draw(rng, x, y, xi))
        if self.draw is None or (self.fails is not None and self.fails(x, y, xi)):
            return self.simulate(x, y, xi)
        return _plain(self.draw(rng, x, y, xi))

    def evaluate(self, x: Values, y: Values, xi: Any) -> tuple[np.ndarray, np.ndarray]:
        """`judge` the exact outputs."""
        return self.judge(x, y, xi, self.outputs(x, y, xi))

    def judge(self, x: Values, y: Values, xi: Any, out: Any) -> tuple[np.ndarray, np.ndarray]:
        """The second-stage cost, and the scaled margins to the limits along a new last axis.

        A margin is negative where its limit is broken. That of a list is its worst element's.
        """
        named = out if isinstance(out, Mapping) else {COST: out}
        out = {name: np.asarray(value, float) for name, value in named.items()}
        formula = self.problem.second_cost
        cost = np.asarray(out[COST] if formula is None else formula(x, y, xi, out), float)
        # An output need not depend on every input, so the inputs say which shape is due.
        vectors = {*self.problem.first.lengths, *self.problem.second.lengths}
        vectors |= {name for name, column in self.scenarios.items() if np.ndim(column) > 1}
        inputs = (item for part in (x, y, xi) for item in part.items())
        shape = np.broadcast_shapes(
            *(np.shape(v)[: -1 if n in vectors else None] for n, v in inputs)
        )
        margins = np.empty((*shape, len(self.limits)))
        for index, (name, ends) in enumerate(self.limits.items()):
            low, high = (end(x, y, xi) if callable(end) else end for end in ends)
            above = np.inf if low is None else out[name] - low
            below = np.inf if high is None else high - out[name]
            margin = np.minimum(above, below) / self.scales.get(name, 1.0)
            margins[..., index] = margin.min(axis=-1) if margin.ndim > len(shape) else margin
        return np.broadcast_to(cost, shape), margins

    def assess(self, x: Values, y: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In every scenario: the cost, how badly y misses, and the margins over scenarios.

        The miss is the `violation` of the other limits, plus 1 if the run fails.
        """
        cost, margins = self.evaluate(x, y, self.scenarios)
        missed = violation(margins[..., ~self.coupling])
        if self.fails is not None:
            missed = missed + self.fails(x, y, self.scenarios)
        return cost, missed, margins[..., self.coupling]

    def allows(self, x: Values, y: Values) -> np.ndarray:
        """Whether y meets the declared constraints, in every scenario."""
        allowed = np.ones(len(self.weights), bool)
        if self.problem.second_feasible is not None:
            allowed = allowed & self.problem.second_feasible(x, y, self.scenarios)
        return allowed

    def outcomes(self, x: Values, y: Values) -> Outcomes:
        """What follows from taking each row of ``y`` in its scenario."""
        cost, missed, margins = self.assess(x, y)
        return Outcomes(cost, np.asarray(missed <= ROUNDING), margins)

    def follow(self, plan: Plan) -> Outcomes:
        """What follows from a plan in each scenario."""
        y = plan.y(self.scenarios) if callable(plan.y) else plan.y
        return self.outcomes(plan.x, {name: np.asarray(value) for name, value in y.items()})

    def total(self, x: Values, outcomes: Outcomes) -> float:
        """The first-stage cost plus the mean, or the CVaR, of the second-stage costs."""
        first = self.problem.first_cost
        arrays = {name: np.asarray(value) for name, value in x.items()}
        second = self.problem.objective(np.asarray(outcomes.costs), self.weights)
        return float((0 if first is None else first(arrays)) + second)

    def reliability(self, outcomes: Outcomes) -> float:
        """The share of scenarios that are met."""
        return float(self.weights @ outcomes.met)

    def keeps_means(self, outcomes: Outcomes) -> bool:
        """Whether every limit over scenarios holds."""
        return outcomes.margins is None or bool(
            (self.weights @ outcomes.margins >= -ROUNDING).all()
        )

    def is_reliable(self, outcomes: Outcomes) -> bool:
        """Whether the limits hold as the problem asks."""
        often = self.reliability(outcomes) >= self.problem.reliability - ROUNDING
        return often and self.keeps_means(outcomes)

    def objective(self, x: Values) -> float:
        """G(x), which is infinite where the limits cannot be met often enough."""
        if self.exact is not None:
            return self.exact(x)
        outcomes = self.recourse(self, x)
        return self.total(x, outcomes) if self.is_reliable(outcomes) else np.inf

    @functools.cached_property
    def optimum(self) -> float:
        return self.objective(self.best)

    def regret(self, cost: float) -> float:
        """How far a total cost lies above the optimum, in percent of the optimum."""
        return 100 * (cost - self.optimum) / abs(self.optimum)


def violation(margins: np.ndarray) -> np.ndarray:
    """The sum of the scaled amounts by which the limits are broken."""
    return np.maximum(-margins, 0).sum(axis=-1)


def best_of(case: Case, x: Values, y: Values) -> np.ndarray:
    """The index of the best candidate: the cheapest that meets the limits, or else the closest.

    The values of ``y`` have the candidates on their first axis, and the scenarios on their last.
    """
    cost, missed, _ = case.assess(x, y)
    return listing.cheapest(cost, missed)


def _plain(out: Any) -> Any:
    if isinstance(out, Mapping):
        return {name: np.asarray(value).tolist() for name, value in out.items()}
    return None if out is None else float(out)
