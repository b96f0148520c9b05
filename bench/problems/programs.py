"""Linear recourse with 3, 6 and 10 real y, whose best values are vertices of declared constraints.

Each buys capacities x now, and then earns the most it can from activities y, which use those
capacities and cannot exceed the scenario's demands.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse

from bench.problems.case import ROUNDING, Case, Plan
from bench.problems.oracles import from_costs
from ovsjax.problem import Problem, Real, Table
from ovsjax.problem.runs import Values

ROWS = 64
MOST = 100.0  # the top of the range of every capacity and activity


def sales() -> Case:
    """Two plants and two markets. The second plant can serve only the second market."""
    return _Program(
        capacity_costs=[5, 2.5],
        margins=[13, 8, 8],
        uses=[[1, 1, 0], [0, 0, 1]],
        serves=[[1, 0, 0], [0, 1, 1]],
    ).case()


def transport() -> Case:
    """Two plants and three markets, with a margin for each route."""
    return _Program(
        capacity_costs=[5, 4.5],
        margins=[12, 9, 6, 5, 8, 11],
        uses=np.kron(np.eye(2), np.ones(3)),
        serves=np.kron(np.ones(2), np.eye(3)),
    ).case()


def product_mix() -> Case:
    """Ten products share three machines, and are sold in four markets."""
    return _Program(
        capacity_costs=[6, 5, 4],
        margins=[8, 7, 9, 6, 8, 10, 7, 9, 6, 8],
        uses=[
            [0.8, 0.1, 0.5, 0.0, 0.6, 0.3, 0.0, 0.9, 0.2, 0.4],
            [0.0, 0.6, 0.4, 0.2, 0.0, 0.7, 0.5, 0.1, 0.0, 0.4],
            [0.2, 0.1, 0.0, 0.7, 0.5, 0.3, 0.3, 0.0, 0.8, 0.1],
        ],
        serves=np.eye(4)[[0, 0, 0, 1, 1, 2, 2, 2, 3, 3]].T,
    ).case()


class _Program:
    """Maximise ``margins @ y`` with ``uses @ y <= x``, ``serves @ y <= demands`` and ``y >= 0``."""

    def __init__(self, capacity_costs: Any, margins: Any, uses: Any, serves: Any) -> None:
        self.capacity_costs, self.margins = np.array(capacity_costs), np.array(margins)
        self.matrix = np.vstack([uses, serves])
        self.x, self.y = _names("capacity", capacity_costs), _names("flow", margins)
        self.demands = _names("demand", serves)
        drawn = np.random.default_rng(0).uniform(10, 80, (len(serves), ROWS)).round(1)
        self.rows = dict(zip(self.demands, drawn, strict=True))

    def case(self) -> Case:
        problem = Problem(
            first=dict.fromkeys(self.x, Real(0, MOST)),
            second=dict.fromkeys(self.y, Real(0, MOST)),
            scenarios=Table(self.rows),
            first_cost=self.first_cost,
            second_feasible=self.allows,
        )
        best = self.optimise([(0, MOST)] * len(self.x), self.rows)[0].tolist()
        return Case(
            problem=problem,
            outputs=lambda x, y, xi: -_dot(self.margins, self.y, y),
            recourse=from_costs(lambda x, xi: self.optimise([(x[n],) * 2 for n in self.x], xi)[1]),
            best=dict(zip(self.x, best, strict=True)),
            naive=self.fixed_plan,
        )

    def fixed_plan(self) -> Plan:
        """A fixed y must fit the least demands, and x is then just what it uses."""
        uses, serves = np.split(self.matrix, [len(self.x)])
        least = [column.min() for column in self.rows.values()]
        y = optimize.linprog(self.capacity_costs @ uses - self.margins, serves, least).x
        return Plan(
            *(dict(zip(n, v.tolist(), strict=True)) for n, v in [(self.x, uses @ y), (self.y, y)])
        )

    def first_cost(self, x: Values) -> Any:
        return _dot(self.capacity_costs, self.x, x)

    def allows(self, x: Values, y: Values, xi: Values) -> Any:
        tops = [*(x[name] for name in self.x), *(xi[name] for name in self.demands)]
        pairs = zip(self.matrix, tops, strict=True)
        within = (_dot(row, self.y, y) <= top + ROUNDING for row, top in pairs)
        return functools.reduce(np.logical_and, within)

    def optimise(self, bounds: list[Any], xi: Mapping[str, np.ndarray]) -> Any:
        """The best x within ``bounds``, and each scenario's cost, from one program over all."""
        demands = np.column_stack([xi[name] for name in self.demands])
        count, first = len(demands), len(self.x)
        capacities = np.tile(-np.eye(len(self.matrix), first), (count, 1))
        solution = optimize.linprog(
            np.r_[count * self.capacity_costs, np.tile(-self.margins, count)],
            A_ub=sparse.hstack([capacities, sparse.kron(sparse.eye_array(count), self.matrix)]),
            b_ub=np.column_stack([np.zeros((count, first)), demands]).ravel(),
            bounds=[*bounds, *[(0, MOST)] * (count * len(self.y))],
        ).x
        return solution[:first], -solution[first:].reshape(count, -1) @ self.margins


def _names(prefix: str, items: Any) -> list[str]:
    return [f"{prefix}{index + 1}" for index in range(len(items))]


def _dot(weights: np.ndarray, names: list[str], values: Values) -> Any:
    return sum(weight * values[name] for weight, name in zip(weights, names, strict=True) if weight)
