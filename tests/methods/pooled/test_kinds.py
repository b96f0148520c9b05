"""One answer for each kind of problem that needs a compiled search of its own."""

import numpy as np
import pytest

import ovsjax as ovs
from tests.driving import DEMANDS, SEED, answer_from, bowl, design, plant, solve

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.usefixtures("quick_compiling"),
]


def test_one_stage():
    """The mean of 3 size + (size - demand / 20) ** 2 is lowest at a size of 3.5."""
    problem = ovs.Problem(
        first={"size": ovs.Real(1, 10)},
        scenarios=ovs.Table({"demand": DEMANDS}),
        first_cost=lambda x: 3 * x["size"],
    )
    result = answer_from(
        problem, design(problem, lambda x, y, xi: (x["size"] - xi["demand"] / 20) ** 2)
    )
    assert result.x["size"] == pytest.approx(3.5, abs=0.1)
    assert result.cost == pytest.approx(12.75 + np.var(DEMANDS / 20), rel=0.01)
    assert result.policy({"demand": 80}) == {}


def test_a_forecast_is_all_that_the_policy_sees():
    """Demand is 20 above or below its forecast, which costs 40 * 0.1 ** 2 whatever is done."""
    forecast = np.repeat([80.0, 100, 120], 2)
    table = ovs.Table({"forecast": forecast, "demand": forecast + [-20, 20] * 3})
    problem = plant(scenarios=table, observed=["forecast"])
    result = answer_from(problem, design(problem, bowl))
    efforts = [y["effort"] for y in result.policy({"forecast": [80, 100, 120]})]
    assert efforts == pytest.approx([0.4, 0.5, 0.6], abs=0.02)
    assert result.policy({"forecast": 80, "demand": 60}) == result.policy({"forecast": 80})
    assert result.policy_cost == pytest.approx(26.9, abs=0.15)


@pytest.mark.parametrize("weight", [1, 0.5])
def test_a_cvar_moves_x_toward_the_dearest_scenarios(weight):
    def simulate(x, y, xi):
        return xi["demand"] * (x["size"] - 10) ** 2 / 200 + (y["effort"] - 0.5) ** 2

    problem = plant(risk=ovs.CVaR(1 - 3 / 21, weight=weight))
    result = answer_from(problem, design(problem, simulate))
    demand = weight * DEMANDS[-3:].mean() + (1 - weight) * DEMANDS.mean()
    assert result.x["size"] == pytest.approx(10 - 300 / demand, abs=0.1)
    assert result.cost == pytest.approx(30 - 450 / demand, rel=0.01)


def test_cheap_runs_help_but_the_dearest_level_is_the_truth():
    problem = plant(fidelities={"coarse": 0.1, "fine": 1})
    history = [
        run | {"fidelity": "fine"}
        if number < 10
        else run | {"fidelity": "coarse", "cost": run["cost"] + 5 + run["x"]["size"]}
        for number, run in enumerate(design(problem, bowl))
    ]
    result = answer_from(problem, history)
    assert result.x["size"] == pytest.approx(5, abs=0.25)  # the coarse level's is 4.5
    assert result.cost == pytest.approx(26.5, rel=0.03)


def test_unordered_choices_in_both_stages_and_in_the_scenario():
    problem = ovs.Problem(
        {"site": ovs.Choice(["north", "east", "south"]), "size": ovs.Real(0, 1)},
        {"fuel": ovs.Choice(["coal", "gas", "oil"])},
        ovs.Table({"season": ["summer", "winter"]}),
    )

    def simulate(x, y, xi):
        wanted = {"summer": "oil", "winter": "coal"}[xi["season"]]
        return (x["site"] != "north") + (x["size"] - 0.3) ** 2 + (y["fuel"] != wanted)

    result = answer_from(problem, design(problem, simulate))
    assert result.x == {"site": "north", "size": pytest.approx(0.3, abs=0.1)}
    assert result.policy({"season": ["summer", "winter"]}) == [{"fuel": "oil"}, {"fuel": "coal"}]


def test_a_mixture_of_at_most_two_ingredients():
    ideal = np.array([0.1, 0.05, 0.4, 0.0, 0.35, 0.1])
    problem = plant(
        first={"share": ovs.Vector(ovs.Real(0, 1), 6)},
        first_cost=None,
        first_equal=lambda x: [x["share"].sum(axis=-1) - 1],
        first_feasible=lambda x: (x["share"] > 0).sum(axis=-1) <= 2,
    )

    def simulate(x, y, xi):
        return 10 * ((x["share"] - ideal) ** 2).sum() + (y["effort"] - xi["demand"] / 200) ** 2

    method = ovs.Pooled(batch_share=0.25)
    share = ovs.minimize(problem, simulate, budget=50, seed=SEED, method=method).x["share"]
    assert np.flatnonzero(share).tolist() == [2, 4]
    assert share == pytest.approx([0, 0, 0.525, 0, 0.475, 0], abs=0.1)


def test_a_schedule_follows_its_profile_within_ramps_and_a_total():
    """Each step's miss is squared. With the total fixed, the best output is the shifted load."""
    steps, ramp = 8, 0.3
    problem = ovs.Problem(
        first={"size": ovs.Real(1, 3)},
        second={"output": ovs.Vector(ovs.Real(0, 1), steps)},
        scenarios=ovs.Table({"load": np.random.default_rng(0).uniform(0.4, 0.6, (12, steps))}),
        second_feasible=lambda x, y, xi: np.all(np.abs(np.diff(y["output"])) <= ramp, axis=-1),
        second_equal=lambda x, y, xi: [y["output"].sum(axis=-1) - 4],
        outputs=["miss"],
        second_cost=lambda x, y, xi, out: 1 + (out["miss"] ** 2).sum(-1) + (x["size"] - 2) ** 2,
    )

    def simulate(x, y, xi):
        assert sum(y["output"]) == pytest.approx(4, abs=1e-9)
        assert np.abs(np.diff(y["output"])).max() <= ramp
        return {"miss": [3 * (a - b) for a, b in zip(y["output"], xi["load"], strict=True)]}

    _, answer = solve(problem, simulate, budget=8, method=ovs.Pooled(initial=6))
    load = np.linspace(0.35, 0.55, steps)
    output = answer.policy({"load": load})["output"]
    assert output == pytest.approx(load + 0.5 - load.mean(), abs=0.02)
    assert sum(output) == pytest.approx(4, abs=1e-9)
    assert answer.x["size"] == pytest.approx(2, abs=0.1)
    assert len(answer.predict({"load": load})["miss"][0]) == steps
