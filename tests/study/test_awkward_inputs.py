"""Inputs that have broken other optimizers, under both methods."""

import itertools
import math

import numpy as np
import pytest

import ovsjax as ovs
from tests import toy
from tests.driving import SEED

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BUDGETS = {"pooled": 64, "global-local": 120}
"""Up to 64 runs, the pooled method shares its compiled code with other tests of `toy.problem`."""


@pytest.fixture(params=["pooled", "global-local"])
def method(request):
    return request.param


def is_sound(result):
    low, high = result.interval
    return math.isfinite(low) and math.isfinite(high) and low <= result.cost <= high


def solved(problem, simulator, method, **options):
    options = {"budget": BUDGETS[method]} | options
    return ovs.minimize(problem, simulator, method=method, seed=SEED, **options)


def test_a_constant_simulator_leaves_algorithm_1_the_first_stage_cost_to_choose_by():
    problem = toy.problem(
        first={"stock": ovs.Integer(0, 4)}, first_cost=lambda x: (x["stock"] - 3) ** 2
    )
    result = solved(problem, lambda *_: 2, "global-local")
    assert (result.x, result.cost) == ({"stock": 3}, pytest.approx(2))
    assert is_sound(result)


def test_a_tiny_space_takes_four_runs_for_the_exact_answer(method):
    problem = ovs.Problem(
        {"a": ovs.Integer(0, 1)}, {"b": ovs.Integer(0, 1)}, ovs.Table({"demand": [1.0]})
    )
    costs = [[4, 3], [1, 2]]
    result = ovs.minimize(problem, lambda x, y, xi: costs[x["a"]][y["b"]], budget=50, method=method)
    assert (len(result.runs), result.stop_reason) == (4, "exhausted")
    assert (result.x, result.cost, result.interval) == ({"a": 1}, 1, (1, 1))
    assert result.policy({"demand": 1.0}) == {"b": 0}


def test_history_that_contradicts_itself_in_any_column_order(method):
    rows = [{"stock": 3, "rush": 1.5, "demand": 4.0, "cost": cost} for cost in (2.0, 3.0)]
    result, reordered = (
        solved(toy.problem(), toy.simulate, method, budget=20, history=history)
        for history in (rows, [dict(reversed(row.items())) for row in rows])
    )
    assert is_sound(result)
    assert (reordered.runs, reordered.summary()) == (result.runs, result.summary())


def test_a_long_history_replaces_the_initial_design(method):
    demands = toy.DEMANDS[1 : 6 : 4 if method == "pooled" else 1]
    grid = itertools.product([0, 3, 7, 10, 12], [0.0, 3.0, 6.0, 10.0], demands)
    questions = [({"stock": a}, {"rush": b}, {"demand": c}) for a, b, c in grid]
    history = [{**x, **y, **xi, "cost": toy.bowl(x, y, xi)} for x, y, xi in questions]
    result = solved(toy.problem(), toy.bowl, method, budget=10, history=history)
    assert len(result.runs) == len(history) + 10
    assert abs(result.x["stock"] - 7) <= 1
    # A fresh design would spread over all thirteen stocks. The pooled method goes for the best,
    # and Algorithm 1 first finishes the visits that the history began.
    expected = range(5, 10) if method == "pooled" else [0, 3, 7, 10, 12]
    assert sum(run.x["stock"] in expected for run in result.runs[-10:]) >= 7


@pytest.mark.usefixtures("quick_compiling")
def test_a_variable_with_one_value_and_a_column_that_never_changes(method):
    problem = toy.problem(
        first={"stock": ovs.Integer(5, 9)},
        second={"rush": ovs.Integer(6, 6)},
        scenarios=ovs.Table({"demand": np.linspace(4, 8, 200), "price": [3.0] * 200}),
    )
    result = solved(problem, toy.bowl, method, budget=20 if method == "pooled" else 120)
    assert result.x == {"stock": 7}
    assert result.policy({"demand": 4.0, "price": 3.0}) == {"rush": 6}
    assert is_sound(result)


def test_an_x_whose_runs_all_fail_is_never_recommended(method):
    def simulator(x, y, xi):
        return math.nan if x["stock"] in (6, 7, 8) else toy.bowl(x, y, xi)

    result = solved(toy.problem(), simulator, method)
    assert result.x["stock"] not in (6, 7, 8)
    assert np.mean([run.status == "failed" for run in result.runs[BUDGETS[method] // 2 :]]) <= 1 / 3
