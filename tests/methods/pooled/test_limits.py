"""Several outputs, a cost formula and limits, on a heater whose optimum is known."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax import driver
from tests.driving import KEY, solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

COLD = np.linspace(1, 10, 40)


def heater(**changes):
    """Warmth is size * power - cold, with power up to 1. So the least size is the worst cold."""
    parts = {
        "first": {"size": ovs.Real(2, 20)},
        "second": {"power": ovs.Real(0, 1)},
        "scenarios": ovs.Table({"cold": COLD}),
        "first_cost": lambda x: x["size"],
        "outputs": ["fuel"],
        "second_cost": lambda x, y, xi, out: 0.5 * out["fuel"],
        "limits": {"warmth": (0, None)},
    }
    return ovs.Problem(**(parts | changes))


def simulate(x, y, xi):
    heat = x["size"] * y["power"]
    return {
        "fuel": heat,
        "warmth": heat - xi["cold"],
        "short": max(xi["cold"] - heat, 0),
        "log": "ok",
    }


def warmth(answer):
    powers = np.array([y["power"] for y in answer.policy({"cold": COLD})])
    return answer.x["size"] * powers - COLD


@pytest.fixture(scope="module")
def study():
    return solve(heater(), simulate, budget=30)


def again(state, problem):
    return driver.recommend(KEY, driver.restore(KEY, problem, state.runs, None, budget=30))


def test_the_worst_scenario_sets_x_and_the_policy_keeps_the_limit(study):
    _, answer = study
    assert answer.feasible
    assert 10 <= answer.x["size"] <= 10.15
    assert 0 <= warmth(answer).min() <= warmth(answer).max() < 0.1
    assert answer.reliability > 0.95
    assert answer.interval[0] <= answer.x["size"] + 0.5 * COLD.mean() <= answer.interval[1]


def test_predictions_hold_the_outputs_under_the_policy(study):
    state, answer = study
    truth = simulate(answer.x, answer.policy({"cold": 4.2}), {"cold": 4.2})
    for name, (mean, low, high) in answer.predict({"cold": 4.2}).items():
        assert low < mean < high
        assert mean == pytest.approx(truth[name], abs=0.02)
    assert state.runs[0].outputs["log"] == "ok"


def test_a_lower_reliability_gives_a_smaller_x_from_the_same_runs(study):
    answer = again(study[0], heater(reliability=0.9))
    assert COLD[35] <= answer.x["size"] < COLD[36]
    assert (warmth(answer) >= 0).mean() == 0.9
    assert answer.feasible
    assert answer.reliability == pytest.approx(0.9, abs=0.03)


def test_an_impossible_limit_is_named_first(study):
    answer = again(study[0], heater(limits={"warmth": (14, None), "fuel": (None, 99)}))
    assert (answer.feasible, answer.at_fault) == (False, ("warmth",))
    assert "'warmth'" in answer.notes[0]
    assert answer.x["size"] == pytest.approx(20, abs=0.2)


def test_a_limit_at_an_outputs_own_floor_can_be_met():
    _, answer = solve(heater(limits={"short": (0, 0)}), simulate, budget=40)
    assert answer.feasible
    assert 10 <= answer.x["size"] <= 11
    assert (warmth(answer) >= 0).mean() >= 0.95


def test_a_glitch_in_an_output_is_set_aside(study):
    state, clean = study
    runs = list(state.runs)
    runs[4] = state.problem.settle(runs[4], runs[4].outputs | {"warmth": 1e7})
    answer = driver.recommend(KEY, driver.restore(KEY, heater(), runs, None, budget=30))
    assert answer.x["size"] == pytest.approx(clean.x["size"], abs=0.1)
    assert "set aside" in answer.notes[0]


@pytest.mark.parametrize(("reliability", "size", "feasible"), [(1, 6, True), (0.6, 4, True)])
def test_a_finite_problem_is_exact(reliability, size, feasible):
    problem = heater(
        first={"size": ovs.Choice([2, 4, 6])},
        second={"power": ovs.Choice([0.5, 1])},
        scenarios=ovs.Table({"cold": [1, 3, 5]}),
        reliability=reliability,
    )
    _, answer = solve(problem, simulate, budget=18, method="random-saa")
    assert (answer.exact, answer.feasible, answer.x) == (True, feasible, {"size": size})
    assert answer.policy({"cold": 5}) == {"power": 1}
    assert answer.predict({"cold": 1})["fuel"] == (size / 2,) * 3


def test_other_methods_refuse_limits():
    with pytest.raises(ovs.OvsError, match="cannot keep limits"):
        driver.init(KEY, heater(), budget=50, method="global-local")
