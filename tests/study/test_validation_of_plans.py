"""`validate` of plans and rules, and of each kind of limit."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.storage.store import Store
from tests import toy

PLAN = ovs.Plan({"stock": 8}, {"rush": 0})
WIDE = ovs.Distributions({"demand": stats.uniform(2, 8)})
FORECAST = ovs.Table({"forecast": [3, 3, 8, 8], "demand": [2.0, 4.0, 7.0, 9.0]})
RULE = {
    "format": 1,
    "x": {"stock": 2},
    "variables": {"rush": ovs.Real(0, 10).describe()},
    "columns": {"demand": {"kind": "number", "low": 2, "high": 8}},
    "tree": {"y": {"rush": {"constant": -2, "terms": [{"column": "demand", "slope": 1}]}}},
}


def spare(sd):
    def simulate(x, y, xi):
        noise = np.random.default_rng(ovs.current_run().seed).normal(0, sd)
        return {"cost": xi["demand"] + noise, "spare": x["stock"] - xi["demand"] + noise}

    return simulate


def on_mean(over, low=0, **changes):
    return toy.problem(limits={"spare": ovs.Limit(low, mean_over=over)}, **changes)


def test_a_plan_outside_the_ranges_is_run_and_priced_as_it_is_stated():
    problem = toy.problem(first_feasible=lambda x: x["stock"] <= 11)
    check = ovs.validate(
        problem, lambda x, y, xi: y["rush"], ovs.Plan({"stock": 14.5}, {"rush": 11})
    )
    assert (check.cost, check.exact) == (25.5, True)
    assert "x breaks the declared constraints" in check.notes[0]
    assert "In 8 of 8 scenarios, y is not among the values" in check.notes[-1]


def test_a_rule_and_anything_with_a_policy_give_the_cost_of_the_same_plan():
    def policy(xi):
        return {"rush": xi["demand"] - 2}

    alike = [
        ovs.Rule(RULE),
        ovs.Plan({"stock": 2}, policy),
        SimpleNamespace(x=RULE["x"], policy=policy),
    ]
    checks = [ovs.validate(toy.problem(), toy.simulate, each) for each in alike]
    assert [c.cost for c in checks] == pytest.approx([1 + np.mean(toy.DEMANDS) / 2] * 3)
    assert checks[0].notes == ("1 of 8 scenarios lie outside those that the rule's study covered.",)


def test_no_unobserved_column_reaches_a_policy():
    blind = toy.problem(scenarios=FORECAST, observed=["forecast"])
    with pytest.raises(ovs.OvsError, match="'demand', which is no observed"):
        ovs.validate(blind, toy.never, ovs.Rule(RULE))
    with pytest.raises(ovs.OvsError, match="not observed"):
        ovs.validate(blind, toy.never, ovs.Plan({"stock": 2}, lambda xi: {"rush": xi["demand"]}))
    seeing = toy.problem(
        scenarios=FORECAST, first={"stock": ovs.Choice([0])}, second={"rush": ovs.Integer(0, 10)}
    )
    result = ovs.minimize(seeing, toy.simulate, budget=44)
    blind = ovs.Problem(
        seeing.first.variables, seeing.second.variables, FORECAST, observed=["forecast"]
    )
    for problem, different in ((blind, 2), (seeing, 4)):
        assert result.validation is None
        runs = ovs.validate(problem, toy.simulate, result).runs
        assert len({(run.xi["forecast"], run.y["rush"]) for run in runs}) == different


def test_one_stage_without_scenarios_at_the_dearest_level(tmp_path):
    def simulate(x, y, xi):
        assert y == xi == {}
        return {"cost": 1.0, "passed": True}

    limits = {"passed": ovs.Limit(0.99, mean_over="scenarios")}
    definition = {"first": {"size": ovs.Real(0, 1)}, "noisy": True, "limits": limits}
    options = {"result": ovs.Plan({"size": 1}), "runs": 20, "store": tmp_path / "s.db"}
    check = ovs.validate(ovs.Problem(**definition), simulate, **options)
    assert check.means["passed"] == pytest.approx((1, 0.025 ** (1 / 20), 1))
    assert check.reliability is None
    assert "cannot tell whether the mean of 'passed'" in check.notes[-1]
    levels = ovs.Problem(**definition, fidelities={"coarse": 0.1, "fine": 1})
    assert {run.fidelity for run in ovs.validate(levels, toy.never, **options).runs} == {"fine"}


def test_a_mean_over_scenarios_is_exact_on_a_table_and_is_no_part_of_the_reliability():
    kept = ovs.validate(on_mean("scenarios"), spare(0), PLAN)
    assert kept.means == {"spare": (8 - np.mean(toy.DEMANDS),) * 3}
    assert (kept.reliability, kept.broken, kept.notes) == (None, {}, ())
    assert "mean of 'spare'  2.28125, exact" in repr(kept)
    broken = ovs.validate(on_mean("scenarios", lambda x, y, xi: xi["demand"]), spare(0), PLAN)
    assert "WARNING          The policy breaks the limit on the mean of 'spare'" in repr(broken)


def test_each_element_of_a_list_has_its_own_mean():
    problem = on_mean("scenarios")
    check = ovs.validate(problem, lambda x, y, xi: {"cost": 0, "spare": [1, -xi["demand"]]}, PLAN)
    assert check.means["spare"] == ([1, -np.mean(toy.DEMANDS)],) * 3
    assert "breaks the limit" in check.notes[0]


def test_a_mean_over_replications_is_judged_by_scenario_and_not_by_run():
    table = ovs.Table({"demand": [6.0, 7.0, 10.0]}, [2, 2, 1])
    problem = on_mean("replications", scenarios=table, noisy=True, reliability=0.75)
    check = ovs.validate(problem, spare(1), PLAN, runs=150)
    assert (check.replications, len(check.runs), check.broken) == (50, 150, {"spare": 50})
    assert (check.reliability, *check.reliability_interval) == pytest.approx((0.8,) * 3)
    assert any(run.outputs["spare"] < 0 for run in check.runs if run.xi["demand"] == 7)
    for wrong, cause in ((problem, "at least 2"), (toy.problem(), "noisy=True")):
        with pytest.raises(ovs.OvsError, match=cause):
            ovs.validate(wrong, toy.never, PLAN, replications=1 if wrong.noisy else 2)


@pytest.mark.parametrize("scenarios", [WIDE, ovs.Table({"demand": [3.0, 5.5, 7.0, 8.5]})])
def test_intervals_from_replications_hold_the_truth(scenarios):
    problem = on_mean("replications", scenarios=scenarios, noisy=True)
    checks = [ovs.validate(problem, spare(2), PLAN, runs=50, seed=seed) for seed in range(40)]
    for truth, intervals in [
        (0.75, [check.reliability_interval for check in checks]),
        (14, [check.interval for check in checks]),
        (2, [check.means["spare"][1:] for check in checks]),
    ]:
        assert sum(low <= truth <= high for low, high in intervals) >= 35
    assert "replications cannot tell" in checks[0].notes[-1]


@pytest.mark.parametrize("scenarios", [WIDE, ovs.Table({"demand": [3.0, 5.5]})])
def test_more_replicated_runs_begin_with_the_stored_ones(tmp_path, scenarios):
    problem = on_mean("replications", scenarios=scenarios, noisy=True)
    simulator = toy.Counted(spare(1))
    for runs in (20, 40):
        ovs.validate(problem, simulator, PLAN, runs=runs, store=tmp_path / "s.db")
    assert len(simulator.calls) == 40


def test_a_validation_is_not_shown_for_a_later_policy_with_the_same_x(tmp_path):
    problem, store = toy.problem(first={"stock": ovs.Choice([1])}), tmp_path / "s.db"
    early = toy.solve(problem, toy.simulate, budget=20, store=store)
    check = ovs.validate(problem, toy.simulate, early)
    assert toy.solve(problem, toy.never, budget=20, store=store).validation == check.summary()
    late = toy.solve(problem, toy.simulate, budget=60, store=store)
    ovs.validate(problem, toy.never, early)
    assert (late.x, late.validation) == (early.x, None)
    assert Store(store).status().answer["validation"] is None
