"""Margins that are read from yes-or-no constraints, equalities, and vectors in formulas."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.methods.designs import random_points

LEVEL = {"level": ovs.Vector(ovs.Real(0, 1), 24)}
PAIR = {"a": ovs.Real(0, 10), "b": ovs.Real(1, 10, log=True)}


def build(second, **parts):
    return ovs.Problem({"size": ovs.Real(1, 2)}, second, ovs.Table({"need": [3.0, 7.0]}), **parts)


def drawn(problem):
    points = random_points(np.random.default_rng(0), problem, 20)
    assert points.size == 20
    return problem.first.decode(points.x), problem.second.decode(points.y), points.xi.columns


@pytest.mark.parametrize(
    "ramps",
    [
        lambda x, y, xi: np.all(np.abs(np.diff(y["level"])) <= 0.1 / x["size"][:, None], axis=-1),
        lambda x, y, xi: x["size"] * abs(np.diff(y["level"])) <= 0.1,
        lambda x, y, xi: x["size"] * np.abs(np.diff(y["level"])).max(axis=-1) <= 0.1,
        lambda x, y, xi: np.max(np.abs(np.diff(y["level"]))) <= 0.1 / x["size"],
    ],
    ids=["arrays", "each-element", "maximum", "one-row"],
)
def test_ramps_are_met_in_every_spelling(ramps):
    x, y, _ = drawn(build(LEVEL, second_feasible=ramps))
    assert (x["size"][:, None] * np.abs(np.diff(y["level"])) <= 0.1).all()
    assert np.ptp(y["level"], axis=1).max() > 0.2


@pytest.mark.parametrize(
    "parts",
    [
        {"second_equal": lambda x, y, xi: [x["size"] * y["a"] + y["b"] - xi["need"]]},
        {"second_feasible": lambda x, y, xi: x["size"] * y["a"] + y["b"] == xi["need"]},
    ],
    ids=["declared", "in-the-test"],
)
def test_an_equality_is_met_to_rounding(parts):
    x, y, xi = drawn(build(PAIR, **parts))
    assert x["size"] * y["a"] + y["b"] == pytest.approx(xi["need"], abs=1e-8)
    assert np.ptp(y["a"]) > 1


def test_units_are_switched_on_and_off_until_they_can_meet_each_hours_demand():
    demand = np.random.default_rng(0).uniform(0.25, 1.9, (4, 24))
    least = {"coal": 0.5, "gas": 0.2}
    second = {name: ovs.Vector(ovs.Real(0, 1), 24) for name in least}
    second |= {f"{name}_on": ovs.Vector(ovs.Integer(0, 1), 24) for name in least}

    def tied(x, y, xi):
        coal, gas = ((y[n] <= y[f"{n}_on"]) & (y[n] >= least[n] * y[f"{n}_on"]) for n in least)
        return np.all(coal & gas, axis=-1)

    problem = ovs.Problem(
        {"size": ovs.Real(1, 2)},
        second,
        ovs.Table({"demand": demand}),
        second_feasible=tied,
        second_equal=lambda x, y, xi: [y["coal"] + y["gas"] - xi["demand"]],
    )
    x, y, xi = drawn(problem)
    assert tied(x, y, xi).all()
    assert y["coal"] + y["gas"] == pytest.approx(xi["demand"], abs=1e-9)


def test_a_curved_equality_in_the_first_stage():
    problem = ovs.Problem(
        PAIR, LEVEL, ovs.Table({"need": [1]}), first_equal=lambda x: [x["a"] * x["b"] - 12]
    )
    x = problem.first.decode(problem.first_region.sample(np.random.default_rng(0), 20))
    assert x["a"] * x["b"] == pytest.approx(12, abs=1e-7)


def test_an_equality_that_cannot_be_met_is_refused():
    with pytest.raises(ovs.OvsError, match="equality"):
        ovs.Problem(PAIR, LEVEL, ovs.Table({"need": [1]}), first_equal=lambda x: [x["a"] + 1])


@pytest.mark.parametrize(("test", "count"), [(lambda s: s == 1, 66), (lambda s: s <= 1, 286)])
def test_sums_of_decimals_are_forgiven_their_rounding(test, count):
    shares = dict.fromkeys("abc", ovs.Grid(0, 1, step=0.1))
    problem = ovs.Problem(
        shares, LEVEL, ovs.Table({"need": [1]}), first_feasible=lambda x: test(sum(x.values()))
    )
    assert len(problem.first_region.listing) == count


def test_an_either_or_rule_is_not_read_as_both():
    problem = build(PAIR, second_feasible=lambda x, y, xi: y["a"] < 2 or y["b"] > 8)
    _, y, _ = drawn(problem)
    assert not len(problem.second_rule.equal)
    assert (y["a"] > 2).any()


def test_a_vector_is_a_list_for_the_simulator_and_is_checked():
    space = build(LEVEL).second
    (record,) = space.records(np.full((1, 24), 0.25))
    assert record == {"level": [0.25] * 24}
    with pytest.raises(ovs.OvsError, match="list of 24 values"):
        space.encode([{"level": [0.5]}])
    with pytest.raises(ovs.OvsError, match="at most 2,000"):
        ovs.Vector(ovs.Real(0, 1), 10**9)
