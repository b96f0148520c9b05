"""Two plans for a day of made-up demand. The hours do not interact, so each is solved apart."""

from typing import Any

import numpy as np

from bench.problems.case import Case, Outcomes, Plan
from ovsjax.problem import Choice, Problem, Real, Table, Vector
from ovsjax.problem.runs import Values

HOURS, DAYS = 24, 60
MODES = {"off": (0.0, 0.0), "low": (3.0, 1.8), "full": (8.0, 6.5)}  # output and fuel, for size 1
RENT, UNMET = 12.0, 1.5  # of a plant of size 1 for the day, and of a unit of demand
ORDER_PRICE = 1 + 0.5 * np.sin(np.arange(HOURS) / 3)
LATE_PRICE, MOST_LATE, SHORTFALL_PRICE = 2.0, 3.0, 6.0


def _days() -> dict[str, np.ndarray]:
    rng, usual = np.random.default_rng(0), 4.5 - 3 * np.cos(np.arange(HOURS) / HOURS * 2 * np.pi)
    return {
        "demand": usual * rng.lognormal(0, 0.2, (DAYS, 1)) * rng.lognormal(0, 0.1, (DAYS, HOURS))
    }


def modes() -> Case:
    """Size a plant; then run it off, low or full in each hour."""

    def operate(x: Values, y: Values, xi: Any) -> Values:
        chosen = np.asarray(y["mode"])[..., None] == np.array(list(MODES))
        output, fuel = np.moveaxis(x["size"] * chosen @ np.array(list(MODES.values())), -1, 0)
        return {"hourly_cost": fuel + UNMET * np.maximum(xi["demand"] - output, 0)}

    def recourse(case: Case, x: Values) -> Outcomes:
        costs = [operate(x, {"mode": mode}, case.scenarios)["hourly_cost"] for mode in MODES]
        return case.outcomes(x, {"mode": np.array(list(MODES))[np.argmin(costs, axis=0)]})

    def naive() -> Plan:
        sizes, days = np.linspace(0.2, 2, 901).tolist(), _days()
        hourly = np.array(
            [
                [
                    operate({"size": size}, {"mode": mode}, days)["hourly_cost"].mean(axis=0)
                    for mode in MODES
                ]
                for size in sizes
            ]
        )
        best = (RENT * np.array(sizes) + hourly.min(axis=1).sum(axis=-1)).argmin()
        chosen = np.array(list(MODES))[hourly[best].argmin(axis=0)]
        return Plan({"size": sizes[best]}, {"mode": chosen.tolist()})

    problem = Problem(
        first={"size": Real(0.2, 2)},
        second={"mode": Vector(Choice(MODES), HOURS)},
        scenarios=Table(_days()),
        first_cost=lambda x: RENT * x["size"],
        outputs=["hourly_cost"],
        second_cost=lambda x, y, xi, out: out["hourly_cost"].sum(axis=-1),
    )
    return Case(
        problem=problem,
        outputs=operate,
        scenarios=_days(),
        recourse=recourse,
        best={"size": 0.8131},
        naive=naive,
    )


def day_ahead() -> Case:
    """Order for each hour of tomorrow; then buy a little more at short notice, or fall short."""

    def operate(x: Values, y: Values, xi: Any) -> Values:
        return {"shortfall": np.asarray(xi["demand"]) - x["order"] - y["late"]}

    def cost(x: Values, y: Values, xi: Any, out: Values) -> Any:
        short = np.maximum(out["shortfall"], 0)
        return (LATE_PRICE * np.asarray(y["late"]) + SHORTFALL_PRICE * short).sum(axis=-1)

    def recourse(case: Case, x: Values) -> Outcomes:
        return case.outcomes(x, {"late": (demand - x["order"]).clip(0, MOST_LATE)})

    # An hour's expected cost is convex and piecewise linear, so its minimum is at a kink.
    demand = _days()["demand"]
    kinks = np.vstack([demand, demand - MOST_LATE]).clip(0)
    lacking = (demand - kinks[:, None]).clip(0)
    dearer = (SHORTFALL_PRICE - LATE_PRICE) * (lacking - MOST_LATE).clip(0)
    expected = ORDER_PRICE * kinks + (LATE_PRICE * lacking + dearer).mean(axis=1)
    # A late purchase that is fixed now is only a dearer order, which leaves a newsvendor's problem.
    alone = ORDER_PRICE * kinks + SHORTFALL_PRICE * lacking.mean(axis=1)
    orders = kinks[alone.argmin(axis=0), np.arange(HOURS)].tolist()
    problem = Problem(
        first={"order": Vector(Real(0, 12), HOURS)},
        second={"late": Vector(Real(0, MOST_LATE), HOURS)},
        scenarios=Table(_days()),
        first_cost=lambda x: (ORDER_PRICE * x["order"]).sum(axis=-1),
        outputs=["shortfall"],
        second_cost=cost,
    )
    return Case(
        problem=problem,
        outputs=operate,
        scenarios=_days(),
        recourse=recourse,
        best={"order": kinks[expected.argmin(axis=0), np.arange(HOURS)].tolist()},
        naive=Plan({"order": orders}, {"late": [0.0] * HOURS}),
    )
