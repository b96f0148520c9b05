"""The lines along which the objective is traced, on a formula in place of a model."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.analysis.effort import FOR_SHORT
from ovsjax.analysis.profiles import trace_profiles


def traced(first, x, **rules):
    problem = ovs.Problem(first, {"y": ovs.Real(0, 1)}, ovs.Table({"xi": [1, 2]}), **rules)
    asked = []

    def estimate(points):
        asked.append(points)
        return points.sum(axis=1), np.zeros(len(points)), np.ones(len(points), bool)

    return trace_profiles(problem, estimate, np.array(x), FOR_SHORT, feasible=True), asked[0]


def test_a_short_vector_moves_by_element_and_a_long_one_whole():
    first = {"few": ovs.Vector(ovs.Real(0, 1), 2), "many": ovs.Vector(ovs.Real(0, 1), 8)}
    profiles, _ = traced(first, [0.5] * 10)
    assert [profile.name for profile in profiles] == ["few[0]", "few[1]", "many"]
    np.testing.assert_allclose(profiles[2].objective, 1 + 8 * profiles[2].positions)
    assert profiles[2].swing == pytest.approx(8)


def test_under_an_equality_the_other_variables_make_room():
    first = {"a": ovs.Real(0, 1), "b": ovs.Real(0, 1)}
    profiles, asked = traced(first, [0.3, 0.7], first_equal=lambda x: [x["a"] + x["b"] - 1])
    np.testing.assert_allclose(asked.sum(axis=1), 1, atol=1e-6)
    assert all(p.balanced and np.ptp(p.positions) > 0.4 and not p.has_gaps for p in profiles)
