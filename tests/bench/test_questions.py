import pytest

from bench import problems, questions
from bench.harness.records import Records
from bench.problems.registry import ENTRIES


def test_the_levels_of_a_curve_ease_the_limit_and_each_has_its_own_optimum():
    levels, case = questions._levels("call-centre"), problems.load("call-centre")
    assert list(levels)[1] == questions.moving_end(case).end
    optima = [moved.optimum for moved in levels.values()]
    assert optima[1] == pytest.approx(case.optimum)
    assert optima == sorted(optima, reverse=True)
    assert optima[0] > optima[-1]


def test_the_tables_count_what_holds_and_what_raised(tmp_path):
    entry, records = ENTRIES["burner"], Records(tmp_path)
    study = {"problem": entry.name, "budget": entry.budget, "commit": "abc1234"}
    plans = {"worse": False, "saving": [0, 1, True], "evaluate": [0, 1, False]}
    plans |= {"evaluate_time": 0.1, "importance_time": 0.5, "report_time": 9}
    curve = {"levels": [[25, 3.0, 2.0, True, False]], "curve_time": 8, "answer_time": 2}
    records.append(study | plans | {"method": questions.PLANS, "seed": 0})
    records.append(study | {"method": questions.PLANS, "seed": 1, "error": "raised"})
    records.append(study | curve | {"method": questions.CURVE, "seed": 0})
    texts = {
        k: " ".join(v.split()) for k, v in questions.tables(records, [entry], range(2)).items()
    }
    assert "| burner | 0/1 | 1/1 | 0/1 | 0/1 | 0.1 | 0.5 | 9.0 | 1 |" in texts["plans"]
    assert "| burner | 25 | 3.00 | 2.00 | 1/1 | 0/1 | 4.0 |" in texts["curves"]
