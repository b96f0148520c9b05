import functools

import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from bench import problems
from ovsjax.analysis.flexibility import mean_scenario
from ovsjax.analysis.parts import analyse
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.search.rigid import best_rigid_plan
from tests.analysis import studies

PUBLISHED = {"farmer": 1150, "two-products": 286.92}


def search(problem, simulate, scenarios, weights):
    """The best rigid plan by the true cost, which tells the search's error from the model's."""

    def score(x, y):
        cases = Recourse.crossing(problem, x, scenarios)
        settings = problem.second.decode(y.repeat(scenarios.count, axis=0))
        costs = simulate(problem.first.decode(cases.x), settings, cases.xi.columns)
        return problem.first_costs(x) + costs.reshape(len(x), -1) @ weights

    rng = np.random.default_rng(0)
    plan = best_rigid_plan(rng, problem, score, scenarios, Points.empty(problem), brood=256)
    return plan and (problem.first.records(plan[0][None]) + problem.second.records(plan[1][None]))


def mean_of(problem):
    return mean_scenario(np.random.default_rng(0), problem)


def stock_problem(scenarios, rule=None):
    first, second = {"stock": ovs.Integer(0, 20)}, {"sell": ovs.Real(0, 20)}
    return ovs.Problem(first, second, scenarios, second_feasible=rule)


@pytest.mark.parametrize("name", PUBLISHED)
def test_on_the_true_cost_the_search_gives_the_published_loss(name):
    example = problems.load(name, 0)
    x, _ = search(example.problem, example.outputs, mean_of(example.problem), np.ones(1))
    assert example.objective(x) - example.optimum == pytest.approx(PUBLISHED[name], abs=0.01)


@functools.cache
def study(name, runs):
    """A study of more than 120 runs starts from the first 120."""
    example, history = problems.load(name, 0), study(name, 120).runs if runs > 120 else ()
    simulate = problems.simulator(example, 0)
    return ovs.minimize(example.problem, simulate, budget=runs - len(history), history=history)


def estimated(name, runs):
    return analyse(study(name, runs)).flexibility


@pytest.mark.parametrize("budget", [120, 250])
def test_the_model_gives_the_two_products_loss_to_a_tenth(budget):
    for_mean, _ = estimated("two-products", budget)
    assert for_mean.loss == pytest.approx(PUBLISHED["two-products"], rel=0.1)


def test_the_model_sees_that_adapting_gains_nothing_for_two_products():
    for_mean, fixed = estimated("two-products", 120)
    assert for_mean.loss > for_mean.margin
    assert fixed.y == pytest.approx({"y1": 300, "y2": 100}, rel=0.01)
    assert fixed.loss < 10


def test_the_model_gives_the_farmers_loss_to_a_percent_of_his_profit():
    # The kink at the beet quota is smoothed, which moves the plan for the mean by a grid step.
    for_mean, fixed = estimated("farmer", 120)
    assert for_mean.loss == pytest.approx(PUBLISHED["farmer"], abs=0.01 * 108390)
    assert for_mean.loss > 0
    # With fixed sales he sells what a bad year spares: (100, 100, 300) earns 89,600 at best.
    assert fixed.loss == pytest.approx(108390 - 89600, rel=0.1)


def test_a_fixed_plan_keeps_the_limit_in_scenarios_that_its_sample_missed():
    for_mean, fixed = analyse(studies.limited()).flexibility
    assert not for_mean.serves_all
    assert for_mean.x["size"] == pytest.approx(5.5, abs=0.5)
    assert fixed.x["size"] * fixed.y["power"] == pytest.approx(10, abs=0.1)
    assert fixed.loss == pytest.approx(0.5 * (10 - 5.5), abs=0.1)


def test_the_plan_for_the_mean_orders_each_hours_mean_demand():
    demand = np.random.default_rng(0).uniform(0.1, 0.9, (4, 20))

    def cost(x, y, xi, out):
        return out["idle"] + 10 * np.maximum(xi["demand"] - x["order"], 0).sum(-1)

    problem = ovs.Problem(
        {"order": ovs.Vector(ovs.Real(0, 1), 20)},
        {"spare": ovs.Integer(0, 1)},
        ovs.Table({"demand": demand}),
        first_cost=lambda x: x["order"].sum(-1),
        outputs=["idle"],
        second_cost=cost,
    )
    result = ovs.minimize(problem, lambda x, y, xi: {"idle": y["spare"]}, budget=16, seed=0)
    for_mean, _ = analyse(result).flexibility
    mean = demand.mean(axis=0)
    assert for_mean.x["order"] == pytest.approx(mean, abs=0.1)
    short = 10 * np.maximum(demand - mean, 0).mean(axis=0)
    assert for_mean.loss == pytest.approx((mean + short - demand.max(axis=0)).sum(), rel=0.25)


def test_a_fixed_plan_may_break_the_limit_as_often_as_the_reliability_allows():
    fixed = analyse(studies.pipes(reliability=0.75)).flexibility.fixed_y
    assert (fixed.x, fixed.y) == ({"pipes": 2}, {"pumps": 1})
    assert (fixed.loss, fixed.margin) == (1, 0)


def test_an_exact_study_has_exact_losses():
    # The worse half of the days use the pump anyway, so under this CVaR fixing it loses nothing.
    fixed = analyse(studies.pipes(0, 0.75, True, ovs.CVaR(0.5))).flexibility.fixed_y
    assert fixed == ({"pipes": 2}, {"pumps": 1}, 0, 0)
    for_mean, fixed = analyse(studies.exact()).flexibility
    assert not for_mean.serves_all
    assert fixed == ({"size": 3, "tables": 1}, {"staff": 3}, 2, 0)


def test_a_fixed_y_heeds_a_scenario_that_is_extreme_in_no_feature():
    table = ovs.Table({"day": range(50), "cap": [15] * 20 + [4] + [15] * 29}, features=["day"])
    problem = stock_problem(table, lambda x, y, xi: y["sell"] <= xi["cap"])
    _, y = search(problem, lambda x, y, xi: -y["sell"], *table.support())
    assert 3.99 < y["sell"] <= 4


def test_there_is_no_fixed_y_if_scenarios_want_different_ones():
    table = ovs.Table({"order": [3, 12]})
    problem = stock_problem(table, lambda x, y, xi: abs(y["sell"] - xi["order"]) <= 1)
    assert search(problem, lambda x, y, xi: y["sell"], *table.support()) is None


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
