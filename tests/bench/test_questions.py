import pytest

from bench import problems
from bench.harness.records import Records
from bench.problems import listing
from bench.problems.registry import ENTRIES
from bench.questions import curves, levels, plans


def test_the_levels_of_a_curve_ease_the_limit_and_each_has_its_own_optimum(tmp_path, monkeypatch):
    case = problems.load("call-centre")
    assert levels.of("call-centre")[0] == levels.moving_end(case).end
    optima = [levels.moved("call-centre", step, tmp_path).optimum for step in levels.STEPS]
    assert optima[1] == pytest.approx(case.optimum)
    assert optima == sorted(optima, reverse=True)
    assert optima[0] > optima[-1]
    levels.moved.cache_clear()
    monkeypatch.delattr(listing, "best_x")  # a later process reads them from the folder
    assert levels.moved("call-centre", levels.STEPS[-1], tmp_path).optimum == optima[-1]


def test_the_tables_count_what_holds_and_what_raised(tmp_path):
    entry, records = ENTRIES["burner"], Records(tmp_path)
    study = {"problem": entry.name, "budget": entry.budget, "commit": "abc1234", "seed": 0}
    held = {"worse": False, "saving": [0, 1, True], "evaluate": [0, 1, False]}
    held |= {"times": {"evaluate": 0.1, "importance": 0.5, "report": 9}}
    scores = [{"step": step, "level": 25 + step, "policy": 3, "reliable": True} for step in (0, 1)]
    for row in (
        held | {"method": plans.METHOD},
        {"method": plans.METHOD, "seed": 1, "error": "raised"},
        {"method": curves.METHOD, "levels": scores, "times": {"curve": 8, "answer": 2}},
        {"method": "pooled", "policy": 2.0, "reliable": False},
    ):
        records.append(study | row)
    first, second = (" ".join(p.table(records, [entry], range(2)).split()) for p in (plans, curves))
    assert "| burner | 0/1 | 1/1 | 0/1 | 0/1 | 0.1 | 0.5 | 9.0 | 1 |" in first
    assert "| burner | 25 | 3.00 | 2.00 | 1/1 | 0/1 | 4.0 |" in second
    assert "| burner | 26 | 3.00 | - | 1/1 | - | 4.0 |" in second
