"""Build a grain elevator's pits, wet bin and dryer; then staff pits and fire columns for a day.

The outputs come from a model in SimPy, by Team SimPy: the mean wait of a truck, and the hours for
which the dryer runs after closing. The plant, the harvest and the prices are made up. A run draws
one of the stored replications, and the truth is their mean. A full bin holds trucks at the pits, so
the wait climbs steeply where the dryer falls behind.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Integer, Problem, Table
from ovsjax.problem.runs import Values

TRUCKS, TRUCK_SHARES = np.arange(20, 61, 10), np.array([4, 6, 5, 3, 2])  # the mean number a day
MOISTURES, MOISTURE_SHARES = np.array([18, 20, 23]), np.array([4, 4, 2])  # percent
DRY, COLUMN_RATE = 15, 100.0  # percent, and the tonnes that a column dries by one point in an hour
OPEN_HOURS, LOAD_T = 10.0, 25.0
TIP_HOURS, TIP_SHAPE = 0.25, 4  # the mean time at a pit, and the shape of its gamma law
REPLICATIONS = 24
PIT_COST, BIN_COST, COLUMN_COST = (
    90.0,
    0.8,
    70.0,
)  # dollars a day of harvest, the bin's by the tonne
CREW_COST, FIRING_COST, LATE_COST = 250.0, 180.0, 60.0  # dollars a day, and an hour after closing


def drying_hours(moisture: Any, fired: Any) -> Any:
    """The time in which this many columns dry one load."""
    return LOAD_T * (moisture - DRY) / (COLUMN_RATE * fired)


def plant_cost(x: Values) -> Any:
    return PIT_COST * x["pits"] + BIN_COST * x["bin_t"] + COLUMN_COST * x["columns"]


def daily_cost(x: Values, y: Values, xi: Values, out: Values) -> Any:
    return CREW_COST * y["crews"] + FIRING_COST * y["fired"] + LATE_COST * out["late_hours"]


def define() -> Problem:
    days = table.crossed(trucks=TRUCKS, moisture=MOISTURES)
    return Problem(
        first={"pits": Integer(1, 4), "bin_t": Grid(100, 600, step=100), "columns": Integer(2, 7)},
        second={"crews": Integer(1, 4), "fired": Integer(1, 7)},
        scenarios=Table(days, np.kron(TRUCK_SHARES, MOISTURE_SHARES)),
        first_cost=plant_cost,
        second_feasible=lambda x, y, xi: (y["crews"] <= x["pits"]) & (y["fired"] <= x["columns"]),
        outputs=["late_hours"],
        second_cost=daily_cost,
        limits={"wait_min": (None, 15.0)},
        reliability=0.9,
        noisy=True,
    )


def grain_intake() -> Case:
    """Today every pit is staffed and every column fired, all through the harvest."""
    return Case(
        problem=define(),
        outputs=table.exact("grain-intake"),
        draw=table.drawn("grain-intake"),
        mean_over={"wait_min": "replications"},
        scales={"wait_min": 15.0},
        baseline=Plan({"pits": 3, "bin_t": 400, "columns": 5}, {"crews": 3, "fired": 5}),
    )
