"""The ``[outputs]`` section of a study file, and the cost formula that reads them."""

import difflib
from collections.abc import Iterator
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Limit
from ovsjax.simulators.reading.sources import SOURCE_KEYS, Source
from ovsjax.studyfile.expressions import Expression
from ovsjax.studyfile.formulas import Scope
from ovsjax.studyfile.section import Section
from ovsjax.studyfile.terms import named_term
from ovsjax.tables import find_name

_ENDS = ("low", "high")
# An undeclared name this like a known one is a slip of the finger rather than an output.
_SLIP_LIKENESS = 0.8


class OutputSection:
    """The outputs that the study file ``top`` declares, and its ``[second] cost``."""

    def __init__(self, top: Section) -> None:
        table = top.optional("outputs")
        keys = (*SOURCE_KEYS, *_ENDS, "mean_over")
        self._outputs = {name: table.section(name).limited_to(keys) for name in table.entries}
        self._cost = expression_at(top.optional("second"), "cost")

    def sources(self) -> dict[str, dict[str, Any]]:
        """The ``outputs`` of a `Command`: those that say where they are found."""
        sources = {}
        for name, section in self._outputs.items():
            if keys := {k: value for k, value in section.entries.items() if k in SOURCE_KEYS}:
                with section.blamed():
                    Source.checked(name, keys)
                sources[name] = keys
        return sources

    def names_used(self) -> Iterator[str]:
        """The names in the limits and the cost, other than those of declared outputs."""
        for section in self._outputs.values():
            for key in _ENDS:
                if isinstance(text := section.entries.get(key), str):
                    yield from Expression(text, section.where(key)).names
        for name in self._cost.names if self._cost else ():
            if find_name(name, self._outputs) is None:
                yield name

    def problem_options(self, scope: Scope) -> dict[str, Any]:
        """``outputs``, ``second_cost`` and ``limits`` for a `Problem` with these inputs."""
        for name, section in self._outputs.items():
            if name in scope.names and name != "cost":
                raise OvsError(
                    f"{section.where()}: the name {name!r} is used twice, also for a variable or "
                    "a scenario column. Rename one."
                )
        limits = {
            name: _limit(section, scope)
            for name, section in self._outputs.items()
            if any(key in section for key in (*_ENDS, "mean_over"))
        }
        if self._cost is None:
            return {"limits": limits}
        read = self._read_by(self._cost, scope)
        terms = {name: named_term(name, float, length=None) for name in (*self._outputs, *read)}
        cost = scope.extended(terms).number(self._cost)
        if not read and not limits:
            raise self._cost.refusal(
                "uses no output of the simulator. To add to the number that it gives, call that "
                "number cost, as in 'cost + 3 * staff'."
            )
        return {"outputs": read, "second_cost": cost, "limits": limits}

    def _read_by(self, cost: Expression, scope: Scope) -> list[str]:
        """The outputs in ``cost``. A simulator that names its own need not have them declared."""
        known, read = [*scope.names, *self._outputs], []
        for word in cost.names:
            if (name := find_name(word, known)) is None:
                slip = self.sources() or difflib.get_close_matches(word, known, 1, _SLIP_LIKENESS)
                name = word if word == "cost" or not slip else None
            if name is not None and name not in scope.names:
                read.append(name)
        return list(dict.fromkeys(read))


def expression_at(section: Section, key: str) -> Expression | None:
    """The expression or the number under ``key``, if there is one."""
    value = section.get(key, str, float)
    return None if value is None else Expression(str(value), section.where(key))


def _limit(section: Section, scope: Scope) -> Limit | tuple[Any, Any]:
    low, high = (_end(section, key, scope) for key in _ENDS)
    if "mean_over" not in section:
        return low, high
    if low is None and high is None:
        raise OvsError(f"{section.where('mean_over')} needs a limit. Add low or high.")
    mean_over = section.require("mean_over", str).strip().lower()
    with section.blamed():
        return Limit(low, high, mean_over=mean_over)


def _end(section: Section, key: str, scope: Scope) -> Any:
    if not isinstance(value := section.get(key, float, str, bool), str):
        return value
    return scope.numbers(Expression(value, section.where(key)))
