import collections
import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.storage.store import Store
from tests import toy


@pytest.fixture
def store(tmp_path):
    return tmp_path / "study.db"


def exact(problem, simulator=toy.network, **options):
    return toy.solve(problem, simulator, budget=20, **options)


def test_outputs_come_back_from_every_kind_of_worker():
    with ThreadPoolExecutor(2) as threads:
        for where in [{}, {"workers": 2}, {"executor": threads}]:
            result = exact(toy.pumps(), **where)
            assert all(run.outputs == toy.network(run.x, run.y, run.xi) for run in result.runs)
            assert (result.x, result.cost) == ({"pipes": 2}, pytest.approx(12))
            assert (result.feasible, result.reliability, result.validation) == (True, 1, None)
    assert result.predict({"demand": 3})["energy"] == pytest.approx((3, 3, 3))
    assert "reliability  100 %" in repr(result)


def test_maximize_reads_the_formula_as_a_profit():
    problem = toy.pumps(price=-2.0, first_cost=lambda x: -5.0 * x["pipes"])
    result = ovs.maximize(problem, toy.network, budget=20, method=toy.CHEAP)
    assert (result.x, result.cost) == ({"pipes": 2}, pytest.approx(-12))


def test_a_study_of_one_number_has_no_reliability():
    summary = toy.minimize().summary()
    assert (summary["feasible"], summary["reliability"], summary["at_fault"]) == (True, None, [])


def test_every_view_of_an_infeasible_result_says_so_first(store):
    problem = toy.pumps(least=2)
    result = exact(problem, store=store)
    check = ovs.validate(problem, toy.network, result)
    assert not result.feasible
    first_lines = [
        repr(result).splitlines()[1],
        result._repr_html_().split("</tr>")[0],
        result.notes[0],
        repr(check).splitlines()[1],
    ]
    assert all("spare" in line and "feasible" in line.lower() for line in first_lines)
    for summary in (result.summary(), Store(store).status().answer):
        assert list(summary.items())[:2] == [("feasible", False), ("at_fault", ["spare"])]


@pytest.mark.parametrize(
    ("change", "pipes", "cost"),
    [({"price": 8.0}, 3, 15), ({"least": 1}, 3, 17), ({"reliability": 0.6}, 1, 9)],
    ids=str,
)
def test_new_terms_give_a_new_answer_with_no_run(store, change, pipes, cost):
    old = exact(toy.pumps(), store=store)
    problem = toy.pumps(**change)
    seen = Store(store).status(problem)
    assert (seen.answer, seen.outdated) == (None, True)
    new = exact(problem, toy.never, store=store)
    assert (new.x, new.cost) == ({"pipes": pipes}, pytest.approx(cost))
    assert seen.runs == new.runs == Store(store).status().runs
    assert Store(store).status(problem).answer == new.summary()
    assert exact(toy.pumps(), toy.never, store=store).summary() == old.summary()


def test_a_changed_limit_formula_or_first_cost_outdates_the_stored_answer(store):
    def limit(share):
        return {"spare": (lambda x, y, xi: share * xi["demand"], None)}

    exact(toy.pumps(limits=limit(0.1)), store=store)
    assert not Store(store).status(toy.pumps(limits=limit(0.1))).outdated
    assert Store(store).status(toy.pumps(limits=limit(0.11))).outdated
    assert Store(store).status(toy.pumps(limits=limit(0.1), first_cost=None)).outdated


def test_a_plan_is_resumed_under_its_own_prices_only(store, monkeypatch):
    for budget in (20, 45):
        toy.solve(toy.metered(), toy.meter, store=store, budget=budget)
    snapshots, restore = [], ovs.driver.restore

    def spy(key, problem, runs, snapshot, **options):
        snapshots.append(snapshot)
        return restore(key, problem, runs, snapshot, **options)

    monkeypatch.setattr("ovsjax.driver.restore", spy)
    for price in (1.0, 3.0):
        ovs.Study(toy.metered(price), budget=60, method=toy.CHEAP, store=store)
    assert [snapshot is not None for snapshot in snapshots] == [True, False]


def test_a_larger_budget_refines_the_answer_under_new_prices(store):
    toy.solve(toy.metered(), toy.meter, store=store)
    simulator = toy.Counted(toy.meter)
    result = toy.solve(toy.metered(3.0), simulator, store=store, budget=50)
    assert len(simulator.calls) == 10
    assert all(run.cost == pytest.approx(3 * run.outputs["energy"]) for run in result.runs)


def test_a_misspelt_name_stops_the_study_and_mending_it_costs_no_run(store, capsys):
    simulator = toy.Counted(toy.meter)
    for calls in (8, 9):
        with pytest.raises(ovs.OvsError, match=r"(?s)'enrgy'.*Did you mean 'energy'.*is kept"):
            toy.solve(toy.metered(name="enrgy"), simulator, store=store)
        assert len(simulator.calls) == calls
    assert "Run 0 failed" in capsys.readouterr().err
    result = toy.solve(toy.metered(), simulator, store=store)
    assert [(run.x, run.y, run.xi) for run in result.runs] == simulator.calls
    assert [run.status for run in result.runs] == ["ok"] * 40


def test_without_a_store_misspelt_runs_serve_as_history():
    with pytest.raises(ovs.OvsError, match="as history") as caught:
        toy.solve(toy.metered(name="enrgy"), toy.meter)
    result = toy.solve(toy.metered(), toy.meter, history=caught.value.study.runs)
    assert [run.status for run in result.runs if run.from_history] == ["ok"] * 8


