"""The battery of examples/solar.py in several forms. A linear program gives each one's optimum."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import optimize, sparse

from bench.problems.case import Case, Outcomes, Plan
from examples import solar
from ovsjax.problem import Problem, Real, Table, Vector
from ovsjax.problem.runs import Values

SIZES = ("panels_kw", "battery_kwh")
# By the number of steps: the best sizes, and the best panels for a shop with no battery.
# `Horizon.solve` gives them in a few seconds.
BEST = {6: (47.144885, 86.859667), 24: (46.581161, 85.638298), 168: (46.898818, 87.127660)}
PANELS_ALONE = {6: 39.199680, 24: 35.434667, 168: 35.456169}
SCORED_DAYS = slice(None, None, 8)  # a step that comes round to every day of the week


@dataclasses.dataclass(frozen=True)
class Horizon:
    """The year cut into periods of ``steps`` steps, each of ``hours`` hours."""

    steps: int
    hours: int = 1

    @property
    def days(self) -> int:
        return self.steps * self.hours // 24

    @property
    def ramp(self) -> float:
        """The largest change of the level in one step."""
        return min(solar.C_RATE * self.hours, 1.0)

    @functools.cached_property
    def price(self) -> np.ndarray:
        return np.tile(solar.PRICE, self.days).reshape(self.steps, self.hours).mean(axis=1)

    @functools.cached_property
    def profiles(self) -> dict[str, np.ndarray]:
        """The energy of each step, with shape (periods, steps). Days left over are dropped."""
        whole = 365 // self.days * self.days
        return {
            name: hourly[:whole].reshape(-1, self.steps, self.hours).sum(axis=-1)
            for name, hourly in solar.days.items()
        }

    def first_cost(self, x: Values) -> Any:
        panels, battery = (x[name] for name in SIZES)
        return self.days * (solar.PANEL_COST * panels + solar.BATTERY_COST * battery)

    def bill(self, x: Values, y: Values, xi: Values, out: Values) -> Any:
        grid = out["grid_kwh"]
        return np.maximum(self.price * grid, solar.EXPORT_PRICE * grid).sum(axis=-1)

    def recourse(self, case: Case, x: Values) -> Outcomes:
        bills = self.solve(*((x[name], x[name]) for name in SIZES))[1]
        return Outcomes(bills, np.ones(len(bills), bool))

    def fixed_plan(self) -> Plan:
        """The best sizes and levels if every period has the same schedule."""
        sizes, _, stored = self.solve((0, 80), (0, 200), alike=True)
        levels = (stored[0] / sizes[1] * (1 - 1e-9)).clip(0, 1)  # just inside the ramps
        return Plan(dict(zip(SIZES, sizes.tolist(), strict=True)), {"level": levels.tolist()})

    def solve(
        self, panels: tuple[float, float], battery: tuple[float, float], *, alike: bool = False
    ) -> Any:
        """The best sizes within these bounds, and each period's bill and stored energy.

        With ``alike``, all periods have one schedule.

        After the two sizes, the program's variables are the energy bought, charged, discharged
        and stored in every step. What is exported follows from those, and must not be negative.
        """
        sun, load = self.profiles["sun"].ravel(), self.profiles["load"].ravel()
        periods, count = len(self.profiles["sun"]), len(sun)
        one, nothing = sparse.eye_array(count), sparse.csr_array((count, count))
        ones, zeros = np.ones((count, 1)), np.zeros((count, 1))
        change = sparse.kron(
            sparse.eye_array(periods), np.eye(self.steps) - np.eye(self.steps, k=-1)
        )
        loss = solar.EFFICIENCY
        supplied = sparse.hstack([sun[:, None], zeros, one, -one / loss, loss * one, nothing])
        within_size = sparse.block_array(
            [
                [zeros, -ones, nothing, None, None, one],
                [zeros, -self.ramp * ones, None, one, one, None],
            ]
        )
        balance = sparse.hstack([zeros, zeros, nothing, -one, one, change])
        if alike:
            later = count - self.steps
            repeat = sparse.eye_array(later, count) - sparse.eye_array(later, count, k=self.steps)
            others = sparse.csr_array((later, 2 + 3 * count))
            balance = sparse.vstack([balance, sparse.hstack([others, repeat])])
        price = np.tile(self.price, periods)
        cost = -solar.EXPORT_PRICE * supplied.sum(axis=0)
        cost[:2] += periods * self.days * np.array([solar.PANEL_COST, solar.BATTERY_COST])
        cost[2 : 2 + count] += price
        solution = optimize.linprog(
            cost,
            A_ub=sparse.vstack([-supplied, within_size]),
            b_ub=np.r_[-load, np.zeros(2 * count)],
            A_eq=balance,
            b_eq=np.zeros(balance.shape[0]),
            bounds=[panels, battery, *[(0, None)] * (4 * count)],
        ).x
        bills = price * solution[2 : 2 + count] - solar.EXPORT_PRICE * (supplied @ solution - load)
        stored = solution[-count:].reshape(periods, self.steps)
        return solution[:2], bills.reshape(periods, self.steps).sum(axis=1), stored


DAY = Horizon(24)
HORIZONS = {6: Horizon(6, hours=4), 24: DAY, 168: Horizon(168)}


def by_level(steps: int) -> Case:
    """y is the share that is full after each step. With hourly steps, its ramps are declared."""
    horizon = HORIZONS[steps]
    problem = _problem(
        horizon,
        second={"level": Vector(Real(0, 1), steps)},
        scenarios=Table(horizon.profiles),
        second_feasible=solar.within_c_rate if horizon.ramp < 1 else None,
    )
    return _case(horizon, problem, solar.simulate, horizon.profiles)


def by_flow() -> Case:
    """y is the share to charge in each hour. A full or an empty battery ignores it: a memory."""

    def outputs(x: Values, y: Values, xi: Any) -> Values:
        flow = np.asarray(y["flow"])
        level = np.zeros((*flow.shape[:-1], DAY.steps + 1))
        for hour in range(DAY.steps):
            level[..., hour + 1] = np.clip(level[..., hour] + flow[..., hour], 0, 1)
        return solar.simulate(x, {"level": level[..., 1:]}, xi)

    second = {"flow": Vector(Real(-DAY.ramp, DAY.ramp), DAY.steps)}
    problem = _problem(DAY, second=second, scenarios=Table(DAY.profiles))

    def naive() -> Plan:
        x, y = DAY.fixed_plan()
        assert not callable(y)
        return Plan(x, {"flow": np.diff(y["level"], prepend=0).tolist()})

    return dataclasses.replace(_case(DAY, problem, outputs, DAY.profiles), naive=naive)


def by_bill() -> Case:
    """The hourly form, with a simulator that returns only the day's bill."""
    case = by_level(DAY.steps)
    problem = Problem(
        first=case.problem.first.variables,
        second=case.problem.second.variables,
        scenarios=Table(DAY.profiles),
        first_cost=DAY.first_cost,
        second_feasible=solar.within_c_rate,
    )
    return dataclasses.replace(
        case, problem=problem, outputs=lambda x, y, xi: DAY.bill(x, y, xi, solar.simulate(x, y, xi))
    )


