"""What a result tells whoever takes it over. Every study here is exact, so none compiles."""

import warnings
from dataclasses import replace

import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax import report
from ovsjax.driver import recommendation
from ovsjax.report import canvas, page
from ovsjax.study.coverage import uncovered
from tests import toy


@pytest.fixture(autouse=True)
def no_model(monkeypatch):
    monkeypatch.setattr(recommendation, "model_of", lambda *_: pytest.fail("a model was fitted"))


def solved(problem=None, **options):
    return ovs.minimize(problem or toy.pumps(), toy.network, **({"budget": 18} | options))


def test_spent_leaves_out_history_and_weighs_each_level():
    whole = solved()
    assert (whole.spent, solved(history=whole.runs[:5]).summary()["spent"]) == (18, 13)
    levelled = solved(toy.pumps(fidelities={"coarse": 0.25, "fine": 1}))
    runs = (replace(levelled.runs[0], fidelity="coarse"), *levelled.runs[1:])
    assert replace(levelled, state=replace(levelled.state, runs=runs)).spent == 17.25


def test_a_frame_keeps_each_run_at_its_level_when_it_comes_back_as_history():
    pytest.importorskip("pandas")
    problem = toy.pumps(fidelities={"coarse": 0.25, "fine": 1})
    fine = solved(problem).runs
    first = solved(problem, budget=0, history=[replace(fine[0], fidelity="coarse"), *fine])
    again = solved(problem, budget=0, history=first.to_frame())
    assert [run.fidelity for run in again.runs] == ["coarse"] + ["fine"] * 18
    assert "fidelity" not in solved().to_frame()


def test_a_policy_warns_outside_the_scenarios_of_its_study():
    result = solved()
    for policy in (result.policy, result.evaluate(ovs.Plan({"pipes": 2})).policy):
        with warnings.catch_warnings(action="error"):
            assert policy(iter([{"demand": 1}, {"demand": 2.9}])) == [{"pumps": 0}, {"pumps": 1}]
            assert policy([]) == []
        with pytest.warns(UserWarning, match=r"'demand' is outside .* \(1 to 3\)") as caught:
            assert policy({"demand": 9}) == {"pumps": 1}
        assert [each.filename for each in caught] == [__file__]
        with pytest.warns(UserWarning, match="'demand' in row 2 is outside"):
            policy({"demand": [1, 0]})


def test_only_what_a_policy_decides_on_can_be_outside():
    columns = {"demand": [1, 3], "sky": ["sun", "rain"], "load": [[0, 1], [1, 2]]}
    table = ovs.Table(columns, features=list(columns))
    whole, forecast = (toy.pumps(scenarios=table, observed=o) for o in (None, ["sky"]))
    odd = {"demand": 9, "sky": "snow", "load": [0, 5]}
    assert len(list(uncovered(whole, odd))) == 3
    (sentence,) = uncovered(forecast, odd)
    assert "'sky' is outside what the study covered ('rain', 'sun')" in sentence
    drawn = toy.pumps(scenarios=ovs.Distributions({"demand": stats.uniform(0, 1)}))
    assert [len(list(uncovered(drawn, {"demand": d}))) for d in (0, 1, 1.1)] == [0, 0, 1]


@pytest.mark.parametrize("optimize", [ovs.minimize, ovs.maximize])
def test_an_exact_answer_says_that_its_baseline_breaks_a_limit(optimize):
    def notes(pipes):
        problem = toy.pumps(baseline=ovs.Plan({"pipes": pipes}, {"pumps": 0}))
        return optimize(problem, toy.network, budget=18).notes

    assert notes(3) == ()
    assert "The baseline breaks the limit on 'spare'" in notes(1)[0]


@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        (7, {"pumps": 0, "mode": "a"}, "x lies outside"),
        (2, {"pumps": 0.5, "mode": "a"}, "y lies outside"),
        (1, {"pumps": 1, "mode": "a"}, "y breaks the declared constraints"),
        (2, {"pumps": 0, "mode": "b"}, "no variable lists"),
    ],
)
def test_an_exact_answer_says_where_its_baseline_leaves_the_problem(x, y, words):
    problem = toy.pumps(
        second={"pumps": ovs.Integer(0, 1), "mode": ovs.Choice(["a"])},
        second_feasible=lambda x, y, xi: y["pumps"] < x["pipes"],
        limits=None,
        baseline=ovs.Plan({"pipes": x}, y),
    )
    assert words in solved(problem).notes[0]


def test_loading_fits_no_model_for_a_saving_that_is_not_asked_for(tmp_path):
    result = solved(store=tmp_path / "study.db")
    outside = toy.pumps(baseline=ovs.Plan({"pipes": 7}, {"pumps": 0}))
    assert ovs.load(result.store, outside).policy({"demand": 3}) == {"pumps": 1}


def test_a_store_with_no_study_says_so(tmp_path):
    today = ovs.Plan({"pipes": 3}, {"pumps": 0})
    ovs.validate(toy.pumps(), toy.network, today, store=tmp_path / "study.db")
    with pytest.raises(ovs.OvsError, match="only the runs of a validation"):
        ovs.load(tmp_path / "study.db", toy.pumps())


def test_no_way_of_writing_a_report_destroys_the_store(tmp_path):
    result = solved(store=tmp_path / "study.db")
    for write in (result.report, lambda path: report.write(result, path)):
        with pytest.raises(ovs.OvsError, match="store"):
            write(result.store)
        with pytest.raises(ovs.OvsError, match="named by a path"):
            write(None)


@pytest.mark.parametrize("y", [None, {"pumps": 1}])
def test_the_runs_of_an_evaluated_plan_are_paid_for_once(tmp_path, y):
    guess = solved(store=tmp_path / "study.db").evaluate(ovs.Plan({"pipes": 3}, y))
    check = ovs.validate(toy.pumps(), toy.network, guess)
    assert ovs.validate(toy.pumps(), toy.never, guess).cost == check.cost == guess.cost
    assert "store" not in guess.summary()


def test_the_report_raises_an_alarm_for_a_mean_that_the_simulator_breaks(monkeypatch):
    monkeypatch.setattr(canvas, "data_uri", lambda panel: "")
    problem = toy.pumps(limits={"spare": ovs.Limit(low=0, mean_over="scenarios")})
    result = solved(problem)
    ovs.validate(problem, lambda x, y, xi: toy.network(x, y, xi) | {"spare": -1}, result)
    assert '<p class="alarm">The policy breaks the limit on the mean' in page.render(result)


def test_a_curve_of_a_mean_over_scenarios_shows_no_reliability():
    problem = toy.pumps(limits={"spare": ovs.Limit(low=0, mean_over="scenarios")})
    table = str(ovs.tradeoff(problem, toy.network, "spare", [0, 9], budget=18))
    assert "NOT MET" in table
    assert "100 %" not in table


@pytest.mark.parametrize("today", [1, 2, 3])
def test_an_exact_tie_keeps_the_baseline(today):
    problem = ovs.Problem(
        first={"size": ovs.Integer(1, 3)},
        scenarios=ovs.Table({"demand": [1, 2]}),
        baseline=ovs.Plan({"size": today}),
    )
    result = ovs.minimize(problem, lambda x, y, xi: xi["demand"], budget=6)
    assert (result.x, result.saving) == ({"size": today}, (0, 0, 0))
