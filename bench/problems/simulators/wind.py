"""Space a row of four wind turbines; then yaw the first three to steer their wakes aside.

The outputs come from NREL's FLORIS 4. The wind rose and the prices are made up, and cover only the
winds that blow nearly along the row. The wind moves the power far more than the yaw does, and the
best yaw changes sign where the wind crosses the row.
"""

import numpy as np

from bench.problems.case import Case, Coarse, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Problem, Table

YAWS = ("yaw_1", "yaw_2", "yaw_3")  # in degrees
DIRECTIONS = np.array([-14, -10, -7, -4, -2, 2, 4, 7, 10, 14])  # in degrees from the row
SPEEDS, SPEED_SHARES = np.array([6, 8, 10, 12]), np.array([0.35, 0.3, 0.22, 0.13])  # in m/s
PRICE = 50.0  # dollars a MWh
LAND_COST = 12.0  # dollars an hour for land and cable, for each rotor diameter of spacing


def define() -> Problem:
    weights = np.outer(np.gradient(DIRECTIONS), SPEED_SHARES).ravel()
    return Problem(
        first={"spacing": Grid(3, 9, step=1)},
        second=dict.fromkeys(YAWS, Grid(-24, 24, step=8)),
        scenarios=Table(table.crossed(direction=DIRECTIONS, speed=SPEEDS), weights),
        first_cost=lambda x: LAND_COST * x["spacing"],
        outputs=["power_mw"],
        second_cost=lambda x, y, xi, out: -PRICE * out["power_mw"],
    )


def wind_farm() -> Case:
    """Today every turbine faces the wind. The coarse form has one point on each rotor, not nine."""
    return Case(
        problem=define(),
        outputs=table.exact("wind-farm"),
        baseline=Plan({"spacing": 7}, dict.fromkeys(YAWS, 0)),
        coarse=Coarse(table.drawn("wind-farm-coarse"), cost=0.2),
    )