def by_date() -> Case:
    """The simulator looks a day's hours up by its date. The model sees two summaries of the day."""
    dates = np.array(solar.weather.index[::24].strftime("day %m-%d"), str)
    days = {
        "date": dates,
        "sunshine": DAY.profiles["sun"].sum(axis=1),
        "temperature": solar.weather["temp_air"].to_numpy().reshape(-1, 24).mean(axis=1),
    }

    def outputs(x: Values, y: Values, xi: Any) -> Values:
        day = np.searchsorted(dates, xi["date"])
        return solar.simulate(x, y, {name: rows[day] for name, rows in DAY.profiles.items()})

    problem = _problem(
        DAY,
        second={"level": Vector(Real(0, 1), DAY.steps)},
        scenarios=Table(days, features=["sunshine", "temperature"]),
        second_feasible=solar.within_c_rate,
    )
    return _case(DAY, problem, outputs, days)


@functools.cache
def regret_without(case: Case) -> float:
    """The least regret with no battery: where a search ends if it never sees a good schedule."""
    x = {"panels_kw": PANELS_ALONE[case.problem.second.dimensions], "battery_kwh": 0.0}
    return case.regret(case.objective(x))


def _problem(horizon: Horizon, **parts: Any) -> Problem:
    return Problem(
        first=solar.problem.first.variables,
        first_cost=horizon.first_cost,
        outputs=["grid_kwh"],
        second_cost=horizon.bill,
        **parts,
    )


def _case(horizon: Horizon, problem: Problem, outputs: Any, scenarios: Any) -> Case:
    return Case(
        problem=problem,
        outputs=outputs,
        scenarios=scenarios,
        recourse=horizon.recourse,
        best=dict(zip(SIZES, BEST[horizon.steps], strict=True)),
        scored=SCORED_DAYS,
        naive=horizon.fixed_plan,
    )
