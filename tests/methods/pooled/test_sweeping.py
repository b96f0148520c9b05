"""An x with many variables, on outputs that are simple to model, so that the search decides."""

import numpy as np
import pytest

import ovsjax as ovs
from tests.driving import solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LOADS = ovs.Table({"load": np.linspace(0.2, 0.8, 4)})


def best_x(first, first_cost, **constraints):
    problem = ovs.Problem(
        {"v": first}, {"flow": ovs.Integer(0, 1)}, LOADS, first_cost=first_cost, **constraints
    )
    _, answer = solve(problem, lambda x, y, xi: 1 + y["flow"], budget=12)
    return np.array(answer.x["v"])


def test_twenty_reals_reach_their_kinks_and_keep_their_total():
    aims = np.random.default_rng(0).uniform(0.2, 0.8, 20)
    found = best_x(
        ovs.Vector(ovs.Real(0, 1), 20),
        lambda x: np.abs(x["v"] - aims).sum(-1),
        first_equal=lambda x: [x["v"].sum(-1) - aims.sum()],
    )
    assert found == pytest.approx(aims, abs=0.03)
    assert found.sum() == pytest.approx(aims.sum(), abs=1e-9)


def test_the_cheapest_ten_of_thirty_sites_are_opened():
    rents = np.random.default_rng(0).uniform(1, 2, 30)
    found = best_x(
        ovs.Vector(ovs.Integer(0, 1), 30),
        lambda x: x["v"] @ rents,
        first_feasible=lambda x: x["v"].sum(-1) >= 10,
    )
    assert set(np.flatnonzero(found)) == set(np.argsort(rents)[:10])


def test_each_of_twenty_machines_gets_its_best_make():
    prices = np.random.default_rng(0).random((20, 4))

    def price(x):
        return sum(((x["v"] == make) * prices[:, i]).sum(-1) for i, make in enumerate("abcd"))

    found = best_x(ovs.Vector(ovs.Choice(list("abcd")), 20), price)
    assert "".join(found) == "".join("abcd"[i] for i in prices.argmin(axis=1))
