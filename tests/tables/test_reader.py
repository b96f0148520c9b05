import datetime
import sys

import numpy as np
import openpyxl
import pytest

from ovsjax.errors import OvsError
from ovsjax.tables import AnyCase, read_sheet
from ovsjax.tables.layout import delimited

CLEAN = "site,demand,price\nZürich,1500,2.5\nKöln,980,-1.75\nBern,12,0.125\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
COLUMNS = {
    "site": ["Zürich", "Köln", "Bern"],
    "demand": [1500, 980, 12],
    "price": [2.5, -1.75, 0.125],
}
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1500", "1.500"),
    "thousands spaces": SEMICOLONS.replace("1500", "1\u00a0500"),
    "thousands commas": CLEAN.replace("1500", '"1,500"'),
    "sep line": "sep=;\n" + SEMICOLONS,
    "title": "Demand, by site\n\n" + CLEAN,
    "padded title": "Scenarios;;\n;;\n" + SEMICOLONS,
    "export details": "Report:,Sales\nVersion:,2\n" + CLEAN,
    "group names": "where,figures,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "stray spaces": CLEAN.replace(",", " , ").replace("Bern", ' "Bern"'),
    "last column empty": CLEAN.replace("\n", ",\n"),
    "pandas index": ",site,demand,price\n0,Zürich,1500,2.5\n1,Köln,980,-1.75\n2,Bern,12,0.125\n",
    "totals": CLEAN + "Total,2492,0.875\n",
    "accounting": CLEAN.replace("-1.75", "($1.75)").replace("0.125", "12.5%"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        sheet = read_sheet(path, **options)
        return {name: sheet.column(name).tolist() for name in sheet.names}

    return read


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_saved_gives_the_clean_result(read, content):
    assert repr(read(content)) == repr(COLUMNS)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("demand\n1,5\n2,25\n", {"demand": [1.5, 2.25]}),
        ("Weekly demand\ndemand\n1\n2\n", {"demand": [1, 2]}),
        ("Made by,Planning\na,b\n1,5\n2,6\n", {"a": [1, 2], "b": [5, 6]}),
        ("a;b\n1,234;7\n", {"a": [1.234], "b": [7]}),
        ("a,b\n1.234,7\n", {"a": [1.234], "b": [7]}),
        ("tags,n\na;b,1\nc;d,2\n", {"tags": ["a;b", "c;d"], "n": [1, 2]}),
        ("id,n\n007,1\n120,2\n", {"id": ["007", "120"], "n": [1, 2]}),
        ("seed\n9007199254740993\n", {"seed": [9007199254740993]}),
        ("day,file\nmon,1.csv\n\ntue,2.csv\n", {"day": ["mon", "tue"], "file": ["1.csv", "2.csv"]}),
        ("day,1,2,3\nmon,5,9,2\n", {"day": ["mon"], "1": [5], "2": [9], "3": [2]}),
        ("s,S\n1,2\n", {"s": [1], "S": [2]}),
        ("open\nTRUE\nFalse\n", {"open": [True, False]}),
        (",a\n2024-01-02,1\n", {"index": ["2024-01-02"], "a": [1]}),
        ("rule,a\nmax,1\nmin,4\nsum,2\n", {"rule": ["max", "min", "sum"], "a": [1, 4, 2]}),
        ('note,a\n"two\nlines",1\n', {"note": ["two\nlines"], "a": [1]}),
        ("id,rule\n1,max\n2,min\n3,sum\n", {"id": [1, 2, 3], "rule": ["max", "min", "sum"]}),
        ("Output\n\nkW\n1\n2\n", {"kW": [1, 2]}),
        ("Title\nkey,b\n1,x\n2,\n3,\n", {"key": [1, 2, 3], "b": ["x", "", ""]}),
        ("a,b\n", {"a": [], "b": []}),
    ],
)
def test_small_tables(read, content, columns):
    assert repr(read(content)) == repr(columns)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a,b\n7,1\n"1,234",2\n', r"row 3, column 'a': '1,234' could be 1234 or 1.234"),
        ("a;b\n1.234;2\n", r"row 2, column 'a': '1.234' could be"),
        ("a;b\n1,5;1\n2,5;1\n3.5;1\n", r"row 4, column 'a': '3.5' does not fit"),
        ("Title\n\na,b\n1,2\n\n,3\n4,5\n", r"row 6, column 'a': the cell is empty"),
        ("sep=,\na,b\n1,2\n1O,3\n4,5\n", r"row 4, column 'a': '1O' is not a number"),
        ("a\n1\nNaN\n2\n", r"row 3, column 'a': 'NaN' is not a number"),
        ("a\n1\n1_0\n2\n", r"row 3, column 'a'"),
        ("a,b\n1 kg,2\n3 kg,4\n", r"row 2, column 'a': '1 kg'"),
        ("a,b\nkg,7\n1,2\n3,4\n", r"row 2, column 'a': 'kg'"),
        ("a,b\n1,2\n3,4,5\n6,7\n", r"row 3: more cells"),
        ("a,b,a\n1,2,3\n", r"2 columns named 'a'"),
        ('a,b\n1,"x\n2,y\n', r"row 2: .* quotation mark"),
        ("1,2\n3,4\n", "no row of column names"),
        ("", "no row of column names"),
        ("n,город\n1,Москва\n".encode("cp1251"), "line 1: .*encoding"),
        (b"\xd0\xcf\x11\xe0 and so on", "Excel file"),
        (b"PK\x03\x04 cut off", "cannot be read as an Excel workbook"),
        (",".join(f"c{i}" for i in range(1001)), "more than 1000 columns"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_refusal_names_the_place(read, content, message):
    with pytest.raises(OvsError, match=message):
        read(content)


def test_options_settle_what_the_file_leaves_open(read):
    assert read("a;b\n1.234;2\n", decimal=",")["a"] == [1234]
    assert read("a;b\n1.234;2\n", decimal=".")["a"] == [1.234]
    assert read("n,город\n1,Москва\n".encode("cp1251"), encoding="cp1251")["город"] == ["Москва"]


def test_known_names_give_the_letter_case(read):
    assert list(read("DEMAND,GHI,s,S\n1,2,3,4\n", expect=["demand", "S"])) == [
        "demand",
        "GHI",
        "s",
        "S",
    ]


def test_a_scenario_answers_to_any_letter_case():
    scenario = AnyCase({"Demand": 3})
    assert (scenario["demand"], scenario.get("DEMAND"), scenario.get("price")) == (3, 3, None)
    with pytest.raises(KeyError):
        scenario["price"]


def test_empty_cells_may_be_allowed(tmp_path):
    (tmp_path / "runs.csv").write_text("id,cost\n0,1.5\n\n1,\n2,n/a\n")
    sheet = read_sheet(tmp_path / "runs.csv")
    np.testing.assert_array_equal(sheet.numbers("Cost", allow_empty=True), [1.5, np.nan, np.nan])
    assert sheet.rows.tolist() == [2, 4, 5]


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_ROWS", 10)
    with pytest.raises(OvsError, match="more than 10 rows"):
        read("a\n" + "1\n" * 2000)


def test_a_workbook_gives_its_table(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this workbook"])
    table = book.create_sheet("Data")
    day = datetime.datetime(2024, 1, 2)
    for row in (["Title"], [], [None, "day", "a", "b"], [None, day, 1.234, "2,5"]):
        table.append(row)
    book.save(tmp_path / "table.xlsx")
    sheet = read_sheet(tmp_path / "table.xlsx")
    assert [sheet.column(name).tolist() for name in sheet.names] == [["2024-01-02"], [1.234], [2.5]]
    assert sheet.rows.tolist() == [4]

    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(OvsError, match=r"ovsjax\[xlsx\]"):
        read_sheet(tmp_path / "table.xlsx")
