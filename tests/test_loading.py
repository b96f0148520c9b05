"""A saved answer is used for just the study that it was worked out for."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import ovsjax as ovs
from ovsjax import driver
from ovsjax.methods import resolve
from ovsjax.storage.store import Store
from tests import toy
from tests.storage.test_formats import battery, meshed


@pytest.fixture
def offered(monkeypatch):
    """What the driver is given as ``saved`` at each answer. A new answer saves its own number."""
    seen, recommend = [], driver.recommend

    def spy(key, state, *, saved=None):
        seen.append(saved)
        return replace(recommend(key, state), saved=saved or b"answer %d" % len(seen))

    monkeypatch.setattr(driver, "recommend", spy)
    return seen


def files(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


def test_load_takes_its_settings_and_answer_from_the_store_and_writes_nothing(tmp_path, offered):
    store, method = tmp_path / "s.db", resolve(toy.CHEAP, precision="float32")
    options = {"budget": 20, "seed": 5, "method": method, "store": store}
    result = ovs.maximize(toy.problem(), toy.simulate, **options)
    before = files(tmp_path)
    loaded = ovs.load(store, toy.problem())
    assert (loaded.summary(), loaded.seed, loaded.state.method) == (result.summary(), 5, method)
    dearer = ovs.load(store, toy.problem(first_cost=lambda x: 3.0 * x["stock"]))
    assert dearer.cost != result.cost
    ovs.maximize(toy.problem(), toy.never, **options)
    assert (offered, files(tmp_path)) == ([None, b"answer 1", None, b"answer 1"], before)


@pytest.mark.usefixtures("quick_compiling")
def test_the_default_methods_answer_is_loaded_without_being_worked_out(tmp_path, monkeypatch):
    store = shutil.copy(Path(__file__).with_name("storage") / "format-3.db", tmp_path)
    result = ovs.Study(meshed(), budget=16, seed=3, store=store).result()
    monkeypatch.setattr(ovs.Pooled, "recommend", lambda *_: pytest.fail("it was worked out"))
    loaded = ovs.load(store, meshed())
    assert loaded.summary() == result.summary()
    assert loaded.policy({"demand": 5.0}) == pytest.approx(result.policy({"demand": 5.0}))


def test_more_runs_or_other_options_need_a_new_answer(tmp_path, offered):
    options = {"budget": 18, "store": tmp_path / "s.db"}
    toy.minimize(**options)
    toy.minimize(**options, method=resolve(toy.CHEAP, precision="float32"))
    toy.minimize(**options)
    toy.minimize(**options | {"budget": 19})
    assert offered == [None, None, b"answer 1", None]


def forecast(**changes):
    scenarios = ovs.Table({"demand": [1, 2, 3], "hint": [0, 0, 1]})
    definition = {
        "scenarios": scenarios,
        "first_feasible": lambda x: x["pipes"] <= 3.5,
        "second_feasible": lambda x, y, xi: y["pumps"] <= 1.5,
        "baseline": ovs.Plan({"pipes": 3}, {"pumps": lambda xi: xi["hint"]}),
    }
    return toy.pumps(**definition | changes)


CHANGES = {
    "first cost": {"first_cost": lambda x: 5.001 * x["pipes"]},
    "price": {"price": 2.001},
    "a price on outputs that no run had": {
        "second_cost": lambda x, y, xi, out: 2.0 * out["energy"] + (out["energy"] > 3.5)
    },
    "limit": {"least": 0.001},
    "sense": {"limits": {"spare": ovs.Limit(0.0, mean_over="scenarios")}},
    "reliability": {"reliability": 0.99},
    "first constraint": {"first_feasible": lambda x: x["pipes"] <= 2.5},
    "a slightly tighter constraint": {"second_feasible": lambda x, y, xi: y["pumps"] <= 1.499},
    "observed": {"observed": ["hint"]},
    "no baseline": {"baseline": None},
    "baseline x": {"baseline": ovs.Plan({"pipes": 2}, {"pumps": lambda xi: xi["hint"]})},
    "baseline y": {"baseline": ovs.Plan({"pipes": 3}, {"pumps": 0})},
    "weights": {
        "scenarios": ovs.Table({"demand": [1, 2, 3], "hint": [0, 0, 1]}, weights=[1, 1, 2])
    },
    "risk": {"risk": ovs.CVaR(0.5)},
    "range": {"first": {"pipes": ovs.Integer(1, 4)}},
}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    store = tmp_path_factory.mktemp("solved") / "s.db"
    toy.solve(forecast(), toy.network, store=store)
    return Store(store)


@pytest.mark.parametrize("name", CHANGES)
def test_any_change_to_the_problem_outdates_the_stored_answer(solved, name):
    assert solved.status(forecast(title="A new title")).answer is not None
    shown = solved.status(forecast(**CHANGES[name]))
    assert (shown.answer, shown.outdated) == (None, True)


def test_load_reads_an_older_store_and_leaves_it_so(tmp_path):
    store = shutil.copy(Path(__file__).with_name("storage") / "format-2.db", tmp_path)
    before = files(tmp_path)
    result = ovs.load(store, battery())
    assert (result.cost, result.validation["runs"], files(tmp_path)) == (9, 2, before)


def test_load_says_what_it_needs(solved, tmp_path):
    for arguments, message in [
        ([solved.path], "Give its problem too"),
        ([solved.path, toy.pumps()], "belongs to another study"),
        ([tmp_path / "absent.db", toy.pumps()], "no store"),
        ([solved.path, toy.network], "must be an ovsjax.Problem"),
        ([7], "takes the path"),
    ]:
        with pytest.raises(ovs.OvsError, match=message):
            ovs.load(*arguments)
    assert not files(tmp_path)
