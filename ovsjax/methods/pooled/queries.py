"""One pooled metamodel of all the runs of a study, whichever method made them.

It answers an analysis, which so needs to know nothing of how a method works inside. Arrays are in
unit coordinates, costs have the sign to minimise, and callers work inside `Method.computing`.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ovsjax.methods.answer import LeaveOneOut, Rival
from ovsjax.methods.base import Method, Situation
from ovsjax.methods.pooled import Pooled, final, interval, outer
from ovsjax.problem.columns import point_ids
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.search.screening import RuledOut
from ovsjax.surrogate.model import Surrogate

FEW_SCENARIOS = 8
"""With no more than these, no average hides an imprecise ``y``, and precision is cheap."""


class Estimates(NamedTuple):
    """The objective of each ``x``, and how far one standard deviation would move it.

    Both are NaN for an ``x`` that has no feasible ``y`` in some scenario.
    """

    objective: np.ndarray
    doubt: np.ndarray


class Model:
    """What the runs say about decisions that were not recommended."""

    def __init__(self, method: Method, situation: Situation, memory: Any) -> None:
        self.problem, self._situation = situation.problem, situation
        if isinstance(method, Pooled):
            self._method = method
        else:
            self._method = Pooled()
            memory = self._method.init(situation.problem)
        self._surrogate, self._memory = self._method.surrogate(situation, memory, final=True)
        self.good_runs = outer.proven(self._surrogate, 64)

    def scenarios(self, rng: np.random.Generator, n: int) -> Weighted:
        """About ``n`` weighted scenarios; more if a CVaR's tail needs them."""
        return outer.scenario_set(rng, self.problem, n)

    def best_decision(self, rng: np.random.Generator) -> np.ndarray:
        """The ``x`` that the pooled method would recommend on these runs."""
        return self._method.recommend(rng, self._situation, self._memory).x

    def leave_one_out(self) -> LeaveOneOut:
        """Each run, predicted from the others."""
        return self._surrogate.leave_one_out()

    def estimate(self, rng: np.random.Generator, x: np.ndarray, scenarios: Weighted) -> Estimates:
        """At each ``x``, with the best ``y`` in every scenario."""
        assessed = self._assess(rng, x, scenarios, thorough=False)
        served = np.isin(point_ids(x), point_ids(assessed.x))
        estimates = Estimates(*np.full((2, len(x)), np.nan))
        estimates.objective[served], estimates.doubt[served] = assessed.objective, assessed.doubt
        return estimates

    def rigid_objective(self, x: np.ndarray, y: np.ndarray, scenarios: Weighted) -> np.ndarray:
        """Of each pair, with its ``y`` kept in all scenarios.

        Failures count against a pair only if most scenarios threaten one. Otherwise a single
        chance crash, which an adaptive ``y`` steps around, would rule out the best pair.
        """
        xi, weights = scenarios
        cases, kept = Recourse.crossing(self.problem, x, xi), y.repeat(xi.count, axis=0)[:, None]

        def means(surrogate: Surrogate) -> np.ndarray:
            return surrogate.landscape(cases).own(kept).reshape(len(x), xi.count)

        warped = means(replace(self._surrogate, failure=None))
        if self._surrogate.failure is not None:
            warped += np.median(means(self._surrogate) - warped, axis=1, keepdims=True)
        second = self.problem.objective(self._surrogate.to_cost(warped), weights)
        return self.problem.first_costs(x) + second

    def regrets(
        self,
        rng: np.random.Generator,
        contenders: np.ndarray,
        plans: list[tuple[np.ndarray, np.ndarray | None]],
        n: int,
    ) -> list[Rival | None]:
        """What each plan costs beyond the best of ``contenders`` and of the plans' own ``x``.

        A plan is an ``x`` with one ``y`` for all of about ``n`` scenarios, or with ``None`` to
        choose it in each. It gets ``None`` if it has no feasible ``y`` in one of them.
        """
        scenarios = self.scenarios(rng, n)
        decisions = np.vstack([contenders, *(x for x, _ in plans)])
        flexible = self._assess(rng, decisions, scenarios, thorough=True)
        regrets: list[Rival | None] = []
        for x, y in plans:
            rows = np.flatnonzero((flexible.x == x).all(axis=1))[:1]
            if not len(rows):
                regrets.append(None)
                continue
            own = (
                flexible.take(rows) if y is None else self._held(flexible.take(rows), y, scenarios)
            )
            pair = flexible.take([int(flexible.objective.argmin())]).joined(own)
            regrets += interval.rivals(self._surrogate, pair, scenarios)
        return regrets

    def _assess(
        self, rng: np.random.Generator, x: np.ndarray, scenarios: Weighted, *, thorough: bool
    ) -> outer.Assessed:
        effort = final.RACE if thorough else final.SEARCH
        if scenarios[0].count <= FEW_SCENARIOS:
            effort = final.PRECISE
        ruled_out, guesses = RuledOut.none(self.problem), self.good_runs.y
        return outer.assess(rng, self._surrogate, x, scenarios, ruled_out, guesses, effort)[0]

    def _held(self, one: outer.Assessed, y: np.ndarray, scenarios: Weighted) -> outer.Assessed:
        """The ``x`` of ``one``, assessed with ``y`` in every scenario."""
        xi, weights = scenarios
        points = Points(one.x.repeat(xi.count, axis=0), np.tile(y, (xi.count, 1)), xi)
        mean, std = (part[None] for part in self._surrogate.warped(points))
        second = self.problem.objective(self._surrogate.to_cost(mean), weights)
        objective = self.problem.first_costs(one.x) + second
        return one._replace(y=points.y[None], mean=mean, std=std, objective=objective)
