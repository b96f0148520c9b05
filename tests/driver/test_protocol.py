"""Every method is held to the one protocol."""

import math

import pandas as pd
import pytest

import ovsjax as ovs
from ovsjax import driver
from ovsjax.methods import resolve
from tests import toy
from tests.driving import KEY, advance, newsvendor, sales, solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(params=["pooled", "global-local", "random-saa", "dlh-gps"])
def method(request):
    return request.param


@pytest.fixture(params=["pooled", "global-local"])
def main_method(request):
    return request.param


def questions(state):
    return [(*run.x.values(), *run.y.values(), *run.xi.values()) for run in state.runs]


@pytest.mark.parametrize("at_once", [1, 7])
def test_the_budget_is_spent_on_different_feasible_questions(method, at_once):
    state, answer = solve(newsvendor(), sales, budget=45, method=method, at_once=at_once)
    assert (len(set(questions(state))), len(state.runs), state.stop_reason) == (45, 45, "budget")
    assert all(sold <= min(stock, demand) for stock, sold, demand in questions(state))
    assert driver.ask(KEY, state, 3)[1] == []
    assert answer.interval[0] <= answer.cost <= answer.interval[1]
    assert answer.trace[-1] == (45, answer.x, answer.cost)


def test_the_same_keys_give_the_same_study_and_other_keys_another(method):
    first, again, other = (
        solve(newsvendor(), sales, budget=24, method=method, seed=seed) for seed in (1, 1, 2)
    )
    assert (first[0].runs, first[1].cost) == (again[0].runs, again[1].cost)
    assert first[0].runs != other[0].runs


def test_a_state_is_not_changed_by_going_on_from_it(method):
    middle = advance(driver.init(KEY, newsvendor(), budget=50, method=method), sales, until=30)
    assert advance(middle, sales).runs == advance(middle, sales).runs
    assert middle.spent == 30


@pytest.mark.parametrize("cut", [3, 31])
def test_a_snapshot_goes_on_as_the_unbroken_study(method, cut):
    middle = advance(driver.init(KEY, newsvendor(), budget=50, method=method), sales, until=cut)
    restored = driver.restore(
        KEY, newsvendor(), middle.runs, driver.snapshot(middle), budget=50, method=method
    )
    assert advance(restored, sales).runs == advance(middle, sales).runs


def test_a_useless_snapshot_loses_no_run(main_method):
    middle = advance(driver.init(KEY, newsvendor(), budget=60, method=main_method), sales, until=30)
    restored = driver.restore(KEY, newsvendor(), middle.runs, b"?", budget=60, method=main_method)
    ended = advance(restored, sales)
    assert (ended.runs[:30], len(set(questions(ended)))) == (middle.runs, 60)


def test_maximizing_profit_mirrors_minimizing_cost(main_method):
    _, cost = solve(toy.problem(), toy.simulate, budget=24, method=main_method)
    _, profit = solve(
        toy.problem(first_cost=lambda x: -1.0 * x["stock"]),
        lambda *run: -toy.simulate(*run),
        budget=24,
        method=main_method,
        maximize=True,
    )
    assert (profit.x, profit.cost) == (cost.x, -cost.cost)
    assert profit.interval == (-cost.interval[1], -cost.interval[0])


def test_a_small_space_ends_early_with_its_exact_answer(method):
    problem = newsvendor(
        first={"stock": ovs.Integer(0, 4)},
        second={"sold": ovs.Integer(0, 4)},
        scenarios=ovs.Table({"demand": [1, 3, 4]}, weights=[5, 3, 2]),
    )
    state, answer = solve(problem, sales, budget=100, method=method)
    assert (len(state.runs), state.stop_reason, answer.exact) == (38, "exhausted", True)
    assert (answer.x, answer.cost) == ({"stock": 3}, pytest.approx(9 - 10 * (0.5 + 1.5)))
    assert answer.policy({"demand": [1, 2, 4]}) == [{"sold": 1}, {"sold": 2}, {"sold": 3}]


