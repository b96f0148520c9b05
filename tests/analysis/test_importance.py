"""Total Sobol indices, against closed forms and against SALib."""

import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.analysis.importance import total_indices
from tests.analysis import studies


def indices(problem, function):
    def decoded(x, y, xi):
        values = function(problem.first.decode(x) | problem.second.decode(y) | xi.columns)
        return values.reshape(len(x), -1)

    return total_indices(np.random.default_rng(0), problem, decoded, 2**14)


def ishigami(v):
    return np.sin(v["a"]) * (1 + 0.1 * v["c"] ** 4) + 7 * np.sin(v["b"]) ** 2


def test_the_ishigami_function_has_its_known_indices_and_those_of_salib():
    analyze = pytest.importorskip("SALib.analyze.sobol").analyze
    sample = pytest.importorskip("SALib.sample.sobol").sample
    whole = ovs.Real(-np.pi, np.pi)
    source = ovs.Distributions({"c": stats.uniform(-np.pi, 2 * np.pi)})
    found = indices(ovs.Problem({"a": whole}, {"b": whole}, source), ishigami)
    assert list(found) == ["a", "b", "c"]
    assert found == pytest.approx({"a": 0.5576, "b": 0.4424, "c": 0.2437}, abs=0.02)
    theirs = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3}
    rows = sample(theirs, 4096, calc_second_order=False, seed=0)
    values = ishigami(dict(zip("abc", rows.T, strict=True)))
    total = analyze(theirs, values, calc_second_order=False, seed=1)["ST"]
    assert list(found.values()) == pytest.approx(total, abs=0.02)


def test_a_vector_and_a_profile_are_one_input_each_and_a_table_keeps_its_weights():
    table = ovs.Table({"load": [[0, 0], [1, 1]], "day": ["mon", "tue"]}, weights=[9, 1])
    problem = ovs.Problem({"idle": ovs.Real(0, 1)}, {"on": ovs.Vector(ovs.Real(0, 1), 6)}, table)
    found = indices(problem, lambda v: v["on"].sum(axis=1) + v["load"].sum(axis=1))
    on, load = 6 / 12, 4 * 0.9 * 0.1
    assert found.pop("day", 0) == 0
    assert found == pytest.approx(
        {"on": on / (on + load), "load": load / (on + load), "idle": 0}, abs=0.02
    )


def test_the_elements_of_a_list_output_count_by_their_variance():
    problem = ovs.Problem({"a": ovs.Real(0, 1), "b": ovs.Real(0, 1)}, noisy=True)
    found = indices(problem, lambda v: np.column_stack([v["a"], 2 * v["b"]]))
    assert found == pytest.approx({"b": 0.8, "a": 0.2}, abs=0.01)
    assert indices(problem, lambda v: 0 * v["a"] + 0.1) == {"a": 0, "b": 0}


def test_the_model_gives_the_indices_of_the_simulator():
    result = studies.limited()
    problem = result.state.problem

    def total(v):
        return v["size"] + 0.5 * studies.heat(v, v, v)["fuel"]

    assert result.importance() == pytest.approx(indices(problem, total), abs=0.05)
    warmth = indices(problem, lambda v: studies.heat(v, v, v)["warmth"])
    assert result.importance("warmth") == pytest.approx(warmth, abs=0.05)
    with pytest.raises(ovs.OvsError, match=r"'warmt' is not a modelled output.*'warmth'"):
        result.importance("warmt")


def test_a_study_that_ran_every_combination_has_exact_indices():
    # The variances of 5 * pipes and 2 * pumps are 31.25 and 1; of pipes, pumps and demand 5:1:5.
    result = studies.pipes()
    assert result.importance() == pytest.approx(
        {"pipes": 31.25 / 32.25, "pumps": 1 / 32.25, "demand": 0}
    )
    assert result.importance(studies.MARKUP) == pytest.approx(
        {"pipes": 5 / 11, "pumps": 1 / 11, "demand": 5 / 11}
    )
