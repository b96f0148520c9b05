"""`Result.rule`, on exact answers and on a fitted model."""

import pytest

import ovsjax as ovs
from tests import toy
from tests.driving import SEED


def solved(problem, simulator=toy.network, **options):
    return ovs.minimize(problem, simulator, budget=18, **options)


def test_the_rule_of_an_exact_answer_is_exact_and_is_tried_from_the_same_store(tmp_path):
    problem = toy.pumps()
    result = solved(problem, store=tmp_path / "s.db")
    rule = result.rule()
    assert str(rule).splitlines()[-2:] == [
        "if demand <= 2.5: pumps = 0  (66.7 %)",
        "if demand > 2.5: pumps = 1  (33.3 %)",
    ]
    assert (rule.cost, rule.policy_cost, rule.reliability) == pytest.approx((12, 12, 1))
    assert result.rule(leaves=1).cost == pytest.approx(16)
    ovs.validate(problem, toy.network, rule)
    assert ovs.validate(problem, toy.never, result).cost == pytest.approx(rule.cost)


def test_an_exact_rule_keeps_a_limit_over_scenarios_and_avoids_failed_runs():
    limits = {"spare": ovs.Limit(low=-0.4, mean_over="scenarios")}
    problem = toy.pumps(price=0.5, limits=limits, first={"pipes": ovs.Choice([1])})
    check = ovs.validate(problem, toy.network, solved(problem).rule())
    assert (check.cost, check.means["spare"][0]) == pytest.approx((6, -1 / 3))

    def fragile(x, y, xi):
        return 1.0 if y["pumps"] == (xi["demand"] == 2) else None

    plain = toy.pumps(limits=None, outputs=(), second_cost=None, first={"pipes": ovs.Choice([1])})
    result = solved(plain, fragile)
    assert [y["pumps"] for y in result.rule()({"demand": [1, 2, 3]})] == [0, 1, 0]
    with pytest.raises(ovs.OvsError, match="runs fail"):
        result.rule(leaves=2)


def test_a_rule_is_not_saved_over_the_studys_own_files(tmp_path):
    (table := tmp_path / "demand.csv").write_text("demand\n1\n2\n3\n")
    rule = solved(toy.pumps(scenarios=ovs.Table.from_csv(table))).rule()
    with pytest.raises(ovs.OvsError, match="part of the study"):
        rule.save(table)


def test_a_rule_from_a_model_costs_about_what_it_says_and_little_more_than_the_policy():
    def profit(*run):
        return -toy.simulate(*run)

    problem = toy.problem(first_cost=lambda x: -1.0 * x["stock"])
    result = ovs.maximize(problem, profit, budget=40, seed=SEED)
    rule = result.rule(leaves=3)
    found = ovs.compare(problem, profit, {"policy": result, "rule": rule})
    assert rule.policy_cost == pytest.approx(result.policy_cost)
    assert found["rule"].cost == pytest.approx(rule.cost, rel=0.1)
    assert found["rule"].cost > 1.03 * found["policy"].cost
