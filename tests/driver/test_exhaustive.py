"""The exact answer of a small problem, against a search through every policy."""

import itertools

import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax import driver
from tests.driving import KEY
from tests.scripted import Scripted

FORECAST = [0, 0, 1, 1, 1]


def solve(problem, simulate, **options):
    state = driver.init(KEY, problem, budget=1000, method=Scripted(), **options)
    while not state.done:
        state, runs = driver.ask(KEY, state, 1000)
        for run in runs:
            state = driver.tell(KEY, state, run.id, simulate(run.x, run.y, run.xi))
    return driver.recommend(KEY, state)


def tail_mix(costs, weights, risk):
    """The objective, with the CVaR as the least over thresholds."""
    if risk is None:
        return weights @ costs
    cvar = min(t + weights @ np.maximum(costs - t, 0) / (1 - risk.level) for t in costs)
    return (1 - risk.weight) * weights @ costs + risk.weight * cvar


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("risk", [None, ovs.CVaR(0.7), ovs.CVaR(0.5, 0.4)])
@pytest.mark.parametrize("observed", [None, ["forecast"], []])
@pytest.mark.parametrize("cap", [2.0, 0.42])
def test_forecasts_and_means_over_scenarios(seed, risk, observed, cap):
    rng = np.random.default_rng(seed)
    cost, co2, weights = rng.random((7, 5, 3)), rng.random((7, 5, 3, 2)), rng.dirichlet([3] * 5)
    problem = ovs.Problem(
        {"a": ovs.Integer(0, 6)},
        {"b": ovs.Integer(0, 2)},
        ovs.Table({"forecast": FORECAST, "day": range(5)}, weights),
        limits={"co2": ovs.Limit(high=cap, mean_over="scenarios")},
        observed=observed,
        risk=risk,
    )

    def simulate(x, y, xi):
        at = x["a"], xi["day"], y["b"]
        return {"cost": cost[at], "co2": co2[at]}

    days = np.arange(5)
    groups = days if observed is None else np.array(FORECAST) * len(observed)
    policies = [np.array(p)[groups] for p in itertools.product(range(3), repeat=groups.max() + 1)]
    best = []
    for a in range(7):
        options = []
        for b in policies:
            missed, paid = (weights @ co2[a, days, b] - cap).clip(0).sum(), cost[a, days, b]
            objective = tail_mix(paid, weights, risk)
            aim = round(objective, 10) if observed is None else 0
            options.append((missed, aim, weights @ paid, objective, b.tolist()))
        missed, _, _, objective, b = min(options)
        best.append((missed, objective, a, b))
    missed, objective, a, b = min(best)

    answer = solve(problem, simulate)
    assert (answer.x, answer.exact, answer.feasible) == ({"a": a}, True, missed == 0)
    assert (answer.cost, answer.at_fault) == (pytest.approx(objective), ("co2",) * bool(missed))
    assert [y["b"] for y in answer.policy(problem.scenarios)] == b
    rivals = [objective for missed, objective, *_ in sorted(best)[1:5] if not missed]
    assert [rival.cost for rival in answer.runners_up] == pytest.approx(rivals)


def shop(**parts):
    """The forecast is low or high, and demand is 1 or 3 more than it."""
    table = ovs.Table({"forecast": [0, 0, 2, 2], "demand": [1, 3, 3, 5]}, [0.45, 0.05, 0.3, 0.2])
    plain = {"second": {"order": ovs.Integer(0, 5)}, "scenarios": table, "observed": ["forecast"]}
    return ovs.Problem({"fee": ovs.Integer(0, 1)}, first_cost=lambda x: x["fee"], **(plain | parts))


def ordering(x, y, xi):
    return {"cost": y["order"], "served": y["order"] >= xi["demand"], "short": xi["demand"]}


@pytest.mark.parametrize(
    ("reliability", "orders", "share"), [(1, [3, 5], 1), (0.85, [1, 5], 0.95), (0.6, [1, 3], 0.75)]
)
def test_limit_is_kept_with_the_reliability_given_each_forecast(reliability, orders, share):
    answer = solve(shop(limits={"served": ovs.Limit(low=True)}, reliability=reliability), ordering)
    assert answer.policy({"forecast": [0, 2]}) == [{"order": order} for order in orders]
    assert (answer.cost, answer.reliability) == pytest.approx((np.mean(orders), share))


