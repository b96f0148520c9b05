"""The Python, C and CSV files give the rule's own y, whatever the names are."""

import csv
import json
import math
import re
import runpy
import shutil
import subprocess
import sys

import pytest

import ovsjax as ovs
from ovsjax.storage.exchange.export import unguard
from tests.rules import samples

pytestmark = pytest.mark.filterwarnings("ignore:The scenario")
BOTH = pytest.mark.parametrize("make", [samples.every_feature, samples.awkward])
NEEDS_CC = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]


def is_outside(rule, scenario):
    calls, shift, _, load = scenario.values()
    return not 30 <= calls <= 100 or shift == "unheard of" or max(load) > 5


@BOTH
def test_the_python_file_stands_alone_and_agrees_to_the_bit(tmp_path, make):
    rule, scenarios = ovs.Rule(make()), samples.scenarios(make())
    rule.save(tmp_path / "rule.py")
    program = """
import json, sys, warnings
sys.path.append(".")
import rule
answers = []
for scenario in json.load(sys.stdin):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answers.append([rule.policy(scenario), bool(caught)])
print(json.dumps([rule.X, answers]))
"""
    command = [sys.executable, "-I", "-S", "-c", program]
    printed = subprocess.check_output(command, cwd=tmp_path, input=json.dumps(scenarios), text=True)
    expected = [[y, is_outside(rule, xi)] for y, xi in zip(rule(scenarios), scenarios, strict=True)]
    assert printed.strip() == json.dumps([rule.x, expected])


@pytest.mark.parametrize("change", [{"calls": math.nan}, {"load": [1, 2]}, {"shift": None}, None])
def test_the_python_file_refuses_a_bad_scenario(tmp_path, change):
    ovs.Rule(samples.every_feature()).save(tmp_path / "rule.py")
    scenario = samples.scenarios(samples.every_feature(), 1)[0] | change if change else {}
    with pytest.raises(ValueError, match="The scenario"):
        runpy.run_path(str(tmp_path / "rule.py"))["policy"](scenario)


def in_c(value):
    if isinstance(value, list):
        return "{" + ", ".join(map(in_c, value)) + "}"
    if isinstance(value, str):
        return '"' + "".join(f"\\x{byte:02x}" for byte in value.encode()) + '"'
    return float(value).hex()


def fields(source, name):
    body = source.partition(f"}} {name};")[0].rpartition("typedef struct {")[2]
    return re.findall(r"(\w+)(?:\[\d+\])?; /\*", body)


def equal_in_c(owner, names, values):
    for name, value in zip(names, values.values(), strict=True):
        for index, cell in enumerate(value) if isinstance(value, list) else [(None, value)]:
            place = f"{owner}.{name}" + ("" if index is None else f"[{index}]")
            yield (
                f"!strcmp({place}, {in_c(cell)})"
                if isinstance(cell, str)
                else f"{place} == {in_c(cell)}"
            )


@NEEDS_CC
@BOTH
@pytest.mark.parametrize("flags", [STRICT, ["-O2", "-march=native"]], ids=["strict", "fast"])
def test_the_c_file_stands_alone_and_agrees_to_the_bit(tmp_path, make, flags):
    rule, scenarios = ovs.Rule(make()), samples.scenarios(make(), 150)
    rule.save(tmp_path / "rule.c")
    source = (tmp_path / "rule.c").read_text(encoding="ascii")
    assert "#include" not in source
    checks = [f"assert({t});" for t in equal_in_c("rule_x", fields(source, "rule_first"), rule.x)]
    for xi, y in zip(scenarios, rule(scenarios), strict=True):
        same = " && ".join(equal_in_c("y", fields(source, "rule_decision"), y))
        checks += [
            f"s = (rule_scenario){in_c(list(xi.values()))};",
            f"assert(policy(&s, &y) == {int(is_outside(rule, xi))}); assert({same});",
        ]
    checks += [f"s.{fields(source, 'rule_scenario')[0]} = NAN; assert(policy(&s, &y) == -1);"]
    (tmp_path / "main.c").write_text(
        '#include <assert.h>\n#include <math.h>\n#include <string.h>\n#include "rule.c"\n'
        # Through this pointer, the compiler cannot work the answers out in advance.
        "int (*volatile policy)(const rule_scenario *, rule_decision *) = rule_policy;\n"
        "int main(void) {\nrule_scenario s; rule_decision y;\n" + "\n".join(checks) + "\n}\n"
    )
    subprocess.run(["cc", *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "main"], check=True)


