"""Studies of every kind, each made once for the tests of both the analyses and the report.

Five problems have a model, each of which is compiled for. The other studies are exact.
"""

import dataclasses
from functools import cache

import numpy as np
from scipy import stats

import ovsjax as ovs
from tests.driving import SEED

MARKUP, DOLLARS = "<script>alert(1)</script>", r"$\price{ in $"
NO_MODEL = ovs.Pooled(initial=50)
"""For a study whose runs need no model to choose them: it runs every question, or any will do."""


def stall_cost(x, y, xi):
    return (y["staff"] - xi["crowd"]) ** 2 + (x["size"] - 6) ** 2 + (x["tables"] - 2) ** 2


def stall(**changes):
    definition = {
        "first": {"size": ovs.Grid(0, 10, step=0.5), "tables": ovs.Integer(0, 5)},
        "second": {"staff": ovs.Real(0, 10)},
        "scenarios": ovs.Distributions({"crowd": stats.uniform(2, 6)}),
        "first_cost": lambda x: 100 + 0 * x["size"],
    }
    return ovs.Problem(**definition | changes)


@cache
def pooled():
    """The objective is 100 + (size - 6)^2 + (tables - 2)^2, and a fixed y loses 3."""
    problem = stall(first_feasible=lambda x: x["size"] + x["tables"] <= 11)
    return ovs.minimize(problem, stall_cost, budget=60, seed=SEED)


@cache
def other_method():
    """The problem of `pooled`, by a method that has no model."""
    problem = pooled().state.problem
    return ovs.minimize(problem, stall_cost, budget=60, method="random-saa", seed=SEED)


@cache
def awkward():
    """An unfinished study of a profit under a CVaR, with failed runs and odd names."""
    problem = ovs.Problem(
        first={MARKUP: ovs.Choice(["$a_$ <b>", "倉庫\x07"])},
        second={DOLLARS: ovs.Real(1, 100, log=True)},
        scenarios=ovs.Table({"a&b": range(1, 21), "day": [f"<i>{n}" for n in range(20)]}),
        risk=ovs.CVaR(0.8, weight=0.5),
    )
    study = ovs.Study(problem, budget=60, maximize=True, seed=SEED)
    for _ in range(30):
        (run,) = study.ask()
        profit = 10 * run.xi["a&b"] - 0.1 * run.y[DOLLARS] + 50 * run.x[MARKUP].startswith("$")
        if run.id in (3, 11):
            study.fail(run.id, "<img src=x> broke")
        else:
            study.tell(run.id, profit)
    study.ask()
    return study.result()


@cache
def exact():
    """Demand must be met, so sizes below 3 are ruled out and never run."""
    problem = stall(
        first={"size": ovs.Integer(1, 4), "tables": ovs.Integer(1, 2)},
        second={"staff": ovs.Integer(1, 4)},
        scenarios=ovs.Table({"crowd": [1, 3]}),
        first_cost=lambda x: 10 * x["size"] + x["tables"],
        second_feasible=lambda x, y, xi: (xi["crowd"] <= y["staff"]) & (y["staff"] <= x["size"]),
    )
    return ovs.minimize(problem, lambda x, y, xi: 2 * y["staff"], budget=50, method=NO_MODEL)


@cache
def tiny():
    """Too few runs for a model, all with one cost, and no feature."""
    problem = stall(scenarios=ovs.Table({"day": ["mon", "tue"]}, features=[]))
    return ovs.minimize(problem, lambda x, y, xi: 0.0, budget=6, method="random-saa")


@cache
def one_stage():
    """An exact study with nothing left to decide. The best stock is 2."""
    table = ovs.Table({"day": ["calm", "busy"], "demand": [1, 3]}, weights=[3, 1])
    problem = ovs.Problem({"stock": ovs.Integer(0, 3)}, scenarios=table, first_cost=stock_cost)
    return ovs.minimize(
        problem,
        lambda x, y, xi: 4 * max(xi["demand"] - x["stock"], 0) ** 2,
        budget=8,
        method=NO_MODEL,
    )


PRICE = 2.5


def stock_cost(x):
    """Not for the page."""
    return PRICE * x["stock"]


COLD = np.linspace(1, 10, 40)


def heater(**changes):
    """Warmth is size * power - cold, with power up to 1. So the least size is the worst cold.

    Each unit of warmth that is demanded costs 1 in size and 0.5 in fuel. The noise has room.
    """
    definition = {
        "first": {"size": ovs.Real(2, 20)},
        "second": {"power": ovs.Real(0, 1)},
        "scenarios": ovs.Table({"day": [f"day {n}" for n in range(40)], "cold": COLD}),
        "first_cost": lambda x: x["size"],
        "outputs": ["fuel"],
        "second_cost": lambda x, y, xi, out: 0.5 * out["fuel"],
        "limits": {"warmth": (0, None), "noise": (None, lambda x, y, xi: 70 + xi["cold"])},
    }
    return ovs.Problem(**definition | changes)


