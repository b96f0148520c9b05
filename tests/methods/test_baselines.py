from collections import Counter

import jax
import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax import catalog, driver
from ovsjax.methods import resolve
from ovsjax.methods.baselines.dlh_gps import DLHGPS, Sites, Surface, draw_pairs
from ovsjax.methods.baselines.random_saa import RandomSAA

KEY = jax.random.key(0)
BASELINES = ["random-saa", "dlh-gps"]


def finish(state, simulate):
    while not state.done:
        state, runs = driver.ask(jax.random.fold_in(KEY, state.spent), state, 100)
        for run in runs:
            state = driver.tell(KEY, state, run.id, simulate(run.x, run.y, run.xi))
    return state


def study(problem, simulate, method, budget, **options):
    state = finish(driver.init(KEY, problem, budget=budget, method=method, **options), simulate)
    return state, driver.recommend(KEY, state)


def small_problem(**options):
    definition = {
        "first": {"x": ovs.Real(0, 1)},
        "second": {"y": ovs.Real(0, 1)},
        "scenarios": ovs.Distributions({"d": stats.uniform()}),
        "first_cost": lambda x: x["x"],
    }
    return ovs.Problem(**definition | options)


def tracking(x, y, xi):
    return (y["y"] - xi["d"]) ** 2


def lowest_costs(runs):
    """The lowest total cost of each scenario, by x."""
    lowest = {}
    for run in runs:
        cases = lowest.setdefault(run.x["x"], {})
        cases[run.xi["d"]] = min(cases.get(run.xi["d"], np.inf), run.x["x"] + run.cost)
    return {x: sorted(cases.values()) for x, cases in lowest.items()}


def test_saa_splits_the_budget_evenly_and_picks_the_lowest_mean_of_minima():
    state, best = study(small_problem(), tracking, RandomSAA(candidates=4, scenarios=5), 60)
    assert Counter(Counter((run.x["x"], run.xi["d"]) for run in state.runs).values()) == {3: 20}
    means = {x: np.mean(costs) for x, costs in lowest_costs(state.runs).items()}
    assert len(means) == 4
    assert best.x == {"x": min(means, key=means.get)}
    assert best.cost == pytest.approx(min(means.values()))
    assert best.interval[0] < best.cost < best.interval[1]


def test_saa_with_a_cvar_averages_the_worst_scenarios():
    state, best = study(small_problem(risk=ovs.CVaR(0.8)), tracking, "random-saa", 200)
    tails = [np.mean(costs[-2:]) for costs in lowest_costs(state.runs).values()]
    assert best.cost == pytest.approx(min(tails))


def test_saa_rules_out_an_x_without_recourse():
    problem = small_problem(second_feasible=lambda x, y, xi: (x["x"] >= 0.5) | (xi["d"] < 0.7))
    assert study(problem, tracking, "random-saa", 200)[1].x["x"] >= 0.5


@pytest.mark.parametrize(
    ("method", "budget"), [(RandomSAA(candidates=1, scenarios=200), 400), (DLHGPS(repeats=400), 20)]
)
def test_a_scenario_drawn_many_times_keeps_its_weight(method, budget):
    problem = small_problem(scenarios=ovs.Table({"d": [0, 100]}, weights=[0.9, 0.1]))
    _, best = study(problem, lambda x, y, xi: xi["d"], method, budget)
    assert best.cost == pytest.approx(10, abs=6)


@pytest.mark.parametrize("method", BASELINES)
def test_runs_are_feasible_distinct_and_the_same_for_the_same_keys(method):
    example = catalog.supply_chain()
    state, best = study(example.problem, example.simulate, method, 250)
    assert state.spent == len({repr((run.x, run.y, run.xi)) for run in state.runs}) == 250
    assert all(example.problem.second_feasible(run.x, run.y, run.xi) for run in state.runs)
    assert example.problem.second_feasible(best.x, best.policy(state.runs[0].xi), {})
    assert study(example.problem, example.simulate, method, 250)[0].runs == state.runs


