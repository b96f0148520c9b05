"""Size a solar farm's panels and land; then set the tilt of its rows for each week.

The output comes from NREL's PVWatts 8, through PySAM, with the typical year of Greensboro from the
US National Solar Radiation Database. The prices are made up. The weather moves the energy far more
than the tilt does. Close rows shade each other, and the 1 MW inverter caps the power.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Problem, Table
from ovsjax.problem.runs import Values

WEEKS = 52
PRICE = 50.0  # dollars a MWh
PANEL_COST, LAND_COST = 850.0, 40.0  # dollars a week for a MW of panels; the land's at full cover


def plant_cost(x: Values) -> Any:
    """``cover`` is the share of the ground that the panels would cover if they lay flat."""
    return x["panels_mw"] * (PANEL_COST + LAND_COST / x["cover"])


def define(weeks: Table) -> Problem:
    return Problem(
        first={"cover": Grid(0.25, 0.65, step=0.1), "panels_mw": Grid(1.0, 2.0, step=0.25)},
        second={"tilt": Grid(0, 64, step=8)},
        scenarios=weeks,
        first_cost=plant_cost,
        outputs=["energy_mwh"],
        second_cost=lambda x, y, xi, out: -PRICE * out["energy_mwh"],
    )


def solar_tilt() -> Case:
    """Today the rows are fixed at 32 degrees."""
    stored, week = table.load("solar-tilt"), np.arange(WEEKS)
    sun = {name: stored.outputs[name][0, 0, 0].round(2) for name in ("beam_kwh", "diffuse_kwh")}
    sun["declination"] = (-23.45 * np.cos(2 * np.pi * (7 * week + 14) / 365)).round(1)
    plant = table.exact("solar-tilt")
    return Case(
        problem=define(Table({"week": week, **sun}, features=list(sun))),
        outputs=lambda x, y, xi: {"energy_mwh": plant(x, y, xi)["energy_mwh"]},
        baseline=Plan({"cover": 0.45, "panels_mw": 1.25}, {"tilt": 32}),
    )
