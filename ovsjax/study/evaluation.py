"""What a study's runs say of a plan that the user states, with no further run."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ovsjax import display
from ovsjax.driver.exact_plans import exact_plan
from ovsjax.driver.recommendation import Policy
from ovsjax.errors import OvsError
from ovsjax.problem import Plan, Problem
from ovsjax.problem.runs import Values
from ovsjax.rules import Rule
from ovsjax.study.coverage import WarningPolicy
from ovsjax.study.measuring.contenders import contender
from ovsjax.study.result import Result


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimate(display.Printable):
    """What a plan is expected to cost. `Result.evaluate` makes it, and `validate` can try it.

    Attributes:
        x: The plan's first-stage decision.
        cost: The objective if the plan is followed, first stage included, in the user's sign.
        interval: A 95 % interval for it.
        difference: That cost less the recommended policy's as ``(mean, low, high)``. It is paired,
            and so usually known better than either cost.
        reliability: The share of scenarios in which the plan meets every limit, if there are any.
        feasible: Whether it meets the declared constraints, and the limits often enough.
        policy: ``policy(scenario)`` is the plan's ``y``, or a list of them for a table.
        exact: Whether the study made every run that the plan needs, so that there is no error.
        maximize: Whether the figures are profits.
        notes: What a reader should know, in sentences.
        store: The study's store, in which `validate` and `compare` keep this plan's runs.
    """

    x: Values
    cost: float
    interval: tuple[float, float]
    difference: tuple[float, float, float]
    reliability: float | None
    feasible: bool
    policy: Callable[[Any], Any]
    exact: bool
    maximize: bool
    notes: tuple[str, ...]
    store: Path | None = None

    def summary(self) -> dict[str, Any]:
        """The figures as plain data, fit for JSON."""
        plain = {name: copy.deepcopy(value) for name, value in self._figures().items()}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in plain.items()}

    def _figures(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("policy", "store")
        }

    def _rows(self) -> display.Rows:
        mean, low, high = self.difference
        return [
            *([] if self.feasible else [("INFEASIBLE", "the plan breaks a constraint or a limit")]),
            *display.answer_rows(
                self.x, self.cost, self.interval, exact=self.exact, profit=self.maximize
            ),
            ("less the answer's", display.estimate(mean, (low, high), exact=self.exact)),
            *display.reliability_rows({"reliability": self.reliability}),
            *(("note", note) for note in self.notes),
        ]


def evaluate(result: Result, plan: Plan | Rule) -> Estimate:
    """The `Estimate` of ``plan``: from the runs if they hold all it needs, or else the model."""
    if isinstance(plan, Rule):
        plan = Plan(plan.x, plan)
    if not isinstance(plan, Plan):
        raise OvsError(
            f"evaluate takes a Plan or a Rule, not {type(plan).__name__}. Write Plan(x), or "
            "Plan(x, y) to state y too."
        )
    state, answer = result.state, result.recommendation
    problem, sign, x = state.problem, state.problem.sign, plan.decision(state.problem)
    known = None
    if answer.exact and state.universe is not None:
        known = exact_plan(problem, state.observations, state.universe, plan)
    if known is not None:
        figures, kept, decide = (known.cost,) * 3, known.reliability, known.decide
        gap = (known.cost - sign * answer.policy_cost,) * 3
        xi = problem.scenarios.typical
    else:
        model = answer.model
        found, xi = model.evaluate_plan(plan), model.scenarios()[0]
        own = model.evaluate(
            problem.first.encode([answer.x])[0], lambda _: answer.policy.decide(xi).y
        )
        figures, kept, gap = (found.cost, *found.interval), found.kept, found.less(own)
        decide = partial(model.decide, plan.first(problem))

    faults = []
    if not contender(problem, Plan(x, {})).allowed(problem):
        faults.append("This x breaks the declared constraints.")
    if plan.y is None and problem.second.dimensions:
        policy: Callable[[Any], Any] = WarningPolicy(Policy(problem, state.method, x, decide))
        unserved, notes = (0 if known else int((~decide(xi).feasible).sum())), []
        if not problem.first.holds([x])[0]:
            notes.append("This x is not among the values that the problem's variables take.")
    else:
        policy, choices = partial(_follow, problem, plan), contender(problem, plan).decide(xi)
        unserved, notes = choices.forbidden, list(choices.notes)
    if notes:
        notes.append("No run was made there, so the model extrapolates. Use validate to try it.")
    if unserved:
        faults.append(f"In {unserved} of {xi.count} scenarios, y breaks the declared constraints.")
    if kept is not None and not kept.feasible:
        faults.append(
            f"The plan does not keep the limit on {' or '.join(map(repr, kept.at_fault))}."
        )
    cost, low, high = _signed(sign, figures)
    return Estimate(
        x=x,
        cost=cost,
        interval=(low, high),
        difference=_signed(sign, gap),
        reliability=None if kept is None else float(kept.share),
        feasible=not faults,
        policy=policy,
        exact=known is not None,
        maximize=state.maximize,
        notes=(*faults, *notes),
        store=result.store,
    )


def _signed(sign: float, figures: tuple[float, ...]) -> tuple[float, float, float]:
    """A mean and the ends of its interval, in the user's sign."""
    mean, *ends = (sign * float(figure) + 0.0 for figure in figures)
    return mean, min(ends), max(ends)


def _follow(problem: Problem, plan: Plan, scenario: Any) -> Any:
    draws, single = problem.read_scenario(scenario)
    values = plan.values(problem, draws) or []
    return values[0] if single else values
