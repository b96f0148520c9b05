import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ovsjax as ovs
from ovsjax.problem.feasibility.recourse import THOROUGH, Recourse, unserved

DEMAND = ovs.Table({"demand": [2, 5, 8]})


def make(**changes):
    parts = {
        "first": {"a": ovs.Integer(0, 9), "b": ovs.Integer(0, 9)},
        "second": {"y": ovs.Integer(0, 9)},
        "scenarios": DEMAND,
    }
    return ovs.Problem(**(parts | changes))


def doubled_in_place(x):
    x["a"] *= 2
    return x["a"]


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: 2 * x["a"] + x["b"],
        lambda x: math.sqrt(x["a"]),
        lambda x: 5 if x["a"] > 3 and x["b"] > 3 else 1,
        lambda x: np.max([x["a"], x["b"]]),
        lambda x: (x["a"] > 0) + (x["b"] > 0),
        lambda x: x["a"] / np.max([x["b"], x["b"] + 1]),
        lambda x: 7,
        doubled_in_place,
    ],
)
def test_a_function_written_for_scalars_gives_the_same_values(cost):
    problem = make(first_cost=cost)
    every = problem.first_region.listing
    assert problem.first_costs(every) == pytest.approx(
        list(map(cost, problem.first.records(every)))
    )


def test_a_function_that_takes_arrays_is_called_once():
    calls = []
    problem = make(first_cost=lambda x: calls.append(x) or x["a"].astype(float))
    calls.clear()
    assert problem.first_costs(problem.first_region.listing).sum() == 450
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"second": {"a": ovs.Integer(0, 1)}}, "'a' is used twice, in first and in second"),
        ({"second": {"demand": ovs.Integer(0, 1)}}, "'demand' is used twice"),
        ({"first": {}}, "at least one variable"),
        ({"first": {"a": (0, 1)}}, "Use Grid, Integer, Real, Choice or Vector"),
        ({"scenarios": {"demand": [1]}}, "scenarios must be Distributions"),
        ({"first_feasible": lambda x: x["a"] > 99}, "Nothing is feasible"),
        ({"first_cost": lambda x: x["c"]}, r"first_cost raised KeyError\('c'\) for x = "),
        ({"second_feasible": lambda x, y, xi: y["y"] - x["a"]}, "must return True or False"),
        ({"second_feasible": lambda x, y, xi: None}, "must return True or False, but gave None"),
        ({"risk": 0.9}, "risk must be None or CVaR"),
        ({"first": {f"x{i}": ovs.Real(0, 1) for i in range(1999)}}, "the limit is 2000"),
    ],
)
def test_a_wrong_problem_names_its_fault(changes, message):
    with pytest.raises(ovs.OvsError, match=message):
        make(**changes)


@pytest.mark.parametrize(
    "rule",
    [
        lambda v: sum(v.values()) == 100,
        lambda v: sum(v.values()) <= 8,
        lambda v: (abs(v["v0"] - v["v1"]) <= 1) & (abs(v["v1"] - v["v2"]) <= 1) & (v["v0"] > 50),
    ],
    ids=["equality", "corner", "diagonal"],
)
def test_a_thin_region_of_a_space_too_large_to_list_is_found(rule):
    variables = {f"v{i}": ovs.Integer(0, 100) for i in range(5)}
    rng = np.random.default_rng(0)
    problem = make(first=variables, first_feasible=rule)
    x = problem.first_region.sample(rng, 200)
    assert all(map(rule, problem.first.records(x)))
    assert len(np.unique(x, axis=0)) > 100

    problem = make(second=variables, second_feasible=lambda x, y, xi: rule(y))
    cases = Recourse.crossing(problem, np.zeros((1, 2)), DEMAND.support()[0])
    y, found = cases.find(rng, THOROUGH)
    assert found.all()
    assert all(map(rule, problem.second.records(y)))


def test_the_scenario_that_rules_an_x_out_is_found():
    problem = make(second_feasible=lambda x, y, xi: (xi["demand"] <= y["y"]) & (y["y"] <= x["a"]))
    x = problem.first.encode([{"a": a, "b": 0} for a in (4, 7, 8)])
    witness = unserved(np.random.default_rng(0), problem, x, DEMAND.support()[0], THOROUGH)
    assert witness.tolist() == [1, 2, -1]


@given(st.integers(0, 2**32), st.floats(0, 0.99), st.floats(0, 1))
def test_cvar_is_the_minimum_of_rockafellar_and_uryasev(seed, level, weight):
    rng = np.random.default_rng(seed)
    costs, weights = rng.integers(0, 6, 9).astype(float), rng.dirichlet(np.ones(9))
    cvar = min(t + weights @ np.maximum(costs - t, 0) / (1 - level) for t in costs)
    found = ovs.CVaR(level, weight).emphasis(costs, weights) @ costs
    assert found == pytest.approx((1 - weight) * weights @ costs + weight * cvar)


@pytest.mark.parametrize("arguments", [(90,), (1,), (-0.1,), (0.9, 2), ("high",)])
def test_a_wrong_cvar_is_refused(arguments):
    with pytest.raises(ovs.OvsError, match="CVaR's"):
        ovs.CVaR(*arguments)
