import numpy as np
import pytest

from bench import fidelities, problems
from bench.harness import coarse_forms
from bench.harness.records import Records
from tests.bench.test_suite import study


def powers(case, questions, *, coarse):
    rng = np.random.default_rng(0)
    return [case.run(rng, *question, coarse=coarse)["power_mw"] for question in questions]


def test_noise_says_nothing_of_the_question_and_leaves_the_fine_model_alone():
    case, rng = problems.load("wind-farm"), np.random.default_rng(1)
    first, second, noisy = (
        case.problem.first,
        case.problem.second,
        coarse_forms.changed(case, "noise"),
    )
    stages = (space.records(space.sample(rng, 200)) for space in (first, second))
    questions = list(zip(*stages, case.problem.scenarios.sample(rng, 200).records(), strict=True))
    fine = powers(case, questions, coarse=False)
    assert powers(noisy, questions, coarse=False) == fine
    assert np.corrcoef(fine, powers(case, questions, coarse=True))[0, 1] > 0.9
    assert abs(np.corrcoef(fine, powers(noisy, questions, coarse=True))[0, 1]) < 0.2


def test_the_mirrored_form_answers_for_the_opposite_decision_in_the_same_scenario():
    case, xi = problems.load("wind-farm"), {"direction": 4, "speed": 8}
    asked = {"spacing": 4}, {"yaw_1": 16, "yaw_2": 8, "yaw_3": 0}, xi
    opposite = {"spacing": 8}, {"yaw_1": -16, "yaw_2": -8, "yaw_3": 0}, xi
    mirrored = coarse_forms.changed(case, "mirrored")
    assert powers(mirrored, [asked], coarse=True) == powers(case, [opposite], coarse=True)
    assert (mirrored.coarse.cost, mirrored.optimum) == (case.coarse.cost, case.optimum)
    with pytest.raises(ValueError, match="no coarse form"):
        coarse_forms.changed(case, "noisy")


def test_each_arm_is_held_against_the_fine_model_alone(tmp_path):
    records = Records(tmp_path)
    assert not fidelities.table(records, range(2))
    records.append(study("wind-farm", policy=4.0, budget=30))
    records.append(study("wind-farm", method="pooled coarse=true", budget=30, coarse_runs=90))
    text = " ".join(fidelities.table(records, range(2)).split())
    assert "real coarse form | 30 | 1.0 | 0.25 | 1/1 | 0/1 | - | 10 | 90 | 3 |" in text
    assert "All" not in text
