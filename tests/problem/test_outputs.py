"""From what a simulator returns to a run, and the checks of outputs and limits."""

import collections
import dataclasses

import numpy as np
import pandas as pd
import pytest

import ovsjax as ovs

RUN = ovs.Run(0, {"size": 1.0}, {"speed": 0.5}, {"tariff": 2.0})


def build(**changes):
    parts = {
        "outputs": ["energy"],
        "second_cost": lambda x, y, xi, out: xi["tariff"] * out["energy"],
        "limits": {"head": (lambda x, y, xi: xi["tariff"], 9)},
    }
    stages = {"size": ovs.Real(0, 1)}, {"speed": ovs.Real(0, 1)}
    return ovs.Problem(*stages, ovs.Table({"tariff": [2.0, 3.0]}), **(parts | changes))


@pytest.mark.parametrize(
    "kind",
    [
        dict,
        collections.namedtuple("Out", "energy head"),
        dataclasses.make_dataclass("Out", ["energy", "head"]),
        lambda **row: pd.Series(row),
    ],
)
def test_any_mapping_gives_a_cost(kind):
    run = build().settle(RUN, kind(energy=np.float32(4), head=np.array([1, 5])))
    assert (run.status, run.cost, run.outputs) == ("ok", 8, {"energy": 4, "head": [1, 5]})
    assert build().broken([run])["head"].tolist() == [True]


@pytest.mark.parametrize("energy", [None, np.nan, np.inf, "high", pd.NA, np.ma.masked, [1, None]])
def test_a_bad_output_fails_its_run_and_the_rest_is_kept(energy):
    run = build().settle(RUN, {"energy": energy, "head": 3})
    assert (run.status, run.outputs["head"]) == ("failed", 3)
    assert "'energy'" in run.reason


def test_a_misspelt_output_is_named():
    assert "Did you mean 'Energy'" in build().settle(RUN, {"Energy": 1, "head": 3}).reason


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": {"head": (9, 1)}}, "low above its high"),
        ({"limits": {"head": 9}}, "must be a pair"),
        ({"outputs": ["energy", "energy"]}, "used twice"),
        ({"outputs": ["energy", "speed"]}, "used twice"),
        ({"outputs": ["enrgy"]}, "reads the output 'energy'"),
        ({"outputs": [f"o{i}" for i in range(1001)]}, "the limit is 1,000"),
        ({"reliability": 95}, "at most 1"),
    ],
)
def test_a_wrong_definition_is_refused(changes, message):
    with pytest.raises(ovs.OvsError, match=message):
        build(**changes)
