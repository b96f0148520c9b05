"""From a study file to its `Problem`."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from ovsjax.problem import Choice, CVaR, Grid, Problem, Real
from ovsjax.problem.formulas.observing import observed_columns
from ovsjax.problem.scenarios.absent import NoScenarios
from ovsjax.problem.scenarios.source import Scenarios
from ovsjax.problem.space import Space
from ovsjax.problem.space.variables import Variable, Vector
from ovsjax.studyfile.baseline import baseline_names, build_baseline
from ovsjax.studyfile.expressions import Expression
from ovsjax.studyfile.formulas import Scope
from ovsjax.studyfile.outputs import OutputSection, expression_at
from ovsjax.studyfile.scenarios import build_scenarios
from ovsjax.studyfile.section import Section
from ovsjax.studyfile.terms import SCALAR, Term, named_term

Variables = Mapping[str, Variable | Vector]


def build_problem(top: Section, expect: Collection[str]) -> Problem:
    """The problem. ``expect`` holds the scenario names that the simulator is known to use."""
    first, second, outputs = top.section("first"), top.optional("second"), OutputSection(top)
    x, y = _variables(first.section("variables")), _variables(second.optional("variables"))
    x_scope = Scope({name: _term(name, variable) for name, variable in x.items()})
    cost = expression_at(first, "cost")
    first_cost = None if cost is None else x_scope.number(cost)
    first_feasible, first_equal = x_scope.constraints(_constraints(first), _solvable(x))

    rules = _constraints(second)
    source = top.optional("scenarios")
    seen = source.texts("observed") if "observed" in source else None
    used = [*(name for rule in rules for name in rule.names), *outputs.names_used()]
    mentioned = [name for name in (*used, *baseline_names(top)) if name not in x and name not in y]
    scenarios: Scenarios = NoScenarios()
    if "scenarios" in top:
        scenarios = build_scenarios(source, [*expect, *mentioned, *(seen or ())])
    if any(isinstance(variable, Vector) for variable in (*x.values(), *y.values())):
        scenarios = scenarios.with_profiles()
    with source.blamed():
        observed = observed_columns(scenarios, seen)
    columns = {
        name: named_term(name, kind, length=scenarios.lengths.get(name, SCALAR))
        for name, kind in scenarios.kinds.items()
    }
    scope = x_scope.extended({name: _term(name, y[name]) for name in y}).extended(columns)
    hidden = [name for name in columns if observed is not None and name not in observed]
    second_feasible, second_equal = scope.hiding(hidden).constraints(rules, _solvable(y))
    with top.blamed():
        spaces = Space(x, "first"), Space(y, "second")
    baseline = build_baseline(top, *spaces, x_scope.extended(columns).hiding(hidden))
    options: dict[str, Any] = outputs.problem_options(scope) | {
        "reliability": top.get("reliability", float, default=1.0),
        "noisy": top.get("noisy", bool, default=False),
        "risk": _risk(top),
        "observed": seen,
        "baseline": baseline,
        "fidelities": top.get("fidelities", dict),
        "title": top.get("title", str),
        "units": top.get("units", dict),
    }
    with top.blamed():
        return Problem(
            x,
            y,
            scenarios if "scenarios" in top else None,
            first_cost=first_cost,
            first_feasible=first_feasible,
            second_feasible=second_feasible,
            first_equal=first_equal,
            second_equal=second_equal,
            **options,
        )


def _variables(table: Section) -> Variables:
    return {name: _variable(table.section(name)) for name in table.entries}


def _variable(section: Section) -> Variable | Vector:
    section = section.limited_to(("low", "high", "step", "log", "values", "length"))
    kind: Callable[..., Variable]
    if section.one_of("low", "values") == "values":
        kind, arguments = Choice, [section.limited_to(["values", "length"]).require("values", list)]
    else:
        arguments = [section.require("low", float), section.require("high", float)]
        if "step" in section:
            section.one_of("step", "log")
            kind, arguments = Grid, [*arguments, section.require("step", float)]
        else:
            kind, arguments = Real, [*arguments, section.get("log", bool, default=False)]
    length = section.get("length", int)
    with section.blamed():
        return kind(*arguments) if length is None else Vector(kind(*arguments), length)


def _risk(top: Section) -> CVaR | None:
    if "risk" not in top:
        return None
    risk = top.section("risk").limited_to(("level", "weight"))
    risk.require("level", float)
    with risk.blamed():
        return CVaR(**risk.entries)


def _term(name: str, variable: Variable | Vector) -> Term:
    each, length = (
        (variable.variable, variable.length) if isinstance(variable, Vector) else (variable, SCALAR)
    )
    if isinstance(each, Choice):
        return named_term(name, type(each.values[0]), each.values, length)
    return named_term(name, float, length=length)


def _solvable(variables: Variables) -> list[str]:
    """The variables with too many values to meet an equality by trying them."""
    return [name for name, variable in variables.items() if isinstance(variable, Real | Vector)]


def _constraints(stage: Section) -> list[Expression]:
    return [Expression(text, stage.where("constraints")) for text in stage.texts("constraints")]
