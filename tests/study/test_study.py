import math
from concurrent.futures import ThreadPoolExecutor

import pytest

import ovsjax as ovs
from tests import toy


def answer(study, run):
    study.tell(run.id, toy.simulate(run.x, run.y, run.xi))


def test_a_study_opened_anew_for_every_step_equals_minimize(tmp_path):
    def reopened():
        return toy.study(store=tmp_path / "study.db")

    while not reopened().done:
        answer(reopened(), *reopened().ask())
    result, unbroken = reopened().result(), toy.minimize()
    assert (result.runs, result.summary()) == (unbroken.runs, unbroken.summary())
    assert reopened().ask() == []


def test_two_open_studies_see_each_others_runs_in_any_order(tmp_path):
    one, other = (toy.study(store=tmp_path / "study.db") for _ in range(2))
    runs = one.ask(3) + other.ask(2)
    assert [run.id for run in runs] == [0, 1, 2, 3, 4]
    answer(one, runs[4])
    other.fail(1, "node lost")
    other.tell(0, math.nan)
    assert [run.status for run in one.runs] == ["failed", "failed", "pending", "pending", "ok"]
    assert one.runs[1].reason == "node lost"


def test_threads_on_one_store_never_get_the_same_run(tmp_path):
    def work(_):
        study, mine = toy.study(store=tmp_path / "study.db"), []
        while runs := study.ask():
            answer(study, *runs)
            mine += [run.id for run in runs]
        return mine

    with ThreadPoolExecutor(4) as threads:
        ids = [number for mine in threads.map(work, range(4)) for number in mine]
    assert sorted(ids) == list(range(40))


@pytest.mark.parametrize("stored", [False, True])
def test_unknown_ids_and_conflicting_results_are_refused(tmp_path, stored):
    study = toy.study(store=tmp_path / "study.db" if stored else None)
    study.ask(2)
    study.tell(0, 5)
    study.tell(0, 5.0)
    for refused, message in [
        (lambda: study.tell(0, 6), "already has a result"),
        (lambda: study.fail(0, "late"), "already has a result"),
        (lambda: study.tell(2, 1), "no run 2"),
        (lambda: study.tell(-1, 1), "id"),
        (lambda: study.tell(1, "1,5"), "must be a number"),
    ]:
        with pytest.raises(ovs.OvsError, match=message):
            refused()
    assert [run.cost for run in study.runs] == [5, None]


def test_a_driver_leaves_handed_out_runs_to_their_owner(tmp_path):
    store = tmp_path / "study.db"
    (out,) = toy.study(store=store).ask()
    simulator = toy.Counted()
    result = toy.minimize(simulator, store=store)
    assert (out.x, out.y, out.xi) not in simulator.calls
    assert result.stop_reason is None
    assert "1 run is still out" in result.notes[-1]
    answer(toy.study(store=store), out)
    assert toy.minimize(store=store).stop_reason == "budget"


def test_a_result_is_on_disk_before_the_method_sees_it(tmp_path, monkeypatch):
    study = toy.study(store=tmp_path / "study.db")
    study.ask()
    monkeypatch.setattr("ovsjax.driver.tell", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        study.tell(0, 5)
    assert study.runs[0].cost == 5


def test_an_output_that_is_nested_without_end_is_cut_short(tmp_path):
    deep = []
    for _ in range(5000):
        deep = [deep]
    study = toy.study(store=tmp_path / "study.db")
    study.tell(study.ask()[0].id, {"cost": 1.0, "trace": deep})
    assert toy.study(store=tmp_path / "study.db").runs[0].cost == 1
