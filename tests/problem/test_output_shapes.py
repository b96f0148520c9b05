"""Outputs as simulators return them, and the arrays that a model gets."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ovsjax as ovs
from ovsjax.problem.outputs.settling import inputs_of
from ovsjax.simulators.outcome import judge

RUN = ovs.Run(0, {"size": 1}, {"speed": 1}, {"floor": 2.0})
GRID = [[3.0, 4.0], [5.0, 1.0]]


def build(limit=(2, None), **parts):
    stages = {"size": ovs.Integer(1, 3)}, {"speed": ovs.Integer(1, 3)}
    return ovs.Problem(*stages, ovs.Table({"floor": [2.0, 3.0]}), limits={"head": limit}, **parts)


def modelled(problem, heads):
    runs = [problem.settle(RUN, {"cost": 1, "head": head}) for head in heads]
    inputs = inputs_of(runs)
    arrays, bounds = problem.outputs.for_model(inputs, [run.outputs for run in runs])
    return arrays["head"], [bound.excess(inputs, arrays["head"]).max(axis=1) for bound in bounds]


class Labelled:
    def __array__(self, dtype=None, copy=None):
        return np.array(GRID)


class Measured:
    def __init__(self, magnitude):
        self.magnitude, self.units = magnitude, "metre"

    def tolist(self):
        raise AttributeError


@pytest.mark.parametrize(
    "head",
    [
        np.array(GRID),
        Labelled(),
        Measured(np.array(GRID)),
        [Measured(value) for value in (3, 4, 5, 1)],
        [[3], [], [4, 5, 1]],
        pd.DataFrame(GRID, columns=["north", "south"]),
        pl.DataFrame(GRID, orient="row"),
        pa.table({"north": [3, 5], "south": [4, 1]}),
    ],
)
def test_any_array_is_read_row_by_row(head):
    problem = build()
    run = problem.settle(RUN, {"cost": Measured(2), "head": head})
    assert (run.cost, problem.broken([run])["head"].tolist()) == (2, [True])
    assert modelled(problem, [head])[0].tolist() == [[3, 4, 5, 1]]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_data_frame_is_a_mapping_of_its_columns_or_of_its_one_row(frame):
    assert judge(frame({"a": [1, 2], "b": ["u", "v"]})).outputs == {"a": [1, 2], "b": ["u", "v"]}
    assert judge(frame({"cost": [1.5], "head": [3]})).outputs == {"cost": 1.5, "head": 3}


def test_duration_and_frame_are_no_quantities():
    assert judge(pd.Timedelta(1, "h")).status == "failed"
    columns = {"value": [1, 2], "unit": ["m", "s"]}
    assert judge({"log": pd.DataFrame(columns)}).outputs == {"log": columns}


def test_unit_of_a_quantity_is_noted():
    outcome = judge(Measured(2.5))
    assert (outcome.cost, "unit 'metre'" in outcome.notes[0]) == (2.5, True)


@pytest.mark.parametrize(
    ("limit", "head", "status"),
    [
        ((2, None), math.inf, "ok"),
        ((None, 2), [1, -math.inf], "ok"),
        ((2, None), -math.inf, "failed"),
        ((2, 9), math.inf, "failed"),
        ((2, None), [math.inf, math.nan], "failed"),
    ],
)
def test_infinity_counts_only_on_the_safe_side(limit, head, status):
    assert build(limit).settle(RUN, {"cost": 1, "head": head}).status == status


def test_model_gets_nan_for_what_a_run_did_not_return():
    returned = [{"cost": 1, "head": [3, math.inf]}, None, {"head": [1, 2]}, {"head": [7]}]
    arrays = build().outputs.arrays(inputs_of([RUN] * 4), returned)
    np.testing.assert_equal(arrays["cost"], [1, np.nan, np.nan, np.nan])
    np.testing.assert_equal(arrays["head"], [[3, np.inf], [np.nan] * 2, [1, 2], [np.nan] * 2])


@pytest.mark.parametrize("lengths", [(8760, 8760), (3, 7)])
@pytest.mark.parametrize("low", [2, lambda x, y, xi: xi["floor"]])
def test_long_or_varying_series_is_reduced_to_its_extremes(lengths, low):
    heads = [np.linspace(1, 5, lengths[0]), np.linspace(10, 4, lengths[1])]
    array, excess = modelled(build((low, 9)), heads)
    assert (array.tolist(), np.array(excess).tolist()) == ([[1, 5], [4, 10]], [[1, -2], [-4, 1]])
    assert modelled(build((low, None)), heads)[0].tolist() == [1, 4]


def test_end_for_each_element_is_reduced_to_the_worst_excess():
    problem = build((None, lambda x, y, xi: np.arange(100) * xi["floor"]))
    array, (excess,) = modelled(problem, [np.arange(100) - 3, np.full(100, 5)])
    assert array.tolist() == excess.tolist() == [-3, 5]


def test_series_stays_whole_for_a_formula_or_a_mean():
    priced = build(outputs=["cost"], second_cost=lambda x, y, xi, out: out["head"].sum(axis=-1))
    for problem in (priced, build(ovs.Limit(2, mean_over="replications"))):
        assert modelled(problem, [np.ones(100)])[0].shape == (1, 100)


def priced(formula):
    return {"outputs": ["cost"], "second_cost": lambda x, y, xi, out: formula(out["head"])}


@pytest.mark.parametrize(
    ("parts", "head", "message"),
    [
        (priced(np.sum), np.ones(8760), "the limit is 1,000"),
        (priced(lambda head: head.sum(axis=-1).max()), GRID, "depends on the axes"),
        ({"limit": (lambda x, y, xi: xi["floor"] * np.ones(3), None)}, [1, 2], "has 3 values"),
    ],
)
def test_outputs_of_a_shape_that_cannot_be_used_cost_one_run(parts, head, message):
    made = []

    def simulate(x, y, xi):
        made.append(x)
        return {"cost": 1, "head": head}

    with pytest.raises(ovs.OvsError, match=message):
        ovs.minimize(build(**parts), simulate, budget=18)
    assert len(made) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mean_over": "replication"}, "Did you mean"),
        ({"low": True, "mean_over": "scenarios"}, "share"),
    ],
)
def test_bad_limit_is_refused(arguments, message):
    with pytest.raises(ovs.OvsError, match=message):
        ovs.Limit(**arguments)
