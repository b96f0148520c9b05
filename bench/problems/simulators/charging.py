"""Choose a cell's graphite and its cooling; then set two currents for a 20-minute charge.

The outputs come from PyBaMM, with the parameters of Chen et al. (2020). The arrivals and the prices
are made up. ``sound`` is 1 if no lithium plates and 0 if any does, with no sign of how near that
was. The charger stops at its voltage limit, so too much current adds less charge.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Problem, Table
from ovsjax.problem.runs import Values

AMBIENTS = np.array([5, 12, 19, 26, 33])  # degrees Celsius
STARTS = np.array([0.05, 0.2, 0.35])  # the state of charge on arrival
SHORTFALL_COST, WANTED = 100.0, 0.7  # for each share of the capacity by which a charge falls short
MILLING_COST, COOLING_COST = 40.0, 0.02  # a charge: over the radius, and for a W/m2K


def design_cost(x: Values) -> Any:
    return MILLING_COST / x["particle_um"] + COOLING_COST * x["cooling"]


def define() -> Problem:
    """The currents are in capacities an hour, for the first ten minutes and the last ten."""
    return Problem(
        first={"particle_um": Grid(2, 6, step=1), "cooling": Grid(10, 70, step=20)},
        second=dict.fromkeys(("early_c", "late_c"), Grid(0.6, 1.8, step=0.2)),
        scenarios=Table(table.crossed(start=STARTS, ambient=AMBIENTS)),
        first_cost=design_cost,
        outputs=["added"],
        second_cost=lambda x, y, xi, out: SHORTFALL_COST * (WANTED - out["added"]),
        limits={"sound": (1, None), "peak_celsius": (None, 40)},
    )


def fast_charge() -> Case:
    """Today every cell gets one gentle current."""
    return Case(
        problem=define(),
        outputs=table.exact("fast-charge"),
        scales={"peak_celsius": 10},
        baseline=Plan({"particle_um": 4, "cooling": 30}, {"early_c": 0.8, "late_c": 0.8}),
    )