@pytest.mark.parametrize("method", BASELINES)
def test_path_does_not_depend_on_the_budget_or_on_a_restart(method):
    problem = small_problem()
    short, _ = study(problem, tracking, method, 200)
    resumed = driver.restore(
        KEY, problem, short.runs, driver.snapshot(short), budget=400, method=method
    )
    assert finish(resumed, tracking).runs == study(problem, tracking, method, 400)[0].runs


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize("budget", [1, 7, 30])
def test_any_budget_gives_an_answer(method, budget):
    state, best = study(small_problem(), tracking, method, budget)
    assert state.spent == budget
    assert best.interval[0] <= best.cost <= best.interval[1]


@pytest.mark.parametrize("method", BASELINES)
def test_an_x_whose_runs_fail_is_not_recommended(method):
    def simulate(x, y, xi):
        return None if x["x"] < 0.5 else tracking(x, y, xi)

    assert study(small_problem(), simulate, method, 300)[1].x["x"] >= 0.5


@pytest.mark.parametrize("method", BASELINES)
def test_history_competes_with_new_runs(method):
    history = [ovs.Run(0, {"x": 0.5}, {"y": 0.5}, {"d": d / 10}, -9.0, "ok") for d in range(10)]
    _, best = study(small_problem(), tracking, method, 100, history=history)
    assert (best.x, best.cost) == ({"x": 0.5}, -8.5)


def test_gps_closes_in_on_the_linear_optimum_with_one_y():
    example = catalog.linear()
    state, best = study(example.problem, example.simulate, "dlh-gps", 1000)
    assert best.x["x"] >= 2.85
    first, second = best.policy([{"xi": 0.1}, {"xi": 9.0}])
    assert first == second
    there = [run.cost for run in state.runs if (run.x, run.y) == (best.x, first)]
    assert best.cost == pytest.approx(-3 * best.x["x"] + np.mean(there))


SITES = Sites(
    points=np.array([[0.25, 0.5], [1.0, 0.0], [0.75, 1.0]]),
    mean=np.array([1.0, 2.0, 4.0]),
    variance=np.array([0.1, 0.2, 0.3]),
    size=np.full(3, 10),
)


def test_gps_surface_keeps_the_sample_moments_and_is_less_sure_between_them():
    surface = Surface(small_problem(), SITES, sigma=3.0)
    mean, variance = surface.moments(SITES.points)
    np.testing.assert_allclose(mean, SITES.mean)
    np.testing.assert_allclose(variance, SITES.variance, atol=1e-4)
    mean, variance = surface.moments(np.array([[0.6, 0.4]]))
    assert 1 < mean[0] < 4
    assert variance[0] > 1


def test_gps_draws_in_proportion_to_the_chance_of_beating_the_best():
    problem = small_problem(
        first={"x": ovs.Integer(0, 4)},
        second={"y": ovs.Integer(0, 2)},
        second_feasible=lambda x, y, xi: x["x"] + y["y"] > 0,
    )
    grid = np.array([[x / 4, y / 2] for x in range(5) for y in range(3)])
    chance = np.exp(Surface(problem, SITES, 3.0).log_chance(grid)) * grid.any(axis=1)
    drawn = draw_pairs(np.random.default_rng(0), problem, SITES, 3.0, 4000)
    share = (drawn[:, None] == grid).all(axis=2).mean(axis=0)
    np.testing.assert_allclose(share, chance / chance.sum(), atol=0.02)
    assert share[0] == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"risk": ovs.CVaR(0.9)}, "minimises the mean"),
        ({"second_feasible": lambda x, y, xi: abs(y["y"] - xi["d"]) < 0.1}, "one y in every"),
    ],
)
def test_gps_refuses_what_a_fixed_y_cannot_solve(options, words):
    with pytest.raises(ovs.OvsError, match=words):
        driver.init(KEY, small_problem(**options), budget=100, method="dlh-gps")


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("random-saa", "candidates", 0),
        ("random-saa", "scenarios", 2.5),
        ("dlh-gps", "points", 0),
        ("dlh-gps", "repeats", 1),
        ("dlh-gps", "sigma", -1),
    ],
)
def test_bad_options_are_refused_by_name(method, option, value):
    with pytest.raises(ovs.OvsError, match=f"{option} must be .*{value}"):
        resolve(method, **{option: value})
