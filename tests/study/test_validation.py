import math

import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from tests import toy
from tests.driving import SEED

WIDE = ovs.Distributions({"demand": stats.uniform(2, 8)})


def solve(problem, simulator=toy.simulate, optimize=ovs.minimize, **options):
    return optimize(problem, simulator, **({"budget": 60, "method": toy.CHEAP} | options))


def true_costs(result, demands):
    scenarios = [{"demand": float(demand)} for demand in demands]
    pairs = zip(result.policy(scenarios), scenarios, strict=True)
    return result.x["stock"] + np.array([toy.simulate(result.x, y, xi) for y, xi in pairs])


def test_a_small_weighted_table_is_exact_with_one_run_a_row():
    weights = np.arange(1, 9)
    problem = toy.problem(scenarios=ovs.Table({"demand": toy.DEMANDS}, weights))
    result, simulator = solve(problem), toy.Counted()
    check = ovs.validate(problem, simulator, result)
    assert check.cost == pytest.approx(np.average(true_costs(result, toy.DEMANDS), weights=weights))
    assert (check.exact, check.interval, len(simulator.calls)) == (True, (check.cost,) * 2, 8)
    assert "exact" in repr(check)


def test_cvar_under_maximize_is_the_mean_of_the_lowest_profits():
    def profit(*run):
        return -toy.simulate(*run)

    problem = toy.problem(first_cost=lambda x: -1.0 * x["stock"], risk=ovs.CVaR(0.75))
    result = solve(problem, profit, ovs.maximize)
    worst = np.sort(true_costs(result, toy.DEMANDS))[-2:]
    assert ovs.validate(problem, profit, result).cost == pytest.approx(-worst.mean())
    noisy = toy.problem(first_cost=problem.first_cost, risk=problem.risk, noisy=True)
    few = ovs.validate(noisy, profit, result, runs=10)
    assert few.interval[0] == -math.inf
    assert few.summary()["interval"][0] is None
    assert "12 runs or more" in few.notes[0]


def test_the_interval_holds_the_policys_true_cost_and_the_model_narrows_it():
    problem = toy.problem(scenarios=WIDE)
    result = solve(problem, method="pooled", budget=40, seed=SEED)
    costs = true_costs(result, np.linspace(2, 10, 2001))
    checks = [ovs.validate(problem, toy.simulate, result, runs=40, seed=seed) for seed in range(10)]
    # Of ten sound 95 % intervals, four or more miss once in a thousand times.
    assert sum(check.interval[0] <= costs.mean() <= check.interval[1] for check in checks) >= 7
    plain_width = 2 * 1.96 * costs.std() / math.sqrt(40)
    assert np.mean([np.ptp(check.interval) for check in checks]) < 0.8 * plain_width


def test_scenarios_are_fresh_even_with_the_studys_seed():
    problem = toy.problem(scenarios=WIDE)
    result = solve(problem, seed=1)
    fresh = {run.xi["demand"] for run in ovs.validate(problem, toy.simulate, result, seed=1).runs}
    assert len(fresh) == 100
    assert not fresh & {run.xi["demand"] for run in result.runs}


@pytest.mark.parametrize("changes", [{"scenarios": WIDE}, {"noisy": True}], ids=["wide", "noisy"])
def test_a_store_keeps_validation_runs_apart_and_none_is_paid_twice(tmp_path, changes):
    problem = toy.problem(**changes)
    result, simulator = solve(problem, store=tmp_path / "study.db"), toy.Counted()
    with pytest.raises(KeyboardInterrupt) as caught:
        ovs.validate(problem, toy.Counted(at=11), result, runs=30)
    assert len(caught.value.runs) == 10
    ovs.validate(problem, simulator, result, runs=30)
    again = solve(problem, store=tmp_path / "study.db")
    longer = ovs.validate(problem, simulator, again, runs=70)
    assert (len(simulator.calls), len(longer.runs), longer.exact) == (60, 70, False)
    assert again.runs == result.runs


def test_failed_runs_and_scenarios_without_a_feasible_y_are_reported():
    def rule(x, y, xi):
        return xi["demand"] < 20

    result = solve(toy.problem(second_feasible=rule))
    stressed = toy.problem(second_feasible=rule, scenarios=ovs.Table({"demand": [2, 4, 6, 25.0]}))
    simulator = toy.Counted(at=1, error=RuntimeError("no licence"))
    check = ovs.validate(stressed, simulator, result)
    assert (check.exact, check.failed, check.infeasible) == (False, 1, ({"demand": 25.0},))
    assert len(simulator.calls) == 3
    assert check.cost == pytest.approx(true_costs(result, [4, 6]).mean())
    assert "no feasible y in 1 of 4" in check.notes[0]
    assert "no licence" in check.notes[1]


def test_a_broken_simulator_stops_early_and_a_mended_one_goes_on(tmp_path):
    problem = toy.problem(scenarios=WIDE)
    result, simulator = solve(problem, store=tmp_path / "study.db"), toy.Counted(lambda *_: 1 / 0)
    with pytest.raises(ovs.OvsError, match="ZeroDivisionError"):
        ovs.validate(problem, simulator, result)
    assert len(simulator.calls) == 8
    assert ovs.validate(problem, toy.simulate, result).failed == 0


def test_another_problem_or_a_single_run_is_refused():
    result = toy.minimize()
    with pytest.raises(ovs.OvsError, match="other variables"):
        ovs.validate(toy.problem(first={"stock": ovs.Integer(0, 3)}), toy.simulate, result)
    with pytest.raises(ovs.OvsError, match="runs must be at least 2"):
        ovs.validate(toy.problem(), toy.simulate, result, runs=1)