def heat(x, y, xi):
    fuel = x["size"] * y["power"]
    return {"fuel": fuel, "warmth": fuel - xi["cold"], "noise": 40 + 20 * y["power"], "log": "ok"}


@cache
def limited():
    return ovs.minimize(heater(), heat, budget=30, method=ovs.Pooled(initial=18), seed=SEED)


@cache
def infeasible():
    """The runs of `limited`, with a warmth of 12 demanded. The worst day allows only 10."""
    problem = heater(limits=heater().limits | {"warmth": (12, None)})
    return ovs.minimize(problem, heat, budget=2, history=limited().runs, seed=SEED)


def treat(x, y, xi):
    run = ovs.current_run()
    errors = np.random.default_rng(run.seed).normal(0, 0.1, 2)
    wait = 6 + xi["calls"] - x["rooms"] - y["temps"]
    hours = y["temps"] + errors[0] + 2 * (run.fidelity == "short")
    return {"hours": hours, "wait": wait + errors[1]}


@cache
def clinic():
    """Noise, a forecast, limits on means, two fidelities and a baseline."""
    forecast = np.repeat([3.0, 5.0, 7.0], 3)
    days = {"day": [f"day {n}" for n in range(9)], "forecast": forecast}
    problem = ovs.Problem(
        first={"rooms": ovs.Integer(1, 10)},
        second={"temps": ovs.Real(0, 6)},
        scenarios=ovs.Table(days | {"calls": forecast + np.tile([-1, 0, 1], 3)}),
        first_cost=lambda x: 10 * x["rooms"],
        outputs=["hours"],
        second_cost=lambda x, y, xi, out: 12 * out["hours"],
        limits={
            "wait": ovs.Limit(high=4, mean_over="replications"),
            "hours": ovs.Limit(high=1.5, mean_over="scenarios"),
        },
        noisy=True,
        observed=["forecast"],
        baseline=ovs.Plan({"rooms": 10}, {"temps": 1}),
        fidelities={"short": 0.25, "long": 1},
        title="Night <shift>",
        units={"cost": "EUR/h", "calls": "per hour", "wait": "min", "temps": "people"},
    )
    return ovs.minimize(problem, treat, budget=24, seed=SEED)


def validated(result, simulate, **options):
    """A copy of ``result`` that has been validated, which leaves the shared one as it was."""
    copy = dataclasses.replace(result, _validations=[], _comparisons=[])
    ovs.validate(copy.state.problem, simulate, copy, **options)
    return copy


def pump(x, y, xi):
    spare = x["pipes"] + y["pumps"] - xi["demand"]
    return {"cost": 2 * y["pumps"], MARKUP: spare, "log": "<b>fine</b>", "trace": [spare, 1.5]}


def pipework(least=0, maximize=False, **changes):
    """Pipes, at 5 each, and a pump, at 2, must exceed the demand by ``least``."""
    sign = -1 if maximize else 1
    definition = {
        "first": {"pipes": ovs.Integer(1, 4)},
        "second": {"pumps": ovs.Integer(0, 1)},
        "scenarios": ovs.Table({"day": ["<i>mon", "tue", "wed", "thu"], "demand": [1, 2, 3, 4]}),
        "first_cost": lambda x: sign * 5 * x["pipes"],
        "outputs": ["cost"],
        "second_cost": lambda x, y, xi, out: sign * out["cost"],
        "limits": {MARKUP: (least, None)},
    }
    return ovs.Problem(**definition | changes)


@cache
def pipes(least=0, reliability=1.0, maximize=False, risk=None, baseline=False):
    """An exact study of `pipework`."""
    today = ovs.Plan({"pipes": 4}, {"pumps": 0}) if baseline else None
    problem = pipework(least, maximize, reliability=reliability, risk=risk, baseline=today)
    return (ovs.maximize if maximize else ovs.minimize)(problem, pump, budget=32, method=NO_MODEL)


STEPS = 8
LOADS = np.random.default_rng(0).uniform(0.3, 0.7, (9, STEPS))


@cache
def schedule():
    """In each step the output must cover the load, and no more is wanted."""
    problem = ovs.Problem(
        first={"size": ovs.Integer(2, 3)},
        second={"output": ovs.Vector(ovs.Real(0, 1), STEPS)},
        scenarios=ovs.Table({"load": LOADS}),
        first_cost=lambda x: (x["size"] - 2) ** 2,
        second_cost=lambda x, y, xi, out: 1 + out["surplus"].sum(axis=-1),
        limits={"surplus": (0, None)},
    )

    def simulate(x, y, xi):
        return {"surplus": np.subtract(y["output"], xi["load"]).tolist()}

    return ovs.minimize(problem, simulate, budget=10, method=NO_MODEL, seed=SEED)
