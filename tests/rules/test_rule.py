import json
import subprocess
import sys

import pandas as pd
import pytest

import ovsjax as ovs
from tests.rules import samples

RULE = ovs.Rule(samples.every_feature())
BUSY = {"calls": 70, "shift": "day", "holiday": False, "load": [4, 2, 1.5]}


def test_formulas_are_clipped_and_rounded_into_range():
    y = RULE(BUSY)
    assert (y["temps"], y["speed"], y["mode"], y["on"]) == (5, 7.0, "day", True)  # 4.5 rounds up
    assert type(y["temps"]) is int
    assert y["level"] == pytest.approx([3.65, 1.65, 1.15])
    assert RULE(BUSY | {"calls": 100})["temps"] == 9
    assert RULE(BUSY | {"calls": 30})["temps"] == -2
    assert RULE(BUSY | {"calls": 39, "load": [2, 4, 2]})["dose"] == 0.3


def test_text_and_flags_choose_their_branch():
    assert RULE(BUSY | {"shift": "night"})["temps"] == 0
    assert RULE(BUSY | {"shift": "night", "holiday": True})["temps"] == -1


@pytest.mark.filterwarnings("ignore:The scenario")
def test_a_table_gives_what_its_rows_give_and_every_y_is_in_the_space():
    rows = samples.scenarios(samples.every_feature(), 60)
    decisions = [RULE(row) for row in rows]
    assert RULE(rows) == RULE(pd.DataFrame(rows)) == decisions
    assert [RULE.tree.space.check(y) for y in decisions] == decisions
    assert RULE([]) == []


@pytest.mark.parametrize(
    "change", [{"calls": 101}, {"shift": "dawn"}, {"load": [1, 6, 1]}, {"unread": -1}]
)
def test_it_warns_only_outside_what_the_study_covered(change, recwarn):
    RULE(BUSY | {"unread": 1})
    assert not recwarn.list
    with pytest.warns(UserWarning, match=f"{next(iter(change))}' is outside"):
        RULE(BUSY | change)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({"calls": 70}, "needs a value for 'shift'"),
        (BUSY | {"calls": float("nan")}, "'calls'"),
        (BUSY | {"calls": "many"}, "must be a number"),
        (BUSY | {"load": [1, 2]}, "list of 3"),
    ],
)
def test_a_bad_scenario_is_refused(scenario, cause):
    with pytest.raises(ovs.OvsError, match=cause):
        RULE(scenario)


def test_it_prints_each_leaf_with_all_its_conditions():
    text = str(RULE)
    assert "if typical day is 2 and shift is 'day': temps = -9.5 + 0.2 * calls, speed = 7," in text
    assert "if typical day is 1 or 3 and shift is 'day' and mean(load) > 2.1: temps = 4" in text
    assert "if shift is not 'day' and holiday is true: temps = -1" in text
    assert "100; the rule is 3 (3 %) above it" in text
    assert (RULE.cost, RULE.interval, RULE.reliability) == (103, (101, float("inf")), 0.96)


def test_awkward_text_breaks_no_line_and_makes_no_tag():
    rule = ovs.Rule(samples.awkward())
    assert len(str(rule).splitlines()) == len(str(RULE).splitlines())
    assert len(rule._repr_html_().split("<")) == len(RULE._repr_html_().split("<"))


def test_a_rule_of_one_leaf_needs_no_column():
    y = {"temps": 1, "speed": 1, "dose": 1, "mode": "day", "level": [1, 1, 1], "on": False}
    changes = {"tree": {"y": y}, "typical_days": {}, "columns": {}}
    rule = ovs.Rule(samples.every_feature() | changes)
    assert rule({}) == rule({"anything": 3}) == y
    assert "always: temps = 1" in str(rule)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_comes_back_whole(tmp_path, encoding):
    rule, file = ovs.Rule(samples.awkward()), tmp_path / "rule.json"
    rule.save(file)
    file.write_text(file.read_text(encoding="utf-8"), encoding=encoding)
    again = ovs.Rule.load(file)
    assert (again.summary(), str(again)) == (rule.summary(), str(rule))


def places(data):
    items = data.items() if isinstance(data, dict) else enumerate(data)
    for key, value in items:
        yield data, key
        if isinstance(value, dict | list):
            yield from places(value)


@pytest.mark.filterwarnings("ignore:The scenario")
@pytest.mark.parametrize("wrong", [None, "text", [], {}, -1, float("nan"), [[]]])
def test_any_damaged_entry_is_refused_or_leaves_a_rule_that_works(tmp_path, wrong):
    definition, refused = RULE.summary(), 0
    for owner, key in list(places(definition)):
        right, owner[key] = owner[key], wrong
        try:
            rule = ovs.Rule(definition)
        except ovs.OvsError:
            refused += 1
        else:
            rule.tree.space.check(rule(BUSY))
            rule.save(tmp_path / "rule.c")
            assert str(rule)
        owner[key] = right
    assert refused > 100


def test_files_that_are_no_rule_are_refused(tmp_path):
    for name, content, cause in [
        ("rule.py", "raise SystemExit", "saved as .json"),
        ("cut.json", '{"format": 1', "not JSON"),
        ("deep.json", "[" * 100_000, "not JSON"),
        ("other.json", "{}", "needs the entry 'format'"),
        ("new.json", json.dumps(RULE.summary() | {"format": 2}), "newer"),
    ]:
        (tmp_path / name).write_text(content)
        with pytest.raises(ovs.OvsError, match=cause):
            ovs.Rule.load(tmp_path / name)
    with pytest.raises(ovs.OvsError, match="Cannot read"):
        ovs.Rule.load(tmp_path / "absent.json")
    with pytest.raises(ovs.OvsError, match="none of them"):
        RULE.save(tmp_path / "rule.xlsx")
    with pytest.raises(ovs.OvsError, match="Cannot write"):
        RULE.save(tmp_path / "absent" / "rule.json")


def test_loading_applying_and_saving_need_no_jax(tmp_path):
    RULE.save(tmp_path / "rule.json")
    program = f"""
import sys, ovsjax as ovs
rule = ovs.Rule.load("rule.json")
assert rule({BUSY})["temps"] == 5
rule.save("rule.c")
assert "jax" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
