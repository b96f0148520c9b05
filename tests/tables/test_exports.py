import datetime
import zipfile

import numpy as np
import openpyxl
import pytest

from ovsjax.errors import OvsError
from ovsjax.problem import Table

HEADER = "day,wind,heat,rain\n"
ROWS = "2024-05-01,3.5,11,0\n2024-05-02,4.5,12,2\n2024-05-03,6.5,13,1\n"
WIND = [3.5, 4.5, 6.5]
MONTHS = "month,year\n1,2011\n2,2008\n"
AROUND = {
    "legend": (
        HEADER + ROWS + "\nwind: at 10 m, in m/s\nheat: 2 m\n\nMet office, 2001-2024\n",
        "rows 6 to 9",
    ),
    "legend at once": (HEADER + ROWS + "Source: station 12\n", "row 5 below"),
    "padded legend": (HEADER + ROWS + ",,,\nAll figures are provisional,,,\n", "row 6 below"),
    "legend in columns": (HEADER + ROWS + "\nwind,speed\nheat,air temperature\n", "rows 6 to 7"),
    "wide legend": (HEADER + ROWS + "\nNote: a, b, c, d, e, f\n", "row 6 below"),
    "comments": ("# made 2024, v2\n# by us\n" + HEADER + ROWS + "# end\n", "rows 1 to 2"),
    "table below": (HEADER + ROWS + "\nstatistic,value\nmean,4.8\n", "from row 6"),
    "wider table below": (HEADER + ROWS + "\nday,a,b,c,d\n2024-05-01,1,2,3,4\n", "from row 6"),
    "dashes": (HEADER + ",-,-,-\n" + ROWS, "units in row 2"),
    "field formats": (HEADER + "10d,8n,8n,8n\n" + ROWS, "units in row 2"),
    "tabbed settings": (
        "Name:\tX\nLat:\t5.1\nLon:\t7.2\nAlt:\t9\nTilt:\t30\n" + HEADER + ROWS,
        "rows 1 to 5",
    ),
    "plain settings": (
        "lat,5.1\nlon,7.2\nalt,9\ntilt,30\nyear,2024\n" + HEADER + ROWS,
        "rows 1 to 5",
    ),
    "wider table": ("id,town,lat,lon,zone,alt\n7,-,5.1,7.2,1,9\n" + HEADER + ROWS, "rows 1 to 2"),
    "table as wide": ("lat,lon,alt,zone\n5.1,7.2,9,GMT\n\n" + HEADER + ROWS, "rows 1 to 2"),
    "narrower table": (MONTHS + HEADER + ROWS, "rows 1 to 3"),
    "facts without names": ("7231,Town,NC,-5.0,36.1,-79.9,273\n" + HEADER + ROWS, "row 1 above"),
    "units": (HEADER + ",m/s,°C,mm\n" + ROWS, "units in row 2"),
    "bracketed units": (HEADER + "[-],[Bft],[C],[l/m2]\n" + ROWS, "units in row 2"),
    "a format and units": (HEADER + "yyyy-mm-dd,Beaufort,Reaumur,-\n" + ROWS, "units in row 2"),
    "logger": ("TOA5,mast\n" + HEADER + "TS,m/s,Deg C,mm\n,Avg,Avg,Tot\n" + ROWS, "units in row 4"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "export.csv").write_text(content, encoding="utf-8")
        return Table.from_csv(tmp_path / "export.csv", **options)

    return read


@pytest.mark.parametrize(("content", "note"), AROUND.values(), ids=AROUND)
@pytest.mark.parametrize("copies", [1, 250])
def test_the_main_table_is_found_and_the_rest_named(read, content, note, copies):
    table = read(content.replace(ROWS, ROWS * copies))
    assert table.names == ("day", "wind", "heat", "rain")
    assert table.columns["wind"].tolist() == WIND * copies
    assert copies > 1 or note in table.notes[0]


@pytest.mark.parametrize(
    ("content", "row"),
    [
        (HEADER + ROWS + "2024-05-04,calm,cold,dry\n", 5),
        (HEADER + ROWS + "\n2024-05-04,,,\n", 6),
        (HEADER + ROWS + "2024-05-0\n", 5),
        (HEADER + ROWS + "sensor was down,1,x,y\n", 5),
        (HEADER + "2024-04-30,n/a,n/a,n/a\n" + ROWS, 2),
        (HEADER + "2024-04-30,m,m,m\n" + ROWS, 2),
        (HEADER + ",n/a,n/a,n/a\n" + ROWS, 2),
        (HEADER + ROWS + "Note: moved\n" + ROWS, 5),
        ("town,need\nBern,1\nChur,2\n\nSion,unknown\n", 5),
        ("town,need\nBern,1\nChur,2\nLa Chaux de Fonds,\n", 4),
        ("town name,need\nBern,unknown\nChur,2\nSion,3\n", 2),
        ("site name,need\nd1,oops\nd2,2\nd3,3\n", 2),
        ("town,need\nBern,1\nThun,5\n\nChur,oops\nSion,3\nBiel,4\nZug,5\n", 5),
        ("need\nfour\n6\n7\n8\n", 2),
        ("need\n6\n7\n8\nnine\n", 5),
    ],
)
def test_a_row_of_data_with_bad_cells_is_no_legend_and_no_header(read, content, row):
    with pytest.raises(OvsError, match=f"row {row},"):
        read(content)


def test_the_header_and_the_columns_can_be_named_by_hand(read):
    ragged = "PLACE,North,5.1\nDESIGN,1,hot,3,4,5,6\nREMARK,none\n" + ROWS
    with pytest.raises(OvsError, match="no row of column names"):
        read(ragged)
    names = ["d", "w", "h", "r"]
    for options in ({}, {"header": 3}):
        assert read(ragged, names=names, **options).columns["w"].tolist() == WIND
    assert read(HEADER + ROWS, names=names).columns["w"].tolist() == WIND
    assert read("1,2\n3,4\n", names=["a", "b"]).columns["a"].tolist() == [1, 3]
    assert read("hub,80,100\nx,1,2\ny,3,4\n", header=1).names == ("hub", "80", "100")
    assert read("a,b,2030\n1,2,3\n4,5,6\n", expect=["a", "b"]).names == ("a", "b", "2030")
    with pytest.raises(OvsError, match="4 columns, but names lists 3"):
        read(ROWS, names=names[:3])
    with pytest.raises(OvsError, match="row 9"):
        read(HEADER + ROWS, header=9)


def test_a_column_with_gaps_can_be_left_out(read):
    gappy = HEADER + ROWS.replace(",12,", ",,")
    with pytest.raises(OvsError, match=r"row 3, column 'heat'.*skip"):
        read(gappy)
    assert read(gappy, skip="Heat").names == ("day", "wind", "rain")
    assert read(gappy, use=["wind"], weights="rain").names == ("wind",)
    with pytest.raises(OvsError, match="Did you mean 'heat'"):
        read(gappy, skip=["haet"])


def test_a_row_of_weight_zero_may_have_gaps(read):
    table = read(HEADER + ROWS.replace(",11,", ",n/a,"), weights="rain")
    assert table.typical.columns["heat"].tolist() == [12, 13]


@pytest.mark.parametrize("name", ["#3", "end", "Site: north", "* spare"])
def test_a_row_of_data_may_start_like_a_remark(read, name):
    for rows in (f"a,1\nb,2\n{name},3\n", f"{name},1\na,2\nb,3\n"):
        assert read("name,need\n" + rows).columns["need"].tolist() == [1, 2, 3]


def test_a_fill_value_is_pointed_out(read):
    assert "'heat' holds -9999" in read(HEADER + ROWS.replace(",12,", ",-9999,")).notes[0]


def test_the_columns_of_a_list_are_a_profile(read):
    content = "load[1],price,Load[0],load[2]\n2,9,1,3.5\n5,8,4,6\n"
    assert read(content).names == ("load[1]", "price", "Load[0]", "load[2]")
    named = [read(content, **{option: ["load"]}) for option in ("features", "expect", "use")]
    for table in (*named, read(content).with_profiles()):
        assert table.columns["load"].tolist() == [[1, 2, 3.5], [4, 5, 6]]
    assert read(content, skip="load").names == ("price",)
    assert read(content, features=["load[1]"]).lengths == {}
    with pytest.raises(OvsError, match=r"none named 'load\[2\]'"):
        read(content.replace("[2]", "[3]"), expect=["load"])
    assert len(read(content.replace("[2]", "[3]")).names) == 4
    wide = ",".join(f"a[{i}]" for i in range(1200)) + "\n" + ",".join(["1.5"] * 1200)
    assert read(wide).lengths == {"a": 1200}


def workbook(path, rows, saved=None):
    """With ``saved``, that value is stored for each formula."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for empty in (b"<v></v>", b"<v/>", b"<v />") if saved is not None else ():
                part = part.replace(empty, b"<v>%d</v>" % saved)
            archive.writestr(name, part)
    return path


@pytest.mark.parametrize("saved", [None, 0])
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, saved):
    rows = [["a", "b"], [1, 5], [2, "=A3*2"]]
    path = workbook(tmp_path / "t.xlsx", rows, saved)
    with pytest.raises(OvsError, match=r"row 3, column 'b': the formula =A3\*2"):
        Table.from_csv(path)
    assert Table.from_csv(path, skip="b").names == ("a",)
    assert Table.from_csv(workbook(path, rows, 4)).columns["b"].tolist() == [5, 4]


def test_a_workbooks_midnight_is_written_like_its_other_times(tmp_path):
    times = [datetime.datetime(2024, 5, 1, 23), datetime.datetime(2024, 5, 2)]
    path = workbook(tmp_path / "t.xlsx", [["at", "a"], *zip(times, [1, 2], strict=True)])
    np.testing.assert_array_equal(Table.from_csv(path).columns["at"], list(map(str, times)))
