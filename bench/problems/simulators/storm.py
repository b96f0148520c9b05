"""Size a storm tank and the pipe to the creek; then set the tank's gate for each hour of a storm.

The outputs come from the US EPA's SWMM 5, through swmm-toolkit. The site, the storms and the prices
are made up. Most runs flood nothing, and a few flood thousands of cubic metres. A shut gate spares
the creek and the pipe at the peak, but a tank that fills too early overflows.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Coarse, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Problem, Table
from ovsjax.problem.runs import Values

DEPTHS_MM = {12: 40, 18: 26, 25: 17, 33: 10, 42: 5, 54: 2}  # each with its percentage of storms
PEAK_MINUTES = (35, 85, 135)
RAIN_MINUTES, RAIN_STEPS = 15, 12
GATES = ("gate_1", "gate_2", "gate_3")  # the open share in each hour; the last holds after the rain
TANK_COST, PIPE_COST = 0.6, 3500.0  # dollars a storm: for a m3, and by the square of the diameter
FLOOD_COST, PUMPING_COST = 40.0, 0.5  # dollars a m3
EROSION_COST = 6000.0  # dollars, by the square of the peak flow


def storms() -> dict[str, np.ndarray]:
    """The rain of each storm in mm an hour, which falls away on both sides of its peak."""
    peak, depth = table.crossed(peak=PEAK_MINUTES, depth=list(DEPTHS_MM)).values()
    minutes = RAIN_MINUTES * (np.arange(RAIN_STEPS) + 0.5)
    shape = np.exp(-np.abs(minutes - peak[:, None]) / 25)
    rain = depth[:, None] * shape / shape.sum(axis=1, keepdims=True) * 60 / RAIN_MINUTES
    return {"storm": np.arange(len(depth)), "rain": rain.round(2)}


def damage(x: Values, y: Values, xi: Values, out: Values) -> Any:
    """The cost of the flood, of the creek's erosion, and of pumping out what stays in the tank."""
    volumes = FLOOD_COST * out["flood_m3"] + PUMPING_COST * out["left_m3"]
    return volumes + EROSION_COST * out["peak_m3s"] ** 2


def define() -> Problem:
    weights = np.tile(list(DEPTHS_MM.values()), len(PEAK_MINUTES))
    return Problem(
        first={"tank_m3": Grid(1000, 5000, step=1000), "pipe_m": Grid(0.6, 1.05, step=0.15)},
        second=dict.fromkeys(GATES, Grid(0, 1, step=0.25)),
        scenarios=Table(storms(), weights, features=["rain"]),
        first_cost=lambda x: TANK_COST * x["tank_m3"] + PIPE_COST * x["pipe_m"] ** 2,
        outputs=["flood_m3", "peak_m3s", "left_m3"],
        second_cost=damage,
    )


def storm_tank() -> Case:
    """Today the gate is fixed half open. The coarse form routes in steps of 180 s, not 10 s."""
    return Case(
        problem=define(),
        outputs=table.exact("storm-tank"),
        baseline=Plan({"tank_m3": 4000, "pipe_m": 0.9}, dict.fromkeys(GATES, 0.5)),
        coarse=Coarse(table.drawn("storm-tank-coarse"), cost=0.14),
    )
