"""Limits on outputs of every shape. All are called ``cover``, so that they share compiled code."""

import math
from dataclasses import replace

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax import driver
from ovsjax.methods.pooled.checks import marks
from tests.driving import (
    DEMANDS,
    KEY,
    SEED,
    answer_from,
    cover,
    design,
    followed,
    plant,
    solve,
    told,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def fuel(x, y, xi):
    return 10 * y["effort"] ** 2


def least_cost(size):
    """With just the effort that covers each demand, where any can."""
    return 3 * size + np.mean(10 * np.clip((DEMANDS / 20 / size - 0.4) / 0.6, 0, 1) ** 2)


def covering(least=1, **changes):
    return plant(limits={"cover": (least, None)}, **changes)


def reporting(shape=lambda share: share):
    return lambda *run: {"cost": fuel(*run), "cover": shape(cover(*run))}


def paid(result):
    return 3 * result.x["size"] + followed(result, fuel).mean()


def covered(result, least=1):
    return np.mean(followed(result, cover) >= least)


@pytest.fixture(scope="module")
def history():
    return design(covering(), reporting())


@pytest.fixture(scope="module")
def result(history):
    return answer_from(covering(), history)


def test_the_worst_scenario_sets_x_and_the_policy_keeps_the_limit(result):
    assert (result.feasible, covered(result)) == (True, 1)
    assert result.reliability > 0.95
    assert paid(result) <= 1.03 * least_cost(7)
    assert result.policy_cost == pytest.approx(paid(result), rel=0.005)


def test_predictions_are_of_the_outputs_under_the_policy(result):
    scenario = {"demand": 111.0}
    truth = reporting()(result.x, result.policy(scenario), scenario)
    for name, (mean, low, high) in result.predict(scenario).items():
        assert low < mean < high
        assert mean == pytest.approx(truth[name], rel=0.02)


def test_a_lower_reliability_gives_a_smaller_x_from_the_same_runs(history):
    result = answer_from(covering(reliability=0.8), history)
    assert DEMANDS[16] / 20 <= result.x["size"] < DEMANDS[18] / 20
    assert result.feasible
    assert 0.8 <= covered(result) == pytest.approx(result.reliability, abs=0.05)


def test_an_impossible_limit_is_named_and_x_comes_closest(history):
    result = answer_from(covering(2), history)
    assert not result.feasible
    assert "'cover'" in result.notes[0]
    assert result.x["size"] == pytest.approx(10, abs=0.2)


def test_a_glitch_in_an_output_is_set_aside(history, result):
    glitch = history[4] | {"outputs": history[4]["outputs"] | {"cover": 1e7}}
    struck = answer_from(covering(), [glitch, *history[:4], *history[5:]])
    assert struck.x["size"] == pytest.approx(result.x["size"], abs=0.15)
    assert "set aside" in " ".join(struck.notes)


@pytest.mark.usefixtures("quick_compiling")
def test_runs_outside_a_narrowed_range_still_inform_the_policy(history):
    result = answer_from(covering(first={"size": ovs.Real(8, 8.01)}), history)
    assert covered(result) >= 0.95
    assert paid(result) <= 1.03 * least_cost(8)


def test_an_output_that_always_equals_its_limit_keeps_it():
    result = answer_from(covering(0), design(covering(0), reporting(lambda share: 0.0)))
    assert result.feasible
    assert result.x["size"] == pytest.approx(1, abs=0.1)


def test_a_limit_past_an_outputs_ceiling_is_not_met():
    history = design(covering(), reporting(lambda share: 100 * min(share - 1, 0)))
    assert not answer_from(covering(5), history).feasible


def test_real_losses_among_zeros_are_no_glitches():
    simulate = reporting(lambda share: 2000 * min(share - 1, 0) ** 3)
    sizes = [*np.linspace(1, 4, 12), 6.8, *np.linspace(7, 10, 44)]
    runs = [({"size": size}, {"effort": 1.0}, {"demand": 140.0}) for size in sizes]
    result = answer_from(covering(-1), [told(*run, simulate(*run)) for run in runs])
    assert "set aside" not in " ".join(result.notes)
    assert len(result.diagnostics.run_ids) == len(runs)


SHAPES = {
    "pass-or-fail": (lambda share: share >= 1, 0.5, 1, 1.4),
    "many-magnitudes": (lambda share: -math.erfc(4 * share), -math.erfc(4), 1, 1.15),
    "near-a-ceiling": (lambda share: min(share, 1.0), 0.99, 0.99, 1.15),
    "at-a-ceiling": (lambda share: min(share, 1.0), 1, 1, 1.15),
}
"""What is reported of the cover; its limit; the cover that this means; and the cost to allow."""


@pytest.mark.parametrize("name", SHAPES)
def test_a_study_keeps_a_limit_on_an_awkward_output_as_often_as_it_says(name):
    shape, limit, least, allowed = SHAPES[name]
    result = ovs.minimize(covering(limit), reporting(shape), budget=40, seed=SEED)
    assert covered(result, least) >= max(0.9, result.reliability - 0.05)
    assert paid(result) <= allowed * least_cost(7)
    assert result.feasible or name == "pass-or-fail"


def test_a_run_counts_for_a_limit_even_if_its_cost_is_missing():
    def simulate(*run):
        return {"cost": fuel(*run) if cover(*run) >= 1 else math.nan, "cover": cover(*run)}

    result = ovs.minimize(covering(), simulate, budget=40, seed=SEED)
    assert covered(result) >= 0.9
    assert paid(result) <= 1.08 * least_cost(7)


def test_a_limit_on_the_mean_over_replications_keeps_no_margin_for_noise():
    rng = np.random.default_rng(SEED)
    history = design(covering(), reporting(lambda share: share + rng.normal(0, 0.1)))
    each, mean = (
        answer_from(plant(limits={"cover": limit}, noisy=True, reliability=0.95), history)
        for limit in (ovs.Limit(low=1), ovs.Limit(low=1, mean_over="replications"))
    )
    assert covered(mean, 0.95) >= 0.95
    assert paid(mean) <= 1.15 * least_cost(7)
    assert paid(each) > 1.03 * paid(mean)


@pytest.mark.usefixtures("quick_compiling")
def test_a_limit_on_the_mean_over_scenarios_lets_some_make_up_for_others(history):
    """At each size the best effort is in proportion to 1 / demand, until it reaches 1."""
    result = answer_from(plant(limits={"cover": ovs.Limit(low=1, mean_over="scenarios")}), history)
    size, price = (grid[..., None] for grid in np.ogrid[4:8:400j, 40:140:400j])
    x, y = {"size": size}, {"effort": np.minimum(price / DEMANDS, 1)}
    kept = cover(x, y, {"demand": DEMANDS}).mean(axis=-1) >= 1
    best = (3 * size + fuel(x, y, None)).mean(axis=-1)[kept].min()
    assert result.feasible
    assert followed(result, cover).mean() >= 0.998
    assert covered(result) < 0.8
    assert paid(result) <= 1.02 * best
    assert result.policy_cost == pytest.approx(paid(result), rel=0.005)


@pytest.mark.parametrize(("reliability", "size"), [(1, 8), (0.6, 6)])
def test_a_finite_problem_is_exact(reliability, size):
    problem = covering(
        first={"size": ovs.Choice([4, 6, 8])},
        second={"effort": ovs.Choice([0.5, 1])},
        scenarios=ovs.Table({"demand": [50, 110, 150]}),
        reliability=reliability,
    )
    _, result = solve(problem, reporting(), budget=18)
    assert (result.exact, result.feasible, result.x) == (True, True, {"size": size})
    assert result.policy({"demand": 150}) == {"effort": 1}
    assert result.predict({"demand": 50})["cost"] == (2.5,) * 3


def test_other_methods_refuse_limits():
    with pytest.raises(ovs.OvsError, match="cannot keep limits"):
        driver.init(KEY, covering(), budget=50, method="global-local")


@pytest.mark.parametrize("broken", [False, True])
def test_runs_that_tried_the_incumbent_overrule_a_model_that_they_refute(history, broken):
    """The last runs are named as checks: all that broke the limit, or all that kept it."""
    state = ovs.Study(covering(), budget=0, history=history).result().state
    rows = [run.id for run in state.runs[30:] if (run.outputs["cover"] < 1) == broken]
    memory = state.plan.memory._replace(
        checks=marks(state.problem, state.observations.points)[rows]
    )
    answer = driver.recommend(KEY, replace(state, plan=state.plan._replace(memory=memory)))
    assert len(rows) >= 4
    assert (answer.feasible, answer.reliability > 0.9) == (not broken, not broken)
    assert ("broke one" in " ".join(answer.notes)) == broken


def test_checks_under_an_easier_limit_do_not_refute_the_model(history):
    state = ovs.Study(covering(), budget=0, history=history).result().state
    rows = [run.id for run in state.runs[30:] if run.outputs["cover"] < 1]
    memory = state.plan.memory._replace(checks=marks(covering(0), state.observations.points)[rows])
    answer = driver.recommend(KEY, replace(state, plan=state.plan._replace(memory=memory)))
    assert (answer.feasible, answer.reliability > 0.9) == (True, True)
