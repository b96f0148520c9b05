"""Choose a sanitiser and a grade of supplier; then choose which of five stages treat the food.

The output comes from the contamination model of the SimOpt library, by Eckman, Henderson,
Shashaani and others. The seasons and the prices are made up. A run says only whether one lot passed
its inspection. It draws one of the stored replications, and the truth is the share that pass.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Integer, Problem, Table
from ovsjax.problem.runs import Values

GROWTHS = np.array([0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.065, 0.08])  # spoilt by a stage
TREATS = tuple(f"treat_{stage}" for stage in range(1, 6))
REPLICATIONS = 100
TREAT_COSTS = (1.0, 1.3, 1.8, 2.5, 3.5)  # for a lot: a later stage has more to handle
SANITISER_COST, INTAKE_COST, RECALL_COST = 0.6, 0.006, 8.0


def contracts(x: Values) -> Any:
    """On average a treatment cleans the share ``sanitiser``, and ``intake`` arrives spoilt."""
    return SANITISER_COST / (1 - x["sanitiser"]) + INTAKE_COST / x["intake"]


def lot_cost(x: Values, y: Values, xi: Values, out: Values) -> Any:
    treating = sum(cost * y[name] for name, cost in zip(TREATS, TREAT_COSTS, strict=True))
    return treating + RECALL_COST * (1 - out["passed"])


def define() -> Problem:
    return Problem(
        first={"sanitiser": Grid(0.4, 0.9, step=0.1), "intake": Grid(0.01, 0.07, step=0.02)},
        second=dict.fromkeys(TREATS, Integer(0, 1)),
        scenarios=Table({"growth": GROWTHS}),
        first_cost=contracts,
        outputs=["passed"],
        second_cost=lot_cost,
        limits={"passed": (0.8, None)},
        reliability=0.85,
        noisy=True,
    )


def contamination() -> Case:
    """Today the last two stages treat every lot."""
    return Case(
        problem=define(),
        outputs=table.exact("contamination"),
        draw=table.drawn("contamination"),
        mean_over={"passed": "replications"},
        scales={"passed": 0.2},
        baseline=Plan(
            {"sanitiser": 0.7, "intake": 0.03}, dict(zip(TREATS, (0, 0, 0, 1, 1), strict=True))
        ),
    )
