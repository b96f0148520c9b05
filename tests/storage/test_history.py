import csv
import math
from dataclasses import asdict, replace

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ovsjax as ovs
from ovsjax.storage.exchange.export import guard, unguard, write_csv
from ovsjax.storage.exchange.history import read_history
from tests import toy

AWKWARD = ovs.Problem(
    first={"=size": ovs.Grid(-1, 1, 0.125), "mode": ovs.Choice(["=1+1", "'@x", ' é, "a" ', "007"])},
    second={"status": ovs.Choice([False, True]), "rate": ovs.Real(1e-9, 1e9, log=True)},
    scenarios=ovs.Table(
        {
            "cost": [-1.234, 2.5, 1e-7],
            "id": [2**62 + 1, -5, 0],
            "day": ["-x", "a\nb", ""],
            "wet": [True, False, True],
        },
        features=["cost"],
    ),
)
ROWS = [
    {"stock": 3, "rush": 1.5, "demand": 4.0, "cost": 2.25},
    {"stock": 5, "rush": 0.0, "demand": 6.5, "cost": None},
]
RUNS = [
    ovs.Run(0, {"stock": 3}, {"rush": 1.5}, {"demand": 4.0}, 2.25, "ok", None, True),
    ovs.Run(
        1,
        {"stock": 5},
        {"rush": 0.0},
        {"demand": 6.5},
        None,
        "failed",
        "the history gives no cost",
        True,
    ),
]


