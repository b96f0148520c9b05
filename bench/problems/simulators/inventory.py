"""Contract a lead time and rent shelf space; then set a season's reorder point and batch.

The outputs come from the (s, S) inventory of the SimOpt library, by Eckman, Henderson, Shashaani
and others. The seasons and the prices are made up. A run draws one of the stored replications, and
the truth is their mean. The fill rate is a capped share, with a limit on its mean.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Integer, Problem, Table
from ovsjax.problem.runs import Values

DEMANDS = np.arange(40, 131, 15)  # the mean units a day
ORDER_COSTS = np.array([100.0, 400.0, 900.0])  # the price of one delivery
REPLICATIONS = 24
SPEED_COST, SHELF_COST, HOLDING_COST = 900.0, 0.1, 1.0  # a day: over the lead time, and a unit


def daily_cost(x: Values, y: Values, xi: Values, out: Values) -> Any:
    return HOLDING_COST * out["stock"] + xi["order_cost"] * out["orders"]


def define() -> Problem:
    return Problem(
        first={"lead_days": Integer(1, 5), "shelf": Grid(600, 1800, step=200)},
        second={"reorder": Grid(200, 1400, step=100), "batch": Grid(100, 900, step=200)},
        scenarios=Table(table.crossed(demand=DEMANDS, order_cost=ORDER_COSTS)),
        first_cost=lambda x: SPEED_COST / (1 + x["lead_days"]) + SHELF_COST * x["shelf"],
        second_feasible=lambda x, y, xi: y["reorder"] + y["batch"] <= x["shelf"],
        outputs=["stock", "orders"],
        second_cost=daily_cost,
        limits={"fill": (0.95, None)},
        reliability=0.9,
        noisy=True,
    )


def inventory() -> Case:
    """Today one reorder point, set for the busiest season, serves all year."""
    return Case(
        problem=define(),
        outputs=table.exact("inventory"),
        draw=table.drawn("inventory"),
        mean_over={"fill": "replications"},
        scales={"fill": 0.1},
        baseline=Plan({"lead_days": 3, "shelf": 1400}, {"reorder": 900, "batch": 500}),
    )
