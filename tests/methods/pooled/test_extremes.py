"""Penalties and glitches are set aside, and a scenario that costs a fortune counts in full."""

import itertools
import sys

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax import driver
from tests.driving import KEY, advance, solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ORDERS = np.array([3.0, 5, 8, 9, 12, 14])


def depot(orders=ORDERS, weights=None):
    return ovs.Problem(
        {"vans": ovs.Integer(0, 20)},
        {"hired": ovs.Real(0, 10)},
        ovs.Table({"orders": orders}, weights),
        first_cost=lambda x: x["vans"],
    )


def delivery(x, y, xi):
    return 30 + 2 * y["hired"] + 0.5 * (xi["orders"] - x["vans"] - y["hired"]) ** 2


def truth(vans):
    hired = np.clip(ORDERS - vans - 2, 0, 10)
    return vans + delivery({"vans": vans}, {"hired": hired}, {"orders": ORDERS}).mean()


def assert_right(answer):
    assert truth(answer.x["vans"]) <= 1.02 * min(map(truth, range(21)))
    assert answer.cost == pytest.approx(truth(answer.x["vans"]), rel=0.02)
    assert "set aside" in " ".join(answer.notes)


@pytest.mark.parametrize("penalty", [1e6, sys.float_info.max])
def test_a_penalised_region(penalty):
    def simulate(x, y, xi):
        return penalty if x["vans"] + y["hired"] > 18 else delivery(x, y, xi)

    assert_right(solve(depot(), simulate, budget=50)[1])


@pytest.mark.parametrize("seed", range(3))
def test_a_distant_penalty_leaves_the_policy_good_and_the_interval_narrow(seed):
    def simulate(x, y, xi):
        return 1e10 if x["vans"] + y["hired"] > 19 else delivery(x, y, xi)

    _, answer = solve(depot(), simulate, budget=60, seed=seed)
    vans, hired = answer.x["vans"], [y["hired"] for y in answer.policy({"orders": ORDERS})]
    paid = vans + delivery(answer.x, {"hired": np.array(hired)}, {"orders": ORDERS}).mean()
    assert paid <= 1.01 * truth(vans)
    assert np.ptp(answer.interval) <= 0.05 * truth(vans)


@pytest.mark.parametrize("wild", [1e8, -1e5])
def test_one_wild_run(wild):
    calls = itertools.count()
    assert_right(
        solve(depot(), lambda *run: wild if next(calls) == 9 else delivery(*run), budget=50)[1]
    )


def test_a_rare_fortune_counts_in_full():
    """One day in a thousand costs 100000 less 4000 a van, which makes more vans worth having."""
    weights = np.append(np.full(6, 0.999 / 6), 0.001)

    def simulate(x, y, xi):
        return 1e5 - 4000 * x["vans"] if xi["orders"] == 40 else delivery(x, y, xi)

    def exact(vans):
        return vans + 0.999 * (truth(vans) - vans) + 0.001 * (1e5 - 4000 * vans)

    _, answer = solve(depot(np.append(ORDERS, 40), weights), simulate, budget=60)
    assert exact(answer.x["vans"]) <= 1.02 * min(map(exact, range(21)))
    assert answer.cost == pytest.approx(exact(answer.x["vans"]), rel=0.03)
    assert "count in full" in " ".join(answer.notes)


@pytest.mark.parametrize("second", [3e6, -3e6])
def test_a_glitch_that_strikes_twice_in_one_scenario_is_still_a_glitch(second):
    calls, struck = itertools.count(), []

    def simulate(x, y, xi):
        if next(calls) == 20 or struck == [xi["orders"]]:
            struck.append(xi["orders"])
            return -1e7 if len(struck) == 1 else second
        return delivery(x, y, xi)

    assert_right(solve(depot(), simulate, budget=50)[1])
    assert len(struck) == 2


@pytest.mark.parametrize(
    "damage",
    [lambda vans: 1e5 * (vans < 12), lambda vans: 2e4 * max(12 - vans, 0)],
    ids=["step", "slope"],
)
def test_a_rare_fortune_that_only_a_small_x_pays_is_avoided(damage):
    def simulate(x, y, xi):
        return 40 + damage(x["vans"]) if xi["orders"] == 40 else delivery(x, y, xi)

    problem = depot(np.append(ORDERS, 40), np.append(np.full(6, 0.999 / 6), 0.001))
    _, answer = solve(problem, simulate, budget=60)
    assert 12 <= answer.x["vans"] <= 14
    assert answer.cost == pytest.approx(truth(answer.x["vans"]), rel=0.02)


def test_a_tolerance_ends_a_study_once_the_answer_is_known():
    state = advance(driver.init(KEY, depot(), budget=250, tolerance=0.01), delivery)
    assert (state.stop_reason, state.spent < 120) == ("converged", True)
    assert truth(driver.recommend(KEY, state).x["vans"]) <= 1.01 * min(map(truth, range(21)))
