"""Where the method places its runs, and when it stops."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax import driver
from tests.driving import DEMANDS, KEY, SEED, advance, answer_from, bowl, design, plant, solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_runs_asked_while_others_are_out_are_distinct_and_near_the_best_x():
    study = ovs.Study(plant(), budget=24, history=design(plant(), bowl, 30), seed=SEED)
    runs = [run for _ in range(3) for run in study.ask(4)]
    assert len({(run.x["size"], run.y["effort"], run.xi["demand"]) for run in runs}) == 12
    assert np.median([abs(run.x["size"] - 5) for run in runs]) < 1.35


def test_it_finds_the_edge_of_a_region_that_fails():
    def simulate(x, y, xi):
        return None if x["size"] > 4 or y["effort"] > 0.6 else bowl(x, y, xi)

    # By the driver, since `minimize` gives up if the first eight runs fail, as they well may.
    state, answer = solve(plant(), simulate, budget=64)
    assert 3 <= answer.x["size"] <= 4
    assert answer.policy({"demand": 140.0})["effort"] <= 0.6
    # Four in five random runs would fail, and half of those that bisect a boundary.
    assert np.mean([run.status == "failed" for run in state.runs[32:]]) < 0.65


def test_a_tolerance_ends_a_study_once_the_answer_is_known():
    state = advance(driver.init(KEY, plant(), budget=64, tolerance=0.01), bowl)
    assert (state.stop_reason, state.spent < 64) == ("converged", True)
    assert (driver.recommend(KEY, state).x["size"] - 5) ** 2 <= 0.01 * 26.5


def test_a_bounded_model_takes_only_so_many_runs():
    result = answer_from(plant(), design(plant(), bowl, 200), method=ovs.Pooled(max_points=32))
    assert len(result.diagnostics.run_ids) == 64
    assert result.x["size"] == pytest.approx(5, abs=0.1)


def test_a_later_policy_does_not_inherit_a_validation(tmp_path):
    def simulate(x, y, xi):
        return bowl(x, y, xi) + 5 * np.sin(9 * y["effort"])

    options = {"store": tmp_path / "study.db", "seed": SEED, "method": ovs.Pooled(batch_share=1)}
    early = ovs.minimize(plant(), simulate, budget=8, **options)
    ovs.validate(plant(), simulate, early)
    late = ovs.minimize(plant(), simulate, budget=24, **options)
    assert late.policy({"demand": DEMANDS}) != early.policy({"demand": DEMANDS})
    assert late.validation is None
