"""Size a 100 kW biogas burner's flame zone and burnout duct; then set its mixture and preheat.

The outputs come from Cantera, with the GRI-Mech 3.0 chemistry of Smith et al. The burner and the
prices are made up. Both emissions span three orders of magnitude. A lean flame is the cleanest, but
blows out just beyond the best mixture, so that about a quarter of all runs fail.
"""

from typing import Any

import numpy as np

from bench.problems import listing
from bench.problems.case import ROUNDING, Case, Outcomes, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Problem, Table, Vector
from ovsjax.problem.runs import Values

LOADS = np.array([0.25, 0.4, 0.55, 0.7, 0.85, 1.0])  # shares of full load
DILUTIONS = np.array([0.0, 0.25, 0.5])  # the share of carbon dioxide in the fuel
DUCT = Grid(0.5, 3, step=0.5)
FLAME_COST, DUCT_COST = 1.0, 0.6  # cents an hour for a litre
NOX_LEVY = 0.6  # cents an hour at full load, for each mg a kWh
PREHEAT_COST = 0.003  # cents an hour for each kelvin, at full load with no excess air
BLOWN_OUT = {"nox_mg": 200.0, "co_mg": 5000.0}  # what a policy is charged for a failed run

HOURS, DAYS = 24, 30
DAY_BURNER = {"flame_litres": 0.6, "preheat_k": 600}
DAY_CO_MG, DAY_DUCT_COST = 150, 2.0
DAY_MIXTURE = Grid(0.48, 0.76, step=0.04)  # which stays alight in that burner


def hardware(x: Values) -> Any:
    return FLAME_COST * x["flame_litres"] + DUCT_COST * x["duct_litres"]


def running(x: Values, y: Values, xi: Values, out: Values) -> Any:
    """The levy, and the heat for the air. The mixture is the equivalence ratio: lower is leaner."""
    heat = PREHEAT_COST * (y["preheat_k"] - 290) / y["mixture"]
    return xi["load"] * (heat + NOX_LEVY * out["nox_mg"])


def define() -> Problem:
    return Problem(
        first={"flame_litres": Grid(0.3, 1.5, step=0.3), "duct_litres": DUCT},
        second={"mixture": Grid(0.4, 0.76, step=0.04), "preheat_k": Grid(300, 600, step=100)},
        scenarios=Table(table.crossed(load=LOADS, dilution=DILUTIONS)),
        first_cost=hardware,
        outputs=["nox_mg"],
        second_cost=running,
        limits={"co_mg": (None, 60)},
    )


def burner() -> Case:
    """Today a large burner runs at one mixture, which is rich enough for full load."""
    emitted = table.exact("burner")

    def outputs(x: Values, y: Values, xi: Any) -> Values:
        return {
            name: np.nan_to_num(mg, nan=BLOWN_OUT[name]) for name, mg in emitted(x, y, xi).items()
        }

    return Case(
        problem=define(),
        outputs=outputs,
        fails=lambda x, y, xi: np.isnan(emitted(x, y, xi)["nox_mg"]),
        scales={"co_mg": 100},
        baseline=Plan(
            {"flame_litres": 1.5, "duct_litres": 3.0}, {"mixture": 0.6, "preheat_k": 300}
        ),
    )


def days() -> dict[str, np.ndarray]:
    """Each day's fuel, and its hourly load and price of heat, in cents a kWh."""
    rng, hours = np.random.default_rng(0), np.arange(HOURS)

    def bump(hour: float, width: float) -> np.ndarray:
        return np.exp(-(((hours - rng.normal(hour, 1.5, (DAYS, 1))) / width) ** 2))

    wanted = rng.uniform(0.2, 0.55, (DAYS, 1)) + 0.5 * bump(7, 3) + 0.4 * bump(19, 3)
    return {
        "dilution": rng.choice(DILUTIONS, DAYS),
        "load": LOADS[np.abs(wanted[..., None] - LOADS).argmin(axis=-1)],
        "price": (rng.lognormal(1.2, 0.6, (DAYS, 1)) * (1 + 2 * bump(17, 4))).round(2),
    }


def hourly_cost(y: Values, xi: Any, out: Values) -> Any:
    """The levy, and the heat that the air takes up the stack: 8 kW at full load with no excess."""
    return xi["load"] * (np.divide(xi["price"], y["mixture"]) * 8 + NOX_LEVY * out["nox_mg"])


def burner_day() -> Case:
    """Size the duct; then set the mixture of each hour of a day. The hours do not interact."""

    def inputs(x: Values, y: Values, xi: Any) -> Values:
        daily = {**x, "dilution": xi["dilution"], **DAY_BURNER}
        return {**xi, **y, **{name: np.asarray(value)[..., None] for name, value in daily.items()}}

    problem = Problem(
        first={"duct_litres": DUCT},
        second={"mixture": Vector(DAY_MIXTURE, HOURS)},
        scenarios=Table(days()),
        first_cost=lambda x: HOURS * DAY_DUCT_COST * x["duct_litres"],
        outputs=["nox_mg"],
        second_cost=lambda x, y, xi, out: hourly_cost(y, xi, out).sum(axis=-1),
        limits={"co_mg": (None, DAY_CO_MG)},
    )
    return Case(
        problem=problem,
        outputs=table.exact("burner", inputs),
        recourse=_hour_by_hour,
        scales={"co_mg": 100},
        baseline=Plan({"duct_litres": 3.0}, {"mixture": [0.48] * HOURS}),
    )


def _hour_by_hour(case: Case, x: Values) -> Outcomes:
    mixtures = DAY_MIXTURE.decode(np.linspace(0, 1, DAY_MIXTURE.size))
    y = {"mixture": mixtures[:, None, None]}
    out = case.outputs(x, y, case.scenarios)
    missed = np.maximum(out["co_mg"] - DAY_CO_MG - ROUNDING, 0)
    best = listing.cheapest(hourly_cost(y, case.scenarios, out), missed)
    return case.outcomes(x, {"mixture": mixtures[best]})
