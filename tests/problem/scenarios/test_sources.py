import datetime
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ovsjax as ovs


def correlated(rng, n):
    a, b = rng.multivariate_normal([0, 5], [[1, 0.9], [0.9, 1]], n).T
    return {"a": a, "b": b, "label": rng.choice(["wet", "dry"], n)}


@pytest.mark.parametrize("weights", [[0.1, 0.3, 0.6], [1, 3, 6], [10, 30, 60], "w"])
def test_weights_may_be_shares_counts_percentages_or_a_column(weights):
    columns = {"demand": [1, 2, 3]} | ({"w": [1, 3, 6]} if weights == "w" else {})
    table = ovs.Table(columns, weights=weights)
    assert table.names == ("demand",)
    assert table.support()[1] == pytest.approx([0.1, 0.3, 0.6])
    drawn = table.spread(np.random.default_rng(0), 100).columns["demand"]
    assert np.bincount(drawn)[1:].tolist() == [10, 30, 60]


def test_equal_rows_are_one_scenario_and_impossible_rows_none():
    rows, weights = ovs.Table({"demand": [7, 8, 7, 9]}, weights=[1, 2, 1, 0]).support()
    assert (rows.records(), weights.tolist()) == ([{"demand": 7}, {"demand": 8}], [0.5, 0.5])


def test_a_data_frame_gives_plain_values_and_numeric_features():
    frame = pd.DataFrame(
        {"day": pd.to_datetime(["2024-03-01", "2024-03-02"]), "sun": [1.5, 2], "n": [1, 2]}
    )
    table = ovs.Table(frame)
    assert table.features == ("sun", "n")
    assert table.support()[0].records()[0] == {"day": "2024-03-01", "sun": 1.5, "n": 1}
    assert table.kinds == {"day": str, "sun": float, "n": int}
    assert ovs.Table({"day": [datetime.date(2024, 3, 1)]}).columns["day"][0] == "2024-03-01"


def test_a_row_has_one_id_however_it_is_given():
    table = ovs.Table({"name": ["a", "a much longer name"], "load": [1.0, 2.0]})
    given = table.from_records([{"Load": 1, "name": "a"}])
    assert given.ids[0] == table.support()[0].ids[0] != table.support()[0].ids[1]


def test_a_table_of_a_million_rows_is_summarised_by_a_few():
    rng = np.random.default_rng(0)
    table = ovs.Table({"a": rng.normal(10, 1, 10**6), "b": rng.exponential(1, 10**6)})
    rows, weights = table.quadrature(rng, 256)
    assert weights @ rows.columns["a"] == pytest.approx(10, abs=0.05)
    assert table.extremes.columns["b"].max() == table.columns["b"].max()


def test_distributions_follow_their_laws():
    source = ovs.Distributions({"demand": stats.norm(150, 20), "calls": stats.poisson(3)})
    columns = source.spread(np.random.default_rng(0), 1024).columns
    assert (columns["demand"].mean(), columns["demand"].std()) == pytest.approx((150, 20), abs=0.2)
    assert columns["calls"].mean() == pytest.approx(3, abs=0.02)
    assert (source.kinds, source.support()) == ({"demand": float, "calls": int}, None)


def test_bounded_discrete_distributions_are_a_finite_table():
    rows, weights = ovs.Distributions(
        {"up": stats.bernoulli(0.2), "n": stats.randint(1, 3)}
    ).support()
    assert [tuple(row.values()) for row in rows.records()] == [(0, 1), (0, 2), (1, 1), (1, 2)]
    assert weights == pytest.approx([0.4, 0.4, 0.1, 0.1])


def test_a_sampler_keeps_its_correlation_and_its_text():
    source = ovs.Sampler(correlated)
    columns = source.spread(np.random.default_rng(1), 512).columns
    assert np.corrcoef(columns["a"], columns["b"])[0, 1] == pytest.approx(0.9, abs=0.02)
    assert (source.features, set(columns["label"])) == (("a", "b"), {"wet", "dry"})


def test_a_sampler_is_told_from_another_by_its_draws():
    def normal(mean):
        return ovs.Sampler(lambda rng, n: {"a": mean + rng.standard_normal(2 * n)[n:]})

    deciles = ovs.Sampler(lambda rng, n: {"a": rng.standard_normal(n)}).describe()["deciles"]
    assert (normal(0).drifted_from(deciles), normal(0.3).drifted_from(deciles)) == ([], ["a"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ovs.Table({"a": [1, 2, 3]}, weights=[1, 2]), "2 weights for 3 rows"),
        (lambda: ovs.Table({"a": [1, 2]}, weights=[1, -1]), "weight of row 2 is -1"),
        (lambda: ovs.Table({"a": [1, 2]}, weights=[0, 0]), "All weights are 0"),
        (lambda: ovs.Table({"a": [1, 2], "b": [1]}), "equally long"),
        (lambda: ovs.Table({"a": []}), "empty"),
        (lambda: ovs.Table({"a": [1, math.nan]}), "Row 2 of the feature 'a'"),
        (lambda: ovs.Table({"a": [1, None]}), "Row 2 of the feature 'a'"),
        (lambda: ovs.Table({"a": [1, "2"]}), "all numbers or all text"),
        (lambda: ovs.Table({"demand": [1]}, features=["demnd"]), "Did you mean 'demand'"),
        (lambda: ovs.Table([1, 2]), "dict of columns or a data frame"),
        (lambda: ovs.Distributions({"a": 5}), "frozen scipy.stats distribution"),
        (lambda: ovs.Distributions({"a": stats.norm(0, -1)}), "impossible parameters"),
        (lambda: ovs.Sampler(lambda rng, n: {"a": [1, 2]}), "returned 2 rows"),
        (lambda: ovs.Sampler(lambda n: {}), r"fn\(rng, 4096\) raised TypeError"),
    ],
)
def test_wrong_scenarios_name_their_fault(make, message):
    with pytest.raises(ovs.OvsError, match=message):
        make()
