"""Rows and numbers that could pass for something else."""

import pytest

from ovsjax.simulators.reading.numbers import NotFoundError
from ovsjax.simulators.reading.printed import number_after
from ovsjax.simulators.reading.result_tables import read_column

READ = {
    "totals after an index": (",name,p\n0,a,2\n1,b,3\n2,Total,5\n", "p", [2, 3]),
    "totals after a year": ("year,month,p\n2024,1,2\n2024,2,3\n2024,All,5\n", "p", [2, 3]),
    "totals among later names": ("p,name\n2,a\n3,b\n5,Total (kWh)\n", "p", [2, 3]),
    "a remark right of the values": ("t,p,q\n1,2,0\n2,3,max\n", "p", [2, 3]),
    "zeros that end in a peak": ("load p\nbase 0\nmid 0\npeak 0\n", "p", [0, 0, 0]),
    "zeros that start with one": ("load p\npeak 0\nbase 0\nmid 0\n", "p", [0, 0, 0]),
    "a peak near another row": ("load p\nbase 1\nmid 200\npeak 201\n", "p", [1, 200, 201]),
    "years": ("when,p\nYear 1,4\nYear 2,2\nYear 3,2\n", "p", [4, 2, 2]),
    "letters that add up": ("x p\nA 1\nB 2\nC 3\nD 6\n", "p", [1, 2, 3, 6]),
    "units above named rows": ("node,p\nID,m3/s\nJ1,2\nJ2,3\n", "p", [2, 3]),
    "a heading with digits": ("site,10m_wind\na,2\nb,3\n", 2, [2, 3]),
    "an empty line below a rule": ("p\n-----\n\n2\n3\n", "p", [2, 3]),
    "names with a space": ("when p\nYear 1 2\nYear 2 3\n", "p", [2, 3]),
    "drawn bars": ("┌───┬───┐\n│ t │ p │\n│ 1 │ 2 │\n│ 2 │ 3 │\n└───┴───┘\n", 2, [2, 3]),
    "commas in brackets": ("1 (7,0,0) 2\n2 (8,0,0) 3\n", 3, [2, 3]),
    "a column in every other row": ("t,p,q\n1,2\n2,3,5\n3,2\n4,3,5\n", "p", [2, 3, 2, 3]),
    "a remark below a marked header": ("# t p\n1 2\n# restarted here\n2 3\n", "p", [2, 3]),
    "the end mark of DOS": ("t,p\n1,2\n2,3\n\x1a", "p", [2, 3]),
}


@pytest.mark.parametrize(("table", "column", "values"), READ.values(), ids=READ)
def test_only_the_data_are_read(table, column, values):
    assert read_column(table, column) == values


@pytest.mark.parametrize(
    ("table", "column", "line"),
    [
        ("year,month,p\n2024,1,2\n2024,Total,2\n2025,1,4\n", "p", 3),
        ("zone,p\nnorth,2\nTotal north,2\nsouth,3\n", "p", 3),
        ("p,t\n2,1\n3,2\n5,3\n10,\n", "p", 5),
        ("m,p\nJan,2\nFeb,3\nMar,7\n-----\nNet,11\n", "p", 6),
        *((f"zone,p\nnorth,{cell}\nsouth,3\n", "p", 2) for cell in (">1000", "5 kW", "unstable")),
        ("p\n(2.5)\n2\n3\n", "p", 2),
        ("north >1000\nsouth 2\neast 3\n", 2, 1),
        ("1 did not converge\n2 2\n3 3\n", 2, 2),
        ("Case 7\nJan 2\nFeb 3\n", 2, 1),
        ("month,2023,2024\nJan,2.5,3.5\nFeb,3.5,4.5\n", 2, 1),
        ("3\n2.5\n3.5\n4.5\n", 1, 1),
        ("# t p q\n1 2 0\n# t q p\n2 0 7\n", "p", 3),
        ("month p q\nJan 2.5 7.5 1\nFeb 3.5 8.5 1\n", "p", 2),
        ("Index freq v\n0\t1.0e0\t2.0,\t-1.0\n1\t2.0e0\t3.0,\t-1.0\n", "v", 2),
        ("t;p;q\n1;1.234;0,5\n2;2.345;0,7\n", "p", 2),
    ],
)
def test_a_doubtful_row_fails_with_its_line(table, column, line):
    with pytest.raises(NotFoundError, match=f"its line {line} "):
        read_column(table, column)


@pytest.mark.parametrize(
    ("label", "written"),
    [
        *(("v =", text) for text in ("1.234,5", "10³", "1.5 x 10-3", "5.0(3)e-3", "---   7")),
        *(("v =", text) for text in ("1h 30m", "2 min 30 s", "$1.5m", "3.0e+02K")),
        ("outlet T =", "300K"),
        ("Tmax =", "300K"),
        ("level =", "3.2m"),
    ],
)
def test_a_part_of_a_number_is_not_taken_for_it(label, written):
    with pytest.raises(NotFoundError):
        number_after(written, label)


def test_a_few_dashes_count_as_a_lost_value():
    assert number_after(" ---   7", "v", number=2) == 7
