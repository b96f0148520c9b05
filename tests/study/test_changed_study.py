"""A study whose question changes keeps its runs, and shows no answer to the old question."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.storage.store import Store
from tests import toy


def plain(**changes):
    """`toy.pumps` as a study of one number."""
    return toy.pumps(**({"outputs": (), "second_cost": None, "limits": None} | changes))


def priced(x, y, xi):
    return toy.network(x, y, xi) | {"cost": 6.0 * y["pumps"]}


@pytest.mark.parametrize("changed", [plain(limits={"spare": (0, None)}), toy.pumps(price=0.5)])
def test_a_new_limit_or_price_finds_its_outputs_in_the_same_history(tmp_path, changed):
    history, store = tmp_path / "old.csv", tmp_path / "s.db"
    history.write_text("pipes,pumps,demand,cost,spare,energy\n2,1,3,6,0,3\n1,0,2,0,-1,0\n")
    toy.solve(plain(), priced, history=history, store=store)
    result = toy.solve(changed, toy.never, history=history, store=store)
    fresh = toy.solve(changed, priced)
    assert (result.x, result.cost) == (fresh.x, fresh.cost)
    assert toy.solve(changed, toy.never, store=store).runs == result.runs
    assert Store(store).status(changed).answer["cost"] == result.cost

    history.write_text(history.read_text().replace("6,0,3", "7,0,4"))
    with pytest.raises(ovs.OvsError, match="1 runs that are not in the store"):
        toy.solve(changed, toy.never, history=history, store=store)


def test_good_runs_never_become_failures_for_an_output_that_only_later_runs_have(tmp_path):
    store, limited = tmp_path / "s.db", plain(limits={"spare": (0, None)})
    study = ovs.Study(plain(), budget=18, method=toy.CHEAP, store=store)
    for run in study.ask(5):
        study.tell(run.id, 6.0 * run.y["pumps"])
    toy.solve(plain(), priced, store=store)
    before = store.read_bytes()
    with pytest.raises(ovs.OvsError, match=r"'spare'.*5 good runs.*history="):
        toy.solve(limited, toy.never, store=store)
    shown = Store(store).status(limited)
    assert (shown.outdated, {run.status for run in shown.runs}) == (True, {"ok"})

    simulator = toy.Counted(priced)
    result = toy.solve(limited, simulator, history=store, store=tmp_path / "new.db")
    assert (len(simulator.calls), result.cost) == (5, toy.solve(limited, priced).cost)
    assert store.read_bytes() == before


def test_an_interrupted_run_that_a_new_constraint_forbids_is_not_made(tmp_path):
    with pytest.raises(KeyboardInterrupt) as caught:
        toy.minimize(toy.Counted(at=3), store=tmp_path / "s.db")
    rush = caught.value.study.runs[2].y["rush"]
    problem = toy.problem(second_feasible=lambda x, y, xi: abs(y["rush"] - rush) >= 0.5)
    simulator = toy.Counted()
    result = toy.solve(problem, simulator, store=tmp_path / "s.db")
    assert min(abs(y["rush"] - rush) for _, y, _ in simulator.calls) >= 0.5
    assert "constraints now forbid" in result.runs[2].reason


@pytest.fixture
def source(tmp_path):
    toy.solve(toy.pumps(), toy.network, store=tmp_path / "source.db")
    return tmp_path / "source.db"


QUESTIONS = {
    "range": {"first": {"pipes": ovs.Integer(1, 2)}},
    "fixed x": {"first": {"pipes": ovs.Choice([3])}},
    "scenarios": {"scenarios": ovs.Table({"demand": [1, 2]})},
    "weights": {"scenarios": ovs.Table({"demand": [1, 2, 3]}, weights=[1, 1, 20])},
    "risk": {"risk": ovs.CVaR(0.7)},
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_another_question_is_answered_from_a_store_with_no_run(source, name):
    problem, before = toy.pumps(**QUESTIONS[name]), source.read_bytes()
    with pytest.raises(ovs.OvsError, match=r"another study.*history=.*source.db.*budget=0"):
        toy.solve(problem, toy.never, store=source)
    truth = toy.solve(problem, toy.network)
    for store in (None, source):
        result = toy.solve(problem, toy.never, budget=0, history=source, store=store)
        assert (result.x, result.cost) == (truth.x, pytest.approx(truth.cost))
    assert source.read_bytes() == before


def test_a_store_of_history_alone_follows_the_question_until_a_run_is_paid_for(source, tmp_path):
    def answer(problem):
        return toy.solve(problem, toy.never, budget=0, history=source, store=tmp_path / "b.db")

    assert answer(toy.pumps()).x == {"pipes": 2}
    fixed = toy.pumps(**QUESTIONS["fixed x"])
    assert answer(fixed).x == ovs.load(tmp_path / "b.db", fixed).x == {"pipes": 3}
    ovs.validate(fixed, toy.network, answer(fixed))
    with pytest.raises(ovs.OvsError, match="another study"):
        answer(toy.pumps())


def test_an_old_store_is_history_and_stays_as_it_is(tmp_path):
    store = Path(shutil.copy(Path(__file__).parents[1] / "storage/format-1.db", tmp_path))
    before = store.read_bytes()
    runs = toy.study(budget=0, history=store).runs
    assert [run.cost for run in runs] == [run.cost for run in Store(store).status().runs[:22]]
    assert store.read_bytes() == before


def test_a_store_is_no_history_for_a_problem_that_drops_a_variable(source):
    problem = toy.pumps(first={"size": ovs.Integer(1, 2)}, first_cost=None)
    with pytest.raises(ovs.OvsError, match="differ in the variable 'pipes'"):
        toy.solve(problem, toy.never, budget=0, history=source)


def test_a_budget_of_0_needs_runs_to_answer_from(tmp_path):
    with pytest.raises(ovs.OvsError, match="unless there is history"):
        toy.minimize(budget=0, store=tmp_path / "s.db")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("stock", [ovs.Choice([333]), ovs.Real(333, 333), ovs.Real(300, 340)])
def test_a_fixed_or_narrowed_variable_leaves_the_model_all_its_runs_in_their_order(stock):
    history = [{"stock": s, "rush": 1, "demand": 4, "cost": 5} for s in (0, 100, 700, 1200)]
    study = ovs.Study(toy.problem(first={"stock": stock}), budget=0, history=history)
    seen = study._session.state.observations
    assert seen.cost.tolist() == [5] * 4
    steps = np.diff(seen.points.x[:, 0])
    assert steps / steps[0] == pytest.approx([1, 6, 5])
    assert seen.points.x[1, 0] < 0 < seen.points.x[2, 0]
