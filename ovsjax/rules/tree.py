"""A decision tree from scenarios to ``y``."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ovsjax.problem.columns import Columns, to_records
from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space
from ovsjax.rules.inputs import NO_DAYS, Column, Quantity, TypicalDays
from ovsjax.rules.leaves import Leaf, Linear, Range

MAX_LEAVES = 64
"""Nobody reads more, and Python cannot nest blocks much deeper."""


class AtMost(NamedTuple):
    """The test ``quantity <= value``."""

    quantity: Quantity
    value: float


class OneOf(NamedTuple):
    """The test that a text column has one of these values."""

    column: str
    values: tuple[str, ...]


class OnDays(NamedTuple):
    """The test that the nearest typical day is one of these."""

    days: tuple[int, ...]


Test = AtMost | OneOf | OnDays


@dataclass(frozen=True)
class Split:
    """Scenarios that pass the ``test`` go to ``then``, and all others to ``otherwise``."""

    test: Test
    then: "Node"
    otherwise: "Node"


Node = Split | Leaf


@dataclass(frozen=True)
class Case:
    """A leaf, with all the conditions on the way to it.

    Attributes:
        ranges: For each quantity tested, the value that it is above and the value that it is at
            most. An open end is infinite.
        among: The values that a text column has one of.
        besides: The values that a text column has none of.
        days: The typical days that lead here, or ``None`` if the day is not tested.
    """

    leaf: Leaf
    ranges: Mapping[Quantity, tuple[float, float]]
    among: Mapping[str, tuple[str, ...]]
    besides: Mapping[str, tuple[str, ...]]
    days: tuple[int, ...] | None


@dataclass(frozen=True, eq=False)
class Tree:
    """A tree with the variables that it sets, and the columns and typical days that it may read."""

    space: Space
    columns: Mapping[str, Column]
    root: Node
    days: TypicalDays = NO_DAYS

    def nodes(self) -> Iterator[Node]:
        """Every node, each before its branches."""
        waiting = [self.root]
        while waiting:
            yield (node := waiting.pop())
            if isinstance(node, Split):
                waiting += [node.otherwise, node.then]

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        """The leaves in reading order."""
        return tuple(node for node in self.nodes() if isinstance(node, Leaf))

    @cached_property
    def tests(self) -> tuple[Test, ...]:
        """The tests in reading order."""
        return tuple(node.test for node in self.nodes() if isinstance(node, Split))

    @cached_property
    def formulas(self) -> tuple[Linear, ...]:
        """The formulas of all leaves."""
        return tuple(s for leaf in self.leaves for s in leaf.settings if isinstance(s, Linear))

    @cached_property
    def quantities(self) -> tuple[Quantity, ...]:
        """The numbers that tests and formulas read."""
        tested = [test.quantity for test in self.tests if isinstance(test, AtMost)]
        return tuple(dict.fromkeys([*tested, *(q for f in self.formulas for q, _ in f.slopes)]))

    @cached_property
    def needed(self) -> tuple[str, ...]:
        """The columns that a scenario must have."""
        names = {quantity.column for quantity in self.quantities} | set(self.days.profiles)
        names |= {test.column for test in self.tests if isinstance(test, OneOf)}
        return tuple(name for name in self.columns if name in names)

    @cached_property
    def ranges(self) -> tuple[Range | None, ...]:
        """The range of each element of ``y``."""
        return tuple(map(Range.of, self.space.elements.values()))

    def route(self, columns: Columns, rows: int) -> np.ndarray:
        """The place in `leaves` of the leaf that each of the ``rows`` scenarios reaches."""
        day = self.days.nearest(columns) if self.days.numbers else np.zeros(rows, int)

        def reached(node: Node, here: np.ndarray) -> list[np.ndarray]:
            if isinstance(node, Leaf):
                return [here]
            passed = passes(node.test, columns, day)
            return reached(node.then, here & passed) + reached(node.otherwise, here & ~passed)

        return np.argmax(reached(self.root, np.ones(rows, bool)), axis=0)

    def decide(self, columns: Columns, rows: int) -> list[Values]:
        """``y`` in the user's values, for each of the ``rows`` scenarios."""
        route = self.route(columns, rows)
        decisions: dict[int, Values] = {}
        for place in np.unique(route):
            at = np.flatnonzero(route == place)
            own = {name: columns[name][at] for name in self.needed}
            cells = [
                span.fit(setting.of(own, len(at)))
                if span and isinstance(setting, Linear)
                else np.full(len(at), setting, object)
                for setting, span in zip(self.leaves[place].settings, self.ranges, strict=True)
            ]
            table = np.array(cells, object).T
            values = {name: table[:, where] for name, where in self.space.columns.items()}
            decisions.update(zip(at.tolist(), to_records(values), strict=True))
        return [decisions[row] for row in range(rows)]

    def outside(self, columns: Columns, rows: int) -> dict[str, np.ndarray]:
        """The columns that leave what the study covered, each with the rows in which it does."""
        given = (name for name in self.columns if name in columns and rows)
        found = {name: self.columns[name].outside(columns[name]) for name in given}
        return {name: where for name, where in found.items() if where.any()}

    def cases(self) -> list[Case]:
        """The tree as a table: each leaf with its conditions."""

        def below(node: Node, case: Case) -> list[Case]:
            if isinstance(node, Leaf):
                return [replace(case, leaf=node)]
            then, otherwise = (self._narrowed(case, node.test, passed) for passed in (True, False))
            return below(node.then, then) + below(node.otherwise, otherwise)

        return below(self.root, Case(Leaf(()), {}, {}, {}, None))

    def _narrowed(self, case: Case, test: Test, passed: bool) -> Case:
        if isinstance(test, AtMost):
            low, high = case.ranges.get(test.quantity, (-np.inf, np.inf))
            ends = (low, min(high, test.value)) if passed else (max(low, test.value), high)
            return replace(case, ranges={**case.ranges, test.quantity: ends})
        if isinstance(test, OnDays):
            days = self.days.numbers if case.days is None else case.days
            return replace(case, days=tuple(d for d in days if (d in test.days) == passed))
        name, barred = test.column, case.besides.get(test.column, ())
        if name not in case.among and not passed:
            barred = tuple(dict.fromkeys([*barred, *test.values]))
            return replace(case, besides={**case.besides, name: barred})
        values = case.among.get(name, [value for value in test.values if value not in barred])
        kept = tuple(value for value in values if (value in test.values) == passed)
        besides = {other: each for other, each in case.besides.items() if other != name}
        return replace(case, among={**case.among, name: kept}, besides=besides)


def passes(test: Test, columns: Columns, day: np.ndarray) -> np.ndarray:
    """Whether each scenario passes a test, given the number of its typical ``day``."""
    if isinstance(test, AtMost):
        return test.quantity.of(columns) <= test.value
    if isinstance(test, OneOf):
        return np.isin(columns[test.column], test.values)
    return np.isin(day, test.days)
