import json
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import ovsjax as ovs
from tests import toy
from tests.driving import SEED


def test_result_holds_the_runs_and_the_answer():
    simulator = toy.Counted()
    result = toy.minimize(simulator)
    assert result.stop_reason == "budget"
    assert [(run.x, run.y, run.xi) for run in result.runs] == simulator.calls
    assert [run.id for run in result.runs] == list(range(40))
    assert all(run.cost == toy.simulate(run.x, run.y, run.xi) for run in result.runs)
    assert result.interval[0] <= result.cost <= result.interval[1]
    assert 0 <= result.policy({"demand": 5.0})["rush"] <= 10
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert (summary["x"], summary["runs"], summary["stop_reason"]) == (result.x, 40, "budget")


def test_the_seed_decides_the_study():
    assert toy.minimize(seed=2**70).runs == toy.minimize(seed=2**70).runs != toy.minimize().runs


def test_maximize_mirrors_minimize():
    low = toy.minimize()
    high = ovs.maximize(
        toy.problem(first_cost=lambda x: -1.0 * x["stock"]),
        lambda *run: -toy.simulate(*run),
        budget=40,
        method=toy.CHEAP,
    )
    assert (high.x, high.cost) == (low.x, pytest.approx(-low.cost))
    assert high.interval == pytest.approx((-low.interval[1], -low.interval[0]))
    assert "profit" in repr(high)


def test_result_prints_users_text_as_text(capsys):
    problem = toy.problem(first={"<b>[/x]": ovs.Choice(["<i>[/y]"])}, first_cost=None)
    result = ovs.minimize(problem, lambda *_: 2, budget=40, method=toy.CHEAP, progress=True)
    assert "<b>[/x] = '<i>[/y]'" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<i>" not in result._repr_html_()
    printed = capsys.readouterr()
    assert "40/40" in printed.err
    assert not printed.out


def test_no_bar_without_a_terminal(capsys):
    toy.minimize()
    assert capsys.readouterr() == ("", "")


def test_a_simulator_that_changes_its_arguments_cannot_change_the_record():
    def careless(x, y, xi):
        cost = toy.simulate(x, y, xi)
        x.clear()
        return cost

    assert toy.minimize(careless).runs == toy.minimize().runs


@pytest.mark.parametrize("cost", [3, np.float32(3), np.array(3.0), np.array([3]), Fraction(3)])
def test_any_single_number_is_a_cost(cost):
    assert {run.cost for run in toy.minimize(lambda *_: cost).runs} == {3.0}


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero"),
        (lambda: sys.exit(3), "SystemExit: 3"),
        (lambda: math.nan, "returned nan"),
        (lambda: -math.inf, "returned -inf"),
        (lambda: None, "None, which is not a number"),
        (lambda: "12", "'12', which is not a number"),
        (lambda: np.ones(2), "not a number"),
        (lambda: 1j, "not a number"),
    ],
)
def test_a_failed_run_keeps_its_reason_and_counts_against_the_budget(answer, reason):
    def simulator(x, y, xi):
        return answer() if y["rush"] > 8 else toy.simulate(x, y, xi)

    runs = toy.minimize(simulator).runs
    failed = [run for run in runs if run.status == "failed"]
    assert len(runs) == 40
    assert failed == [run for run in runs if run.y["rush"] > 8] != []
    assert all(reason in run.reason and run.cost is None for run in failed)


def broken(x, y, xi):
    return xi["demnad"]


def test_a_broken_simulator_stops_the_study_with_its_own_error():
    simulator = toy.Counted(broken)
    with pytest.raises(ovs.OvsError, match="KeyError: 'demnad'") as caught:
        toy.minimize(simulator)
    assert len(simulator.calls) == 8
    assert "in broken" in caught.value.__notes__[0]


def test_a_mended_simulator_goes_on_as_if_it_had_never_been_broken(tmp_path):
    store = tmp_path / "study.db"
    for _ in range(2):
        with pytest.raises(ovs.OvsError, match="demnad"):
            toy.minimize(broken, store=store)
    seen = []
    result = toy.minimize(store=store, callback=seen.append)
    assert tuple(seen) == result.runs
    assert [run.status for run in result.runs] == ["ok"] * 40


def test_a_study_that_began_in_a_failing_region_gets_past_it(tmp_path):
    bad = [run.y for run in toy.minimize().runs[:8]]

    def simulator(x, y, xi):
        return math.nan if y in bad else toy.simulate(x, y, xi)

    with pytest.raises(ovs.OvsError, match="nan"):
        toy.minimize(simulator, store=tmp_path / "study.db")
    result = toy.minimize(simulator, store=tmp_path / "study.db")
    assert {run.status for run in result.runs[:8]} == {"failed"}
    assert result.stop_reason == "budget"


def test_ctrl_c_without_a_store_hands_over_the_finished_runs():
    with pytest.raises(KeyboardInterrupt) as caught:
        toy.minimize(toy.Counted(at=13))
    assert "12 finished runs" in caught.value.__notes__[0]
    result = toy.minimize(history=caught.value.study.runs)
    assert sum(run.from_history for run in result.runs) == 12


def test_a_callback_that_raises_loses_no_run_that_is_back():
    class Eager(ThreadPoolExecutor):
        def submit(self, *job):
            future = super().submit(*job)
            future.result()
            return future

    simulator = toy.Counted()
    with Eager(4) as executor, pytest.raises(ZeroDivisionError) as caught:
        toy.minimize(simulator, executor=executor, callback=lambda run: 1 / 0)
    assert [run.status for run in caught.value.study.runs] == ["ok"] * len(simulator.calls)
    assert len(simulator.calls) == 4


def test_a_callback_can_end_the_study_with_an_answer():
    def enough(run):
        if run.id == 29:
            raise StopIteration

    result = toy.minimize(callback=enough)
    assert (len(result.runs), result.stop_reason) == (30, "callback")


def test_a_tolerance_ends_a_study_early_and_may_change(tmp_path):
    options = {"method": "pooled", "store": tmp_path / "study.db", "budget": 64, "seed": SEED}
    early = toy.minimize(tolerance=0.2, **options)
    assert (early.stop_reason, len(early.runs) < 64) == ("converged", True)
    assert "within the tolerance" in repr(early)
    assert toy.minimize(toy.never, tolerance=0.3, **options).summary() == early.summary()
    assert toy.study(tolerance=0.2, **options).ask() == []
    assert len(toy.study(**options).ask()) == 1


@pytest.mark.parametrize(
    "wrong",
    [
        {"budget": 0},
        {"budget": 2.5},
        {"seed": -1},
        {"method": "poold"},
        {"tolerance": 5},
        {"workers": 0},
        {"timeout": -1},
        {"executor": 4},
        {"callback": 3},
        {"history": 3},
        {"store": 3},
    ],
    ids=str,
)
def test_a_wrong_option_is_refused_by_name_before_any_run(wrong):
    simulator = toy.Counted()
    with pytest.raises(ovs.OvsError, match=next(iter(wrong))):
        toy.minimize(simulator, **wrong)
    assert not simulator.calls
