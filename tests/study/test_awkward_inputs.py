"""Inputs that have broken other optimizers, under both methods."""

import itertools
import math

import jax.extend
import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from tests import toy

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ANY_DEMAND = ovs.Distributions({"demand": stats.uniform(2, 8)})


@pytest.fixture(params=["pooled", "global-local"])
def method(request):
    return request.param


def is_sound(result):
    low, high = result.interval
    return math.isfinite(low) and math.isfinite(high) and low <= result.cost <= high


def bowl(x, y, xi):
    """With no first-stage cost, the optimum is 1 at a stock of 7."""
    return 1 + (x["stock"] - 7) ** 2 + 0.1 * (y["rush"] - xi["demand"]) ** 2


def test_a_constant_simulator_leaves_the_choice_to_the_first_stage_cost(method):
    problem = toy.problem(
        first={"stock": ovs.Integer(0, 4)}, first_cost=lambda x: (x["stock"] - 3) ** 2
    )
    result = ovs.minimize(problem, lambda *_: 2, budget=120, method=method)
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
    result = toy.minimize(method=method, history=rows)
    reordered = toy.minimize(method=method, history=[dict(reversed(row.items())) for row in rows])
    assert is_sound(result)
    assert (reordered.runs, reordered.summary()) == (result.runs, result.summary())


def test_a_long_history_replaces_the_initial_design(method):
    problem = toy.problem(first_cost=None)
    grid = itertools.product([0, 3, 7, 10, 12], [0.0, 3.0, 6.0, 10.0], toy.DEMANDS[1:6])
    questions = [({"stock": a}, {"rush": b}, {"demand": c}) for a, b, c in grid]
    history = [{**x, **y, **xi, "cost": bowl(x, y, xi)} for x, y, xi in questions]
    result = ovs.minimize(problem, bowl, budget=10, method=method, history=history)
    assert (len(history), len(result.runs)) == (100, 110)
    assert abs(result.x["stock"] - 7) <= 1
    # A fresh design would spread over all thirteen stocks. The pooled method goes for the best,
    # and Algorithm 1 first finishes the visits that the history began.
    expected = range(5, 10) if method == "pooled" else [0, 3, 7, 10, 12]
    assert sum(run.x["stock"] in expected for run in result.runs[100:]) >= 7


def test_a_variable_with_one_value_and_a_column_that_never_changes(method):
    problem = toy.problem(
        first={"stock": ovs.Integer(5, 9)},
        second={"rush": ovs.Integer(6, 6)},
        scenarios=ovs.Table({"demand": np.linspace(4, 8, 200), "price": [3.0] * 200}),
        first_cost=None,
    )
    result = ovs.minimize(problem, bowl, budget=120, method=method)
    assert result.x == {"stock": 7}
    assert result.policy({"demand": 4.0, "price": 3.0}) == {"rush": 6}
    assert is_sound(result)


def test_a_smooth_study_long_past_convergence_stays_sound_and_compiles_no_more(method):
    """Each new array shape keeps a compiled function in memory, so their number must level off."""
    problem = toy.problem(scenarios=ANY_DEMAND, first_cost=None)
    study = ovs.Study(problem, budget=2000, method=method)
    compiled = []
    while runs := study.ask(100):
        for run in runs:
            study.tell(run.id, bowl(run.x, run.y, run.xi))
        compiled.append((runs[-1].id, len(jax.extend.backend.get_backend().live_executables())))
    result = study.result()
    assert (len(result.runs), result.x) == (2000, {"stock": 7})
    assert result.cost == pytest.approx(1, abs=0.05)
    assert is_sound(result)
    in_second_half = [count for spent, count in compiled if spent >= 1000]
    assert np.ptp(in_second_half) <= 4


def test_an_x_whose_runs_all_fail_is_never_recommended(method):
    def simulator(x, y, xi):
        return math.nan if x["stock"] in (6, 7, 8) else bowl(x, y, xi)

    result = ovs.minimize(toy.problem(first_cost=None), simulator, budget=120, method=method)
    assert result.x["stock"] not in (6, 7, 8)
    assert sum(run.status == "failed" for run in result.runs[60:]) <= 20
