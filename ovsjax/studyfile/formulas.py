"""From expressions to the functions that a `Problem` takes."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ovsjax.studyfile import operations, terms
from ovsjax.studyfile.expressions import Expression
from ovsjax.studyfile.terms import ROW_AXES, SCALAR, Term, Values
from ovsjax.tables import find_name

Function = Callable[..., Any]


@dataclass(frozen=True)
class Scope:
    """The names that an expression may use. The first is a variable of the first stage."""

    names: Mapping[str, Term]
    hidden: Collection[str] = ()

    def extended(self, names: Mapping[str, Term]) -> "Scope":
        """This scope with more names. One that is taken keeps its meaning."""
        return Scope({**self.names, **names, **self.names}, self.hidden)

    def hiding(self, columns: Collection[str]) -> "Scope":
        """This scope for what is decided before these scenario columns are known."""
        return Scope(self.names, columns)

    def _compile(self, expression: Expression, kind: terms.Kind) -> Term:
        for word in expression.names:
            if (name := find_name(word, self.names)) in self.hidden:
                raise expression.refusal(
                    f"uses the scenario column {name!r}, which is not observed when y is chosen. "
                    "Add it to observed, or do without it."
                )
        return expression.compile(self.names, kind)

    def number(self, expression: Expression) -> Function:
        """A function of x, or of x, y, xi and perhaps the outputs, that gives a number a row."""
        term = self._compile(expression, "number")
        fault = expression.refusal("gives a list, not one number. Use sum, mean, min or max.")
        if term.length:
            raise fault

        def function(*stages: Values) -> Any:
            values, rows = self._merged(stages)
            if np.ndim(result := term.value(values)) > len(rows) and np.shape(result)[-1] > 1:
                raise fault
            return _for_rows(result, rows)

        vars(function)["expression"] = expression.text  # for the report
        return function

    def numbers(self, expression: Expression) -> Function:
        """Like `number`, but the result may be a vector."""
        term = self._compile(expression, "number")

        def function(*stages: Values) -> Any:
            values, rows = self._merged(stages)
            return _for_rows(term.value(values), rows)

        vars(function)["expression"] = expression.text
        return function

    def constraints(
        self, expressions: Iterable[Expression], solvable: Collection[str]
    ) -> tuple[Function | None, Function | None]:
        """A stage's ``feasible`` and ``equal`` functions; ``None`` where there is nothing to say.

        An equality is solved for if it holds one of the names in ``solvable``. Any other is tested.
        """
        tests, residuals = [], []
        for condition in (part for each in expressions for part in each.conditions()):
            tests.append(terms.everywhere(self._compile(condition, "truth")))
            used = {find_name(name, self.names) or name for name in condition.names}
            numeric = all(self.names[name].kind != "text" for name in used)
            if numeric and not used.isdisjoint(solvable) and (residual := condition.residual()):
                tests.pop()
                residuals.append(self.numbers(residual))

        def feasible(*stages: Values) -> Any:
            values, rows = self._merged(stages)
            return _for_rows(operations.every(*(test.value(values) for test in tests)), rows)

        def equal(*stages: Values) -> list[Any]:
            return [residual(*stages) for residual in residuals]

        return feasible if tests else None, equal if residuals else None

    def _merged(self, stages: tuple[Values, ...]) -> tuple[Values, tuple[int, ...]]:
        """The values of all stages, and the shape of the rows: ``()`` for a single one."""
        values = {name: value for stage in stages for name, value in stage.items()}
        name, term = next(iter(self.names.items()))
        shape = np.shape(values[name])
        rows = shape[:1] if term.length == SCALAR else shape[:-1]
        return values | {ROW_AXES: len(rows)}, rows


def _for_rows(result: Any, rows: tuple[int, ...]) -> Any:
    """A constant repeated for each row. An array is passed on untouched, with its margins."""
    return result if np.ndim(result) else np.broadcast_to(result, rows)[()]