@NEEDS_CC
@pytest.mark.parametrize("columns", [[], ["a b", "a-b", "a_b", "温度", "湿度", "1st", "double"]])
def test_c_compiles_with_no_column_and_with_names_that_collide(tmp_path, columns):
    setting = samples.formula(1, *((name, None, 2) for name in columns)) if columns else 1
    definition = {
        "format": 1,
        "x": {},
        "variables": {"NULL": ovs.Real(0, 1).describe()},
        "columns": {name: {"kind": "number", "low": 0, "high": 1} for name in columns},
        "tree": {"y": {"NULL": setting}},
    }
    ovs.Rule(definition).save(tmp_path / "rule.c")
    subprocess.run(["cc", *STRICT, "-c", "rule.c"], cwd=tmp_path, check=True)


def test_c_refuses_a_text_that_it_would_cut_short(tmp_path):
    with pytest.raises(ovs.OvsError, match="null character"):
        ovs.Rule(samples.every_feature(texts=("a\0b", "a\0c"))).save(tmp_path / "rule.c")
    assert not list(tmp_path.iterdir())


def read_table(rule, path):
    rule.save(path)
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_alone_is_enough_to_follow_the_rule(tmp_path):
    rule = ovs.Rule(samples.every_feature())
    rows = [{k: v for k, v in row.items() if v} for row in read_table(rule, tmp_path / "rule.csv")]
    typical = {
        row["if typical day is"]: [float(row[f"typical load[{hour}]"]) for hour in range(3)]
        for row in rows
        if "if typical day is" in row
    }
    for xi in samples.scenarios(samples.every_feature(), 100):
        day = min(typical, key=lambda number: math.dist(typical[number], xi["load"]))
        numbers = {"holiday": xi["holiday"], "mean(load)": sum(xi["load"]) / 3}
        (row,) = (
            row
            for row in rows
            if row.get("if typical day is", day) == day
            and xi["shift"] in json.loads(row.get("if shift is one of", json.dumps([xi["shift"]])))
            and xi["shift"] not in json.loads(row.get("if shift is none of", "[]"))
            and all(
                float(row.get(f"if {n} >", "-inf")) < v <= float(row.get(f"if {n} <=", "inf"))
                for n, v in numbers.items()
            )
        )
        temps = float(row["y: temps"]) + float(row.get("slope of temps on calls", 0)) * xi["calls"]
        low, high = float(row.get("low of temps", "-inf")), float(row.get("high of temps", "inf"))
        assert math.floor(min(max(temps, low), high) + 0.5) == rule(xi)["temps"]
        assert row["y: mode"] == rule(xi)["mode"]


def test_no_cell_of_the_table_is_a_spreadsheet_formula(tmp_path):
    texts = ("=1+1", "@SUM(A1)", "-A1", "\t=2")
    rule = ovs.Rule(samples.every_feature(*samples.AWKWARD[:5], texts=texts))
    rows = read_table(rule, tmp_path / "rule.csv")
    cells = {cell for row in rows for pair in row.items() for cell in pair}
    assert not [c for c in cells if re.match(r"[=+@\s]|-\D", c)]
    assert {unguard(row["y: =1+1"]) for row in rows} == {"=1+1", "@SUM(A1)", "\t=2"}
