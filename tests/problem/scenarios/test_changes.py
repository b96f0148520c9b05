import json

import numpy as np
import pytest
from scipy import stats

from ovsjax.problem import Distributions, Sampler, Table

FORMAT_1_KEYS = {"kind", "rows", "features", "weights", "columns", "quantiles", "deciles"}


def changes(before, after, keys=None):
    stored = json.loads(json.dumps(before.describe(), allow_nan=False))
    return after.changes_from({k: v for k, v in stored.items() if keys is None or k in keys})


def listed(values, chances):
    return stats.rv_discrete(values=(values, chances))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (stats.bernoulli(0.02), stats.bernoulli(0.021)),
        (stats.bernoulli(1e-7), stats.bernoulli(2e-7)),
        (stats.poisson(0.3), stats.poisson(0.31)),
        (stats.norm(1e6, 1), stats.norm(1e6 + 0.01, 1)),
        (stats.norm(), stats.truncnorm(-6, 6)),
        (listed([0, 1, 5], [0.5, 1e-4, 0.4999]), listed([0, 2, 5], [0.5, 1e-4, 0.4999])),
        (
            stats.Normal(),
            stats.Mixture([stats.Normal(), stats.Normal(mu=9)], weights=[0.9999, 1e-4]),
        ),
    ],
)
def test_any_change_of_a_distribution_is_noticed(before, after):
    before, after = (Distributions({"a": law}) for law in (before, after))
    assert changes(before, after) == ["the distribution of the scenario column 'a' changed"]
    assert changes(before, before) == changes(before, before, FORMAT_1_KEYS) == []


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (stats.norm(3, 2), stats.Normal(mu=3, sigma=2)),
        (stats.bernoulli(0.5), listed([0, 1], [0.5, 0.5])),
        (stats.expon(scale=2), stats.gamma(1, scale=2)),
    ],
)
def test_another_spelling_of_a_distribution_is_no_change(before, after):
    assert changes(Distributions({"a": before}), Distributions({"a": after})) == []


def weather(mean=0.0, outage=0.02, wet=0.3, link=0.5, noon=1.0, waste=0):
    def draw(rng, n):
        rng.random(waste)
        heat, other = rng.standard_normal((2, n))
        return {
            "heat": mean + heat,
            "visits": link * heat + np.sqrt(1 - link**2) * other,
            "outage": rng.random(n) < outage,
            "sky": np.where(rng.random(n) < wet, "wet", "dry"),
            "sun": rng.random((n, 6)) * [1, 1, 1, 1, noon, 1],
        }

    return Sampler(draw)


@pytest.mark.parametrize(
    ("change", "column"),
    [
        ({"mean": 0.01}, "heat"),
        ({"outage": 0.03}, "outage"),
        ({"outage": 0.01}, "outage"),
        ({"outage": 0.08, "waste": 7}, "outage"),
        ({"wet": 0.32}, "sky"),
        ({"link": -0.5, "waste": 7}, "visits"),
        ({"noon": 1.05}, "sun"),
    ],
)
def test_a_change_in_a_sampler_is_noticed(change, column):
    assert any(repr(column) in text for text in changes(weather(), weather(**change)))


def test_a_sampler_that_draws_in_another_order_is_the_same():
    before = weather()
    assert [changes(before, weather(waste=waste)) for waste in range(0, 80, 10)] == [[]] * 8
    assert changes(before, weather(waste=3), FORMAT_1_KEYS) == []


def test_a_table_is_compared_by_its_possible_rows_and_to_the_last_digit():
    table = Table({"a": [1, 2], "seed": [2**60, 5], "load": [[1, 2], [3, 4]]})
    more = {"a": [1, 2, 9.5], "seed": [2**60, 5, 0], "load": [[1, 2], [3, 4], [0, 0.5]]}
    assert changes(table, Table(more, weights=[1, 1, 0])) == []
    for name, values in {"seed": [2**60 + 1, 5], "load": [[2, 1], [3, 4]]}.items():
        assert changes(table, Table(table.columns | {name: values})) == [
            f"the values of the scenario column {name!r} changed"
        ]


@pytest.mark.parametrize(
    ("then", "now"),
    [
        (["2024-01-08 18:00:00", "2024-01-09"], ["2024-01-08 18:00:00", "2024-01-09 00:00:00"]),
        (["2024-01-08T18:00:00"] * 2, ["2024-01-08T18:00:00.005"] * 2),
        (["2024-01-08T23:00:00"] * 2, ["2024-01-09T00:00:00+01:00"] * 2),
        (["2024-01-08T00:00:00", "NaT"], np.array(["2024-01-08", "NaT"], "datetime64[D]")),
    ],
    ids=["midnight", "fraction", "zone", "missing"],
)
def test_a_store_of_format_1_fits_times_that_are_now_spelled_in_full(then, now):
    before, after = (Table({"need": [4, 6], "at": times}) for times in (then, now))
    assert changes(before, after, FORMAT_1_KEYS) == []
    assert after.from_records(before.typical.records()).ids.tolist() == after.typical.ids.tolist()
    other = Table({"need": [4, 6], "at": [then[0].replace("2024", "2023"), then[1]]})
    assert changes(other, after, FORMAT_1_KEYS) == changes(before, after) != []
