import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import ovsjax as ovs
from ovsjax import driver
from ovsjax.methods.designs import maximin_hypercube
from ovsjax.methods.global_local import sampling
from ovsjax.methods.global_local.local import Local
from ovsjax.methods.global_local.sites import Sites
from tests.driving import KEY, advance, newsvendor, sales, solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RUGGED = np.random.default_rng(3).random((4, 4, 8))


def rugged_problem():
    """Costs with no pattern for a model to find: only the theorem's mechanism can solve it."""
    return ovs.Problem(
        {"x": ovs.Integer(0, 3)}, {"y": ovs.Integer(0, 3)}, ovs.Table({"xi": list(range(8))})
    )


def rugged(x, y, xi):
    return RUGGED[x["x"], y["y"], xi["xi"]] + 0.05 * x["x"]


def test_theorem_1_the_estimate_reaches_the_exact_optimum():
    objective = RUGGED.min(axis=1).mean(axis=1) + 0.05 * np.arange(4)
    errors = []
    for budget in (40, 126):  # the space has 128 questions, so neither is a listing
        _, answer = solve(rugged_problem(), rugged, budget=budget, method=ovs.GlobalLocal(n0=4))
        errors.append(abs(answer.cost - objective.min()))
    assert (answer.x, answer.exact) == ({"x": objective.argmin()}, False)
    assert errors[1] < 1e-9 < errors[0]


def test_paths_that_dive_leave_no_estimate_below_the_costs_seen(monkeypatch):
    monkeypatch.setattr(Local, "gaps", lambda self, rng, xi, best: np.full(xi.count, 1e9))
    state, answer = solve(newsvendor(), sales, budget=100, method="global-local")
    lowest = min(run.cost for run in state.runs if run.x == answer.x)
    assert answer.cost == pytest.approx(3 * answer.x["stock"] + lowest)


def test_the_design_is_a_latin_hypercube_whose_points_keep_apart():
    rng = np.random.default_rng(0)
    cube = maximin_hypercube(rng, 12, 3)
    assert (np.arange(12) == np.sort(np.floor(12 * cube), axis=0).T).all()
    plain = [pdist(stats.qmc.LatinHypercube(3, rng=rng).random(12)).min() for _ in range(50)]
    assert pdist(cube).min() > np.quantile(plain, 0.8)


def test_step_1_hands_out_ten_local_designs_at_once_then_the_first_guesses():
    state = driver.init(KEY, newsvendor(), budget=600, method="global-local")
    state, design = driver.ask(KEY, state, 600)
    assert list(Counter(run.x["stock"] for run in design).values()) == [5] * 10
    for run in design:
        state = driver.tell(KEY, state, run.id, sales(run.x, run.y, run.xi))
    _, guesses = driver.ask(KEY, state, 600)
    assert list(Counter(run.x["stock"] for run in guesses).values()) == [10] * 10


def test_revisits_grow_the_scenarios_by_the_growth_factor():
    method = ovs.GlobalLocal(n0=4, growth=2, initial_per_dimension=3)
    problem = newsvendor(first={"stock": ovs.Grid(0, 100, step=25)})
    state = advance(driver.init(KEY, problem, budget=100, method=method), sales, at_once=8)
    sites, cases = state.plan.memory.sites, state.plan.memory.cases
    assert sites.visits.max() >= 2
    assert np.bincount(cases.site).tolist() == [4 * 2 ** (t - 1) for t in sites.visits]


def test_a_lower_threshold_spends_more_runs_on_each_x():
    def wave(x, y, xi):
        return 5 + math.sin(y["sold"] / 8 + xi["demand"] / 20)

    def visited(alpha0):
        problem = newsvendor(second_feasible=None)
        state = driver.init(KEY, problem, budget=300, method=ovs.GlobalLocal(alpha0=alpha0))
        state = advance(state, wave, at_once=5)
        return np.isfinite(state.plan.memory.sites.estimate).sum()

    assert visited(0.001) < visited(0.5)


def test_a_table_solved_whole_has_an_exact_weighted_estimate():
    problem = newsvendor(
        second={"sold": ovs.Choice([0, 20, 60])},
        scenarios=ovs.Table({"demand": [20, 60]}, weights=[3, 1]),
    )
    _, answer = solve(problem, sales, budget=150, method="global-local")
    stock = answer.x["stock"]
    assert 20 <= stock <= 25
    assert answer.cost == pytest.approx(3 * stock - 200)
    assert answer.interval == pytest.approx((answer.cost, answer.cost))


def test_equation_24_favours_the_promising_and_rules_nothing_out():
    problem = newsvendor()
    x = np.linspace(0, 1, 6)[:, None]
    sites = Sites.new(problem, x)._replace(estimate=1e4 * (x[:, 0] - 0.6) ** 2, variance=np.ones(6))
    every = problem.first_region.listing
    with ovs.GlobalLocal().computing():
        logs = sampling.log_chances(problem, sites, every)
    assert every[logs.argmax(), 0] == pytest.approx(0.6, abs=0.05)
    assert np.isfinite(logs).all()
    assert logs.min() < -745  # a plain probability would be 0


def test_an_x_whose_runs_fail_is_left_behind():
    def simulate(x, y, xi):
        return None if x["stock"] > 45 else sales(x, y, xi)

    state, answer = solve(newsvendor(), simulate, budget=400, method="global-local", at_once=10)
    assert 20 <= answer.x["stock"] <= 45
    assert np.mean([run.status == "failed" for run in state.runs[200:]]) < 0.2


def test_with_noise_the_estimate_is_not_the_luckiest_draw():
    rng = np.random.default_rng(0)
    problem = newsvendor(first={"stock": ovs.Integer(1, 1)}, first_cost=None, noisy=True)
    method = ovs.GlobalLocal(max_points=32)
    _, answer = solve(problem, lambda *_: 10 + rng.normal(), budget=120, method=method, at_once=10)
    assert answer.cost == pytest.approx(10, abs=0.6)


@pytest.mark.parametrize("options", [{"n0": 1}, {"growth": 1}, {"alpha0": 0}, {"batch": 0}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(ovs.OvsError, match=next(iter(options))):
        ovs.GlobalLocal(**options)
