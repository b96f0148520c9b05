"""A method's answer in the user's values and sign."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from ovsjax.driver.diagnostics import Diagnostics, diagnose
from ovsjax.driver.model import Model, model_of
from ovsjax.errors import OvsError
from ovsjax.methods.answer import Z_95, Answer, Bands, Decisions, Reliability
from ovsjax.methods.base import Method, Situation
from ovsjax.problem import Problem
from ovsjax.problem.outputs.limits import SCENARIOS
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws


class Policy:
    """What to do once the scenario is known, given the recommended ``x``. It spends no run.

    Call it as ``policy(scenario)``, with a dict for one scenario or a table for many.
    """

    def __init__(
        self, problem: Problem, method: Method, x: Values, decide: Callable[[Draws], Decisions]
    ) -> None:
        self._problem, self._method, self._x, self._decide = problem, method, x, decide

    def __repr__(self) -> str:
        return f"<Policy for x = {self._x}>"

    def __call__(self, scenario: Any) -> Any:
        """The second-stage decision for a scenario.

        It meets the declared constraints, and keeps the limits with a margin for the model's doubt.
        Where no ``y`` can keep them, it is the one that comes closest.

        Args:
            scenario: A dict with a value for each feature. Or a table of scenarios: a dict of
                columns, a data frame, a `Table` or a list of dicts.

        Returns:
            ``y`` as a dict by variable name, or a list of those for a table.

        Raises:
            OvsError: If a feature is missing, or the declared constraints allow no ``y``.
        """
        draws, single = self._problem.read_scenario(scenario)
        records = self._problem.second.records(self.feasible_decisions(draws).y)
        return records[0] if single else records

    def feasible_decisions(self, draws: Draws) -> Decisions:
        """Like `decide`, but a scenario that has no feasible ``y`` raises `OvsError`."""
        _, _, feasible = decisions = self.decide(draws)
        if not feasible.all():
            raise OvsError(
                f"With x = {self._x}, second_feasible allows no y in the scenario "
                f"{draws.take(~feasible).records()[0]}."
            )
        return decisions

    def decide(self, scenarios: Draws) -> Decisions:
        """Per scenario: ``y`` in unit coordinates, its cost, and whether it is feasible.

        The cost is the predicted second-stage cost, in the user's sign.
        """
        if not scenarios.count:
            y = np.zeros((0, self._problem.second.dimensions))
            return Decisions(y, np.zeros(0), np.zeros(0, bool))
        with self._method.computing():
            decisions = self._decide(scenarios)
        return decisions._replace(cost=self._problem.sign * decisions.cost)


class Predictor(NamedTuple):
    """What predicts the outputs at the recommended ``x``, and the scope in which it works."""

    problem: Problem
    method: Method
    predict: Callable[[np.ndarray, Draws], Bands]


class RunnerUp(NamedTuple):
    """Another ``x``, its estimated objective, and whether it is worse at the 95 % level."""

    x: Values
    cost: float
    clearly_worse: bool


class Milestone(NamedTuple):
    """The best ``x`` and its rough objective when ``runs`` had been spent."""

    runs: int
    x: Values
    cost: float


@dataclass(frozen=True, eq=False)
class Recommendation:
    """Which ``x`` to choose, what to do in each scenario, and how far to trust both.

    `recommend` makes it. It also has `predict`, `diagnostics`, `saving` and `model`.

    Attributes:
        x: The first-stage decision.
        policy_cost: What ``x`` costs if the policy is followed, first stage included, in the user's
            sign. Under a method other than the pooled one, it is ``cost``.
        policy_interval: A 95 % interval for that.
        cost: The objective at ``x`` under the best ``y``, which the policy may fall short of.
        interval: A 95 % interval for that objective.
        policy: ``policy(scenario)`` gives the second-stage decision, with no run.
        exact: Whether every feasible question was simulated, so that there is no error.
        notes: Sentences that qualify the answer.
        runners_up: The next best decisions, each as ``(x, cost, clearly_worse)``.
        trace: The best decision as the study went on, each as ``(runs, x, cost)``.
        feasible: False if no ``x`` was found that meets the limits often enough. Then ``x`` is the
            one that comes closest.
        reliability: The estimated share of scenarios in which the policy meets all limits, or
            ``None`` if there are no limits.
        at_fault: Unless ``feasible``, the limits that are broken, the most often broken first.
        saved: Plain arrays from which `recommend` can give this answer again, or ``None``.
    """

    x: Values
    cost: float
    interval: tuple[float, float]
    policy: Policy
    exact: bool
    notes: tuple[str, ...]
    runners_up: tuple[RunnerUp, ...]
    trace: tuple[Milestone, ...] = field(repr=False)
    _diagnose: Callable[[], Diagnostics] = field(repr=False)
    feasible: bool = True
    reliability: float | None = None
    at_fault: tuple[str, ...] = ()
    saved: bytes | None = field(default=None, repr=False, kw_only=True)
    policy_cost: float = field(default=math.nan, kw_only=True)
    policy_interval: tuple[float, float] = field(default=(-math.inf, math.inf), kw_only=True)
    _model: Callable[[], Model] | None = field(default=None, repr=False, kw_only=True)
    _saving: Callable[[], tuple[float, ...] | None] = field(
        default=lambda: None, repr=False, kw_only=True
    )
    _predictor: "Predictor | None" = field(default=None, repr=False)

    @property
    def model(self) -> Model:
        """The model behind the answer, for analyses. Its interface may change."""
        assert self._model is not None
        return self._model()

    @cached_property
    def saving(self) -> tuple[float, float, float] | None:
        """How much better the policy does than any baseline, with a 95 % interval."""
        if (saving := self._saving()) is None:
            return None
        mean, low, high = (float(figure) + 0.0 for figure in saving)
        return mean, low, high

    def predict(self, scenario: Any) -> Any:
        """What the model expects of the outputs when the policy meets a scenario. No run is made.

        Args:
            scenario: A dict with a value for each feature, or a table of scenarios.

        Returns:
            ``{output: (mean, low, high)}`` with a 95 % band, or a list of those for a table. A
            study of one number has the output ``"cost"``. For a list output, all three are lists.

        Raises:
            OvsError: As the policy does, or if too few runs have succeeded for a model.
        """
        assert self._predictor is not None
        draws, single = self._predictor.problem.read_scenario(scenario)
        bands = (
            self._expected(self.policy.feasible_decisions(draws).y, draws) if draws.count else {}
        )
        rows = [
            {n: tuple(band[row].tolist()) for n, band in bands.items()}
            for row in range(draws.count)
        ]
        return rows[0] if single else rows

    def _expected(self, y: np.ndarray, scenarios: Draws) -> Bands:
        """`bands` given what is observed: the mean over the rest, and a band that covers it."""
        assert self._predictor is not None
        problem = self._predictor.problem
        if problem.observed is None:
            return self.bands(y, scenarios)
        completed, weights = problem.given(scenarios, 1024 if self.exact else 64)
        owner, _ = np.nonzero(weights)
        bands = self.bands(y[owner], completed.take(weights.ravel() > 0))
        return {
            name: np.array([_mixed(band[owner == row], w[w > 0]) for row, w in enumerate(weights)])
            for name, band in bands.items()
        }

    def bands(self, y: np.ndarray, scenarios: Draws) -> Bands:
        """The outputs' 95 % bands, for a ``y`` in unit coordinates in each of ``scenarios``."""
        assert self._predictor is not None
        with self._predictor.method.computing():
            return self._predictor.predict(y, scenarios)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Leave-one-out checks of the metamodel, and warnings in plain words."""
        return self._diagnose()


def _mixed(bands: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """One mean and band from those of several scenarios, which have these probabilities."""
    low, high = (
        np.quantile(bands[:, end], level, axis=0, weights=weights, method="inverted_cdf")
        for end, level in ((1, 0.025), (2, 0.975))
    )
    return np.array([weights @ bands[:, 0], low, high])


def present(
    situation: Situation, method: Method, answer: Answer, trace: tuple[Milestone, ...]
) -> Recommendation:
    """A method's ``answer``, turned from unit coordinates into the user's values and sign."""
    problem, sign = situation.problem, situation.problem.sign
    x = problem.first.records(answer.x[None])[0]
    low, high = sorted(sign * float(end) + 0.0 for end in answer.interval)
    runners_up = tuple(
        RunnerUp(
            problem.first.records(rival.x[None])[0],
            sign * float(answer.cost + rival.excess),
            bool(rival.excess > Z_95 * rival.error),
        )
        for rival in answer.rivals
    )

    def diagnostics() -> Diagnostics:
        with method.computing():
            return diagnose(problem, x, answer.leave_one_out and answer.leave_one_out())

    model = cache(lambda: answer.model or model_of(method, situation))
    policy_cost, *ends = answer.policy or (answer.cost, *answer.interval)
    least, most = sorted(sign * float(end) + 0.0 for end in ends)

    def saving() -> tuple[float, ...] | None:
        if answer.saving or answer.model is not None or problem.baseline is None:
            return answer.saving
        with suppress(OvsError), method.computing():  # the model has no place for the baseline
            own = model().evaluate(answer.x, lambda xi: answer.decide(xi).y)
            return model().evaluate_plan(problem.baseline).less(own)
        return None

    def predict(y: np.ndarray, xi: Draws) -> Bands:
        return model().predict(answer.x, y, xi)

    kept = answer.reliability
    return Recommendation(
        x=x,
        cost=sign * float(answer.cost) + 0.0,
        interval=(low, high),
        policy=Policy(problem, method, x, answer.decide),
        exact=answer.exact,
        notes=(*_infeasible_note(problem, kept), *answer.notes),
        runners_up=runners_up,
        trace=trace,
        _diagnose=diagnostics,
        feasible=kept is None or kept.feasible,
        reliability=kept and kept.share,
        at_fault=kept.at_fault if kept else (),
        _predictor=Predictor(problem, method, answer.predict or predict),
        saved=answer.saved,
        policy_cost=sign * float(policy_cost) + 0.0,
        policy_interval=(least, most),
        _model=model,
        _saving=saving,
    )


def _infeasible_note(problem: Problem, kept: Reliability | None) -> tuple[str, ...]:
    if kept is None or kept.feasible:
        return ()
    names = " and on ".join(map(repr, kept.at_fault))
    means = {bound.output for bound in problem.outputs.bounds if bound.mean_over == SCENARIOS}
    if means and means.issuperset(kept.at_fault):
        return (
            f"No x is known to be feasible: the mean over scenarios misses the limit on {names}. "
            "This x comes closest. Ease the limit, widen a range, or raise the budget.",
        )
    return (
        f"No x is known to be feasible: the limit on {names} is broken too often. This x comes "
        f"closest. It meets all limits in about {math.floor(1000 * kept.share) / 10:g} % of "
        f"scenarios, and {100 * problem.reliability:g} % are required. Ease the limit, widen a "
        "range, lower reliability, or raise the budget.",
    )
