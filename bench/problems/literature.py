"""Two classic two-stage programs, posed as simulators."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize

from bench.problems.case import ROUNDING, Case, Columns
from bench.problems.oracles import from_costs
from ovsjax.problem import Grid, Problem, Real, Table
from ovsjax.problem.runs import Values

CROP_COSTS = {"wheat": 150, "corn": 230, "beets": 260}
ACRES = 500
FEED = {"wheat": 200, "corn": 240}
SELLING_PRICES = {"wheat": 170, "corn": 150}
BUYING_PRICES = {"wheat": 238, "corn": 210}
BEET_QUOTA, BEET_PRICE, BEET_PRICE_OVER_QUOTA = 6000, 36, 10
YIELDS: dict[str, list[float]] = {
    "wheat_yield": [3, 2.5, 2],
    "corn_yield": [3.6, 3, 2.4],
    "beets_yield": [24, 20, 16],
}

MACHINE_HOURS = {"x1": (6, 10), "x2": (8, 5)}
HOURS_A_MACHINE = {"x1": 60, "x2": 80}


def farmer() -> Case:
    """The farmer of Birge and Louveaux. y is the net tonnes of wheat and of corn sold."""
    problem = Problem(
        first=dict.fromkeys(CROP_COSTS, Grid(0, ACRES, step=10)),
        second={
            f"{crop}_sold": Real(-feed, ACRES * max(YIELDS[f"{crop}_yield"]) - feed)
            for crop, feed in FEED.items()
        },
        scenarios=Table(YIELDS),
        first_cost=lambda x: sum(cost * x[crop] for crop, cost in CROP_COSTS.items()),
        first_feasible=lambda x: sum(x[crop] for crop in CROP_COSTS) <= ACRES,
        second_feasible=_feed_remains,
    )
    return Case(
        problem=problem,
        outputs=_trading_cost,
        recourse=from_costs(lambda x, xi: _trading_cost(x, _spare(x, xi), xi)),
        best={"wheat": 170, "corn": 80, "beets": 250},
    )


def _spare(x: Values, xi: Mapping[str, Any]) -> Values:
    """The most that can be sold of each feed crop, which is also the best amount to sell."""
    return {f"{crop}_sold": x[crop] * xi[f"{crop}_yield"] - feed for crop, feed in FEED.items()}


def _feed_remains(x: Values, y: Values, xi: Values) -> Any:
    wheat, corn = (y[name] <= spare + ROUNDING for name, spare in _spare(x, xi).items())
    return wheat & corn


def _trading_cost(x: Values, y: Values, xi: Mapping[str, Any]) -> Any:
    beets = x["beets"] * xi["beets_yield"]
    within_quota = np.minimum(beets, BEET_QUOTA)
    income = BEET_PRICE * within_quota + BEET_PRICE_OVER_QUOTA * (beets - within_quota)
    for crop in FEED:
        sold = y[f"{crop}_sold"]
        income = income + sold * np.where(sold > 0, SELLING_PRICES[crop], BUYING_PRICES[crop])
    return -income


def two_products() -> Case:
    """The quick start of StochasticPrograms.jl: buy machines, then make two products."""
    markets = {"q1": [24, 28], "q2": [28, 32], "d1": [500, 300], "d2": [100, 300]}
    problem = Problem(
        first={"x1": Real(40, 100), "x2": Real(20, 80)},
        second={"y1": Real(0, 500), "y2": Real(0, 300)},
        scenarios=Table(markets, weights=[0.4, 0.6]),
        first_cost=lambda x: 100 * x["x1"] + 150 * x["x2"],
        first_feasible=lambda x: x["x1"] + x["x2"] <= 120,
        second_feasible=_can_make_and_sell,
    )
    return Case(
        problem=problem,
        outputs=_sales_cost,
        recourse=from_costs(_best_sales),
        best={"x1": 140 / 3, "x2": 36.25},
    )


def _can_make_and_sell(x: Values, y: Values, xi: Values) -> Any:
    allowed = (y["y1"] <= xi["d1"]) & (y["y2"] <= xi["d2"])
    for machine, (first, second) in MACHINE_HOURS.items():
        hours = first * y["y1"] + second * y["y2"]
        allowed = allowed & (hours <= HOURS_A_MACHINE[machine] * x[machine] + ROUNDING)
    return allowed


def _sales_cost(x: Values, y: Values, xi: Values) -> Any:
    return -(xi["q1"] * y["y1"] + xi["q2"] * y["y2"])


def _best_sales(x: Values, xi: Columns) -> np.ndarray:
    needs = np.array(list(MACHINE_HOURS.values()))
    hours = [HOURS_A_MACHINE[machine] * x[machine] for machine in MACHINE_HOURS]
    markets = zip(xi["q1"], xi["q2"], xi["d1"], xi["d2"], strict=True)
    programs = (
        optimize.linprog([-q1, -q2], needs, hours, bounds=[(0, d1), (0, d2)])
        for q1, q2, d1, d2 in markets
    )
    return np.array([program.fun for program in programs])
