"""One pooled surrogate of all the runs of a study, whichever method made them.

It answers an analysis, which so needs to know nothing of how a method works inside. Arrays are in
unit coordinates, costs have the sign to minimise, and callers work inside `Method.computing`.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ovsjax.methods.answer import Bands, Rival
from ovsjax.methods.base import Method, Situation
from ovsjax.methods.former import Pooled, final, interval, tuning
from ovsjax.methods.former.choosing import best_decisions, search
from ovsjax.methods.former.outer import Assessed, Assessor, proven
from ovsjax.model.checking import LeaveOneOut
from ovsjax.problem.columns import point_ids
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.problem.scenarios.source import Weighted
from ovsjax.solve.screening import RuledOut
from ovsjax.surrogate.failures import alarm


class Estimates(NamedTuple):
    """The objective of each ``x``, how far one deviation would move it, and if it keeps the limits.

    The first two are NaN for an ``x`` that has no feasible ``y`` in some scenario.
    """

    objective: np.ndarray
    doubt: np.ndarray
    reliable: np.ndarray


class Model:
    """What the runs say about decisions that were not recommended."""

    def __init__(self, method: Method, situation: Situation, memory: Any) -> None:
        self.problem, self._situation = situation.problem, situation
        if not isinstance(method, Pooled):
            method = Pooled()
            memory = method.init(situation.problem)
        self._method = method
        self._surrogate, self._memory = method.surrogate(situation, memory, final=True)
        self.good_runs = proven(self._surrogate, 64)

    def _assessor(self, rng: np.random.Generator) -> Assessor:
        return Assessor(rng, self._surrogate, self.good_runs.y, RuledOut.none(self.problem))

    def scenarios(self, rng: np.random.Generator, n: int) -> Weighted:
        """About ``n`` weighted scenarios; more if a CVaR's tail needs them."""
        return self._assessor(rng).scenarios(n)

    def best_decision(self, rng: np.random.Generator) -> np.ndarray:
        """The ``x`` that the pooled method would recommend on these runs."""
        return self._method.recommend(rng, self._situation, self._memory).x

    def best_in(
        self, rng: np.random.Generator, scenarios: Weighted, starts: np.ndarray
    ) -> np.ndarray | None:
        """The best ``x`` if these were all the scenarios; ``None`` if none keeps the limits."""
        found = search(self._assessor(rng), starts, scenarios, tuning.GENERATIONS)
        return found.x[0] if len(found.x) and found.shortfall[0] <= 0 else None

    def leave_one_out(self) -> LeaveOneOut:
        """Each run, predicted from the others."""
        return self._surrogate.leave_one_out()

    def predict(self, x: np.ndarray, y: np.ndarray, scenarios: Draws) -> Bands:
        """The outputs at one ``x``, with each row of ``y`` in its scenario."""
        return final.predict(self._assessor(np.random.default_rng(0)), x, y, scenarios)

    def spread_of(self, output: str) -> float:
        """The typical spread of a modelled output over the runs."""
        model = self._surrogate.model
        return float(model.spreads[model.slots[output].start])

    def eased(self, seed: int, easing: np.ndarray) -> tuple[np.ndarray, float] | None:
        """The best ``x`` and its objective, with each of ``problem.outputs.bounds`` moved outward.

        ``easing`` is in the outputs' units, and negative to tighten. It is ``None`` if no ``x``
        then meets the limits. Answers for one ``seed`` share their scenarios, and can be compared.
        """
        surrogate = replace(self._surrogate, easing=easing)
        assessor = self._memory.assessor(np.random.default_rng(seed), surrogate)
        best = best_decisions(assessor, self._memory, quick=True)
        if best is None or best[0].shortfall[0] > 0:
            return None
        assessor.rng = np.random.default_rng([seed, 1])
        scenarios = assessor.scenarios(tuning.RACE_SCENARIOS // assessor.saving)
        found = assessor.assess(best[0].x[:1], scenarios, tuning.RACE)
        return (found.x[0], float(found.objective[0])) if len(found.x) else None

    def estimate(self, rng: np.random.Generator, x: np.ndarray, scenarios: Weighted) -> Estimates:
        """At each ``x``, with the best ``y`` in every scenario."""
        assessed = self._assess(rng, x, scenarios, thorough=False)
        served = np.isin(point_ids(x), point_ids(assessed.x))
        objective, doubt, shortfall = np.full((3, len(x)), np.nan)
        objective[served], doubt[served] = assessed.objective, assessed.doubt
        shortfall[served] = assessed.shortfall
        return Estimates(objective, doubt, shortfall <= 0)

    def rigid_objective(self, x: np.ndarray, y: np.ndarray, scenarios: Weighted) -> np.ndarray:
        """Of each pair, with its ``y`` kept in all scenarios, and a penalty if that breaks limits.

        Failures count against a pair only if most scenarios threaten one. Otherwise a single
        chance crash, which an adaptive ``y`` steps around, would rule out the best pair.
        """
        assessor = self._assessor(np.random.default_rng(0))
        kept = y[:, None].repeat(scenarios[0].count, axis=1)
        safe = replace(assessor, surrogate=replace(self._surrogate, failure=None))
        found = safe.score(x, kept, scenarios)
        if self._surrogate.failure is None:
            return found.objective + found.penalty
        danger = assessor.appraise(x, kept, scenarios[0]).danger.reshape(len(x), -1)
        return found.objective + found.penalty + assessor.stake * alarm(np.median(danger, 1), 0)

    def regrets(
        self,
        rng: np.random.Generator,
        contenders: np.ndarray,
        plans: list[tuple[np.ndarray, np.ndarray | None]],
        n: int,
    ) -> list[Rival | None]:
        """What each plan costs beyond the best of ``contenders`` and of the plans' own ``x``.

        A plan is an ``x`` with one ``y`` for all of about ``n`` scenarios, or with ``None`` to
        choose it in each. It gets ``None`` if it has no feasible ``y`` in one of them, or is
        expected to break the limits too often.
        """
        assessor = self._assessor(rng)
        scenarios = assessor.scenarios(n)
        decisions = np.vstack([contenders, *(x for x, _ in plans)])
        flexible = self._assess(rng, decisions, scenarios, thorough=True)
        expecting = replace(assessor, margin=0.0)
        flexible = (
            expecting.score(flexible.x, flexible.y, scenarios) if len(flexible.x) else flexible
        )
        regrets: list[Rival | None] = []
        for x, y in plans:
            own = flexible.take(np.flatnonzero((flexible.x == x).all(axis=1))[:1])
            if len(own.x) and y is not None:
                own = expecting.score(own.x, np.tile(y, (1, scenarios[0].count, 1)), scenarios)
            if not len(own.x) or own.shortfall[0] > 0:
                regrets.append(None)
                continue
            best = int(np.lexsort((flexible.objective, flexible.shortfall))[0])
            regrets += interval.rivals(assessor, flexible.take([best]).joined(own), scenarios)
        return regrets

    def _assess(
        self, rng: np.random.Generator, x: np.ndarray, scenarios: Weighted, *, thorough: bool
    ) -> Assessed:
        effort = tuning.RACE if thorough else tuning.SEARCH
        if scenarios[0].count <= tuning.FEW_SCENARIOS:
            effort = tuning.PRECISE
        return self._assessor(rng).assess(x, scenarios, effort)


def predict_outputs(
    method: Method, situation: Situation, x: np.ndarray, y: np.ndarray, scenarios: Draws
) -> Bands:
    """`Model.predict`, for an answer that came with no model of the outputs."""
    return Model(method, situation, method.init(situation.problem)).predict(x, y, scenarios)
