"""Size a water tower and its pump; then switch the pump on or off in each hour of the day.

The level depends only on how many hours the pump has run so far, so dynamic programming over the
hour and that count gives the best schedule exactly.
"""

from typing import Any

import numpy as np

from bench.problems.case import ROUNDING, Case, Outcomes
from ovsjax.problem import Grid, Integer, Problem, Table, Vector
from ovsjax.problem.runs import Values

HOURS, DAYS = 24, 365
MOST_HOURS_ON = 18
PRICE = np.array([0.08] * 6 + [0.16] * 10 + [0.34] * 5 + [0.16] * 3)  # dollars a kWh
START, RESERVE = 0.5, 0.15  # shares of the tank
BREACH = 1e6  # what the dynamic program pays for a whole tank beyond a limit


def pump_schedule() -> Case:
    """The tank must stay between its reserve and its brim, and end no lower than it began."""
    days = {"demand": _demand()}
    problem = Problem(
        first={"tank_m3": Grid(200, 1400, step=100), "pump_m3h": Grid(100, 260, step=10)},
        second={"on": Vector(Integer(0, 1), HOURS)},
        scenarios=Table(days),
        first_cost=lambda x: 0.03 * x["tank_m3"] + 0.12 * x["pump_m3h"],
        second_feasible=lambda x, y, xi: y["on"].sum(-1) <= MOST_HOURS_ON,
        outputs=["energy_kwh"],
        second_cost=lambda x, y, xi, out: (PRICE * out["energy_kwh"]).sum(axis=-1),
        limits={"level": (RESERVE, 1), "final_level": (START, None)},
    )
    return Case(
        problem=problem,
        outputs=_operate,
        scenarios=days,
        recourse=_dynamic_program,
        best={"tank_m3": 400, "pump_m3h": 130},
        scored=slice(None, None, 8),
    )


def _demand() -> np.ndarray:
    """Cubic metres in each hour of a made-up year: two peaks a day, and more in summer evenings."""
    rng, hour = np.random.default_rng(0), np.arange(HOURS)
    summer = np.sin(np.pi * np.arange(DAYS) / DAYS)[:, None] ** 2
    morning = np.exp(-(((hour - rng.normal(7.5, 0.7, (DAYS, 1))) / 2) ** 2))
    evening = np.exp(-(((hour - 19) / 2.5) ** 2))
    usual = 35 + 25 * (hour >= 6) + 60 * morning + (40 + 50 * summer) * evening
    return (usual * rng.lognormal(0, 0.08, (DAYS, 1)) * rng.lognormal(0, 0.04, usual.shape)).round(
        1
    )


def _energy(x: Values, level: np.ndarray) -> np.ndarray:
    """The kWh of an hour's pumping, against the tower's height, the level and friction."""
    head = 45 + 10 * level + 2e-4 * x["pump_m3h"] ** 2
    return 9.81 * x["pump_m3h"] * head / 3600 / 0.75


def _operate(x: Values, y: Values, xi: Any) -> Values:
    on = np.asarray(y["on"])
    level = START + np.cumsum(x["pump_m3h"] * on - xi["demand"], axis=-1) / x["tank_m3"]
    return {"energy_kwh": on * _energy(x, level), "level": level, "final_level": level[..., -1]}


def _dynamic_program(case: Case, x: Values) -> Outcomes:
    drawn = case.scenarios["demand"].cumsum(axis=1)
    hours_on = np.arange(MOST_HOURS_ON + 1)
    least = np.tile(np.where(hours_on == 0, 0, np.inf), (DAYS, 1))
    switched = []
    for hour in range(HOURS):
        level = START + (x["pump_m3h"] * hours_on - drawn[:, hour, None]) / x["tank_m3"]
        before = np.column_stack([np.full(DAYS, np.inf), least[:, :-1]])
        pumping = before + PRICE[hour] * _energy(x, level)
        switched.append(pumping < least)
        floor = START if hour == HOURS - 1 else RESERVE
        beyond = np.maximum(np.maximum(floor - level, level - 1), 0)
        least = np.minimum(least, pumping) + np.where(beyond > ROUNDING, BREACH * beyond, 0)
    on, count = np.zeros((DAYS, HOURS), int), least.argmin(axis=1)
    for hour in reversed(range(HOURS)):
        on[:, hour] = switched[hour][np.arange(DAYS), count]
        count = count - on[:, hour]
    return case.outcomes(x, {"on": on})
