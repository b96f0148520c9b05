import datetime
import math

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import ovsjax as ovs

BINOMIAL = getattr(stats, "Binomial", stats.binom)  # the newer kind came with SciPy 1.16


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


GAPS = {
    "masked": np.ma.masked_equal([4, -9999, 6], -9999),
    "masked cell": [4, np.ma.masked, 6],
    "None": [4, None, 6],
    "NA": pd.array([4, pd.NA, 6], "Int64"),
    "NA in truths": pd.array([True, pd.NA, False], "boolean"),
    "NaT": pd.to_datetime(["2024-01-01", None, "2024-01-03"]),
    "NaT with a zone": pd.to_datetime(["2024-01-01", None, "2024-01-03"], utc=True),
    "NaT in durations": pd.to_timedelta(["1h", None, "2h"]),
    "polars": pl.Series([4.0, None, 6.0]),
    "pyarrow": pa.array([4, None, 6]),
}


@pytest.mark.parametrize("column", GAPS.values(), ids=GAPS)
def test_a_missing_value_is_never_read_as_a_number(column):
    table = ovs.Table({"a": [1, 2, 3], "b": column}, features=["a"])
    assert repr(table.typical.records()[1]["b"]) in ("nan", "''")
    assert "'b' has 1 missing, the first in row 2" in table.notes[0]
    if table.kinds["b"] is not str:
        with pytest.raises(ovs.OvsError, match=r"Row 2 of the feature 'b' is missing"):
            ovs.Table({"a": [1, 2, 3], "b": column})
    assert ovs.Table({"a": [1, 2, 3], "b": column}, weights=[1, 0, 1]).typical.count == 2
    with pytest.raises(ovs.OvsError, match="weight"):
        ovs.Table({"a": [1, 2, 3]}, weights=column)


def test_outside_the_features_a_nan_and_a_blank_text_are_values():
    table = ovs.Table({"a": [1, 2], "b": [math.nan, 1], "c": ["x", None]}, features="a")
    assert repr(table.typical.records()) == repr(
        [{"a": 1, "b": math.nan, "c": "x"}, {"a": 2, "b": 1.0, "c": ""}]
    )


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
def test_large_integers_dates_and_durations_are_unharmed(frame):
    noon = datetime.datetime(2024, 3, 1, 12, 0, 0, 250000)
    columns = {
        "seed": np.array([2**64 - 59, 7], np.uint64),
        "day": [noon.date(), noon.date()],
        "at": np.array([noon, noon], "M8[us]"),
        "utc": [noon.replace(tzinfo=datetime.UTC)] * 2,
        "delay": [datetime.timedelta(hours=36), datetime.timedelta(milliseconds=500)],
    }
    table = ovs.Table(frame(columns))
    assert table.typical.records()[0] == {
        "seed": 2**64 - 59,
        "day": "2024-03-01",
        "at": "2024-03-01T12:00:00.250",
        "utc": "2024-03-01T12:00:00.250000+00:00",
        "delay": 129600.0,
    }
    for record, known in zip(table.typical.records(), table.typical.ids, strict=True):
        assert table.from_records([record]).ids == [known]


def test_a_row_of_weight_zero_sets_no_scale_and_is_no_extreme():
    columns = {"a": [1, 2, 4, 9999], "p": [[1, 2], [2, 1], [0, 5], [1e9, 0]]}
    off, without = (
        ovs.Table(columns, [1, 1, 1, 0]),
        ovs.Table({n: c[:3] for n, c in columns.items()}),
    )
    assert off.typical.features == pytest.approx(without.typical.features)
    assert off.extremes.records() == without.extremes.records()


@pytest.mark.parametrize(
    ("law", "values", "chances"),
    [
        (
            stats.rv_discrete(values=([0, 2, 60.5], [0.6, 0.3998, 2e-4])),
            [0, 2, 60.5],
            [0.6, 0.3998, 2e-4],
        ),
        (
            stats.rv_discrete(values=([0, 0.5, 1], [0.6, 1e-6, 0.399999]))(loc=2),
            [2, 2.5, 3],
            [0.6, 1e-6, 0.399999],
        ),
        (stats.rv_discrete(values=([0, 5, 10**9], [0.9, 0, 0.1])), [0, 10**9], [0.9, 0.1]),
        (stats.bernoulli(1e-6, loc=0.1), [0.1, 1.1], [1 - 1e-6, 1e-6]),
        (BINOMIAL(n=2, p=0.5), [0, 1, 2], [0.25, 0.5, 0.25]),
    ],
)
def test_rare_and_fractional_outcomes_keep_their_value_and_chance(law, values, chances):
    source = ovs.Distributions({"a": law})
    rows, weights = source.support()
    assert (repr(rows.columns["a"].tolist()), source.width) == (repr(np.array(values).tolist()), 1)
    assert weights == pytest.approx(chances)
    assert np.isin(source.spread(np.random.default_rng(0), 64).ids, rows.ids).all()


def test_scipys_newer_distributions():
    mixture = stats.Mixture([stats.Normal(mu=0), stats.Normal(mu=10)], weights=[0.7, 0.3])
    made = stats.make_distribution(stats.gamma)(a=4)
    source = ovs.Distributions({"a": stats.Normal(mu=5, sigma=2), "b": mixture, "c": 2 * made})
    columns = source.spread(np.random.default_rng(0), 1024).columns
    assert [column.mean() for column in columns.values()] == pytest.approx([5, 3, 8], abs=0.05)
    assert (set(source.kinds.values()), source.support()) == ({float}, None)


def test_a_blank_text_feature_is_a_category_only_if_the_table_has_it():
    blank, full = (ovs.Table({"kind": ["a", other]}) for other in (None, "b"))
    assert blank.read({"kind": None})[0].ids[0] == blank.typical.ids[1]
    with pytest.raises(ovs.OvsError, match="Row 2 of the feature 'kind' is missing"):
        full.read({"kind": ["a", None]})
