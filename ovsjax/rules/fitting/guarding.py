"""The scenarios in which a tree is checked against the constraints and the limits."""

import math
from collections.abc import Iterator

import numpy as np

from ovsjax.problem import Distributions, Problem
from ovsjax.problem.columns import Columns
from ovsjax.problem.feasibility.recourse import QUICK, Recourse
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.rules.inputs import Quantity
from ovsjax.rules.tree import AtMost, Tree

# So many scenarios are moved onto each threshold and just past it, or to each leaf's corners.
MOVED_SCENARIOS = 64


class Guard:
    """Finds the scenarios that stretch a tree's leaves furthest, at one ``x``."""

    def __init__(self, rng: np.random.Generator, problem: Problem, x: np.ndarray) -> None:
        self._rng, self._problem, self._x = rng, problem, x
        source = problem.scenarios
        self._covered = self._served((source.support() or (source.typical,))[0])
        self._reals = {n for n, kind in source.kinds.items() if kind is float} - set(source.lengths)

    def scenarios(self, tree: Tree) -> Draws:
        """Those that have a feasible ``y`` among the covered ones, and at the edges of the leaves.

        Covered are all rows of a table, or a large sample of any other source.
        """
        source = self._problem.scenarios
        moved = [
            *self._edges(tree),
            *(self._corners(tree) if isinstance(source, Distributions) else ()),
        ]
        if not moved:
            return self._covered
        return join([self._covered, self._served(join(list(map(source.from_columns, moved))))])

    def violations(self, tree: Tree, xi: Draws) -> Draws:
        """The scenarios of ``xi`` in which the tree's ``y`` is not allowed."""
        assert self._problem.second_rule is not None
        records = tree.decide(xi.columns, xi.count)
        y = {name: np.array([record[name] for record in records]) for name in tree.space.names}
        inputs = Recourse.crossing(self._problem, self._x[None], xi).inputs(y, np.arange(xi.count))
        return xi.take(~self._problem.second_rule(*inputs))

    def _served(self, xi: Draws) -> Draws:
        return xi.take(
            Recourse.crossing(self._problem, self._x[None], xi).find(self._rng, QUICK)[1]
        )

    def _edges(self, tree: Tree) -> Iterator[Columns]:
        """The scenarios nearest to each threshold, moved onto it and just past it."""
        for test in tree.tests:
            if isinstance(test, AtMost) and test.quantity.column in self._reals:
                distances = np.abs(test.quantity.of(self._covered.columns) - test.value)
                near = self._covered.take(np.argsort(distances)[:MOVED_SCENARIOS])
                for value in (test.value, math.nextafter(test.value, math.inf)):
                    yield near.columns | {test.quantity.column: np.full(near.count, value)}

    def _corners(self, tree: Tree) -> Iterator[Columns]:
        """Corners of the leaves. Only where columns are independent can they all occur."""
        route = tree.route(self._covered.columns, self._covered.count)
        for place, case in enumerate(tree.cases()):
            if not len(rows := np.flatnonzero(route == place)):
                continue
            columns = self._covered.take(self._rng.choice(rows, MOVED_SCENARIOS)).columns
            for name in (name for name in tree.columns if name in self._reals):
                above, most = case.ranges.get(Quantity(name), (-math.inf, math.inf))
                covered = tree.columns[name]
                ends = max(math.nextafter(above, math.inf), covered.low), min(most, covered.high)
                columns[name] = self._rng.choice(ends, MOVED_SCENARIOS)
            yield columns
