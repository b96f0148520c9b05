"""Results, plans and rules in one form: a decision ``x``, and a way to choose ``y``."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ovsjax.analysis.baseline import as_columns
from ovsjax.driver.recommendation import Policy
from ovsjax.errors import OvsError
from ovsjax.problem import Plan, Problem
from ovsjax.problem.formulas.calling import Formula
from ovsjax.problem.runs import Values
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.rules import Rule
from ovsjax.study.result import Result


class Choices(NamedTuple):
    """What a policy does in each of some scenarios.

    Attributes:
        y: Its decisions. Those where it has not ``found`` a feasible one mean nothing.
        predicted: A model's second-stage costs, in the user's sign, if there is a model.
        forbidden: In how many scenarios a stated ``y`` breaks the declared constraints.
        notes: What a reader should know, in sentences.
    """

    y: list[Values]
    found: np.ndarray
    predicted: np.ndarray | None = None
    forbidden: int = 0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Contender:
    """Something to try on the simulator.

    Attributes:
        decide: Gives the `Choices` for scenarios, from their observed columns alone.
        maximize: Whether it was made to maximise, or ``None`` if it does not say.
        result: The result that it is, if it is one.
    """

    x: Values
    decide: Callable[[Draws], Choices]
    maximize: bool | None = None
    result: Result | None = None

    def first_cost(self, problem: Problem) -> float:
        """The first-stage cost in the user's sign, also for an ``x`` outside the ranges."""
        if problem.first_cost is None:
            return 0.0
        cost = float(Formula(problem.first_cost, "first_cost", "number")(as_columns([self.x]))[0])
        if not np.isfinite(cost):
            raise OvsError(f"first_cost is {cost} for x = {self.x}. It must be finite.")
        return cost

    def allowed(self, problem: Problem) -> bool:
        """Whether ``x`` meets the declared constraints."""
        rule = problem.first_region.rule
        return rule is None or bool(rule(as_columns([self.x]))[0])


def contender(problem: Problem, given: Any, guide: Result | None = None) -> Contender:
    """The contender for a `Result`, `Plan` or `Rule`, or anything with an ``x`` and a ``policy``.

    The model of the result ``guide`` chooses ``y`` for a plan that leaves it open.
    """
    if isinstance(given, Plan) and given.y is None and problem.second.dimensions:
        if guide is None:
            raise OvsError(
                "A Plan with y=None leaves y to a model, and there is none here. Pass "
                "result.evaluate(plan) in its place, or give the plan a y."
            )
        given = guide.evaluate(given)
    if isinstance(given, Plan):
        x = given.decision(problem)
        return Contender(x, lambda xi: _stated(problem, x, given.values(problem, xi) or [], xi))
    if not isinstance(given, Rule) and not (hasattr(given, "x") and hasattr(given, "policy")):
        raise OvsError(
            "Only a Result, a Plan, a Rule, or what result.evaluate returns can be tried on the "
            f"simulator; found {type(given).__name__}."
        )
    if isinstance(getattr(given, "policy", None), Policy):
        solved = given.policy._problem
        _check_pair(problem, solved)
        decide = partial(_search, problem, solved, given.policy)
        result = given if isinstance(given, Result) else None
        return Contender(problem.first.stated(given.x), decide, solved.sign < 0, result)
    if not isinstance(given, Rule):
        stated = contender(problem, Plan(given.x, given.policy))
        return replace(stated, maximize=getattr(given, "maximize", None))
    x = problem.first.stated(given.x)
    direction = None if given.cost is None else given.estimates.maximize
    return Contender(x, partial(_follow, problem, x, given), direction)


def _check_pair(problem: Problem, solved: Problem) -> None:
    same_variables = all(
        mine.describe() == theirs.describe()
        for mine, theirs in [(problem.first, solved.first), (problem.second, solved.second)]
    )
    if not same_variables or set(problem.scenarios.names) != set(solved.scenarios.names):
        raise OvsError(
            f"The result is for other variables or scenario columns: {solved!r}. "
            "Pass the problem that it was found for."
        )


def _search(problem: Problem, solved: Problem, policy: Policy, xi: Draws) -> Choices:
    xi = problem.given(xi, 1)[0]
    if solved is not problem and xi.columns:
        # The policy sees scenarios on the scales that it learned, which differ in a stress test.
        xi = solved.given(solved.scenarios.from_columns(xi.columns), 1)[0]
    decisions = policy.decide(xi)
    found = np.asarray(decisions.feasible)
    y = solved.second.records(np.where(found[:, None], decisions.y, 0.0))
    return Choices(y, found, np.asarray(decisions.cost))


def _follow(problem: Problem, x: Values, rule: Rule, xi: Draws) -> Choices:
    observed = problem.scenarios.names if problem.observed is None else problem.observed
    for name in rule.tree.needed:
        if name not in observed:
            raise OvsError(f"The rule reads {name!r}, which is no observed column of the problem.")
    columns = {name: xi.columns[name] for name in observed if name in rule.tree.columns}
    columns = rule.reader.from_columns(columns, whole=False).columns
    y = [problem.second.stated(each) for each in rule.tree.decide(columns, xi.count)]
    choices = _stated(problem, x, y, xi)
    if not (outside := rule.tree.outside(columns, xi.count)):
        return choices
    count = np.any(list(outside.values()), axis=0).sum()
    note = f"{count} of {xi.count} scenarios lie outside those that the rule's study covered."
    return choices._replace(notes=(*choices.notes, note))


def _stated(problem: Problem, x: Values, y: list[Values], xi: Draws) -> Choices:
    """Decisions that are run as they are, even outside the ranges or against the constraints."""
    forbidden, notes = 0, []
    if problem.second_rule is not None:
        allowed = problem.second_rule(as_columns([x] * xi.count), as_columns(y), xi.columns)
        forbidden = int((~allowed).sum())
    if not problem.first.holds([x])[0]:
        notes.append("This x is not among the values that the problem's variables take.")
    if outside := int((~problem.second.holds(y)).sum()):
        notes.append(
            f"In {outside} of {xi.count} scenarios, y is not among the values that the problem's "
            "variables take."
        )
    return Choices(y, np.ones(xi.count, bool), None, forbidden, tuple(notes))
