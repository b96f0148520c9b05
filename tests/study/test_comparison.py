import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.storage.store import Store
from tests import toy

WIDE = ovs.Distributions({"demand": stats.uniform(2, 8)})


def fixed(stock, rush=0.0):
    return ovs.Plan({"stock": stock}, {"rush": rush})


def noisy(x, y, xi):
    noise = np.random.default_rng(ovs.current_run().seed).normal(0, 50)
    return toy.simulate(x, y, xi) + noise


def spare(x, y, xi):
    return {"cost": 0.0, "spare": x["stock"] - xi["demand"]}


def test_runs_are_paired_by_scenario_and_seed_wherever_they_are_made():
    problem = toy.problem(scenarios=WIDE, noisy=True)
    plans = {"small": fixed(4), "large": fixed(9)}
    found = ovs.compare(problem, noisy, plans, runs=40)
    gaps = [
        toy.simulate(a.x, a.y, a.xi) - toy.simulate(b.x, b.y, a.xi) - 5
        for a, b in zip(found["small"].runs, found["large"].runs, strict=True)
    ]
    mean, low, high = found.difference("small", "large")
    assert mean == pytest.approx(np.mean(gaps))
    assert mean == pytest.approx(found["small"].cost - found["large"].cost)
    assert high - low < 0.2 * np.ptp(found["small"].interval)
    assert found.difference("large", "small") == pytest.approx((-mean, -high, -low))
    assert found.best == "small"
    with ThreadPoolExecutor(3) as threads:
        for where in ({"executor": threads}, {"workers": 2}):
            assert ovs.compare(problem, noisy, plans, runs=40, **where).summary() == found.summary()


def test_it_runs_on_dask():
    distributed = pytest.importorskip("distributed")
    problem, plans = toy.problem(noisy=True), {"small": fixed(4), "large": fixed(9)}
    local = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**local) as client:
        found = ovs.compare(problem, noisy, plans, runs=10, executor=client.get_executor())
    assert found.summary() == ovs.compare(problem, noisy, plans, runs=10).summary()


@pytest.mark.parametrize("changes", [{"scenarios": WIDE}, {"noisy": True}], ids=["wide", "noisy"])
def test_a_comparison_resumes_and_no_run_is_paid_for_twice(tmp_path, changes):
    problem, store, simulator = toy.problem(**changes), tmp_path / "new.db", toy.Counted()
    plans = {"a": fixed(4), "b": fixed(9)}
    with pytest.raises(KeyboardInterrupt) as caught:
        ovs.compare(problem, toy.Counted(at=11), plans, runs=20, store=store)
    assert [run.x["stock"] for run in caught.value.runs] == [4] * 5 + [9] * 5
    ovs.compare(problem, simulator, plans | {"same as a": fixed(4)}, runs=20, store=store)
    assert len(simulator.calls) == 30
    ovs.validate(problem, toy.never, plans["b"], runs=20, store=store)
    ovs.compare(problem, simulator, plans, runs=25, store=store)
    assert len(simulator.calls) == 40
    assert not ovs.Study(problem, budget=20, store=store).runs
    with pytest.raises(ovs.OvsError, match="other variables"):
        ovs.validate(toy.pumps(), toy.never, ovs.Plan({"pipes": 1}, {"pumps": 0}), store=store)


def test_a_result_lends_its_store_and_its_direction(tmp_path):
    def profit(*run):
        return -toy.simulate(*run)

    problem = toy.problem(first_cost=lambda x: -1.0 * x["stock"], risk=ovs.CVaR(0.75))
    result = ovs.maximize(problem, profit, budget=60, method=toy.CHEAP, store=tmp_path / "s.db")
    plans = {"today": fixed(12), "new": result}
    found = ovs.compare(problem, profit, plans)
    assert found["today"].cost == pytest.approx(-12 - 0.3 * (10**2 + 8.5**2) / 2)
    gain = found["new"].cost - found["today"].cost
    assert found.difference("new", "today") == pytest.approx((gain,) * 3)
    assert (found.best, gain > 0) == ("new", True)
    assert result.validation == found["new"].summary()
    assert ovs.compare(problem, toy.never, plans).summary() == found.summary()
    (kept,) = Store(result.store).read(lambda stored: stored.findings("comparison")).values()
    assert (kept["summary"]["own"], kept["summary"]["best"]) == ("new", "new")
    with pytest.raises(ovs.OvsError, match="costs or profits"):
        ovs.compare(problem, toy.never, plans, maximize=False)


def test_a_plan_without_y_takes_it_from_the_result_beside_it():
    problem, today = toy.pumps(), ovs.Plan({"pipes": 1})
    result = ovs.minimize(problem, toy.network, budget=18)
    found = ovs.compare(problem, toy.network, {"today": today, "new": result})
    assert [run.y["pumps"] for run in found["today"].runs] == [0, 1, 1]
    assert ovs.validate(problem, toy.network, result.evaluate(today)).runs == found["today"].runs


