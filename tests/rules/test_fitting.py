"""Fitting, against exact models. Rules are judged on scenarios that they were not fitted on."""

import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.rules.fitting import fit_rule
from tests.rules.formula_model import FormulaModel

pytestmark = pytest.mark.filterwarnings("ignore:The scenario")
X = {"size": 1}
UNIFORM = ovs.Distributions({"a": stats.uniform(0, 10), "b": stats.uniform(0, 10)})
REAL = {"u": ovs.Real(0, 10)}


def problem_of(second, scenarios=UNIFORM, **options):
    return ovs.Problem({"size": ovs.Integer(1, 2)}, second, scenarios, **options)


def fitted(model, leaves=8):
    """The rule, with the true figures of the rule and of the policy on fresh scenarios."""
    problem, x = model.problem, np.zeros(1)
    rule = fit_rule(problem, model, X, leaves=leaves)
    assert len(rule.tree.leaves) <= leaves
    sample = problem.scenarios.quadrature(np.random.default_rng(9), 2048)
    own = model.evaluate(x, lambda xi: problem.second.encode(rule(xi.columns)), sample)
    return rule, own, model.evaluate(x, lambda xi: model.decide(x, xi).y, sample)


def test_a_linear_policy_is_one_leaf_with_a_short_formula():
    def best(xi):
        return {"u": float(np.clip(2 * xi["a"] - 3, 0, 10))}

    problem = problem_of(REAL, first_cost=lambda x: 7 * x["size"])
    model = FormulaModel(problem, lambda y, xi: (y["u"] - 2 * xi["a"] + 3) ** 2, best=best)
    rule, _, _ = fitted(model)
    assert str(rule).endswith("always: u = -3 + 2 * a  (100 %)")
    assert (rule.x, rule.cost, rule.reliability) == (X, pytest.approx(rule.policy_cost), None)


def test_it_fits_the_cost_and_not_the_policys_choices():
    """The policy's choice flips with b, which hardly matters. A rare high a matters greatly."""

    def cost(y, xi):
        return 1 + np.where(xi["a"] > 9, 50.0 * (1 - y["on"]), y["on"] * (1 - 1.01 * (xi["b"] > 4)))

    rule, own, policy = fitted(FormulaModel(problem_of({"on": ovs.Integer(0, 1)}), cost), leaves=2)
    assert rule.tree.needed == ("a",)
    assert own.cost < policy.cost + 0.02


def test_eight_leaves_come_near_a_curved_policy_and_a_profit_keeps_its_sign():
    def cost(y, xi):
        first, second = 5 + 4 * np.sin(xi["a"] / 2), xi["a"] * xi["b"] / 10
        return (y["u"] - first) ** 2 + (y["v"] - second) ** 2 - 50

    model = FormulaModel(problem_of(REAL | {"v": ovs.Integer(0, 10)}).as_profit(), cost)
    rule, own, policy = fitted(model)
    fixed = fitted(FormulaModel(problem_of(model.problem.second.variables, observed=[]), cost))[1]
    assert own.cost - policy.cost < 0.04 * (fixed.cost - policy.cost)
    assert 49 < rule.cost < rule.policy_cost <= 50
    assert "profit" in str(rule)


def test_a_gap_in_a_column_that_is_no_feature_does_no_harm():
    table = ovs.Table({"a": [1.0, 2.0, 9.0], "note": [1.0, np.nan, 3.0]}, features=["a"])
    problem = problem_of(
        {"on": ovs.Integer(0, 1)}, table, second_feasible=lambda x, y, xi: y["on"] < 2
    )
    rule = fitted(FormulaModel(problem, lambda y, xi: 9 + y["on"] * (5 - xi["a"])))[0]
    assert (list(rule.tree.columns), rule({"a": 8})) == (["a"], {"on": 1})


def test_text_columns_and_choices():
    days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    table = ovs.Table({"day": days * 2, "wet": [False] * 7 + [True] * 7}, features=["day", "wet"])

    def cost(y, xi):
        wanted = np.where(
            np.isin(xi["day"], ["Sat", "Sun"]), "rest", np.where(xi["wet"], "rail", "road")
        )
        return 1.0 + (y["mode"] != wanted)

    problem = problem_of({"mode": ovs.Choice(["rail", "rest", "road"])}, table)
    rule, own, _ = fitted(FormulaModel(problem, cost))
    assert (len(rule.tree.leaves), own.cost) == (3, pytest.approx(1))


def test_profiles_become_typical_days_for_a_schedule():
    rng = np.random.default_rng(0)
    loads = 3 * np.eye(4)[rng.integers(3, size=60)] + rng.uniform(0, 1, (60, 4))
    problem = problem_of({"on": ovs.Vector(ovs.Integer(0, 1), 4)}, ovs.Table({"load": loads}))
    model = FormulaModel(problem, lambda y, xi: 1 + ((2 - xi["load"]) * y["on"]).sum(axis=-1))
    rule, own, policy = fitted(model, leaves=3)
    assert own.cost == pytest.approx(policy.cost)
    assert "if typical day is" in str(rule)
    assert rule({"load": [0.5, 3.5, 0.5, 0.5]}) == {"on": [0, 1, 0, 0]}