def test_one_forecast_makes_up_for_another_that_cannot_be_served():
    parts = {"second": {"order": ovs.Integer(0, 4)}, "reliability": 0.78}
    answer = solve(shop(limits={"served": (True, None)}, **parts), ordering)
    assert (answer.feasible, answer.reliability, answer.cost) == (True, pytest.approx(0.8), 3)


def test_policy_and_prediction_do_not_see_the_outcome():
    answer = solve(shop(limits={"served": (True, None), "short": (0, 9)}), ordering)
    for demand in (3, 5, 99):
        assert answer.policy({"forecast": 2, "demand": demand}) == {"order": 5}
        assert answer.predict({"forecast": 2, "demand": demand})["short"] == pytest.approx(
            (3.8, 3, 5)
        )


def test_mean_that_cannot_be_kept_is_named():
    answer = solve(shop(limits={"short": ovs.Limit(high=1, mean_over="scenarios")}), ordering)
    assert "mean over scenarios misses the limit on 'short'" in answer.notes[0]


def test_one_stage_with_a_constraint_on_the_scenario_and_a_profit():
    problem = ovs.Problem(
        {"stock": ovs.Integer(0, 6)},
        scenarios=ovs.Distributions({"demand": stats.randint(1, 6)}),
        first_cost=lambda x: -3 * x["stock"],
        second_feasible=lambda x, y, xi: x["stock"] <= xi["demand"] + 2,
    )
    answer = solve(problem, lambda x, y, xi: 10 * min(x["stock"], xi["demand"]), maximize=True)
    assert (answer.x, answer.cost) == ({"stock": 3}, pytest.approx(15))
    assert answer.policy({"demand": [1, 2]}) == [{}, {}]


def test_vector_that_follows_a_forecast_profile():
    table = ovs.Table(
        {"seen": [[0, 1]] * 3 + [[1, 0]] * 2, "load": [[0, 1], [0, 1], [1, 1], [1, 0], [1, 0]]}
    )
    problem = shop(
        second={"on": ovs.Vector(ovs.Integer(0, 1), 2)}, scenarios=table, observed="seen"
    )
    answer = solve(problem, lambda x, y, xi: np.abs(np.subtract(y["on"], xi["load"])).sum())
    assert (answer.cost, answer.policy({"seen": [0, 1]})) == (pytest.approx(0.2), {"on": [0, 1]})


@pytest.mark.parametrize("hours", [lambda y: 8760, lambda y: 3 + y["order"]])
def test_limit_on_a_long_or_varying_series(hours):
    def simulate(x, y, xi):
        spare = np.linspace(y["order"] - xi["demand"], 9, hours(y))
        return {"cost": y["order"], "spare": np.append(spare, np.inf)}

    answer = solve(shop(limits={"spare": (0, None)}, observed=None), simulate)
    assert (answer.feasible, answer.cost) == (True, pytest.approx(2.5))


def test_continuous_forecasts_have_no_exact_answer():
    table = ovs.Table({"forecast": [0.3, 1.1, 2.4], "demand": [1, 2, 3]})
    assert driver.init(KEY, shop(scenarios=table), budget=99, method=Scripted()).universe is None


@pytest.mark.parametrize(("observed", "noted"), [(None, True), (["forecast", "demand"], False)])
def test_note_when_a_formula_reads_a_column_that_is_no_feature(observed, noted):
    problem = shop(
        scenarios=ovs.Table({"forecast": [0, 0], "demand": [1, 3]}, features=["forecast"]),
        outputs=["cost"],
        second_cost=lambda x, y, xi, out: max(xi["demand"] - out["cost"], 0),
        observed=observed,
    )
    assert ("reads the scenario column 'demand'" in str(solve(problem, ordering).notes)) == noted


def test_the_default_method_fits_no_model_to_a_space_that_it_will_exhaust(monkeypatch):
    monkeypatch.delattr("ovsjax.methods.pooled.engine.Engine.build")
    problem = ovs.Problem(
        {"a": ovs.Integer(0, 6)}, {"b": ovs.Integer(0, 2)}, ovs.Table({"demand": [1, 2]})
    )
    result = ovs.minimize(problem, lambda x, y, xi: abs(x["a"] - 4) + y["b"], budget=42)
    assert (len(result.runs), result.stop_reason) == (42, "exhausted")
    assert result.state.incumbent == (result.x, result.cost) == ({"a": 4}, 0)
