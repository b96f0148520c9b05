import pandas as pd
import pytest

from ovsjax.simulators.reading.numbers import NotFoundError
from ovsjax.simulators.reading.result_tables import read_column

FRAME = pd.DataFrame({"t": [0.5, 1.5], "p": [4.5, 7.25], "q": [1.0, 2.0]})
BY_NAME = {
    "totals with a unit": "t,p\n1,4.5\n2,7.25\nTotal (kWh),11.75\n",
    "totals in several words": "t p\n1 4.5\n2 7.25\n-----\nAnnual total 11.75\nMax 7.25\n",
    "totals after a spacer": "t,p\n1,4.5\n2,7.25\n,\nSum,11.75\n",
    "totals labelled last": "p,t\n4.5,1\n7.25,2\n11.75,total\n",
    "totals of named rows": "zone,p\nnorth,4.5\nsouth,7.25\nAll zones,11.75\n",
    "a name with such a word": "zone,p\nnorth,4.5\nPeak District,7.25\n",
    "a list of totals": "what,p\nTotal in,4.5\nTotal out,7.25\n",
    "a remark with such a word": "t,p,note\n1,4.5,\n2,7.25,peak\n",
    "mixed identifiers": "node,p\n10,4.5\nLake,7.25\n",
    "a named first row": "t,p\nstart,4.5\n1,7.25\n",
    "a setting of that name": "p,5\nt,p\n1,4.5\n2,7.25\n",
    "grouped rows": "year,month,p\n2024,1,4.5\n,2,7.25\n",
    "gaps in other columns": "t,p,q\n1,4.5,\n2,7.25,*****\n",
    "overflow in the first cell": "t p\n* 4.5\n*** 7.25\n",
    "a dash for a unit": "t,p\ns,-\n1,4.5\n2,7.25\n",
    "dashes for all units": "t,p\n-,-\n1,4.5\n2,7.25\n",
    "units on each page": "t,p\ns,W\n1,4.5\nt,p\ns,W\n2,7.25\n",
    "a row commented out": "t,p\n1,4.5\n#2,9\n3,7.25\n",
    "rows named by number": "unit,p\n#1,4.5\n#2,7.25\n",
    "a banner": "t p\n1 4.5\n*** restart ***\n2 7.25\n",
    "markdown": "| t | p |\n|:-|-:|\n| 1 | 4.5 |\n| 2 | 7.25 |\n",
    "a grid": "+---+---+\n| t | p |\n+===+===+\n| 1 | 4.5 |\n+---+---+\n| 2 | 7.25 |\n+---+---+\n",
    "underlined": "t  p\n-  ----\n1  4.5\n2  7.25\n",
    "pandas printed": FRAME.to_string(),
    "pandas with spaces": FRAME.to_csv(sep=" ", index_label=False),
    "R unquoted": "t p\n1 0 4.5\n2 1 7.25\n",
    "R with names": "p q\nMazda 4.5 1\nValiant 7.25 2\n",
    "a stamp with a space": "time p\n2024-01-01 00:00 4.5\n2024-01-01 01:00 7.25\n",
    "headings with spaces": "wall time   p\n1 4.5\n2 7.25\n",
    "vectors": "# t\t(p q r)\n1\t(4.5 0 0)\n2\t(7.25 0 0)\n",
    "double spaced": "p\n\n4.5\n\n7.25\n\n",
    "blocks": "t p\n1 4.5\n\n\n2 7.25\n",
}
BY_PLACE = {
    "a title of another width": "Run 7 of 9\n1 4.5\n2 7.25\n",
    "a title above a header": "Case 7\nt p\n1 4.5\n2 7.25\n",
    "a title with a comma": "Results, 2024\nt p q\n1 4.5 0\n2 7.25 0\n",
    "a title that starts with a year": "2024 results\n1 4.5\n2 7.25\n",
    "a date": "Date: 2024-05-01 12:00\n1 4.5 ok\n2 7.25 ok\n",
    "a heading like a mark": "name error\na 4.5\nb 7.25\n",
    "a count of rows": "2\n10 4.5\n20 7.25\n",
    "a banner": "**************\n1 4.5\n2 7.25\n",
    "a padded title": "Results,\n1,4.5\n2,7.25\n",
    "decimal commas": "1 4,5\n2 7,25\n",
    "nested vectors": "1\t((4.5 0 0) (1 1 1))\n2\t((7.25 0 0) (1 1 1))\n",
    "names with spaces": "Zone 1\t4.5\nZone 2\t7.25\n",
    "borders": "| 1 | 4.5 |\n| 2 | 7.25 |\n",
    "pages": "t p\n1 4.5\nt p\n2 7.25\n",
    "totals": "1 4.5\n2 7.25\nTotal 11.75\n",
}


@pytest.mark.parametrize("table", BY_NAME.values(), ids=BY_NAME)
def test_a_named_column(table):
    assert read_column(table, "p") == [4.5, 7.25]


@pytest.mark.parametrize("table", BY_PLACE.values(), ids=BY_PLACE)
def test_a_numbered_column(table):
    assert read_column(table, 2) == [4.5, 7.25]


