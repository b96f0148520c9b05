"""Answers for one number, from a fixed design, against optima that are known."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax import driver
from ovsjax.storage.exchange.history import read_history
from tests.driving import DEMANDS, KEY, SEED, answer_from, bowl, design, followed, plant

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BEST = 26.5


@pytest.fixture(scope="module")
def history():
    return design(plant(), bowl)


@pytest.fixture(scope="module")
def state(history):
    return driver.init(KEY, plant(), budget=0, history=read_history(plant(), history))


@pytest.fixture(scope="module")
def answer(state):
    return driver.recommend(KEY, state)


def paid(answer):
    return 3 * answer.x["size"] + followed(answer, bowl).mean()


def assert_near(interval, truth):
    """A 95 % interval misses now and then, but all but never by its own width."""
    low, high = interval
    assert low - (high - low) <= truth <= high + (high - low)


def test_it_finds_the_best_x_and_policy_and_knows_their_cost(answer):
    assert answer.x["size"] == pytest.approx(5, abs=0.1)
    assert paid(answer) <= 1.005 * BEST
    assert_near(answer.policy_interval, paid(answer))
    assert_near(answer.interval, BEST + (answer.x["size"] - 5) ** 2)
    assert np.ptp(answer.policy_interval) < 0.03 * BEST
    assert answer.cost <= answer.policy_cost
    assert (answer.notes, answer.diagnostics.warnings) == ((), ())


def test_a_scenarios_decision_does_not_depend_on_its_batch(answer):
    together = answer.policy({"demand": DEMANDS})
    assert answer.policy({"demand": DEMANDS[17]}) == pytest.approx(together[17], abs=1e-9)


def test_a_saved_answer_reopens_to_the_same_policy_with_no_search(state, answer, monkeypatch):
    monkeypatch.setattr(ovs.Pooled, "recommend", lambda *_: pytest.fail("it searched again"))
    again = driver.recommend(KEY, state, saved=answer.saved)
    for name in ("x", "cost", "interval", "policy_cost", "policy_interval", "notes", "runners_up"):
        assert getattr(again, name) == getattr(answer, name)
    scenarios = {"demand": [61.0, 100.0, 133.3]}
    assert again.policy(scenarios) == answer.policy(scenarios)
    assert again.predict(scenarios) == answer.predict(scenarios)


def test_diagnostics_warn_of_a_useless_model():
    rng = np.random.default_rng(SEED)
    warnings = answer_from(plant(), design(plant(), lambda *_: rng.random())).diagnostics.warnings
    assert "predicts runs it has not seen poorly" in " ".join(warnings)
    assert "lower end" in " ".join(warnings)


def test_with_noise_the_answer_rests_on_no_lucky_draw():
    rng, problem = np.random.default_rng(SEED), plant(noisy=True)
    result = answer_from(problem, design(problem, lambda *run: bowl(*run) + rng.normal(0, 1)))
    assert paid(result) <= 1.03 * BEST
    assert_near(result.policy_interval, paid(result))
    assert "same answer" not in " ".join(result.notes)


def test_a_noisy_simulator_that_fixes_its_seed_is_noted(history):
    notes = answer_from(plant(noisy=True), history[:50] + history[:6]).notes
    assert "gave the same answer whenever a question was repeated" in " ".join(notes)


def test_a_question_far_from_the_runs_is_noted_and_less_sure():
    def simulate(x, y, xi):
        return bowl(x, y, xi) + 3 * np.sin(xi["demand"] / 15)

    mild = plant(scenarios=ovs.Table({"demand": DEMANDS[:8]}))
    near, far = (answer_from(problem, design(mild, simulate)) for problem in (mild, plant()))
    assert ["far from the runs" in " ".join(each.notes) for each in (near, far)] == [False, True]
    assert np.ptp(far.policy_interval) > 2 * np.ptp(near.policy_interval)
    assert_near(far.policy_interval, 3 * far.x["size"] + followed(far, simulate).mean())


def test_the_saving_on_a_baseline_is_what_the_policy_gains(history):
    result = answer_from(plant(baseline=ovs.Plan({"size": 8}, {"effort": 0.9})), history)
    today = 24 + bowl({"size": 8}, {"effort": 0.9}, {"demand": DEMANDS}).mean()
    saving, *interval = result.saving
    assert saving == pytest.approx(today - paid(result), rel=0.02)
    assert_near(interval, today - paid(result))


def test_a_baseline_that_cannot_be_beaten_is_kept(history):
    best = ovs.Plan({"size": 5}, {"effort": lambda xi: xi["demand"] / 200})
    result = answer_from(plant(baseline=best), history)
    assert result.x["size"] == pytest.approx(5, abs=0.05)
    assert paid(result) == pytest.approx(BEST, rel=1e-3)
    assert result.saving[0] == pytest.approx(0, abs=0.005 * BEST)


@pytest.mark.parametrize("wild", [1e8, -1e5])
def test_one_wild_run_is_set_aside(history, wild):
    result = answer_from(plant(), [*history[:9], history[9] | {"cost": wild}, *history[10:]])
    assert paid(result) <= 1.01 * BEST
    assert result.cost == pytest.approx(BEST, rel=0.02)
    assert "set aside (ids [9])" in " ".join(result.notes)


@pytest.mark.usefixtures("quick_compiling")
def test_a_penalised_region_leaves_the_policy_good_and_the_interval_narrow():
    result = answer_from(
        plant(), design(plant(), lambda x, *r: 1e10 if x["size"] > 8.5 else bowl(x, *r))
    )
    assert paid(result) <= 1.01 * BEST
    assert np.ptp(result.interval) <= 0.05 * BEST
    assert "set aside" in " ".join(result.notes)


def test_a_rare_fortune_counts_in_full():
    """One day in a thousand costs 100000 less 2000 for each unit of size, so the best size is 6."""
    table = {"demand": np.append(DEMANDS[::4], 200)}

    def simulate(x, y, xi):
        return 1e5 - 2000 * x["size"] if xi["demand"] == 200 else bowl(x, y, xi)

    problem = plant(scenarios=ovs.Table(table, np.append(np.full(6, 0.999 / 6), 0.001)))
    result = answer_from(problem, design(plant(scenarios=ovs.Table(table)), simulate))
    assert result.x["size"] == pytest.approx(6, abs=0.3)
    assert result.cost == pytest.approx(18 + 0.999 * 9.5 + 88, rel=0.03)


def failing(history, failed):
    runs = zip(history, failed, strict=True)
    return [run | {"cost": None} if lost else run for run, lost in runs]


def test_failures_with_no_pattern_leave_x_where_it_was(history):
    """Each is of a question that has also succeeded, so no input explains them by chance."""
    runs = history[:54] + failing(history[:6], [True] * 6)
    assert answer_from(plant(), runs).x["size"] == pytest.approx(5, abs=0.2)


def test_failures_in_a_region_move_x_out_of_it(history):
    """How near to its edge depends on the runs that lie there, which only a study can choose."""
    runs = failing(history, [run["x"]["size"] > 4 for run in history])
    result = answer_from(plant(), runs)
    assert result.feasible
    assert result.x["size"] <= 4


def test_a_constant_simulator_leaves_the_choice_to_the_first_stage_cost():
    result = ovs.minimize(plant(), lambda *_: 2, budget=20, seed=SEED)
    assert (result.x["size"], result.cost) == pytest.approx((1, 5))
    assert result.interval == pytest.approx((5, 5), abs=0.01)


@pytest.mark.parametrize(
    "options",
    [{"explore": 2}, {"initial": 1}, {"max_points": 2.5}, {"precision": "half"}, {"without": "x"}],
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(ovs.OvsError, match=next(iter(options))):
        ovs.Pooled(**options)
