"""Plans that the user states, and the parts of a problem that no store depends on."""

import numpy as np
import pytest

import ovsjax as ovs

X = {"core": 14, "mode": "day"}


def problem_of(**parts):
    return ovs.Problem(
        {"core": ovs.Grid(10, 20, 2), "mode": ovs.Choice(["day", "night"])},
        {"temps": ovs.Integer(0, 4), "heat": ovs.Vector(ovs.Real(0, 2), 2)},
        ovs.Table({"calls": [60, 80], "sick": [0, 1]}),
        first_feasible=lambda x: x["core"] != 16,
        **parts,
    )


@pytest.mark.parametrize(
    "y",
    [
        {"heat": 3, "temps": lambda xi: 2.0 if xi["calls"] > 70 else 0},
        lambda xi: {"temps": np.int64(2 * (xi["Calls"] > 70)), "heat": np.full(2, 3)},
    ],
)
def test_y_in_the_users_values_and_in_unit_coordinates(y):
    problem, plan = problem_of(), ovs.Plan(X, y)
    xi = problem.scenarios.support()[0]
    assert repr(plan.values(problem, xi)) == repr(
        [{"temps": t, "heat": [3.0, 3.0]} for t in (0, 2)]
    )
    assert plan.second(problem, xi).tolist() == [[0, 1.5, 1.5], [0.5, 1.5, 1.5]]
    assert ovs.Plan(X).values(problem, xi) is ovs.Plan(X).second(problem, xi) is None


@pytest.mark.parametrize(
    ("core", "unit", "inside"),
    [(14, 0.4, True), (15, 0.5, False), (16, 0.6, False), (25, 1.5, False)],
)
def test_x_may_lie_off_the_grid_outside_the_range_or_against_a_constraint(core, unit, inside):
    plan = ovs.Plan(X | {"core": core})
    problem = problem_of(baseline=plan)
    assert (plan.first(problem).tolist(), plan.inside(problem)) == ([unit, 0], inside)


def test_a_store_does_not_depend_on_what_may_change():
    changed = problem_of(
        baseline=ovs.Plan(X),
        observed=["calls"],
        limits={"wait": ovs.Limit(high=3, mean_over="scenarios")},
        title="Night shift",
        units={"cost": "EUR"},
    )
    assert changed.describe() == problem_of().describe()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"baseline": X}, "must be a Plan"),
        ({"baseline": ovs.Plan({"core": 14})}, "baseline: No value is given for 'mode'"),
        ({"baseline": ovs.Plan(X | {"cor": 1})}, "'cor' is not a first-stage variable"),
        ({"baseline": ovs.Plan(X | {"core": "14"})}, "core must be a finite number"),
        ({"baseline": ovs.Plan(X, {"temps": 0, "heat": [1]})}, "list of 2"),
        ({"baseline": ovs.Plan(X, lambda xi: 1 / 0)}, "raised ZeroDivisionError"),
        ({"baseline": ovs.Plan(X, lambda xi: 1)}, "must return a dict"),
        ({"title": 3}, "title must be text"),
        ({"units": {"cost": 1}}, "units must be a dict of text"),
    ],
)
def test_bad_input_is_refused_with_its_cause(parts, message):
    with pytest.raises(ovs.OvsError, match=message):
        problem_of(**parts)
