"""The budget in runs of the dearest level, and what a restored queue may still ask."""

import io
from dataclasses import replace

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax import driver
from tests.driving import KEY, advance
from tests.scripted import Scripted

LEVELS = {"coarse": 2, "fine": 20, "middle": 6}


def problem_of(**parts):
    plain = {"second": {"b": ovs.Real(0, 1)}, "scenarios": ovs.Table({"c": [1, 2], "d": [0, 1]})}
    return ovs.Problem(**({"first": {"a": ovs.Real(0, 1)}} | plain | parts))


def simulate(x, y, xi):
    return x["a"]


def start(levels, budget, **options):
    problem = problem_of(fidelities=LEVELS)
    return driver.init(KEY, problem, budget=budget, method=Scripted(levels=levels), **options)


def test_levels_are_ranked_by_cost():
    problem, plain = problem_of(fidelities=LEVELS), problem_of()
    assert problem.levels == ("fine", "middle", "coarse")
    assert problem.level_costs.tolist() == [1, 0.3, 0.1]
    assert (plain.levels, plain.level_costs.tolist()) == ((), [1])


def test_runs_in_flight_count_and_one_that_does_not_fit_is_skipped():
    state, runs = driver.ask(KEY, start((1, 0, 0, 2), 2), 100)
    assert [run.fidelity for run in runs] == ["middle", "fine", "coarse", "middle", *["coarse"] * 3]
    assert [run.id for run in runs] == list(range(len(runs)))
    assert (state.spent, state.situation.remaining, state.done) == (2, 0, False)


@pytest.mark.parametrize(
    ("levels", "runs", "spent"), [((2,), 30, 3), ((1,), 10, 3), ((1, 0), 5, 2.9)]
)
def test_study_ends_when_nothing_fits(levels, runs, spent):
    state = advance(start(levels, 3), simulate)
    assert (len(state.runs), state.spent, state.stop_reason) == (runs, spent, "budget")


def test_history_is_free_at_any_level_and_needs_no_budget():
    runs = advance(start((2, 0), 3), simulate).runs
    state = start((0,), 0, history=[replace(runs[1], fidelity=None), runs[0]])
    assert (state.spent, state.stop_reason, driver.ask(KEY, state)[1]) == (0, "budget", [])
    assert (state.situation.spent, state.situation.remaining) == (1.1, 0)
    with pytest.raises(ovs.OvsError, match=r"fidelity 'corse'.*'coarse'"):
        start((0,), 1, history=[replace(runs[0], fidelity="corse")])


def test_one_question_at_two_levels_is_two_questions():
    points = driver.ask(KEY, start((0,), 1))[0].observations.points
    assert len({points._replace(level=np.array([level])).ids()[0] for level in range(3)}) == 3


def test_small_problem_is_enumerated_at_the_dearest_level_alone():
    pair = ovs.Integer(0, 1)
    problem = problem_of(first={"a": pair}, second={"b": pair}, fidelities=LEVELS)
    state = advance(driver.init(KEY, problem, budget=8, method=Scripted(levels=(2,))), simulate)
    assert [run.fidelity for run in state.runs] == ["fine"] * 8
    assert driver.recommend(KEY, state).exact


def resumed(state, snapshot, problem):
    state = driver.restore(KEY, problem, state.runs, snapshot, budget=30, method=state.method)
    return driver.ask(KEY, state, 20)[1]


def test_snapshot_without_levels_keeps_its_queue():
    state = driver.init(KEY, problem_of(), budget=30, method=Scripted(levels=(0,) * 21))
    state, _ = driver.ask(KEY, state)
    with np.load(io.BytesIO(driver.snapshot(state))) as archive:
        names, *arrays = (archive[name] for name in archive.files)
    kept = [i for i, name in enumerate(names) if not name.endswith(".level")]
    np.savez(older := io.BytesIO(), names[kept], *(arrays[i] for i in kept))
    assert len(kept) < len(names)
    assert resumed(state, older.getvalue(), state.problem) == list(state.queue.runs)
    assert type(state.spent) is type(state.situation.remaining) is int


def test_new_constraint_holds_for_runs_already_planned():
    state = driver.init(KEY, problem_of(), budget=30, method=Scripted(levels=(0,) * 21))
    state, _ = driver.ask(KEY, state)
    runs = resumed(state, driver.snapshot(state), problem_of(first_feasible=lambda x: x["a"] < 0.3))
    assert len(runs) == 20
    assert max(run.x["a"] for run in runs) < 0.3


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ({"fidelities": {"a": 0, "b": 1}}, {}, "fidelity 'a' must be above 0"),
        ({"fidelities": {"a": 1, "b": 1}}, {}, "both the dearest"),
        ({"fidelities": ["a"]}, {}, "must be a dict"),
        ({"fidelities": LEVELS}, {"budget": 0.5}, "too small for one run at the dearest"),
        ({}, {"budget": 0}, "at least 1"),
        ({"scenarios": None}, {}, "no scenarios"),
        ({"fidelities": LEVELS}, {}, "cannot use fidelities"),
        ({"observed": ["c"]}, {}, "cannot choose y from the observed"),
        ({"second": None}, {}, "cannot solve a problem with one stage"),
        (
            {"limits": {"e": ovs.Limit(1, mean_over="scenarios")}},
            {},
            "cannot keep a limit on a mean",
        ),
    ],
)
def test_refused_before_the_first_run(parts, options, message):
    with pytest.raises(ovs.OvsError, match=message):
        driver.init(KEY, problem_of(**parts), **({"budget": 500, "method": "random-saa"} | options))


def test_any_method_takes_a_baseline():
    problem = problem_of(baseline=ovs.Plan({"a": 2}))
    assert not driver.init(KEY, problem, budget=500, method="random-saa").done


def test_one_stage_without_scenarios():
    problem = ovs.Problem({"a": ovs.Real(0, 1)}, noisy=True)
    draws, weights = problem.scenarios.support()
    assert (draws.records(), draws.features.shape, weights.tolist()) == ([{}], (1, 0), [1])
    state = advance(driver.init(KEY, problem, budget=3, method=Scripted(levels=(0, 0))), simulate)
    assert [(run.y, run.xi, run.status) for run in state.runs] == [({}, {}, "ok")] * 3
    assert len(resumed(state, driver.snapshot(state), problem)) == 20
    assert problem.read_scenario({})[0].count == 1