def test_an_export_is_safe_in_a_spreadsheet_and_reads_back_unchanged(tmp_path):
    study = ovs.Study(AWKWARD, budget=40, method=toy.CHEAP)
    while runs := study.ask(10):
        for run in runs:
            if run.id % 7 == 3:
                study.fail(run.id, '=HYPERLINK("x")\nsecond line; more')
            else:
                study.tell(run.id, -run.id / 7)
    write_csv(study.runs, AWKWARD.stage_names, tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open(newline="", encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert {"run_id", "run_cost", "run_status", "reason", "'=size"} <= set(cells)
    assert not any(cell.startswith(("=", "@", "+", "-x")) for cell in cells)
    expected = [replace(run, from_history=True) for run in study.runs]
    assert repr(read_history(AWKWARD, tmp_path / "runs.csv")) == repr(expected)
    assert read_history(AWKWARD, study.runs) == expected


@settings(derandomize=True)
@given(st.text("'=+-@ \t\r\na"))
def test_guarded_text_is_no_formula_and_outlasts_trimming(text):
    assert not guard(text).startswith(tuple("=+-@\t\r"))
    assert unguard(guard(text).strip()) == text


@pytest.mark.parametrize(
    "source",
    [
        ROWS,
        RUNS,
        [asdict(run) for run in RUNS],
        [{name.upper(): row[name] for name in reversed(row)} for row in ROWS],
        pd.DataFrame(ROWS),
        pd.DataFrame(ROWS).to_dict("list"),
        pd.DataFrame(ROWS).convert_dtypes(),
        pl.DataFrame(ROWS),
        pa.Table.from_pylist(ROWS),
        dict(pd.DataFrame(ROWS), cost=np.ma.masked_equal([2.25, -9999], -9999)),
        [*RUNS, ovs.Run(2, {"stock": 1}, {"rush": 1.0}, {"demand": 2.0})],
    ],
    ids=[
        "rows",
        "runs",
        "nested",
        "reordered",
        "frame",
        "columns",
        "nullable",
        "polars",
        "pyarrow",
        "masked",
        "pending",
    ],
)
def test_every_form_of_records_gives_the_same_runs(source):
    assert repr(read_history(toy.problem(), source)) == repr(RUNS)


def test_files_as_spreadsheets_save_them(tmp_path):
    text = "Old runs\r\n\r\nCost;Demand;Rush;Stock;remark\r\n2,25;4;1,5;3;fine\r\n;6,5;0;5;\r\n"
    (tmp_path / "runs.csv").write_text(text, encoding="utf-16", newline="")
    book = openpyxl.Workbook()
    for row in [ROWS[0].keys(), *(row.values() for row in ROWS)]:
        book.active.append(list(row))
    book.save(tmp_path / "runs.xlsx")
    for name in ("runs.csv", "runs.xlsx"):
        assert read_history(toy.problem(), tmp_path / name) == RUNS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stock,rush,demand,cost\n3,1,4,2\n1O,1,4,2\n", "row 3, column 'stock'"),
        ("stock,rush,demand,cost\n3,1,,2\n4,1,4,2\n", "row 2, column 'demand'"),
        ("stock,rush,demand,costs\n3,1,4,2\n", "no column 'cost'. Did you mean 'costs'"),
        ("stock,rush,demand,cost,status\n3,1,4,2,done\n", "row 2: The status 'done'"),
        ("stock,rush,demand,cost,status\n3,1,4,,ok\n", "row 2: .* no cost"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, text, message):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(ovs.OvsError, match=message):
        read_history(toy.problem(), tmp_path / "runs.csv")


def test_history_is_free_and_enters_a_store_once(tmp_path):
    store, simulator = tmp_path / "study.db", toy.Counted()
    first = toy.minimize(simulator, store=store, history=ROWS)
    assert first.runs[:2] == tuple(RUNS)
    for history in (ROWS, None, first.runs):
        assert toy.minimize(simulator, store=store, history=history).runs == first.runs
    assert len(simulator.calls) == 40
    with pytest.raises(ovs.OvsError, match="only when it starts"):
        toy.minimize(store=store, history=[*ROWS, ROWS[0] | {"cost": 9}])


def schedule(**options):
    days = {"load": [[1.5, 2, 3], [4, 5, 6.25]], "seed": [2**64 - 1, 2**100]}
    return ovs.Problem(
        first={"size": ovs.Integer(0, 3)},
        second={
            "level": ovs.Vector(ovs.Real(0, 1), 3),
            "mode": ovs.Vector(ovs.Choice(["a", "b"]), 1),
        },
        scenarios=ovs.Table(days, features=["load"]),
        **options,
    )


def priced(price=2.0):
    return schedule(
        outputs=["power"], second_cost=lambda x, y, xi, out: price * out["power"].sum(-1)
    )


def answered(problem, *answers):
    y, xi = {"level": [0.1, 1 / 3, 1.0], "mode": ["b"]}, problem.scenarios.typical.records()
    return [
        problem.settle(ovs.Run(n, {"size": n % 4}, y, xi[n % 2], from_history=True), answer)
        for n, answer in enumerate(answers)
    ]


def test_vectors_profiles_and_every_kind_of_output_read_back_unchanged(tmp_path):
    odd = {"size": 7, "status": "=x", "cost": 0.5, "code": "007", "blank": "", "none": None}
    odd |= {"flag": True, "tree": {"a": [1, 2]}, "big": 2**70, "far": -math.inf, "no": "n/a"}
    runs = answered(
        priced(),
        {"power": [1.5, 2.0, 1e-9], "log": ["ok", "'1", 2.5], "either": [1], **odd},
        {"power": [0.0, 2.0, 3.0], "log": ["true"], "either": 2, "trace": [1 / 3] * 9000},
        {"powr": [1.0, 2.0, 3.0], "out.x": 1, "12": 70.5},
        {"power": [1.0, "diverged", None]},
        None,
    )
    path = tmp_path / "runs.csv"
    write_csv(runs, priced().stage_names, path)
    headings = path.read_text().partition("\n")[0].split(",")
    assert {"level[2]", "mode[0]", "load[0]", "power[1]", "out.size", "out.cost"} <= set(headings)
    assert read_history(priced(), path) == read_history(priced(), runs) == runs
    assert [run.cost for run in read_history(priced(3.0), path)][1:3] == [15.0, None]


def test_further_outputs_of_a_study_of_one_number_read_back(tmp_path):
    runs = answered(schedule(), {"cost": 1.5, "steps": 4}, 2.5)
    write_csv(runs, schedule().stage_names, tmp_path / "runs.csv")
    assert read_history(schedule(), tmp_path / "runs.csv") == runs
    assert (
        read_history(
            schedule(),
            pd.read_csv(
                tmp_path / "runs.csv", converters={"seed": int}, float_precision="round_trip"
            ),
        )
        == runs
    )


def test_columns_of_outputs_need_no_cost():
    (run,) = answered(priced(), {"power": [1.0, 2.0, 3.0]})
    row = run.x | run.y | run.xi | run.outputs
    assert read_history(priced(), [row]) == [run]
    assert read_history(priced(), {name: [value] for name, value in row.items()}) == [run]
    assert read_history(priced(), [row | {"status": "failed"}])[0].status == "failed"
    row["powr"] = row.pop("power")
    with pytest.raises(ovs.OvsError, match=r"output 'power'\. Did you mean 'powr'"):
        read_history(priced(), [row])
    with pytest.raises(ovs.OvsError, match=r"history\[0\]: level must be a list of 3"):
        read_history(priced(), [row | {"level": [0.5]}])


@pytest.mark.parametrize(
    ("variable", "given", "read"),
    [
        (ovs.Choice(np.linspace(0, 1, 11)), 0.3, 0.30000000000000004),
        (ovs.Choice([1 / 3, 2 / 3]), 0.333, 1 / 3),
        (ovs.Real(0, 9.6), np.float32(9.6), 9.6),
        (ovs.Real(0, math.pi), 3.1416, math.pi),
        (ovs.Real(0, 1), -1e-17, 0.0),
        (ovs.Grid(0, 1000, 0.1), np.float32(987.6), 987.6),
        (ovs.Choice([False, True]), np.True_, True),
        (ovs.Integer(0, 5), 3.0, 3),
        (ovs.Integer(0, 5), 13.0, 13),
        (ovs.Integer(0, 10**7), 10**7 + 1, 10**7 + 1),
        (ovs.Grid(0, 1, 0.125), 0.12, 0.12),
        (ovs.Real(0, 9.6), 9.7, 9.7),
        (ovs.Choice(["a", "b"]), "gone", "gone"),
    ],
)
def test_a_rounded_value_is_restored_and_one_outside_the_space_is_kept(variable, given, read):
    problem = ovs.Problem({"a": variable}, {"b": ovs.Choice([0])}, ovs.Table({"c": [1]}))
    (run,) = read_history(problem, [{"a": given, "b": 0, "c": 1, "cost": 1}])
    assert repr(run.x["a"]) == repr(read)


def test_a_rounded_scenario_is_the_row_of_its_table():
    table = ovs.Table({"day": pd.date_range("2024-03-01", periods=2), "need": [9.6, 10 / 3]})
    problem = ovs.Problem({"a": ovs.Choice([0])}, {"b": ovs.Choice([0])}, table)
    days = pd.to_datetime(["2024-03-01", "2024-03-02", "2024-03-02"])
    frame = pd.DataFrame(
        {"a": 0, "b": 0, "day": days, "need": [float(np.float32(9.6)), 3.333, 3.4]}
    )
    runs = read_history(problem, frame.assign(cost=1.0))
    assert [run.xi for run in runs] == [
        *table.typical.records(),
        {"day": "2024-03-02", "need": 3.4},
    ]


def test_an_export_overwrites_no_input(tmp_path):
    path = tmp_path / "days.csv"
    path.write_text("demand\n1\n")
    with pytest.raises(ovs.OvsError, match="left as it is"):
        write_csv(RUNS, ("stock", "rush", "demand"), path, inputs=ovs.Table.from_csv(path).files)
    assert path.read_text() == "demand\n1\n"


def test_names_that_look_like_elements_survive_an_export(tmp_path):
    problem = ovs.Problem(
        {"w[0]": ovs.Integer(0, 3)},
        {"w[1]": ovs.Integer(0, 3)},
        ovs.Table({"load[0]": [1], "load[1]": [2]}),
        limits={"v[0]": (0, None)},
    )
    outputs = {"cost": 1.5, "w": [7, 8], "v[0]": 2, "u[0]": 3, "u[2]": 4}
    question = ovs.Run(0, {"w[0]": 1}, {"w[1]": 2}, {"load[0]": 1, "load[1]": 2})
    write_csv([problem.settle(question, outputs)], problem.stage_names, tmp_path / "runs.csv")
    (run,) = read_history(problem, tmp_path / "runs.csv")
    assert (run.x, run.y, run.xi, run.outputs) == (question.x, question.y, question.xi, outputs)
