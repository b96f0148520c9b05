import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Real, Sampler, Table, Vector

RNG = np.random.default_rng(0)
LOAD = RNG.normal(size=(40, 2)) @ RNG.normal(size=(2, 6)) + 5
PRICE = RNG.random(40)
DAYS = Table({"load": LOAD, "price": PRICE})
FLAT = {f"load[{hour}]": LOAD[:, hour] for hour in range(6)} | {"price": PRICE}
LISTS = {"load": LOAD.tolist(), "price": PRICE}


def distances(rows):
    return np.linalg.norm(rows[:, None] - rows, axis=-1)


def test_components_follow_the_scalar_features_and_keep_distances():
    assert (DAYS.lengths, DAYS.profiles, DAYS.features) == (
        {"load": 6},
        ("load",),
        ("load", "price"),
    )
    assert (DAYS.scalar_width, DAYS.width, DAYS.dimensions, DAYS.hidden) == (1, 3, 3, False)
    features = DAYS.typical.features
    assert np.corrcoef(features[:, 0], PRICE)[0, 1] == pytest.approx(1)
    seen, true = distances(features[:, 1:]), distances(LOAD)
    assert seen / seen.max() == pytest.approx(true / true.max(), abs=1e-9)


def test_units_row_order_and_constant_profiles_change_no_feature():
    sun = np.random.default_rng(1).random((40, 30))
    plain = Table({"load": LOAD, "sun": sun})
    other = Table({"load": 1e6 * LOAD[::-1], "sun": sun[::-1] + 3, "flat": np.ones((40, 2))})
    assert other.typical.features[::-1] == pytest.approx(plain.typical.features, abs=1e-8)
    assert (plain.width, plain.hidden) == (6, True)


def test_a_profile_outside_the_features_only_reaches_the_simulator():
    table = Table(DAYS.columns, features=["price"])
    assert (table.width, table.profiles, table.hidden) == (1, (), True)
    assert table.typical.records()[0]["load"] == LOAD[0].tolist()


def test_extremes_and_quantiles_cover_the_profiles():
    extremes = DAYS.extremes.columns["load"]
    assert (extremes.max(), extremes.sum(1).min()) == (LOAD.max(), LOAD.sum(1).min())
    low, high = DAYS.at(
        np.random.default_rng(0), np.array([[0.5, 0.05, 0.5], [0.5, 0.95, 0.5]])
    ).features
    assert low[1] < 0.4 < 0.6 < high[1]


@pytest.mark.parametrize(
    "given",
    [
        pd.DataFrame(FLAT),
        pd.DataFrame(LISTS),
        pl.DataFrame(DAYS.columns),
        pl.LazyFrame(LISTS),
        pa.table(LISTS),
        LISTS,
    ],
    ids=["elements", "pandas", "polars", "lazy", "pyarrow", "lists"],
)
def test_any_table_of_profiles_gives_the_same_scenarios(given):
    draws, single = DAYS.read(given)
    assert draws.ids.tolist() == DAYS.typical.ids.tolist()
    for table in (Table(given).with_profiles(), Table(given, features=["load", "price"])):
        assert table.typical.ids.tolist() == DAYS.typical.ids.tolist()
        assert not table.notes
    assert not single


def test_one_scenario_is_told_from_several():
    one = {"LOAD": LOAD[3], "price": PRICE[3], "remark": ["x", "y"]}
    for given in (one, pd.DataFrame(FLAT).iloc[3], pd.DataFrame(LISTS).iloc[3]):
        draws, single = DAYS.read(given)
        assert (draws.ids.tolist(), single) == ([DAYS.typical.ids[3]], True)
    assert [DAYS.read(given)[0].count for given in ([one, one], DAYS, [], FLAT)] == [2, 40, 0, 40]


def test_a_sampler_draws_profiles():
    source = Sampler(lambda rng, n: {"calls": rng.poisson(4, (n, 5))})
    (record,) = source.sample(np.random.default_rng(0), 1).records()
    assert [type(calls) for calls in record["calls"]] == [int] * 5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Table({"a": [[1, 2], [3]]}), "Row 2 of the profile 'a' has 1 elements"),
        (lambda: Table({"a": [[1, 2], [3, None]]}), r"Row 2 of the feature 'a\[1\]' is missing"),
        (lambda: Table({"a": [["x"], ["y"]]}), "holds text"),
        (lambda: Table({"a": np.ones((2, 2, 2))}), "one row for each"),
        (lambda: DAYS.read({"load": [1, 2], "price": 1}), "list of 6 numbers, not a list of 2"),
        (lambda: DAYS.read({"load": 1, "price": 1}), "list of 6 numbers, not a single"),
        (lambda: DAYS.read(7), "takes a dict"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(OvsError, match=message):
        make()


def test_element_columns_stay_separate_unless_their_profile_is_asked_for():
    table = Table(pd.DataFrame(FLAT))
    assert table.names == table.features == tuple(FLAT)
    assert "'load[0]' to 'load[5]'" in table.notes[0]
    whole, single = table.read({"load": LOAD[3].tolist(), "price": PRICE[3]})
    assert (whole.ids.tolist(), single) == ([table.typical.ids[3]], True)
    with pytest.raises(OvsError, match="list of 6"):
        table.read({"load": [1, 2], "price": 1})
    assert Table(FLAT, features=["load[2]"]).with_profiles().lengths == {}
    assert Table(FLAT, features=["price"]).with_profiles().lengths == {"load": 6}


@pytest.mark.parametrize(
    ("rate", "lengths"), [(Real(0, 1), {}), (Vector(Real(0, 1), 6), {"load": 6})]
)
def test_a_problem_with_a_vector_joins_element_columns(rate, lengths):
    assert Problem({"size": Real(0, 1)}, {"rate": rate}, Table(FLAT)).scenarios.lengths == lengths
