"""The answer of a study."""

import copy
import os
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ovsjax import display, report
from ovsjax.analysis.parts import analyse
from ovsjax.driver import Recommendation, State
from ovsjax.driver.diagnostics import Diagnostics
from ovsjax.driver.exact_model import ExactModel
from ovsjax.driver.recommendation import Policy
from ovsjax.problem import Plan
from ovsjax.problem.options.fidelities import levels_of
from ovsjax.problem.runs import Run, Values
from ovsjax.rules import Rule
from ovsjax.rules.fitting import Model, fit_rule
from ovsjax.storage.exchange.export import write_csv
from ovsjax.study.coverage import WarningPolicy
from ovsjax.study.frames import labels_of, runs_frame

if TYPE_CHECKING:
    from ovsjax.study.evaluation import Estimate


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(display.Printable):
    """Which ``x`` to choose, what to do when a scenario arrives, and how far to trust both.

    `minimize`, `maximize` and `Study.result` make it. The decision is `x`, with its `policy_cost`
    and `policy_interval`; `policy` and `predict` serve a scenario. With limits, look at `feasible`
    and `reliability` first. `notes` says what else a reader should know.

    Attributes:
        stop_reason: ``"budget"``, ``"converged"`` (to within the ``tolerance``), ``"exhausted"`` (a
            finite space has been searched to its end), ``"callback"``, or ``None`` while the study
            is unfinished.
        state: The driver's state.
        recommendation: What `ovsjax.driver.recommend` made of that state.
        seed: The seed of the study.
        store: The path of its store, if it has one.

    Example:
        >>> import ovsjax as ovs
        >>> problem = ovs.Problem(
        ...     first={"pipes": ovs.Integer(1, 3)},
        ...     second={"pumps": ovs.Integer(0, 1)},
        ...     scenarios=ovs.Table({"demand": [1, 3]}),
        ...     first_cost=lambda x: 5 * x["pipes"],
        ...     limits={"spare": (0, None)},
        ... )
        >>> def simulate(x, y, xi):
        ...     return {"cost": 2 * y["pumps"], "spare": x["pipes"] + y["pumps"] - xi["demand"]}
        >>> result = ovs.minimize(problem, simulate, budget=20)
        >>> result.feasible, result.reliability, result.x, result.cost
        (True, 1.0, {'pipes': 2}, 11.0)
        >>> result.policy({"demand": 3})
        {'pumps': 1}
    """

    state: State
    recommendation: Recommendation
    stop_reason: str | None
    seed: int
    store: Path | None
    _run_notes: tuple[str, ...] = ()
    _inputs: tuple[Path, ...] = ()
    _validations: list[dict[str, Any]] = field(default_factory=list)
    _comparisons: list[dict[str, Any]] = field(default_factory=list)

    @property
    def x(self) -> Values:
        """The first-stage decision."""
        return copy.deepcopy(dict(self.recommendation.x))

    @property
    def policy_cost(self) -> float:
        """What `x` is expected to cost if `policy` is followed, first stage included."""
        return float(self.recommendation.policy_cost)

    @property
    def policy_interval(self) -> tuple[float, float]:
        """A 95 % interval for `policy_cost`."""
        return self.recommendation.policy_interval

    @property
    def saving(self) -> tuple[float, float, float] | None:
        """The baseline's cost less the policy's as ``(mean, low, high)``, or ``None`` without one.

        Under `maximize` it is the policy's profit less the baseline's.
        """
        return self.recommendation.saving

    @property
    def cost(self) -> float:
        """The objective at `x` under the best ``y``, which the policy may fall short of."""
        return float(self.recommendation.cost)

    @property
    def interval(self) -> tuple[float, float]:
        """A 95 % interval for the objective at `x`."""
        low, high = self.recommendation.interval
        return float(low), float(high)

    @cached_property
    def policy(self) -> Policy:
        """``policy(scenario)`` is a feasible ``y`` for it, or a list of them for a table.

        It warns outside the scenarios that the study covered.
        """
        return WarningPolicy(self.recommendation.policy)

    @property
    def feasible(self) -> bool:
        """False if no ``x`` was found that meets the limits often enough: `x` comes closest."""
        return bool(self.recommendation.feasible)

    @property
    def reliability(self) -> float | None:
        """The estimated share of scenarios in which the policy meets every limit, if it has any."""
        share = self.recommendation.reliability
        return None if share is None else float(share)

    @property
    def validation(self) -> dict[str, Any] | None:
        """The `Validation.summary` of the last `validate` of this policy, if there is one.

        A store keeps it for later results. One that was made under other prices, limits or
        scenarios does not count.
        """
        return copy.deepcopy(self._validations[-1]) if self._validations else None

    @property
    def comparison(self) -> dict[str, Any] | None:
        """The `Comparison.summary` of the last `compare` with this policy, which is named ``own``.

        A store keeps it, as it does a `validation`.
        """
        return copy.deepcopy(self._comparisons[-1]) if self._comparisons else None

    def predict(self, scenario: Any) -> Any:
        """What the model expects of the outputs when the policy meets a scenario. No run is made.

        Args:
            scenario: A dict with a value for each feature, or a table of scenarios.

        Returns:
            ``{output: (mean, low, high)}`` with a 95 % interval, or a list of those for a table.

        Raises:
            OvsError: If the scenario lacks a feature, or has no feasible ``y``.

        Warns:
            UserWarning: If the scenario names a variable, which has no effect.
        """
        problem = self.state.problem
        variables = (*problem.first.names, *problem.second.names)
        if named := [name for name in variables if name in labels_of(scenario)]:
            warnings.warn(
                f"predict ignores {', '.join(map(repr, named))}: it is for the recommended x and "
                "the policy's y. For another decision, use result.evaluate(Plan(x, y)).",
                stacklevel=2,
            )
        return self.recommendation.predict(scenario)

    def evaluate(self, plan: "Plan | Rule") -> "Estimate":
        """What another plan would cost, by the model behind this answer. No run is made.

        Args:
            plan: A `Plan`, which may lie outside the ranges, or a `Rule`.

        Returns:
            Its ``x``, ``cost``, ``interval``, ``reliability``, ``feasible`` and ``policy``, and its
            ``difference`` from this answer. `validate` and `compare` can try it on the simulator.

        Raises:
            OvsError: If a value is missing, or is text that its variable does not list.
        """
        from ovsjax.study.evaluation import evaluate

        return evaluate(self, plan)

    def importance(self, output: str | None = None) -> dict[str, float]:
        """The total Sobol index of each input, largest first. No run is made.

        It is the share of the variance in which the input takes part, alone or with others, as the
        variables range uniformly and each scenario column independently. A vector or a profile is
        one input.

        Args:
            output: A modelled output; by default the total cost of a run, first stage included.

        Raises:
            OvsError: If the output is not modelled.
        """
        return analyse(self).importance(output)

    def to_frame(self) -> Any:
        """The runs as a pandas data frame, with a column for each input, output and element.

        Raises:
            OvsError: If pandas is not installed.
        """
        return runs_frame(self.runs)

    def rule(self, *, leaves: int = 8, quick: bool = False) -> Rule:
        """A small decision tree in place of `policy`, fitted to the model's costs and limits.

        It keeps the declared constraints and the limits, and says what it costs beside the full
        policy. No run is made.

        Args:
            leaves: The most leaves, up to 64. Fewer are used if more would gain next to nothing.
            quick: Whether to search only briefly. That gives the rule which the report shows.

        Raises:
            OvsError: If the problem has one stage, or no such rule is found. The message says why.
        """
        state, answer = self.state, self.recommendation
        model: Model
        if answer.exact and state.universe is not None:
            x = state.problem.first.encode([self.x])[0]
            model = ExactModel(state.problem, state.observations, state.universe, x, self.policy)
        else:
            model = answer.model
        rule = fit_rule(state.problem, model, self.x, leaves=leaves, seed=self.seed, quick=quick)
        rule.store, rule.protected = self.store, self._inputs
        return rule

    @property
    def diagnostics(self) -> Diagnostics:
        """How well the metamodel predicts each run when that run is left out."""
        return self.recommendation.diagnostics

    @cached_property
    def runs(self) -> tuple[Run, ...]:
        """Every finished run in the order asked, with any history first."""
        return tuple(run for run in self.state.runs if run.status != "pending")

    @property
    def spent(self) -> float:
        """How many `runs` the budget paid for; with fidelities, their cost in the dearest runs."""
        paid = [run for run in self.runs if not run.from_history]
        return self.state.problem.cost_of(levels_of(self.state.problem.levels, paid))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the answer should know, in sentences."""
        on_baseline = analyse(self).baseline_notes if self.state.problem.baseline else ()
        notes = [*self.recommendation.notes, *on_baseline, *self._run_notes]
        if pending := len(self.state.runs) - len(self.runs):
            notes.append(f"{display.count(pending, 'run')} still out, and not in this answer.")
        return tuple(notes)

    def summary(self) -> dict[str, Any]:
        """The answer as plain data, fit for JSON. ``runs`` counts failed runs and history too."""
        return self._outline() | {
            "policy_cost": self.policy_cost,
            "policy_interval": display.plain_interval(self.policy_interval),
            "saving": self.saving and list(self.saving),
            "exact": bool(self.recommendation.exact),
            "validation": self.validation,
            "failed": sum(run.status == "failed" for run in self.runs),
            "history": sum(run.from_history for run in self.runs),
            "pending": len(self.state.runs) - len(self.runs),
            "budget": self.state.budget,
            "spent": self.spent,
            "method": self.state.method.name,
            "maximize": self.state.maximize,
            "stop_reason": self.stop_reason,
            "notes": list(self.notes),
            "warnings": list(self.diagnostics.warnings),
        }

    def _outline(self) -> dict[str, Any]:
        """The part of `summary` that tells one answer from another. It never fits a model."""
        return {
            "feasible": self.feasible,
            "at_fault": list(self.recommendation.at_fault),
            "x": self.x,
            "cost": self.cost,
            "interval": display.plain_interval(self.interval),
            "reliability": self.reliability,
            "runs": len(self.runs),
        }

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the runs as a CSV file, which can be the ``history`` of another study.

        Raises:
            OvsError: If ``path`` cannot be written, or is a store or an input of the study.
        """
        write_csv(self.runs, self.state.problem.stage_names, path, inputs=self._inputs)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write an HTML report as one file.

        Raises:
            OvsError: If the ``report`` extra is missing, or ``path`` cannot be written, or is a
                store or an input of the study.
        """
        report.write(self, path)

    def _rows(self) -> display.Rows:
        summary = self.summary()
        among = {"failed": summary["failed"], "from history": summary["history"]}
        return [
            *display.feasibility_rows(summary),
            *display.result_rows(summary),
            *display.reliability_rows(summary),
            ("runs", display.tally(summary["runs"], among)),
            ("method", summary["method"]),
            ("stopped", display.STOPS[self.stop_reason]),
            *display.remark_rows(summary),
        ]
