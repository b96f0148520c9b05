"""Forecasts: what is known when y is chosen, and the distribution of the rest."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ovsjax as ovs


def problem_of(scenarios, observed=("forecast",), **parts):
    first, second = {"stock": ovs.Integer(0, 3)}, {"rush": ovs.Real(0, 5)}
    return ovs.Problem(first, second, scenarios, observed=observed, **parts)


def forecasts(rng, n):
    """Given the forecast, demand has the mean 10 + 2 forecast and a deviation of 3."""
    forecast = rng.normal(50, 10, n)
    demand = 10 + 2 * forecast + rng.normal(0, 3, n)
    day = demand[:, None] * [0.5, 1.0, 0.2] + rng.normal(0, 1, (n, 3))
    return {"forecast": forecast, "demand": demand, "day": day, "calls": rng.poisson(forecast)}


def given(problem, seen, count, column="demand"):
    draws, weights = problem.given(problem.read_scenario(seen)[0], count)
    return draws.columns[column].reshape(weights.shape), weights


SOURCES = {
    "table": lambda: ovs.Table(forecasts(np.random.default_rng(1), 2000)),
    "sampler": lambda: ovs.Sampler(forecasts),
    "distributions": lambda: ovs.Distributions(
        {"forecast": stats.norm(50, 10), "demand": stats.lognorm(0.5), "out": stats.bernoulli(0.02)}
    ),
}


@pytest.mark.parametrize("source", SOURCES)
def test_given_reads_only_what_is_observed_and_is_the_same_in_any_batch(source):
    problem = problem_of(SOURCES[source]())
    xi = problem.scenarios.sample(np.random.default_rng(2), 9)
    draws, weights = problem.given(xi, 16)
    assert weights.sum(axis=1) == pytest.approx(np.ones(9))
    assert draws.columns["forecast"].tolist() == xi.columns["forecast"].repeat(16).tolist()
    for row in range(9):
        other = xi.take([row - 1])
        other.columns["forecast"] = xi.columns["forecast"][[row]]
        alone, own = problem.given(other, 16)
        assert alone.records() == draws.take(slice(16 * row, 16 * row + 16)).records()
        assert own.tolist() == weights[[row]].tolist()


@pytest.mark.parametrize("source", ["table", "sampler"])
def test_continuous_forecast_gives_the_conditional_mean_and_spread(source):
    seen = np.array([30.0, 45, 50, 66])
    demand, weights = given(problem_of(SOURCES[source]()), {"forecast": seen}, 32)
    mean = (demand * weights).sum(axis=1)
    assert mean == pytest.approx(10 + 2 * seen, abs=1.2)
    assert np.sqrt(((demand - mean[:, None]) ** 2 * weights).sum(axis=1)) == pytest.approx(3, 0.15)


@pytest.mark.parametrize("rows", [2, 3, 12, 300])
def test_unique_forecast_does_not_reveal_its_own_outcome(rows):
    rng = np.random.default_rng(3)
    forecast, demand = rng.normal(50, 10, rows), rng.normal(50, 10, rows)
    own = np.argsort(demand)[rows // 2]
    answers = []
    for shift in (0, -1e-3):
        table = ovs.Table(
            {"forecast": forecast, "demand": demand + shift * (np.arange(rows) == own)}
        )
        answers.append(given(problem_of(table), {"forecast": forecast[own]}, 8)[0])
    assert answers[0] == pytest.approx(answers[1], abs=1e-9)


def test_groups_of_a_table_are_exact_padded_and_thinned():
    table = ovs.Table({"forecast": [*"aaab"], "demand": [1, 2, 6, 9]}, weights=[1, 1, 2, 4])
    demand, weights = given(problem_of(table), {"forecast": ["a", "b"]}, 4)
    assert (demand * weights).sum(axis=1).tolist() == [3.75, 9]
    assert (weights > 0).sum(axis=1).tolist() == [3, 1]
    long = ovs.Table({"forecast": [0] * 100 + [1] * 100, "demand": np.arange(200)[::-1]})
    assert given(problem_of(long), {"forecast": 1}, 4)[0].tolist() == [[12, 37, 62, 87]]


def test_distributions_keep_their_means_and_rare_outcomes():
    problem = problem_of(SOURCES["distributions"]())
    for column, mean in {"demand": np.exp(0.125), "out": 0.02}.items():
        values, weights = given(problem, {"forecast": 40}, 16, column)
        assert (values * weights).sum() == pytest.approx(mean, rel=2e-3)


def test_scenario_needs_only_its_observed_columns_and_others_are_ignored():
    problem = problem_of(SOURCES["table"]())
    plain, single = problem.read_scenario({"forecast": 40.0})
    assert single
    for more in ({"demand": 1e9}, {"demand": None, "day": "soon"}):
        assert problem.read_scenario({"Forecast": 40, **more})[0].records() == plain.records()
    several, single = problem.read_scenario(pd.DataFrame({"forecast": [40, 41], "demand": None}))
    assert (several.records()[0], several.count, single) == (plain.records()[0], 2, False)
    with pytest.raises(ovs.OvsError, match="needs a value for 'forecast'"):
        problem.read_scenario({"demand": 3})


def test_all_or_none_may_be_observed():
    table = ovs.Table({"forecast": [1, 2], "demand": [3, 5]})
    assert problem_of(table, ["Demand", "forecast"]).observed is None
    blind = problem_of(table, [])
    demand, weights = given(blind, {}, 2)
    assert (blind.observed, demand.tolist(), weights.tolist()) == ((), [[3, 5]], [[0.5, 0.5]])


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"observed": ["forcast"]}, "not a scenario column.*'forecast'"),
        ({"second_feasible": lambda x, y, xi: y["rush"] <= xi["demand"]}, "second_feasible reads"),
        ({"second_feasible": lambda x, y, xi: y["rush"] <= xi.get("Demand", 9)}, "not observed"),
        ({"second_equal": lambda x, y, xi: [y["rush"] - xi["demand"]]}, "second_equal reads"),
        ({"baseline": ovs.Plan({"stock": 1}, {"rush": lambda xi: xi["demand"]})}, "not observed"),
    ],
)
def test_unobserved_column_is_refused_where_y_is_chosen(parts, message):
    with pytest.raises(ovs.OvsError, match=message):
        problem_of(ovs.Table({"forecast": [1, 1], "demand": [3, 5]}), **parts)
