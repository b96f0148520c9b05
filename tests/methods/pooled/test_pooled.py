import math

import numpy as np
import pytest
from scipy import optimize, stats

import ovsjax as ovs
from ovsjax import catalog, driver
from tests.driving import KEY, advance, newsvendor, newsvendor_objective, sales, solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def tracking(**changes):
    """The best y is the demand, and the best x is 60, where the objective is 1."""
    parts = {"first_cost": None, "second_feasible": None}
    return newsvendor(**(parts | changes))


def tracking_cost(x, y, xi):
    return 1 + ((x["stock"] - 60) / 30) ** 2 + ((y["sold"] - xi["demand"]) / 30) ** 2


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_it_reaches_a_boundary_that_moves_with_the_scenario(precision):
    _, answer = solve(newsvendor(), sales, budget=40, method=ovs.Pooled(precision=precision))
    assert answer.x["stock"] == pytest.approx(70, abs=2)
    assert answer.interval[0] <= newsvendor_objective(answer.x) <= answer.interval[1]
    assert answer.interval[1] - answer.interval[0] < 10
    sold = [y["sold"] for y in answer.policy({"demand": [13.7, 95.0]})]
    assert sold == pytest.approx([13.7, answer.x["stock"]], abs=0.02)


def test_the_supply_chain_takes_a_hundred_runs():
    example = catalog.supply_chain(20)
    _, answer = solve(example.problem, example.simulate, budget=100)
    assert example.regret(answer.x) < 1
    assert answer.interval[0] <= example.objective(answer.x) <= answer.interval[1]


def test_the_inner_search_finds_the_vertex_of_a_linear_programme():
    prices = np.array([3.0, 5, 4, 6, 2])
    usage = np.array([[1.0, 2, 1, 3, 1], [2, 1, 3, 1, 1], [1, 3, 1, 1, 2]])
    names = [f"y{i}" for i in range(5)]

    def amounts(y):
        return np.array([y[name] for name in names])

    def fits(x, y, xi):
        a, b, c = usage @ amounts(y)
        return (a <= x["plant"]) & (b <= xi["labour"]) & (c <= 14)

    problem = ovs.Problem(
        {"plant": ovs.Integer(12, 12)},
        dict.fromkeys(names, ovs.Real(0, 10)),
        ovs.Distributions({"labour": stats.uniform(8, 10)}),
        second_feasible=fits,
    )
    _, answer = solve(problem, lambda x, y, xi: -prices @ amounts(y), budget=40)
    labour = np.linspace(8, 18, 6)
    best = [optimize.linprog(-prices, usage, [12, hours, 14]).fun for hours in labour]
    found = [-prices @ amounts(y) for y in answer.policy({"labour": labour})]
    assert np.mean(found) == pytest.approx(np.mean(best), rel=0.002)
    assert answer.cost == pytest.approx(np.mean(best), rel=0.01)


def test_unordered_choices_in_both_stages_and_in_the_scenario():
    problem = ovs.Problem(
        {"site": ovs.Choice(["north", "east", "south"]), "size": ovs.Real(0, 1)},
        {"fuel": ovs.Choice(["coal", "gas", "oil"])},
        ovs.Table({"season": ["summer", "winter"]}),
    )

    def simulate(x, y, xi):
        wanted = {"summer": "oil", "winter": "coal"}[xi["season"]]
        return (x["site"] != "north") + (x["size"] - 0.3) ** 2 + (y["fuel"] != wanted)

    _, answer = solve(problem, simulate, budget=60)
    assert answer.x == {"site": "north", "size": pytest.approx(0.3, abs=0.05)}
    assert answer.policy({"season": ["summer", "winter"]}) == [{"fuel": "oil"}, {"fuel": "coal"}]


@pytest.mark.parametrize(
    ("risk", "stock"), [(None, 70), (ovs.CVaR(0.8), 14), (ovs.CVaR(0.8, weight=0.5), 40)]
)
def test_cvar_moves_x_to_the_exact_optimum(risk, stock):
    """The slope of the mean is 3 - 10 (1 - s / 100). Of the CVaR: 3 - 10 max(1 - s / 20, 0)."""
    _, answer = solve(newsvendor(risk=risk), sales, budget=40)
    assert answer.x["stock"] == pytest.approx(stock, abs=2)


