"""A finished run is never lost, whatever happens to the store."""

import shutil
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import ovsjax as ovs
from ovsjax.storage.sqlite import database, waiting
from ovsjax.storage.sqlite.records import Transaction
from ovsjax.storage.store import Store
from tests import toy


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.01)
    (tmp_path / "study").mkdir()
    return tmp_path / "study" / "study.db"


@pytest.fixture(scope="module")
def unbroken():
    return toy.minimize().runs


def doing(action, at):
    """A counted simulator that takes ``action`` in its call number ``at``."""

    def simulator(x, y, xi):
        if len(counted.calls) == at:
            action()
        return toy.simulate(x, y, xi)

    counted = toy.Counted(simulator)
    return counted


def when_told_to_wait(monkeypatch, action):
    """Play the user, who acts once the driver says that it waits. Returns all that it says."""
    said = []

    def say(message):
        said.append(message)
        if "Waiting" in message:
            action()

    monkeypatch.setattr("ovsjax.display.say", say)
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0)
    return said


def interrupt():
    raise KeyboardInterrupt


def reader(store):
    connection = sqlite3.connect(store, isolation_level=None)
    connection.execute("BEGIN")
    connection.execute("SELECT * FROM runs").fetchall()
    return connection


def test_a_run_reaches_the_disk_while_the_method_plans(store, monkeypatch):
    planning, ask, seen = threading.Event(), ovs.driver.ask, []

    def simulator(x, y, xi):
        assert ovs.current_run().id != 1 or planning.wait(60)
        return toy.simulate(x, y, xi)

    def slow_ask(key, state, count):
        if len(state.runs) == 2:
            planning.set()
            toy.eventually(lambda: Store(store).status().runs[1].status == "ok")
            seen.append(state.runs[1].status)
        return ask(key, state, count)

    monkeypatch.setattr("ovsjax.driver.ask", slow_ask)
    with ThreadPoolExecutor(2) as threads:
        result = toy.minimize(simulator, store=store, executor=threads)
    assert (seen, result.summary()["failed"]) == (["pending"], 0)


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_full_disk_is_waited_for(store, monkeypatch, unbroken):
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)

    def limit(size):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))

    said = when_told_to_wait(monkeypatch, lambda: limit(usual[0]))
    simulator = doing(lambda: limit(0), at=4)
    try:
        toy.minimize(simulator, store=store)
    finally:
        limit(usual[0])
    assert (Store(store).status().runs, len(simulator.calls)) == (unbroken, 40)
    assert str(unbroken[3].cost) in said[0]
    assert "has room" in said[1]
    assert list(store.parent.iterdir()) == [store]


def test_a_lock_is_waited_for(store, monkeypatch, unbroken):
    readers = []
    said = when_told_to_wait(monkeypatch, lambda: readers.pop().close())
    toy.minimize(doing(lambda: readers.append(reader(store)), at=4), store=store)
    assert Store(store).status().runs == unbroken
    assert any("locked by another program" in message for message in said)


@pytest.mark.parametrize("beside", [True, False], ids=["beside the store", "in the state folder"])
def test_a_run_that_waits_outlives_its_driver(store, monkeypatch, unbroken, state_folder, beside):
    readers = []
    if not beside:
        store.with_name("study.db-run.rescue").mkdir()
    when_told_to_wait(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        toy.minimize(doing(lambda: readers.append(reader(store)), at=4), store=store)
    assert caught.value.study.runs == unbroken[:4]
    readers.pop().close()
    simulator = toy.Counted()
    assert toy.minimize(simulator, store=store).runs == unbroken
    assert len(simulator.calls) == 36
    assert [file for file in store.parent.iterdir() if file.is_file()] == [store]
    assert not list(state_folder.iterdir())


def test_a_new_store_takes_nothing_that_was_rescued_from_a_deleted_one(store, monkeypatch):
    readers = []
    when_told_to_wait(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt):
        toy.minimize(doing(lambda: readers.append(reader(store)), at=1), store=store)
    readers.pop().close()
    store.unlink()
    toy.study(store=store).ask()
    assert {run.cost for run in toy.minimize(lambda *_: 7, store=store).runs} == {7}


def test_a_validation_run_that_waits_outlives_its_driver(store, monkeypatch):
    result, readers = toy.minimize(store=store), []
    when_told_to_wait(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt):
        ovs.validate(toy.problem(), doing(lambda: readers.append(reader(store)), at=3), result)
    readers.pop().close()
    simulator = toy.Counted()
    assert ovs.validate(toy.problem(), simulator, result).exact
    assert len(simulator.calls) == 5


@pytest.mark.skipif(sys.platform == "win32", reason="deletes open files")
@pytest.mark.parametrize("at", [5, 40])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda store: store.unlink(),
        lambda store: store.write_bytes(b""),
        lambda store: shutil.rmtree(store.parent),
    ],
    ids=["deleted", "emptied", "folder deleted"],
)
def test_a_store_that_vanishes_is_written_again(store, unbroken, spoil, at, capsys):
    def still_the_only_driver(run):
        if run.id == at - 1:
            with pytest.raises(ovs.OvsError, match="in use"), Store(store).sole_use("run"):
                pass

    simulator = doing(lambda: spoil(store), at)
    toy.minimize(simulator, store=store, callback=still_the_only_driver)
    assert (Store(store).status().runs, len(simulator.calls)) == (unbroken, 40)
    assert "vanished" in capsys.readouterr().err


def test_an_older_copy_in_the_stores_place_is_brought_up_to_date(store, tmp_path, unbroken):
    def back_up(run):
        if run.id == 2:
            shutil.copy(store, tmp_path / "backup")

    simulator = doing(lambda: shutil.copy(tmp_path / "backup", store), at=9)
    toy.minimize(simulator, store=store, callback=back_up)
    assert (Store(store).status().runs, len(simulator.calls)) == (unbroken, 40)


def test_the_runs_of_a_store_that_is_overwritten_are_handed_over(store, unbroken):
    with pytest.raises(ovs.OvsError, match="not an ovsjax store") as caught:
        toy.minimize(doing(lambda: store.write_text("notes"), at=5), store=store)
    assert (caught.value.study.runs, store.read_text()) == (unbroken[:5], "notes")
    (rescued,) = store.parent.glob("*.csv")
    assert str(rescued) in caught.value.__notes__[0]
    assert [run.cost for run in toy.study(history=rescued).runs] == [r.cost for r in unbroken[:5]]


def make_read_only(monkeypatch):
    uri = database.uri
    monkeypatch.setattr(database, "uri", lambda path, mode: uri(path, "ro"))


def test_a_read_only_store_is_found_out_before_a_run(store, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        toy.minimize(toy.Counted(at=30), store=store)
    result = toy.study(store=store).result()
    make_read_only(monkeypatch)
    with pytest.raises(ovs.OvsError, match="can be written to"):
        toy.minimize(toy.never, store=store)
    with pytest.raises(ovs.OvsError, match="can be written to"):
        ovs.validate(toy.problem(), toy.never, result)


def test_a_finished_study_answers_from_a_read_only_store(store, monkeypatch):
    result = toy.minimize(store=store)
    make_read_only(monkeypatch)
    assert toy.minimize(toy.never, store=store).summary() == result.summary()


def test_a_lock_with_no_run_at_stake_becomes_an_error(store, monkeypatch):
    study = toy.study(store=store)
    monkeypatch.setattr(waiting, "GIVE_UP_SECONDS", 0)
    with closing(reader(store)), pytest.raises(ovs.OvsError, match="locked"):
        study.ask()
    assert Store(store).read(Transaction.runs) == study.runs == ()
