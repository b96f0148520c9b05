import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.analysis.flexibility import mean_scenario
from ovsjax.analysis.parts import analyse
from tests.analysis import studies


def mean_of(problem):
    return mean_scenario(np.random.default_rng(0), problem)


def stock_problem(scenarios, rule=None):
    first, second = {"stock": ovs.Integer(0, 20)}, {"sell": ovs.Real(0, 20)}
    return ovs.Problem(first, second, scenarios, second_feasible=rule)


def test_a_fixed_plan_keeps_the_limit_in_scenarios_that_its_sample_missed():
    for_mean, fixed = analyse(studies.limited()).flexibility
    assert not for_mean.serves_all
    assert for_mean.x["size"] == pytest.approx(5.5, abs=0.5)
    assert fixed.x["size"] * fixed.y["power"] == pytest.approx(10, abs=0.1)
    assert fixed.loss == pytest.approx(0.5 * (10 - 5.5), abs=0.1)


def test_a_fixed_plan_may_break_the_limit_as_often_as_the_reliability_allows():
    fixed = analyse(studies.pipes(reliability=0.75)).flexibility.fixed_y
    assert (fixed.x, fixed.y) == ({"pipes": 2}, {"pumps": 1})
    assert (fixed.loss, fixed.margin) == (1, 0)


def test_an_exact_study_has_exact_losses():
    # The worse half of the days use the pump anyway, so under this CVaR fixing it loses nothing.
    fixed = analyse(studies.pipes(0, 0.75, True, ovs.CVaR(0.5))).flexibility.fixed_y
    assert fixed == ({"pipes": 2}, {"pumps": 1}, 0, 0)
    for_mean, fixed = analyse(studies.exact()).flexibility
    assert for_mean == ({"size": 3, "tables": 1}, None, 0, 0)
    assert not analyse(studies.pipes()).flexibility.mean_scenario.serves_all
    assert fixed == ({"size": 3, "tables": 1}, {"staff": 3}, 2, 0)


def test_the_mean_scenario_is_weighted_and_takes_the_likeliest_text():
    table = ovs.Table({"demand": [1, 2, 10], "sky": ["wet", "wet", "dry"]}, weights=[1, 1, 3])
    assert mean_of(stock_problem(table)).records() == [{"demand": pytest.approx(6.6), "sky": "dry"}]


def test_the_mean_of_a_skewed_distribution_is_not_its_median():
    problem = stock_problem(ovs.Distributions({"demand": stats.expon(scale=5)}))
    assert mean_of(problem).records()[0]["demand"] == pytest.approx(5, rel=0.01)


def test_the_mean_is_rounded_for_a_constraint_that_indexes_by_it():
    caps = [5, 6, 7, 8]
    table = ovs.Table({"day": [0, 1, 3]})
    problem = stock_problem(table, lambda x, y, xi: y["sell"] <= caps[xi["day"]])
    assert mean_of(problem).records() == [{"day": 1}]
