"""Algorithm 1 on simulators that return penalties, glitch, or have a scenario of ruinous cost."""

import itertools
import sys

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.methods.global_local import extremes
from ovsjax.problem.observations import Observations
from tests.driving import solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NEED = np.array([4, 6, 7.5, 9, 10, 11.5, 13, 16])
METHOD = ovs.GlobalLocal(alpha0=0.01, initial_per_dimension=5)


def tanks(need=NEED, weights=None, **changes):
    parts = {
        "first": {"tank": ovs.Integer(0, 20)},
        "second": {"truck": ovs.Real(0, 10)},
        "scenarios": ovs.Table({"need": need}, weights=weights),
        "first_cost": lambda x: 0.8 * x["tank"],
    }
    return ovs.Problem(**parts | changes)


def supply(x, y, xi):
    return 20 + 1.5 * y["truck"] + 0.3 * (xi["need"] - x["tank"] - y["truck"]) ** 2


def objective(x):
    """The exact cost of a tank. The best is 6."""
    truck = np.clip(NEED - x["tank"] - 2.5, 0, 10)
    return 0.8 * x["tank"] + supply(x, {"truck": truck}, {"need": NEED}).mean()


def study(simulate, problem=None, budget=200):
    return solve(problem or tanks(), simulate, budget=budget, method=METHOD, at_once=8)


def assert_good(answer):
    assert objective(answer.x) <= 1.02 * objective({"tank": 6})
    assert answer.cost == pytest.approx(objective(answer.x), rel=0.02)
    assert answer.interval[1] - answer.interval[0] <= 0.05 * answer.cost


@pytest.mark.parametrize("penalty", [1e6, sys.float_info.max])
def test_a_penalty_away_from_the_optimum_does_not_mislead(penalty):
    def penalised(x, y, xi):
        return penalty if x["tank"] + y["truck"] > 15 else supply(x, y, xi)

    _, answer = study(penalised)
    assert_good(answer)
    assert "Set aside as penalties" in answer.notes[0]
    assert answer.x["tank"] + answer.policy({"need": 16})["truck"] <= 15


@pytest.mark.parametrize(("wild", "words"), [(1e8, "far worse"), (-1e8, "far better")])
@pytest.mark.parametrize("call", [0, 8], ids=["in the design", "in the search"])
def test_one_wild_cost_at_a_good_decision_is_set_aside_and_named(wild, words, call):
    calls = itertools.count()

    def glitchy(x, y, xi):
        return wild if 4 <= x["tank"] <= 8 and next(calls) == call else supply(x, y, xi)

    state, answer = study(glitchy)
    assert_good(answer)
    (run,) = (run for run in state.runs if run.cost == wild)
    (note,) = answer.notes
    assert words in note
    assert f"run {run.id} " in note


@pytest.mark.parametrize("truck", [ovs.Real(0, 10), ovs.Integer(0, 1)], ids=["real", "two"])
def test_a_rare_scenario_that_costs_a_fortune_counts_in_full(truck):
    def flooded(x, y, xi):
        if xi["need"] < 17:
            return supply(x, y, xi)
        return 1e6 * (1.2 - x["tank"] / 20) * (1 - 0.02 * y["truck"])

    problem = tanks([*NEED, 17], [1] * 8 + [0.008], second={"truck": truck})
    _, answer = study(flooded, problem)
    assert answer.x["tank"] >= 18
    flood = flooded(answer.x, {"truck": truck.high}, {"need": 17})
    usual = objective(answer.x)
    assert answer.cost == pytest.approx(usual + 0.008 / 8.008 * flood, rel=0.03)
    assert any("counted in full" in note for note in answer.notes)


def test_a_scenario_with_a_true_windfall_counts_in_full():
    def lucky(x, y, xi):
        return supply(x, y, xi) - 8000 * (xi["need"] == 16)

    _, answer = study(lucky)
    assert answer.cost == pytest.approx(objective(answer.x) - 1000, rel=0.01)


def test_a_decision_that_is_dear_throughout_has_no_extreme_runs():
    costs = [(3, 20.0 + k) for k in range(9)] + [(3, 1e6), (20, 1e6), (20, 1e6)]
    runs = [
        ovs.Run(k, {"tank": tank}, {"truck": k / 2}, {"need": 4.0}, cost, "ok")
        for k, (tank, cost) in enumerate(costs)
    ]
    screened = extremes.screen(tanks(), Observations.of(tanks(), runs))
    assert np.flatnonzero(screened.high).tolist() == [9]


@pytest.mark.parametrize(("second", "doubted"), [(-1.5e6, []), (-4e9, [9, 10])])
def test_two_very_low_costs_in_one_case_are_believed_only_if_they_agree(second, doubted):
    costs = [20.0 + k for k in range(9)] + [-1e6, second]
    runs = [
        ovs.Run(k, {"tank": 3}, {"truck": k / 2}, {"need": 4.0}, cost, "ok")
        for k, cost in enumerate(costs)
    ]
    screened = extremes.screen(tanks(), Observations.of(tanks(), runs))
    assert np.flatnonzero(screened.low).tolist() == doubted


def test_among_many_glitches_two_that_agree_are_a_coincidence():
    costs = [(k % 8, -1e6 if k < 9 else 20.0 + k) for k in range(80)]
    runs = [
        ovs.Run(k, {"tank": tank}, {"truck": k / 8}, {"need": 4.0}, cost, "ok")
        for k, (tank, cost) in enumerate(costs)
    ]
    screened = extremes.screen(tanks(), Observations.of(tanks(), runs))
    assert np.flatnonzero(screened.low).tolist() == list(range(9))


def test_glitches_of_both_signs_in_a_noisy_simulator_are_set_aside():
    rng = np.random.default_rng(0)

    def shaky(x, y, xi):
        wild = rng.choice([0, 1e7, -1e7], p=[0.96, 0.02, 0.02])
        return wild or supply(x, y, xi) + rng.normal(0, 0.1)

    _, answer = study(shaky, tanks(noisy=True))
    assert objective(answer.x) <= 1.02 * objective({"tank": 6})
    assert answer.cost == pytest.approx(objective(answer.x), rel=0.03)
    assert len(answer.notes) == 2
