import numpy as np
import pytest

import ovsjax as ovs
from bench.problems import registry
from bench.problems.case import NO_SCENARIOS, NO_SECOND, Case


@pytest.mark.parametrize("name", registry.ENTRIES)
def test_no_other_x_beats_the_best_and_a_run_agrees_with_the_arrays(name):
    case, rng = registry.load(name), np.random.default_rng(0)
    problem = case.problem
    assert np.isfinite(case.optimum)
    assert case.optimum != 0
    assert len(case.sample.weights) <= 512
    (x,) = problem.first.records(problem.first_region.sample(rng, 1))
    assert case.objective(x) >= case.optimum - 1e-6 * abs(case.optimum)
    (y,) = problem.second.records(problem.second.sample(rng, 1))
    xi = problem.scenarios.from_columns(case.scenarios).records()[0]
    arrays = {key: np.asarray(value) for key, value in y.items()}
    if (out := case.simulate(x, y, xi)) is not None:
        cost = case.judge(x, y, xi, out)[0]
        assert cost == pytest.approx(case.outcomes(x, arrays).costs[0])


def test_the_quick_form_has_no_sealed_problem():
    assert {entry.half for entry in registry.ENTRIES.values() if entry.quick} == {"tuning"}


def order(limits=None, **parts):
    problem = ovs.Problem(
        first={"stock": ovs.Integer(0, 1)},
        second={"rush": ovs.Integer(0, 4)},
        scenarios=ovs.Table({"forecast": [1, 1, 3, 3], "demand": [0, 2, 2, 4]}),
        first_cost=lambda x: 1 + 9 * x["stock"],
        limits=limits,
    )

    def outputs(x, y, xi):
        short = np.maximum(xi["demand"] - x["stock"] - y["rush"], 0)
        return {"cost": y["rush"] + 3 * short, "air": y["rush"] * xi["forecast"]}

    return Case(problem=problem, outputs=outputs, **parts)


def test_a_policy_that_sees_only_the_forecast_orders_for_the_higher_demand():
    assert order().optimum == 1 + 2
    assert order(observed=["forecast"]).optimum == 1 + 3


def test_a_limit_over_scenarios_is_spent_where_it_saves_most():
    case = order({"air": (None, 0.5)}, mean_over={"air": "scenarios"})
    assert case.recourse(case, case.best).costs.tolist() == [0, 2, 6, 12]


def test_a_y_whose_run_fails_is_never_the_best():
    case = order(fails=lambda x, y, xi: y["rush"] > 3)
    assert case.optimum == 1 + (0 + 2 + 2 + 6) / 4
    assert case.run(None, {"stock": 0}, {"rush": 4}, {"forecast": 3, "demand": 4}) is None


def test_one_stage_needs_neither_y_nor_scenarios():
    problem = ovs.Problem({"size": ovs.Integer(0, 5)}, NO_SECOND, NO_SCENARIOS, noisy=True)
    case = Case(problem=problem, outputs=lambda x, y, xi: 1 + (x["size"] - 2) ** 2)
    assert (case.one_stage, case.best, case.optimum) == (True, {"size": 2}, 1)