@pytest.mark.parametrize(
    ("table", "column", "fault"),
    [
        *(
            (f"t{s}p\n1{s}4\n{s}\n3{s}5\n", "p", "3 is a row of empty cells")
            for s in (",", ";", "\t", "|", " ")
        ),
        ("t,p\n1,4\n,\n,\n", "p", "3 is a row of empty"),
        ("t,p\n,\n1,4\n", "p", "2 is a row of empty"),
        (",\n1,4\n2,5\n", 2, "1 is a row of empty"),
        ('p\n4\n""\n5\n', "p", "3 is a row of empty"),
        ("p\n4\n\n5\n6\n", "p", "3 is a row of empty"),
        ("t,p\n1,4\n-,-\n3,5\n", "p", "3 has '-'"),
        ("t p\n1 4\n--- ---\n3 5\n", "p", "3 has '---'"),
        ("p\n4\n-\n", "p", "3 has '-'"),
        ("t,p\nn/a,n/a\n1,4\n", "p", "2 has 'n/a'"),
        ("zone,p\nnorth,ERR\nsouth,4\n", "p", "2 has 'ERR'"),
        ("zone,p\nnorth,-\nsouth,4\n", "p", "2 has '-'"),
        ("day,p\n2024-01-01,unknown\n2024-01-02,4\n", "p", "2 has 'unknown'"),
        ("1 *****\n2 950.0\n3 610.0\n", 2, r"1 has '\*"),
        ("1 *****\n2 *****\n3 610.0\n", 2, r"1 has '\*"),
        ("  1*******\n  2  950.0\n  3  610.0\n", 2, "2 has 2 cells, not 1, as line 1"),
        ("*****\n950.0\n", 1, r"1 has '\*"),
        ("north #DIV/0!\nsouth 4\n", 2, "1 has '#DIV"),
        ("t,p\n1,\n2,4\n", 2, "2 has ''"),
        ("1 unstable\n2 4\n3 5\n", 2, "1 has 'unstable'"),
        ("1\n2 4\n3 5\n4 6\n", 2, "2 has 2 cells"),
        ("1 1,234.5\n2 2,5\n", 2, "2 has '2,5'"),
        ("t,p\n-,-\n1,4\n-,-\n2,5\n", "p", "4 has '-'"),
        ("t p q r s\n1 4\n2 5\n", "p", "1 names the column 'p', but"),
        ("Case 7\n1 10.0\n2 20.0\n", 2, "1 .*ambiguous.*skip"),
        ("Case 7\n1 10.0\n", 2, "1 .*ambiguous"),
        ("1 10.0\nCase 8\n1 20.0\n", 2, "2 starts with 'Case'"),
        ("2 2\n1 10.0\n2 20.0\n", 2, "1 could be data, or a title"),
        ("Case 7\nnorth 10.0\nsouth 20.0\n", 2, "1 could be data, or a title"),
        ("0,1\n2.5,1.5\n1.5,2.5\n", 2, "1 could be data, or a title"),
        ("p\n2\n3\n-----\n5\n", "p", "5 holds the sum"),
        ("zone,p\na,2\nb,3\nc,4\nRazem,9\n", "p", "5 holds the sum"),
        (",0,1\n0,4.5,1\n1,7.25,2\n", 2, "1 has no first cell"),
        ("t,p\n1,2\n2,3\nJahr,5\n", "p", "4 starts with 'Jahr'"),
        ("t,p\n1,2\n2,3\n,5\n", "p", "4 has no first cell"),
        ("t,p\n1,2\nSubtotal,2\n2,3\n", "p", "3 starts with 'Subtotal'"),
        ("zone,p\nTotal,5\na,2\nb,3\n", "p", "2 starts with 'Total'"),
        ("zone,p\na,2\n#3,3\n", "p", "3 .* a comment or a row"),
        ("hour p temp\n1 10.0 55.0 OK\n2 20.0 56.0 OK\n", "p", "2 has 4 cells under 3"),
        ("hour p temp\n1 10.5 55.5 0\n2 20.5 56.5 1\n", "p", "2 has 4 cells under 3"),
        ("x p\n0.5 10.5 0\n0.7 20.5 1\n", "p", "2 has 3 cells under 2"),
        ("zone p\nnorth 10.5 0\nsouth 20.5 1\n", "p", "2 has 3 cells under 2"),
        ("t,p,q\n1,4,0\n2,5,0\n3,6", "p", "4 has 2 cells"),
        ("t,p\n1,500N\n", "p", "2 .*a unit or a SPICE suffix"),
    ],
)
def test_a_faulty_or_ambiguous_line_is_named(table, column, fault):
    with pytest.raises(NotFoundError, match=f"its line {fault}"):
        read_column(table, column)


def test_last_columns_may_be_reported_less_often():
    table = "time,p,daily,monthly\n1,4\n2,5\n3,6,15\n4,7\n5,8,15,30\n"
    assert read_column(table, "p") == [4, 5, 6, 7, 8]
    with pytest.raises(NotFoundError, match="line 2 has ''"):
        read_column(table, "daily")
    with pytest.raises(NotFoundError, match="cells"):
        read_column(table + "6,1", "p")


def test_skip_and_unit_settle_what_is_ambiguous():
    assert read_column("Case 7\n1 300K\n2 5mK\n", 2, skip=1, unit="K") == [300, 0.005]


@pytest.mark.parametrize("table", ["1 1,234.5\n2 2,000\n", "1;1.234,5\n2;2.000\n"])
def test_a_cell_with_both_marks_shows_which_groups_thousands(table):
    assert read_column(table, 2) == [1234.5, 2000]
