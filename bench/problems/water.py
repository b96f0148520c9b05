"""Size the tank and the trunk main of EPANET's Net1; then set the pump's speed by day and by night.

The outputs come from EPANET 2.2 through wntr. The days, the prices and the limits are made up.
"""

from typing import Any

import numpy as np

from ovsjax.problem import Grid, Problem, Table
from ovsjax.problem.runs import Values

DAYS = 40
NIGHT_PRICE = 0.06  # dollars a kWh
TANK_COST, MAIN_COST = 0.012, 0.30  # dollars a day, by the square of each diameter


def energy_cost(x: Values, y: Values, xi: Values, out: Values) -> Any:
    return xi["day_price"] * out["day_kwh"] + NIGHT_PRICE * out["night_kwh"]


def define() -> Problem:
    """Demand is a share of the published one. The source's level is its rise above the usual."""
    rng = np.random.default_rng(0)
    demand = np.sort(rng.lognormal(0.05, 0.17, DAYS)).round(4)
    days = {
        "demand": demand,
        "source_ft": (rng.normal(0, 5, DAYS) - 15 * (demand - 1)).round(1),
        "day_price": rng.uniform(0.10, 0.24, DAYS).round(3),
    }
    speed = Grid(0.75, 1.15, step=0.04)
    return Problem(
        first={"tank_ft": Grid(35, 75, step=8), "main_inches": Grid(10, 18, step=2)},
        second={"day_speed": speed, "night_speed": speed},
        scenarios=Table(days),
        first_cost=lambda x: TANK_COST * x["tank_ft"] ** 2 + MAIN_COST * x["main_inches"] ** 2,
        outputs=["day_kwh", "night_kwh"],
        second_cost=energy_cost,
        limits={"lowest_psi": (100, None), "tank_rise_ft": (0, None)},
        reliability=0.95,
    )
