import json
import runpy

import ovsjax as ovs

BASELINE = """
[baseline]
x = { size = 3 }
y = { use = "demand" }
"""


def test_compare_tries_the_answer_beside_the_baseline_and_a_rule(cli, study):
    study.write_text(study.read_text().replace('method = "random-saa"', ""))
    assert cli("run", study, "--budget", 20).code == 0
    assert "Add a [baseline] table" in cli("compare", study).err
    study.write_text(study.read_text() + BASELINE)
    found = cli("compare", study, "--json").data
    assert found["best"] == "answer"
    assert found["differences"] == [
        {"first": "baseline", "second": "answer", "mean": 1, "interval": [1, 1]}
    ]
    rule = {
        "format": 1,
        "x": {"size": 1},
        "variables": {"use": {"kind": "Choice", "values": [1]}},
        "columns": {},
        "tree": {"y": {"use": 1}},
    }
    (study.parent.parent / "one.json").write_text(json.dumps(rule))
    lines = cli("compare", study, "--rule", "one.json").out.splitlines()
    assert lines[-1].split() == ["one.json", "size", "=", "1", "-6.5", "1.5", "2"]


def test_rule_prints_and_saves_but_not_over_the_study(cli, study):
    study.write_text(study.read_text().replace('method = "random-saa"', ""))
    assert cli("run", study, "--budget", 20).code == 0
    before = next(study.parent.glob("*.db")).read_bytes()
    done = cli("rule", study, "--leaves", 2, "--out", "rule.py", "--out", "rule.json")
    assert "if demand > 1.5: use = 2" in done.out
    assert runpy.run_path("rule.py")["policy"]({"demand": 1}) == {"use": 1}
    assert cli("rule", study, "--json").data["cost"] == ovs.Rule.load("rule.json").cost == -8
    assert "part of the study" in cli("rule", study, "--out", next(study.parent.glob("*.py"))).err
    assert "none of them" in cli("rule", study, "--out", "rule.txt").err
    assert next(study.parent.glob("*.db")).read_bytes() == before
