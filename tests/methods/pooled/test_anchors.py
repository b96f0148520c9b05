"""The pooled method's anchors, seen from outside: scenarios that its runs come back to."""

import math
from collections import Counter

import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax import driver
from tests.driving import KEY, advance, solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SETTINGS = dict.fromkeys(["a", "b", "c"], ovs.Real(0, 1))
WEATHER = ovs.Distributions({"sun": stats.uniform(0, 100), "wind": stats.uniform(0, 100)})


def plant(**changes):
    parts = {"first": {"size": ovs.Real(0, 1)}, "second": SETTINGS, "scenarios": WEATHER}
    return ovs.Problem(**(parts | changes))


def rugged(x, y, xi):
    return math.sin(9 * y["a"] * y["b"] + 11 * x["size"] * y["c"])


def bowl(x, y, xi):
    """Each scenario has its own best y, at which the cost is 1 + (size - 0.6) ** 2."""
    sun, wind = xi["sun"] / 100, xi["wind"] / 100
    best = {"a": sun, "b": wind, "c": x["size"] * sun}
    return 1 + (x["size"] - 0.6) ** 2 + sum((y[name] - best[name]) ** 2 for name in best)


def visits(runs):
    return Counter((run.xi["sun"], run.xi["wind"]) for run in runs)


def design(problem):
    return driver.ask(KEY, driver.init(KEY, problem, budget=60), 12)[1]


def test_the_design_lies_in_two_scenarios_at_opposite_quartiles():
    counts = visits(design(plant()))
    assert list(counts.values()) == [6, 6]
    for feature in zip(*counts, strict=True):
        assert sorted(feature) == pytest.approx([25, 75])


@pytest.mark.parametrize(
    "changes",
    [
        {"risk": ovs.CVaR(0.8)},
        {"second": SETTINGS | {"c": ovs.Choice([0, 1])}},
        {"scenarios": ovs.Table({"sun": range(16), "wind": range(16)})},
    ],
    ids=["tail", "few-continuous", "small-table"],
)
def test_there_are_none_where_they_cannot_help(changes):
    assert len(visits(design(plant(**changes)))) > 6


@pytest.mark.parametrize(
    ("simulate", "fewest", "most"),
    [(rugged, 12, 30), (lambda x, y, xi: sum(y.values()) + x["size"] * xi["sun"], 0, 0)],
    ids=["vague", "sure"],
)
def test_they_take_runs_only_while_the_model_is_vague(simulate, fewest, most):
    runs = advance(driver.init(KEY, plant(), budget=60), simulate).runs
    late = visits(runs[30:])
    assert fewest <= sum(late[anchor] for anchor in visits(runs[:12])) <= most


def test_one_that_the_simulator_cannot_run_is_given_up():
    def simulate(x, y, xi):
        return None if xi["sun"] == pytest.approx(75) else bowl(x, y, xi)

    state, answer = solve(plant(), simulate, budget=80)
    assert 3 <= sum(run.status == "failed" for run in state.runs) <= 6
    assert answer.x["size"] == pytest.approx(0.6, abs=0.15)


def test_the_cost_and_the_policy_are_for_all_scenarios():
    def simulate(x, y, xi):
        """The last term has a mean of 1, and is 0.75 in both anchors."""
        return bowl(x, y, xi) + 12 * (xi["sun"] / 100 - 0.5) ** 2

    _, answer = solve(plant(), simulate, budget=120)
    assert answer.x["size"] == pytest.approx(0.6, abs=0.1)
    assert answer.interval[0] <= 2 + (answer.x["size"] - 0.6) ** 2 <= answer.interval[1]
    assert answer.cost == pytest.approx(2, abs=0.1)
    assert answer.policy({"sun": 50.0, "wind": 90.0})["b"] == pytest.approx(0.9, abs=0.15)
