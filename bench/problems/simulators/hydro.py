"""Size a hydropower plant's pond and turbine; then set the release of each hour of a day.

One hour's outputs come from Pywr, and a day chains them. The river and the prices are made up. The
hours interact: what is released is missing later and lowers the head, a full pond spills, and the
pond must end the day at least half full, as it began. Dynamic programming gives the best schedule.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Outcomes, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Problem, Table, Vector
from ovsjax.problem.runs import Values

HOURS, DAYS = 24, 24
UNIT = 10  # flows are multiples of this many m3/s, and volumes of an hour of that flow
PONDS, INFLOWS, RELEASES = np.arange(8, 41, 8), np.arange(10, 51, 10), np.arange(0, 91, 10)
EFFICIENCY = 0.9
POND_COST, TURBINE_COST = 78.0, 30.0  # dollars a day, for a unit of volume and for a m3/s


def head_m(stored: np.ndarray) -> np.ndarray:
    return 14 + 1.5 * np.sqrt(stored)


def days() -> dict[str, np.ndarray]:
    """The hourly inflow in m3/s, which snowmelt raises late in the day, and the price of a MWh."""
    rng, hours = np.random.default_rng(0), np.arange(HOURS)

    def bump(hour: float, width: float) -> np.ndarray:
        peak = rng.normal(hour, 1.5, (DAYS, 1))
        return rng.uniform(0.2, 1, (DAYS, 1)) * np.exp(-(((hours - peak) / width) ** 2))

    inflow = rng.uniform(10, 40, (DAYS, 1)) + 15 * bump(16, 5)
    price = 40 + 70 * bump(8, 2) + 110 * bump(19, 2.5) - 35 * bump(13, 3)
    return {
        "inflow": INFLOWS[np.abs(inflow[..., None] - INFLOWS).argmin(axis=-1)],
        "price": price.round(1),
    }


def operate(x: Values, y: Values, xi: Any) -> Values:
    """The energy of each hour, and the share of the pond that is full at the end."""
    hourly, pond = table.load("hydro-day"), np.asarray(x["pond"])
    inflow, release = np.asarray(xi["inflow"]), np.asarray(y["release"])
    stored, energies = pond // 2, []
    for hour in range(HOURS):
        flows = {"inflow": inflow[..., hour], "release": release[..., hour]}
        out = hourly.at({"pond": pond, "stored": stored, **flows})
        stored = out["after"]
        energies.append(out["energy_mwh"])
    return {"energy_mwh": np.stack(energies, axis=-1), "end_share": stored / pond}


def hydro_day() -> Case:
    """Today the plant runs with the river: each hour it releases what flows in."""
    problem = Problem(
        first={"pond": Grid(8, 40, step=8), "turbine": Grid(50, 90, step=10)},
        second={"release": Vector(Grid(0, 90, step=10), HOURS)},
        scenarios=Table(days()),
        first_cost=lambda x: POND_COST * x["pond"] + TURBINE_COST * x["turbine"],
        second_feasible=lambda x, y, xi: (y["release"] <= np.asarray(x["turbine"])[..., None]).all(
            axis=-1
        ),
        outputs=["energy_mwh"],
        second_cost=lambda x, y, xi, out: -(xi["price"] * out["energy_mwh"]).sum(axis=-1),
        limits={"end_share": (0.5, None)},
    )
    return Case(
        problem=problem,
        outputs=operate,
        recourse=_backwards,
        scales={"end_share": 0.5},
        baseline=Plan({"pond": 16, "turbine": 50}, lambda xi: {"release": xi["inflow"]}),
    )


def _backwards(case: Case, x: Values) -> Outcomes:
    """The best schedule of each day, from the value of each level of the pond in each hour."""
    inflow, price = case.scenarios["inflow"], case.scenarios["price"]
    stored, releases = np.arange(x["pond"] + 1), RELEASES[x["turbine"] >= RELEASES]
    day = np.arange(len(price))
    value = np.where(2 * stored >= x["pond"], 0.0, -np.inf) * np.ones((len(day), 1))
    moves = []
    for hour in reversed(range(HOURS)):
        flows = {"inflow": inflow[:, hour, None, None], "release": releases}
        out = table.load("hydro-day").at({"pond": x["pond"], "stored": stored[:, None], **flows})
        after = out["after"].astype(int)
        worth = price[:, hour, None, None] * out["energy_mwh"] + value[day[:, None, None], after]
        value = worth.max(axis=-1)
        moves.append((worth.argmax(axis=-1), after))
    level, schedule = np.full(len(day), x["pond"] // 2), []
    for best, after in reversed(moves):
        schedule.append(releases[best[day, level]])
        level = after[day, level, best[day, level]]
    return case.outcomes(x, {"release": np.column_stack(schedule)})
