import csv
from dataclasses import asdict, replace

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ovsjax as ovs
from ovsjax.storage.export import guard, unguard
from ovsjax.storage.history import read_history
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
    study = ovs.Study(AWKWARD, budget=120, method=toy.CHEAP)
    while runs := study.ask(10):
        for run in runs:
            if run.id % 7 == 3:
                study.fail(run.id, '=HYPERLINK("x")\nsecond line; more')
            else:
                study.tell(run.id, -run.id / 7)
    result = study.result()
    result.export(tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open(newline="", encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert {"run_id", "run_cost", "run_status", "reason", "'=size"} <= set(cells)
    assert not any(cell.startswith(("=", "@", "+", "-x")) for cell in cells)
    expected = [replace(run, from_history=True) for run in result.runs]
    assert repr(read_history(AWKWARD, tmp_path / "runs.csv")) == repr(expected)
    assert read_history(AWKWARD, result.runs) == expected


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
        [*RUNS, ovs.Run(2, {"stock": 1}, {"rush": 1.0}, {"demand": 2.0})],
    ],
    ids=["rows", "runs", "nested", "reordered", "frame", "columns", "pending"],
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
        ("stock,rush,demand,cost\n3,1,4,2\n13,1,4,2\n", "row 3: stock = 13"),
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
