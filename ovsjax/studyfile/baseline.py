"""The ``[baseline]`` section of a study file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem import Plan
from ovsjax.problem.space import Space
from ovsjax.studyfile.expressions import Expression
from ovsjax.studyfile.formulas import Function, Scope
from ovsjax.studyfile.section import Section


def baseline_names(top: Section) -> list[str]:
    """The words in the baseline's expressions, some of which may name scenario columns."""
    table = top.optional("baseline").optional("y")
    texts = {key: text for key, text in table.entries.items() if isinstance(text, str)}
    names: list[str] = []
    for key, text in texts.items():
        with suppress(OvsError):  # It may be the value of a choice.
            names += Expression(text, table.where(key)).names
    return names


def build_baseline(top: Section, first: Space, second: Space, scope: Scope) -> Plan | None:
    """The plan, if there is one. ``scope`` has the names that an expression for ``y`` may use."""
    if "baseline" not in top:
        return None
    section = top.section("baseline")
    stated = section.section("x").limited_to(first.names)
    with stated.blamed():
        x = first.stated(stated.entries)
    if "y" not in section:
        return Plan(x)
    table, y = section.section("y").limited_to(second.names), {}
    for name, value in table.entries.items():
        if isinstance(value, str) and second.ordered[second.columns[name]].all():
            value = _Rule(scope.numbers(Expression(value, table.where(name))), x)
        y[name] = value
    return Plan(x, y)


@dataclass(frozen=True)
class _Rule:
    """An expression of the baseline's own ``x`` and of one scenario."""

    formula: Function
    x: Mapping[str, Any]

    def __call__(self, scenario: Mapping[str, Any]) -> Any:
        return np.asarray(self.formula(self.x, scenario)).tolist()
