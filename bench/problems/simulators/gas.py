"""Size a gas grid's trunk line and ring; then set its feed pressure and two local supplies.

The pressures come from pandapipes. The grid, the days and the prices are made up. With the draws of
twelve towns as its scenario, the problem has 17 inputs, and each of them matters.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Problem, Table
from ovsjax.problem.runs import Values

TOWNS, DAYS = 12, 32
TRUNK_KM, RING_KM, ROUGHNESS_MM = 12.0, 3.0, 0.1  # the ring's length is from town to town
PLANT_TOWN, STORE_TOWN = 4, 8
DRAWS = tuple(f"town_{town}" for town in range(1, TOWNS + 1))
PIPE_COST = 0.008  # dollars an hour for a km, for each mm of diameter
COMPRESSION_COST, LEAK_COST = 160.0, 2.0  # dollars an hour: for a kg/s and an e-fold, and a bar
PLANT_PREMIUM, STORE_PREMIUM = 60.0, 55.0  # dollars an hour for a kg/s


def demands() -> np.ndarray:
    """The draw of each town in kg/s, with shape (days, towns). The cold moves them together."""
    rng = np.random.default_rng(0)
    usual = rng.uniform(0.05, 0.2, TOWNS)
    cold = np.sort(rng.uniform(0.6, 1.4, DAYS))
    return (usual * cold[:, None] * rng.lognormal(0, 0.25, (DAYS, TOWNS))).round(3)


def pipes(x: Values) -> Any:
    return PIPE_COST * (TRUNK_KM * x["trunk_mm"] + TOWNS * RING_KM * x["ring_mm"])


def running(x: Values, y: Values, xi: Values, out: Values) -> Any:
    """Compressing the feed from 8 bar, the gas that leaks, and the premium for local gas."""
    fed = np.maximum(sum(xi[town] for town in DRAWS) - y["plant_kg_s"] - y["store_kg_s"], 0)
    compression = COMPRESSION_COST * fed * np.log((y["feed_bar"] + 1) / 9)
    premium = PLANT_PREMIUM * y["plant_kg_s"] + STORE_PREMIUM * y["store_kg_s"]
    return compression + LEAK_COST * out["mean_bar"] + premium


def define() -> Problem:
    days = {"day": np.arange(DAYS), **dict(zip(DRAWS, demands().T, strict=True))}
    return Problem(
        first={"trunk_mm": Grid(230, 320, step=30), "ring_mm": Grid(170, 260, step=30)},
        second={
            "feed_bar": Grid(8, 13, step=1),
            "plant_kg_s": Grid(0, 0.4, step=0.1),
            "store_kg_s": Grid(0, 0.3, step=0.1),
        },
        scenarios=Table(days, features=DRAWS),
        first_cost=pipes,
        outputs=["mean_bar"],
        second_cost=running,
        limits={"lowest_bar": (7.2, None)},
        reliability=0.95,
    )


def gas_grid() -> Case:
    """Today the feed is held at one pressure, with no local gas."""
    today = {"feed_bar": 9, "plant_kg_s": 0.0, "store_kg_s": 0.0}
    return Case(
        problem=define(),
        outputs=table.exact("gas-grid"),
        baseline=Plan({"trunk_mm": 290, "ring_mm": 200}, today),
    )