def test_an_x_with_no_recourse_in_a_rare_scenario_is_ruled_out(main_method):
    problem = newsvendor(
        scenarios=ovs.Table({"demand": [*range(40), 75]}, weights=[*[1] * 40, 0.01]),
        second_feasible=lambda x, y, xi: (xi["demand"] <= y["sold"]) & (y["sold"] <= x["stock"]),
    )
    state, answer = solve(problem, lambda x, y, xi: y["sold"], budget=60, method=main_method)
    assert 75 <= answer.x["stock"] <= 82
    assert all(demand <= sold <= stock for stock, sold, demand in questions(state))
    assert "no feasible y in some scenario were ruled out" in " ".join(answer.notes)
    with pytest.raises(ovs.OvsError, match=r"allows no y in the scenario \{.demand.: 99\}"):
        answer.policy({"demand": 99})


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e30, 0), (1, 1e9)])
@pytest.mark.usefixtures("quick_compiling")
def test_costs_of_any_size_give_a_finite_answer(main_method, scale, offset):
    problem = newsvendor(first_cost=lambda x: 3 * scale * x["stock"])
    settings = resolve(main_method, precision="float32")
    _, answer = solve(
        problem, lambda *run: offset + scale * sales(*run), budget=60, method=settings, at_once=16
    )
    assert 30 <= answer.x["stock"] <= 100
    assert -600 < (answer.cost - offset) / scale < 0
    assert all(map(math.isfinite, answer.interval))


def test_the_policy_takes_a_scenario_or_any_table_of_them(main_method):
    _, answer = solve(newsvendor(), sales, budget=40, method=main_method)
    demands = [0.0, 12.5, 99.0, 500.0]
    one_by_one = [answer.policy({"demand": demand}) for demand in demands]
    frame = pd.DataFrame({"demand": demands})
    for table in ({"demand": demands}, frame, frame.to_dict("records"), ovs.Table(frame)):
        assert answer.policy(table) == one_by_one
    assert answer.policy(frame.iloc[1]) == one_by_one[1]
    assert all(
        y["sold"] <= min(d, answer.x["stock"]) for y, d in zip(one_by_one, demands, strict=True)
    )
    with pytest.raises(ovs.OvsError, match="needs a value for 'demand'"):
        answer.policy({"price": 3})


def test_results_are_checked_as_they_are_told():
    state, (run, other) = driver.ask(KEY, driver.init(KEY, newsvendor(), budget=20), 2)
    with pytest.raises(ovs.OvsError, match="no run has succeeded"):
        driver.recommend(KEY, state)
    state = driver.tell(KEY, driver.tell(KEY, state, other.id, math.nan), run.id, 5)
    assert [(r.status, r.cost) for r in state.runs] == [("ok", 5.0), ("failed", None)]
    assert driver.tell(KEY, state, run.id, 5.0) is state
    for run_id, cost, message in [(0, 6, "already has"), (9, 1, "no run 9"), (0, "5", "a number")]:
        with pytest.raises(ovs.OvsError, match=message):
            driver.tell(KEY, state, run_id, cost)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"budget": 2}, "too small for any answer"),
        ({}, {"budget": 3, "method": "global-local"}, "too small for any answer"),
        ({}, {"budget": 0}, "budget must be at least 1"),
        ({}, {"budget": 10**9}, "at most 100,000"),
        ({}, {"budget": 50, "method": "poled"}, "Did you mean 'pooled'"),
        ({"risk": ovs.CVaR(0.9)}, {"budget": 50, "method": "global-local"}, "the mean only"),
        (
            {"second_feasible": lambda x, y, xi: xi["demand"] < 50},
            {"budget": 50},
            "Nothing is feas",
        ),
        ({"first_cost": lambda x: math.nan}, {"budget": 50}, "first_cost is nan"),
    ],
)
def test_what_can_give_no_answer_is_refused_before_the_first_run(changes, options, message):
    with pytest.raises(ovs.OvsError, match=message):
        driver.init(KEY, newsvendor(**changes), **options)


@pytest.mark.parametrize(
    ("name", "budget"), [("pooled", 3), ("global-local", 4), ("global-local", 11)]
)
def test_the_smallest_budgets_give_an_answer(name, budget):
    state, answer = solve(newsvendor(), sales, budget=budget, method=name)
    assert state.spent == budget
    assert answer.policy({"demand": 5.0})["sold"] <= 5
