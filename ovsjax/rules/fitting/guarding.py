"""The search for scenarios in which a tree breaks the declared constraints. It needs no model."""

import math

import numpy as np

from ovsjax.problem import Problem
from ovsjax.problem.recourse import QUICK, Recourse
from ovsjax.problem.scenarios.draws import Draws, join
from ovsjax.rules.tree import AtMost, Tree

# At each threshold, this many of the nearest scenarios are moved onto it and just past it.
EDGE_SCENARIOS = 64


def violations(
    rng: np.random.Generator, problem: Problem, x: np.ndarray, tree: Tree, fitted: Draws
) -> Draws:
    """Scenarios that have a feasible ``y``, in which the tree's is not one.

    It tries those that the tree was ``fitted`` on, every row of a table or a large sample of any
    other source, and both sides of each threshold, where a leaf is stretched furthest.
    """
    source = problem.scenarios
    if problem.second_rule is None:
        return fitted.take(slice(0))
    covered = (source.support() or (source.typical,))[0]
    xi = join([fitted, covered, *_edges(problem, tree, covered)])
    records = tree.decide(xi.columns, xi.count)
    y = {name: np.array([record[name] for record in records]) for name in tree.space.names}
    cases = Recourse.crossing(problem, x[None], xi)
    rows = np.flatnonzero(~problem.second_rule(*cases.inputs(y, np.arange(xi.count))))
    known, others = rows[rows < fitted.count], rows[rows >= fitted.count]
    others = others[cases.take(others).find(rng, QUICK)[1]] if len(others) else others
    return xi.take(np.concatenate([known, others]))


def _edges(problem: Problem, tree: Tree, covered: Draws) -> list[Draws]:
    edges = []
    for test in tree.tests:
        if (
            not isinstance(test, AtMost)
            or problem.scenarios.kinds[test.quantity.column] is not float
        ):
            continue
        if test.quantity.part is None:
            near = np.argsort(np.abs(test.quantity.of(covered.columns) - test.value))
            columns = covered.take(near[:EDGE_SCENARIOS]).columns
            for value in (test.value, math.nextafter(test.value, math.inf)):
                moved = {test.quantity.column: np.full(len(near[:EDGE_SCENARIOS]), value)}
                edges.append(problem.scenarios.from_columns(columns | moved))
    return edges
