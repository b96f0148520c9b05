"""Linear constraints on whole numbers that rounding and mending cannot meet."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.problem.feasibility.projection import Projector
from ovsjax.problem.feasibility.recourse import QUICK, Recourse

RNG = np.random.default_rng(0)
CONTENTS = RNG.integers(1, 40, (2, 6))
"""Of two goods in each of six kinds of crate. An order must be met exactly."""
ORDERS = RNG.integers(0, 8, (6, 6)) @ CONTENTS.T
CRATES = ovs.Vector(ovs.Integer(0, 7), 6)


def packing(orders=ORDERS, **changes):
    parts = {
        "first": {"size": ovs.Real(0, 1)},
        "second": {"crates": CRATES},
        "scenarios": ovs.Table({"order": orders}),
        "second_equal": lambda x, y, xi: [y["crates"] @ CONTENTS.T - xi["order"]],
    }
    return ovs.Problem(**(parts | changes))


def find(problem, rows=slice(None)):
    xi = problem.scenarios.support()[0].take(rows)
    cases = Recourse.crossing(problem, np.full((1, 1), 0.5), xi)
    y, found = cases.find(np.random.default_rng(0), QUICK)
    return problem.second.decode(y), xi.columns["order"], found


def test_an_integer_program_finds_what_rounding_misses(monkeypatch):
    y, orders, found = find(packing())
    assert found.all()
    assert (y["crates"] @ CONTENTS.T == orders).all()
    assert (find(packing(), [3])[0]["crates"] == y["crates"][3]).all()
    monkeypatch.setattr(Projector, "branch", lambda self, y, cases: y)
    assert not find(packing())[2].all()


def test_it_serves_reals_choices_and_strict_inequalities_too():
    problem = packing(
        second={"crates": CRATES, "fee": ovs.Real(0, 200), "by": ovs.Choice(["road", "rail"])},
        second_feasible=lambda x, y, xi: y["fee"] > y["crates"].sum(axis=-1) + 100,
    )
    y, orders, found = find(problem, slice(3))
    assert found.all()
    assert (y["crates"] @ CONTENTS.T == orders).all()
    assert (y["fee"] > y["crates"].sum(axis=1) + 100).all()


@pytest.mark.parametrize("order", [[1e6, 1e6], ORDERS[0] + [0.5, 0]], ids=["vast", "half"])
def test_an_order_that_no_crates_meet_is_not_found(order):
    _, orders, found = find(packing(np.array([ORDERS[1], order])))
    assert found.tolist() == (orders == ORDERS[1]).all(axis=1).tolist()


def test_it_finds_a_first_stage_too():
    problem = ovs.Problem(
        {"crates": CRATES},
        {"rush": ovs.Real(0, 1)},
        ovs.Table({"day": [1, 2]}),
        first_equal=lambda x: [x["crates"] @ CONTENTS.T - ORDERS[0]],
    )
    x = problem.first.decode(problem.first_region.sample(np.random.default_rng(0), 8))
    assert (x["crates"] @ CONTENTS.T == ORDERS[0]).all()
