"""Algorithm 1 and the baselines on cost formulas, vectors, profiles and equalities."""

import numpy as np
import pytest

import ovsjax as ovs
from tests.driving import solve

METHODS = {"global-local": 0.03, "random-saa": 0.3, "dlh-gps": 0.3}
"""Each method, and how far above the optimum its answer may be."""
each_method = pytest.mark.parametrize("method", METHODS)


def study(problem, simulate, method):
    return solve(problem, simulate, budget=200, method=method, at_once=16)


@each_method
def test_a_cost_formula_gives_the_runs_of_the_same_cost_from_the_simulator(method):
    def energy(x, y, xi):
        return (xi["load"] - x["size"] - y["boost"]) ** 2

    parts = {
        "first": {"size": ovs.Integer(0, 9)},
        "second": {"boost": ovs.Real(0, 5)},
        "scenarios": ovs.Table({"load": [2.0, 5.0, 9.0]}),
    }
    priced = ovs.Problem(
        **parts,
        outputs=["energy"],
        second_cost=lambda x, y, xi, out: 2 * out["energy"] + y["boost"],
    )
    state, answer = study(priced, lambda *run: {"energy": energy(*run)}, method)
    plain, expected = study(
        ovs.Problem(**parts), lambda x, y, xi: 2 * energy(x, y, xi) + y["boost"], method
    )
    assert [(run.x, run.y) for run in state.runs] == [(run.x, run.y) for run in plain.runs]
    assert (answer.x, answer.cost) == (expected.x, expected.cost)


@each_method
def test_schedules_follow_profiles(method):
    loads = np.outer([0.2, 0.4, 0.6, 0.8], [1.0, 0.5, 0.75])
    problem = ovs.Problem(
        first={"base": ovs.Vector(ovs.Integer(0, 1), 2)},
        second={"level": ovs.Vector(ovs.Real(0, 1), 3)},
        scenarios=ovs.Table({"load": loads}),
    )

    def mismatch(x, y, xi):
        return 2 + x["base"][0] - x["base"][1] + (np.subtract(y["level"], xi["load"]) ** 2).sum()

    _, answer = study(problem, mismatch, method)
    assert answer.x == {"base": [0, 1]}
    costs = [mismatch(answer.x, answer.policy({"load": day}), {"load": day}) for day in loads]
    assert np.mean(costs) <= 1 + 2 * METHODS[method]


@each_method
def test_every_run_keeps_the_equalities_of_both_stages(method):
    def total(xi):
        return 4.0 if method == "dlh-gps" else xi["demand"]  # its one y cannot follow demand

    problem = ovs.Problem(
        first={"east": ovs.Real(0, 1), "west": ovs.Real(0, 1)},
        second={"own": ovs.Real(0, 8), "bought": ovs.Real(0, 8)},
        scenarios=ovs.Table({"demand": [3.0, 4.0, 6.5]}),
        first_equal=lambda x: [x["east"] + x["west"] - 1],
        second_equal=lambda x, y, xi: [y["own"] + y["bought"] - total(xi)],
    )

    def cost(x, y, xi):
        return 10 + 20 * (x["east"] - 0.3) ** 2 + (y["own"] - 2) ** 2

    state, answer = study(problem, cost, method)
    asked = [(run.x, run.y, run.xi) for run in state.runs]
    policy = [(answer.x, answer.policy({"demand": d}), {"demand": d}) for d in (3.0, 4.0, 6.5)]
    for x, y, xi in asked + policy:
        assert x["east"] + x["west"] == pytest.approx(1, abs=1e-6)
        assert y["own"] + y["bought"] == pytest.approx(total(xi), abs=1e-5)
    assert np.mean([cost(*case) for case in policy]) <= 10 * (1 + METHODS[method])
    assert len({run.x["east"] for run in state.runs[100:]}) > 1
