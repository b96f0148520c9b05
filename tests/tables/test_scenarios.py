import numpy as np
import pytest

from ovsjax.errors import OvsError
from ovsjax.tables import read_scenarios


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "scenarios.csv").write_text(content)
        return read_scenarios(tmp_path / "scenarios.csv", **options)

    return read


def test_weights_leave_the_columns_and_features_take_the_given_case(read):
    columns, weights, features = read(
        "Month;Code;P\n01;12;7 %\n12;1A;93 %\n", weights="p", features=["month"], text=["code"]
    )
    assert {name: column.tolist() for name, column in columns.items()} == {
        "month": [1, 12],
        "code": ["12", "1A"],
    }
    assert (weights.tolist(), features) == ([0.07, 0.93], ["month"])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,w\n1,1\n2,-1\n", {"weights": "w"}, "row 3, column 'w': a weight is negative"),
        ("a,w\n1,40%\n2,60\n", {"weights": "w"}, "row 3, column 'w': .* no % sign"),
        ("a,weight\n1,1\n", {"weights": "wieght"}, "Did you mean 'weight'"),
        ("demand\n1\n", {"features": ["demnad"]}, "Did you mean 'demand'"),
        ("a,b\n1,\n2,\n", {"features": ["b"]}, "row 2, column 'b': the cell is empty"),
        ("a,b\n", {}, "no scenarios"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(OvsError, match=message):
        read(content, **options)


def test_a_hundred_thousand_rows(read):
    block = "".join(f"{row};{row},5\n" for row in range(1000))
    columns, _, _ = read("count;level\n" + block * 100)
    np.testing.assert_array_equal(columns["count"], np.tile(np.arange(1000), 100))
    np.testing.assert_array_equal(columns["level"], columns["count"] + 0.5)
