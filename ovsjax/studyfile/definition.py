"""From a study file to its `Problem`."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ovsjax.problem import Choice, CVaR, Grid, Problem, Real
from ovsjax.problem.variables import Variable
from ovsjax.studyfile.expressions import Expression, Term, named_term
from ovsjax.studyfile.operations import every
from ovsjax.studyfile.scenarios import build_scenarios
from ovsjax.studyfile.section import Section


def build_problem(top: Section, expect: Collection[str]) -> Problem:
    """The problem. ``expect`` holds the scenario names that the simulator is known to use."""
    first, second = top.section("first"), top.section("second")
    x, y = _variables(first), _variables(second)
    x_scope = _scope(x)
    cost = _cost(first, x_scope)
    first_feasible = _feasible(_constraints(first), x_scope)
    rules = _constraints(second)
    mentioned = [name for rule in rules for name in rule.names if name not in x | y]
    scenarios = build_scenarios(top.section("scenarios"), [*expect, *mentioned])
    xi_scope = {name: named_term(name, kind) for name, kind in scenarios.kinds.items()}
    second_feasible = _feasible(rules, x_scope | _scope(y) | xi_scope)
    noisy, risk = top.get("noisy", bool, default=False), _risk(top)
    with top.blamed():
        return Problem(
            x,
            y,
            scenarios,
            first_cost=cost,
            first_feasible=first_feasible,
            second_feasible=second_feasible,
            noisy=noisy,
            risk=risk,
        )


def _variables(stage: Section) -> dict[str, Variable]:
    table = stage.section("variables")
    return {name: _variable(table.section(name)) for name in table.entries}


def _variable(section: Section) -> Variable:
    section = section.limited_to(("low", "high", "step", "log", "values"))
    kind: Callable[..., Variable]
    if section.one_of("low", "values") == "values":
        kind, arguments = Choice, [section.limited_to(["values"]).require("values", list)]
    else:
        arguments = [section.require("low", float), section.require("high", float)]
        if "step" in section:
            section.one_of("step", "log")
            kind, arguments = Grid, [*arguments, section.require("step", float)]
        else:
            kind, arguments = Real, [*arguments, section.get("log", bool, default=False)]
    with section.blamed():
        return kind(*arguments)


def _risk(top: Section) -> CVaR | None:
    if "risk" not in top:
        return None
    risk = top.section("risk").limited_to(("level", "weight"))
    risk.require("level", float)
    with risk.blamed():
        return CVaR(**risk.entries)


def _scope(variables: Mapping[str, Variable]) -> dict[str, Term]:
    return {
        name: named_term(name, type(variable.values[0]), variable.values)
        if isinstance(variable, Choice)
        else named_term(name, float)
        for name, variable in variables.items()
    }


def _constraints(stage: Section) -> list[Expression]:
    return [Expression(text, stage.where("constraints")) for text in stage.texts("constraints")]


def _cost(first: Section, scope: Mapping[str, Term]) -> Callable[..., Any] | None:
    if "cost" not in first:
        return None
    cost = Expression(str(first.get("cost", str, float)), first.where("cost"))
    return _on_stages(cost.compile(scope, "number").value)


def _feasible(rules: list[Expression], scope: Mapping[str, Term]) -> Callable[..., Any] | None:
    if not rules:
        return None
    terms = [rule.compile(scope, "truth") for rule in rules]
    return _on_stages(lambda values: every(True, *(term.value(values) for term in terms)))


def _on_stages(formula: Callable[[Mapping[str, Any]], Any]) -> Callable[..., Any]:
    """``formula`` as a function of x, or of x, y and xi, with one result a row."""

    def function(*stages: Mapping[str, Any]) -> Any:
        values = {name: value for stage in stages for name, value in stage.items()}
        return np.broadcast_to(formula(values), np.shape(next(iter(values.values()))))[()]

    return function