def test_runs_are_made_again_if_the_simulator_learns_the_output(store):
    with pytest.raises(ovs.OvsError, match="energy"):
        toy.solve(toy.metered(), lambda *_: {"steps": 7}, store=store)
    result = toy.solve(toy.metered(), toy.meter, store=store)
    assert [run.status for run in result.runs] == ["ok"] * 40


def test_a_name_that_no_stored_run_has_is_refused_with_the_store_untouched(store):
    exact(toy.pumps(), store=store)
    contents = store.read_bytes()
    with pytest.raises(ovs.OvsError, match=r"'spair'.*Did you mean 'spare'"):
        exact(toy.pumps(limits={"spair": (0, None)}), toy.never, store=store)
    assert store.read_bytes() == contents


def test_a_formula_that_raises_loses_no_output(store):
    broken = toy.pumps(second_cost=lambda x, y, xi, out: out["energy"] / float(out["energy"] < 2))
    assert exact(broken, store=store).summary()["failed"] == 9
    assert exact(toy.pumps(), toy.never, store=store).summary()["failed"] == 0


@pytest.mark.parametrize("stored", [False, True])
def test_tell_takes_any_mapping_and_keeps_it_if_the_run_fails(store, stored):
    study = ovs.Study(toy.pumps(), budget=20, method=toy.CHEAP, store=store if stored else None)
    study.ask(2)
    for _ in range(2):
        study.tell(0, collections.namedtuple("Answer", "energy spare")(3, -1))
    study.tell(1, {"energy": 3, "spare": float("nan")})
    with pytest.raises(ovs.OvsError, match="already has a result"):
        study.tell(0, {"energy": 3, "spare": 5})
    first, second = study.runs
    assert (first.status, first.cost, first.outputs) == ("ok", 6, {"energy": 3, "spare": -1})
    assert (second.status, second.outputs["energy"]) == ("failed", 3)
    assert "'spare'" in second.reason


def test_validation_counts_the_broken_limits_and_stays_with_the_result(store):
    problem = toy.pumps(reliability=0.6)
    result = exact(problem, store=store)
    check = ovs.validate(problem, toy.network, result)
    assert check.reliability_interval == (check.reliability,) * 2 == pytest.approx((2 / 3, 2 / 3))
    assert check.broken == {"spare": 1}
    assert "'spare' in 1 of 3 runs" in repr(check)
    summary = json.loads(json.dumps(check.summary(), allow_nan=False))
    assert result.validation == summary == Store(store).status().answer["validation"]
    assert exact(problem, toy.never, store=store).validation == summary
    assert "validated" in repr(result)
    repriced = exact(toy.pumps(price=2.5, reliability=0.6), toy.never, store=store)
    assert (repriced.x, repriced.validation) == (result.x, None)


def test_validation_runs_serve_again_under_other_terms_as_a_stress_test(store):
    result = exact(toy.pumps(), store=store)
    own = ovs.validate(toy.pumps(), toy.network, result)
    check = ovs.validate(toy.pumps(price=4.0, least=1), toy.never, result)
    assert (check.cost, check.broken) == (pytest.approx(14), {"spare": 2})
    assert "short of the 100 %" in check.notes[0]
    heavier = toy.pumps(scenarios=ovs.Table({"demand": [1, 2, 3]}, [1, 1, 8]))
    ovs.validate(heavier, toy.never, result)
    assert result.validation == own.summary()


def test_sampled_reliability_has_the_binomial_interval_and_a_failure_is_no_success():
    result, noisy = exact(toy.pumps(reliability=0.6)), toy.pumps(reliability=0.6, noisy=True)
    simulator = toy.Counted(toy.network, at=1, error=RuntimeError("diverged"))
    check = ovs.validate(noisy, simulator, result, runs=60)
    met = sum(run.status == "ok" and run.outputs["spare"] >= 0 for run in check.runs)
    assert (check.reliability, check.broken) == (met / 60, {"spare": 59 - met})
    low, high = (stats.binomtest(hits, 60).proportion_ci() for hits in (met, met + 1))
    assert check.reliability_interval == pytest.approx((low.low, high.high))


def test_schedules_and_profiles_pass_through_the_store_and_validation(store):
    loads = [[1.0, 2.0], [2.0, 0.5]]
    problem = ovs.Problem(
        first={"size": ovs.Vector(ovs.Integer(1, 2), 2)},
        second={"on": ovs.Vector(ovs.Integer(0, 1), 2)},
        scenarios=ovs.Table({"load": loads}),
        limits={"short": (None, 0)},
    )

    def plant(x, y, xi):
        short = [load - size * on for load, size, on in zip(xi["load"], *x.values(), *y.values())]  # noqa: B905
        return {"cost": sum(y["on"]) + sum(x["size"]), "short": short}

    result = toy.solve(problem, plant, store=store)
    assert "size = [2, 2]" in repr(result)
    assert Store(store).status().runs == result.runs
    check = ovs.validate(problem, plant, result)
    assert sorted(run.xi["load"] for run in check.runs) == loads
    assert ovs.validate(problem, toy.never, result).runs == check.runs
    again = {"store": store.with_name("again.db"), "history": result.runs}
    for _ in range(2):
        assert toy.solve(problem, toy.never, **again).x == result.x