def test_a_schedule_follows_its_profile_under_a_balance_in_each_hour():
    def best(xi):
        return {
            "own": np.minimum(xi["load"], 4).tolist(),
            "bought": np.maximum(np.subtract(xi["load"], 4), 0).tolist(),
        }

    problem = problem_of(
        {"own": ovs.Vector(ovs.Real(0, 4), 6), "bought": ovs.Vector(ovs.Real(0, 9), 6)},
        ovs.Table({"load": np.random.default_rng(0).uniform(1, 9, (50, 6))}),
        second_equal=lambda x, y, xi: [y["own"] + y["bought"] - xi["load"]],
    )
    model = FormulaModel(
        problem, lambda y, xi: (y["own"] + 3 * y["bought"]).sum(axis=-1), best=best
    )
    rule, own, policy = fitted(model)
    assert own.cost == pytest.approx(policy.cost)
    assert "bought = [-4 + load[0], -4 + load[1]" in str(rule)


def test_declared_constraints_hold_between_the_rows_of_a_table():
    problem = problem_of(
        REAL,
        ovs.Table({"a": np.linspace(0, 10, 12)}),
        second_feasible=lambda x, y, xi: y["u"] >= 3 * np.sqrt(xi["a"]),
    )
    rule, own, policy = fitted(FormulaModel(problem, lambda y, xi: y["u"]), leaves=4)
    assert own.cost < 1.05 * policy.cost
    edges = [test.value + step for test in rule.tree.tests for step in (0, 1e-12)]
    assert all(rule({"a": a})["u"] >= 3 * np.sqrt(a) for a in [*edges, *np.linspace(0, 10, 12)])


@pytest.mark.parametrize(("reliability", "least", "excess"), [(1, 0.98, 1.12), (0.9, 0.9, 1.1)])
def test_the_limits_are_kept_as_often_as_required(reliability, least, excess):
    problem = problem_of(REAL, limits={"spare": (0, None)}, reliability=reliability)
    model = FormulaModel(
        problem, lambda y, xi: 1 + y["u"], lambda y, xi: xi["a"] * xi["b"] / 10 - y["u"]
    )
    rule, own, policy = fitted(model)
    assert rule.reliability >= reliability - 1e-9
    assert own.reliability >= least
    assert own.cost < excess * policy.cost


def test_a_limit_over_scenarios_is_kept():
    problem = problem_of(REAL, limits={"used": ovs.Limit(high=2, mean_over="scenarios")})
    model = FormulaModel(
        problem,
        lambda y, xi: (y["u"] - xi["a"] ** 2 / 10) ** 2,
        load=lambda y, xi: y["u"] - 2,
        price=3.75,
    )
    rule, own, policy = fitted(model, leaves=2)
    xi, weights = model.scenarios()
    assert weights @ [y["u"] for y in rule(xi.columns)] <= 2
    assert own.cost < 1.1 * policy.cost


def test_under_cvar_the_tail_is_served_first():
    table = ovs.Table({"a": [0.0, 10.0]}, [9, 1])

    def chosen(risk):
        problem = problem_of({"u": ovs.Choice([0, 10])}, table, risk=risk)
        model = FormulaModel(problem, lambda y, xi: 5 * xi["a"] + np.abs(y["u"] - xi["a"]))
        return fit_rule(problem, model, X, leaves=1)({})

    assert (chosen(None), chosen(ovs.CVaR(0.9))) == ({"u": 0}, {"u": 10})


def test_it_reads_only_observed_columns():
    model = FormulaModel(
        problem_of(REAL, observed=["b"]), lambda y, xi: (y["u"] - xi["a"] - xi["b"]) ** 2
    )
    assert list(fitted(model, leaves=2)[0].tree.columns) == ["b"]


def test_it_says_why_there_is_no_rule():
    second, table = {"k": ovs.Choice([0, 1, 2])}, ovs.Table({"a": [0, 1, 2]})
    strict = problem_of(second, table, second_feasible=lambda x, y, xi: y["k"] == xi["a"])
    limited = problem_of(second, table, limits={"miss": (None, 0)})
    for model, leaves, cause in [
        (
            FormulaModel(strict, None),
            2,
            r"2 leaves.*declared constraints on y: for a = \d it gives k",
        ),
        (FormulaModel(limited, None, lambda y, xi: abs(y["k"] - xi["a"])), 2, "in about 66.7 %"),
        (FormulaModel(limited, None, lambda y, xi: 1), 2, "the full policy does not"),
        (FormulaModel(limited, None), 0, "leaves must be at least 1"),
    ]:
        with pytest.raises(ovs.OvsError, match=cause):
            fit_rule(model.problem, model, X, leaves=leaves)
    with pytest.raises(ovs.OvsError, match="one stage"):
        fit_rule(problem_of(None), None, X, leaves=2)