def test_best_passes_over_a_plan_that_breaks_the_limits_and_waits_for_an_unclear_one():
    def compared(reliability, runs=100, **stocks):
        problem = toy.problem(scenarios=WIDE, limits={"spare": (0, None)}, reliability=reliability)
        return ovs.compare(problem, spare, {n: fixed(s) for n, s in stocks.items()}, runs=runs)

    found = compared(0.9, cheap=5, safe=10, dear=12)
    assert (found.best, list(found.keeps_limits.values())) == ("safe", [False, True, True])
    edge = compared(0.875, edge=9, safe=10)
    assert (edge.best, edge.keeps_limits["edge"]) == (None, None)
    assert "may meet the limits too rarely" in edge.notes[0]
    assert [compared(0.9, n, safe=10, dear=12).best for n in (41, 42)] == [None, "safe"]
    assert compared(1, cheap=9, safe=10).best == "safe"
    assert compared(0.9, a=3, b=4).notes[0] == "No plan keeps the constraints and limits."


def test_a_tie_a_forbidden_plan_or_one_whose_runs_fail_is_not_best():
    problem = toy.problem(second_feasible=lambda x, y, xi: y["rush"] <= 1)
    assert ovs.compare(problem, toy.simulate, {"a": fixed(4), "b": fixed(4)}).best is None
    found = ovs.compare(problem, toy.simulate, {"forbidden": fixed(2, 3), "fair": fixed(4)})
    assert (found.best, found.difference("forbidden", "fair")[0] < 0) == ("fair", True)
    flaky = toy.Counted(at=1, error=RuntimeError("diverged"))
    found = ovs.compare(problem, flaky, {"flaky": fixed(4), "dear": fixed(12)})
    assert (found.best, "its runs failed" in found.notes[0]) == (None, True)


def test_a_plan_that_always_fails_stops_the_comparison_early_and_is_named():
    simulator = toy.Counted(lambda x, y, xi: 1 / x["stock"])
    with pytest.raises(ovs.OvsError, match=r"(?s)In 'empty'.*ZeroDivisionError"):
        ovs.compare(toy.problem(scenarios=WIDE), simulator, {"a": fixed(4), "empty": fixed(0)})
    assert len(simulator.calls) == 16


def test_too_few_runs_for_a_cvar_name_no_best():
    problem = toy.problem(scenarios=WIDE, risk=ovs.CVaR(0.9))
    found = ovs.compare(problem, toy.simulate, {"a": fixed(6), "b": fixed(12)}, runs=10)
    assert (found.best, found.difference("a", "b")[1:]) == (None, (-math.inf, math.inf))
    json.dumps(found.summary(), allow_nan=False)


@pytest.mark.parametrize(
    ("plans", "cause"),
    [
        ({"a": fixed(1)}, "two or more"),
        ([fixed(1), fixed(2)], "dict"),
        ({"a": fixed(1), 2: fixed(2)}, "needs a name"),
        ({"a": fixed(1), "b": {"stock": 2}}, "In 'b'.*found dict"),
        ({"a": fixed(1), "b": ovs.Plan({"stock": 2})}, r"In 'b'.*result\.evaluate"),
        ({"a": fixed(1), "b": ovs.Plan({"stok": 2}, {"rush": 0})}, "In 'b'.*'stock'"),
    ],
)
def test_bad_plans_are_refused_before_any_run(plans, cause):
    with pytest.raises(ovs.OvsError, match=cause):
        ovs.compare(toy.problem(), toy.never, plans)


def test_it_prints_and_gives_flat_frames():
    problem = toy.problem(limits={"spare": ovs.Limit(0, mean_over="scenarios")})
    found = ovs.compare(problem, spare, {"<b>": fixed(5), "safe": fixed(6)})
    assert repr(found).splitlines()[-1].split()[-4:] == ["6", "0.28125", "kept", "8"]
    assert "&lt;b&gt;" in found._repr_html_()
    assert "<b>" not in found._repr_html_()
    frame = found.to_frame().set_index("plan")
    row = frame.loc["<b>", ["x.stock", "difference", "mean.spare.low", "keeps_limits", "best"]]
    assert row.tolist() == [5, -1, -0.71875, False, False]
    runs = found["safe"].to_frame()
    assert list(runs) == ["id", "stock", "rush", "demand", "cost", "status", "reason", "spare"]
    assert runs["spare"].tolist() == [6 - demand for demand in toy.DEMANDS]
    with pytest.raises(ovs.OvsError, match="Did you mean 'safe'"):
        found.difference("save", "<b>")


def test_among_equal_plans_a_best_is_rarely_named_and_differences_hold_zero():
    def simulate(x, y, xi):
        return np.random.default_rng([ovs.current_run().seed, x["kind"]]).lognormal(0, 0.7)

    problem = ovs.Problem({"kind": ovs.Integer(0, 2)}, noisy=True)
    plans = {str(kind): ovs.Plan({"kind": kind}) for kind in range(3)}
    found = [ovs.compare(problem, simulate, plans, runs=15, seed=seed) for seed in range(100)]
    assert sum(each.best is not None for each in found) <= 5
    ends = np.array([each.difference("0", "1")[1:] for each in found])
    assert ((ends[:, 0] <= 0) & (ends[:, 1] >= 0)).sum() >= 90
