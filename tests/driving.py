"""The plain loop over the driver, and problems whose answers are known, for the methods' tests."""

import os

import jax
import numpy as np
from scipy import stats
from scipy.stats import qmc

import ovsjax as ovs
from ovsjax import driver

SEED = int(os.environ.get("OVSJAX_TEST_SEED", 0))
"""Shifts every study's seed and design. A test that rests on no luck passes with any value."""
KEY = jax.random.key(SEED)
DEMANDS = np.linspace(60, 140, 21)


def newsvendor(**changes):
    """Stock costs 3 and sells for 10, so the best stock is demand's 0.7 quantile: 70, at -245."""
    parts = {
        "first": {"stock": ovs.Integer(0, 100)},
        "second": {"sold": ovs.Real(0, 100)},
        "scenarios": ovs.Distributions({"demand": stats.uniform(0, 100)}),
        "first_cost": lambda x: 3 * x["stock"],
        "second_feasible": lambda x, y, xi: (y["sold"] <= x["stock"]) & (y["sold"] <= xi["demand"]),
    }
    return ovs.Problem(**(parts | changes))


def sales(x, y, xi):
    return -10 * y["sold"]


def newsvendor_objective(x):
    return 3 * x["stock"] - 10 * (x["stock"] - x["stock"] ** 2 / 200)


def plant(**changes):
    """Tests that keep its variables, its formulas and the outputs' names share compiled code."""
    parts = {
        "first": {"size": ovs.Real(1, 10)},
        "second": {"effort": ovs.Real(0, 1)},
        "scenarios": ovs.Table({"demand": DEMANDS}),
        "first_cost": lambda x: 3 * x["size"],
    }
    return ovs.Problem(**(parts | changes))


def bowl(x, y, xi):
    """In the `plant`, the best effort is demand / 200, and the best size 5, at a cost of 26.5."""
    return 10 + (x["size"] - 6.5) ** 2 - 0.75 + 40 * (y["effort"] - xi["demand"] / 200) ** 2


def cover(x, y, xi):
    """Supply over demand. It takes a size of 7 to reach 1 at the highest demand."""
    return 20 * x["size"] * (0.4 + 0.6 * y["effort"]) / xi["demand"]


def followed(answer, simulate):
    """What ``simulate`` gives at each of `DEMANDS` under the ``answer``'s policy."""
    chosen = zip(answer.policy({"demand": DEMANDS}), DEMANDS, strict=True)
    return np.array([simulate(answer.x, y, {"demand": demand}) for y, demand in chosen])


def design(problem, simulate, runs=60):
    """History that fills both stages evenly, in scenarios drawn from the ``problem``."""
    first, second, rng = problem.first, problem.second, np.random.default_rng(SEED)
    cube = qmc.Halton(first.dimensions + second.dimensions, rng=rng).random(runs)
    x, y = np.split(cube, [first.dimensions], axis=1)
    questions = zip(
        first.records(first.snap(x)),
        second.records(second.snap(y)),
        problem.scenarios.spread(rng, runs).take(rng.permutation(runs)).records(),
        strict=True,
    )
    return [told(x, y, xi, simulate(x, y, xi)) for x, y, xi in questions]


def told(x, y, xi, answer):
    return {"x": x, "y": y, "xi": xi, "outputs" if isinstance(answer, dict) else "cost": answer}


def answer_from(problem, history, **options):
    """The result of ``history`` alone, with no new run."""
    return ovs.Study(problem, budget=0, history=history, seed=SEED, **options).result()


def advance(state, simulate, *, seed=0, until=None, at_once=1):
    key = jax.random.key(SEED + seed)
    while not state.done and (until is None or state.spent < until):
        state, runs = driver.ask(jax.random.fold_in(key, len(state.runs)), state, at_once)
        for run in reversed(runs):
            state = driver.tell(key, state, run.id, simulate(run.x, run.y, run.xi))
    return state


def solve(problem, simulate, *, seed=0, at_once=1, **options):
    state = advance(driver.init(KEY, problem, **options), simulate, seed=seed, at_once=at_once)
    return state, driver.recommend(KEY, state)