def test_with_noise_the_answer_rests_on_no_lucky_draw():
    rng = np.random.default_rng(0)
    problem = tracking(
        second={"sold": ovs.Choice([20, 80])},
        scenarios=ovs.Table({"demand": [20, 80]}),
        first={"stock": ovs.Grid(0, 100, step=20)},
        noisy=True,
    )
    state, answer = solve(
        problem, lambda *run: tracking_cost(*run) + rng.normal(0, 0.3), budget=120
    )
    assert (state.spent, answer.x) == (120, {"stock": 60})  # there are only 24 questions
    assert min(run.cost for run in state.runs) < 0.6
    assert answer.cost == pytest.approx(1, abs=0.15)


def test_runs_asked_while_others_are_out_are_spread_and_useful():
    state = advance(driver.init(KEY, tracking(), budget=60), tracking_cost, until=30)
    runs = []
    for _ in range(3):
        state, more = driver.ask(KEY, state, 4)
        runs += more
    assert len({(run.x["stock"], run.y["sold"], run.xi["demand"]) for run in runs}) == 12
    assert np.median([abs(run.x["stock"] - 60) for run in runs]) < 15


def test_it_stays_out_of_a_region_that_fails():
    def simulate(x, y, xi):
        return None if x["stock"] > 50 or y["sold"] > 80 else tracking_cost(x, y, xi)

    state, answer = solve(tracking(), simulate, budget=120)
    assert 40 <= answer.x["stock"] <= 50
    assert answer.policy({"demand": 99.0})["sold"] <= 80
    assert np.mean([run.status == "failed" for run in state.runs[60:]]) < 0.15


def flaky(simulate, rate, seed):
    rng = np.random.default_rng(seed)
    return lambda *run: math.nan if rng.random() < rate else simulate(*run)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("rate", [0.1, 0.25])
def test_failures_at_random_move_neither_x_nor_the_policy(rate, seed):
    _, answer = solve(tracking(), flaky(tracking_cost, rate, seed), budget=64, seed=seed)
    assert answer.x["stock"] == pytest.approx(60, abs=2)
    assert answer.policy({"demand": 90.0})["sold"] == pytest.approx(90, abs=3)


def test_a_failing_region_is_found_among_failures_at_random():
    def simulate(x, y, xi):
        return None if x["stock"] > 50 else tracking_cost(x, y, xi)

    _, answer = solve(tracking(), flaky(simulate, 0.2, 0), budget=120)
    assert 42 <= answer.x["stock"] <= 50


def test_a_bounded_model_keeps_the_best_region():
    state, answer = solve(tracking(), tracking_cost, budget=200, method=ovs.Pooled(max_points=32))
    assert len(answer.diagnostics.run_ids) == 64
    assert (answer.x["stock"], answer.cost) == (
        pytest.approx(60, abs=2),
        pytest.approx(1, abs=0.03),
    )
    # So small a model forgets distant runs, and one study in a few goes back to them for a while.
    others = (
        solve(tracking(), tracking_cost, budget=200, method=ovs.Pooled(max_points=32), seed=seed)[0]
        for seed in (1, 2, 3)
    )
    late = [run.x["stock"] for study in (state, *others) for run in study.runs[150:]]
    assert np.median(np.abs(np.array(late) - 60)) < 10


def test_diagnostics_tell_a_sound_model_from_a_useless_one():
    rng = np.random.default_rng(0)
    _, sound = solve(tracking(), tracking_cost, budget=40)
    _, useless = solve(
        tracking(first_cost=lambda x: x["stock"]), lambda *_: rng.random(), budget=40
    )
    assert (sound.diagnostics.r_squared > 0.95, sound.diagnostics.warnings) == (True, ())
    warnings = " ".join(useless.diagnostics.warnings)
    assert "predicts runs it has not seen poorly" in warnings
    assert "stock = 0 is at the lower end" in warnings


@pytest.mark.parametrize(
    "options", [{"explore": 2}, {"initial": 1}, {"max_points": 2.5}, {"precision": "half"}]
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(ovs.OvsError, match=next(iter(options))):
        ovs.Pooled(**options)
