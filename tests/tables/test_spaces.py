import pytest

from ovsjax.errors import OvsError
from ovsjax.problem import Table


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.txt").write_text(text)
        columns = Table.from_csv(tmp_path / "table.txt", **options).columns
        return {name: column.tolist() for name, column in columns.items()}

    return read


@pytest.mark.parametrize(
    "text",
    [
        "a b\n1 2.5\n3 4.5\n",
        "# a b\n1.0e+00 2.5e+00\n3.0e+00 4.5e+00\n",
        "Station 4, May 2021\n\n   a     b\n   m   m/s\n   1   2.5\n   3   4.5\n",
        "a b\n1 2,5\n3 4,5\n",
        '"a" "b"\n1 2.5\n3 4.5\n',
        "a  b\n-  ---\n1  2.5\n3  4.5\n",
    ],
)
def test_cells_between_spaces(read, text):
    assert read(text) == {"a": [1, 3], "b": [2.5, 4.5]}


def test_names_with_spaces(read):
    assert read("a (m) b [s]\n1 2.5\n3 4.5\n") == {"a (m)": [1, 3], "b [s]": [2.5, 4.5]}
    assert read("site   wind speed\nLa Paz  2.5\nQuito   4\n") == {
        "site": ["La Paz", "Quito"],
        "wind speed": [2.5, 4],
    }


def test_spaces_within_the_cells_of_one_column(read):
    assert read("annual demand\n950\n1 200\n1 300\n") == {"annual demand": [950, 1200, 1300]}
    assert read("site name\nZone 1\nZone 2\n") == {"site name": ["Zone 1", "Zone 2"]}


def test_one_number_or_two_must_be_said(read):
    text = "hour load\n1 100\n2 200\n"
    with pytest.raises(OvsError, match=r"row 2: '1 100' could be one number or 2"):
        read(text)
    assert read(text, features=["load"]) == {"hour": [1, 2], "load": [100, 200]}
    assert read(text, names=["a", "b"]) == {"a": [1, 2], "b": [100, 200]}
    assert read(text, names=["a"]) == {"a": [1100, 2200]}


def test_a_short_row_shifts_no_column(read):
    with pytest.raises(OvsError, match="row 3: 2 cells under 3 names"):
        read("a b c\n1 2.5 7\n2     8\n3 4.5 9\n4 5.5 9\n", use=["b"])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("My two scenarios\nsite;cost in USD\nLa Paz;$ 5\n", ["site", "cost in USD"]),
        ("zone name\tsite\nZone 1\tLa Paz\nZone 2\tZone 1\n", ["zone name", "site"]),
        ("day of year\n1 Jan 2024\n2 Jan 2024\n", ["day of year"]),
        ("price (EUR)\n1 200\n3 400\n", ["price (EUR)"]),
        ("zone load\nnorth 5\nsouth 6\n", ["zone", "load"]),
    ],
)
def test_spaces_separate_only_where_nothing_else_fits(read, text, names):
    assert list(read(text)) == names
