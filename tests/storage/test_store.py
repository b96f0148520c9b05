import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.storage.store import Store
from tests import toy

ROOT = Path(__file__).parents[2]


@pytest.fixture
def store(tmp_path):
    return tmp_path / "a #1 ?study%20.db"


def python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, check=False).returncode


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


@pytest.mark.parametrize("method", [toy.CHEAP, "pooled", "global-local"])
def test_an_interrupted_study_ends_like_an_unbroken_one(store, method):
    calls = 0
    for at in (1, 4, 11, 9, 7):
        simulator = toy.Counted(at=at)
        with pytest.raises(KeyboardInterrupt):
            toy.minimize(simulator, store=store, method=method)
        calls += at - 1
    simulator = toy.Counted()
    resumed = toy.minimize(simulator, store=store, method=method)
    unbroken = toy.minimize(method=method)
    assert (resumed.runs, resumed.summary()) == (unbroken.runs, unbroken.summary())
    assert calls + len(simulator.calls) == 40


KILLED = """
import os, signal, sys
from ovsjax.storage.sqlite.records import Transaction
from tests import toy

settle = Transaction.settle

def die_in_the_transaction(stored, runs):
    settle(stored, runs)
    if 17 in [run.id for run in runs]:
        stored.put("spills into the file before the commit", "x" * 5_000_000)
        os.kill(os.getpid(), signal.SIGKILL)

Transaction.settle = die_in_the_transaction
toy.minimize(store=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_sigkill_in_a_half_written_transaction_repeats_one_run_and_leaves_no_lock(store):
    assert python(KILLED, store) == -signal.SIGKILL
    assert Path(f"{store}-journal").exists()
    simulator = toy.Counted()
    resumed, unbroken = toy.minimize(simulator, store=store), toy.minimize()
    assert (resumed.runs, resumed.summary()) == (unbroken.runs, unbroken.summary())
    assert len(simulator.calls) == 40 - 17
    assert list(store.parent.iterdir()) == [store]


def test_a_second_driver_is_refused_before_it_pays_for_a_run(store):
    second = toy.Counted()

    def start_another(run):
        if run.id == 3:
            with pytest.raises(ovs.OvsError, match="in use"):
                toy.minimize(second, store=store)
            code = "import sys; from ovsjax.storage.store import Store\n"
            code += "try: Store(sys.argv[1]).sole_use('run').__enter__()\n"
            assert (
                python(code + "except Exception as e: exit(3 * ('in use' in str(e)))", store) == 3
            )

    assert len(toy.minimize(store=store, callback=start_another).runs) == 40
    assert not second.calls


def test_a_larger_budget_extends_and_a_smaller_one_only_answers(store):
    first = toy.minimize(store=store)
    simulator = toy.Counted()
    assert toy.minimize(simulator, store=store, budget=5).runs == first.runs
    extended = toy.minimize(simulator, store=store, budget=55)
    assert extended.runs[:40] == first.runs
    assert len(simulator.calls) == 15


def test_status_is_read_without_jax(store):
    result = toy.minimize(store=store)
    status = Store(store).status()
    assert (status.runs, status.answer, status.budget) == (result.runs, result.summary(), 40)
    assert execute(store, "PRAGMA journal_mode") == [("delete",)]
    code = (
        "import sys; import ovsjax.storage.exchange.export\n"
        "from ovsjax.storage.store import Store\n"
        "Store(sys.argv[1]).status(); assert not {'jax', 'scipy.stats'} & sys.modules.keys()"
    )
    assert python(code, store) == 0


def sampler(mean):
    return ovs.Sampler(lambda rng, n: {"demand": rng.normal(mean, 1, n)})


def normal(mean):
    return ovs.Distributions({"demand": stats.norm(mean, 1)})


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        ({}, {"first": {"stock": ovs.Integer(0, 13)}}, "'stock' was .*high=12.* now .*high=13"),
        ({}, {"second": {"haste": ovs.Real(0, 10)}}, "'rush' is gone.*'haste' is new"),
        ({}, {"scenarios": ovs.Table({"demand": [1, *toy.DEMANDS[1:]]})}, "values of .*'demand'"),
        ({}, {"scenarios": ovs.Table({"demand": toy.DEMANDS}, range(8))}, "weights"),
        ({}, {"scenarios": ovs.Table({"demand": [1, 2]})}, "rows was 8 and is now 2"),
        ({}, {"noisy": True}, "noisy was False"),
        ({"scenarios": normal(5)}, {"scenarios": normal(6)}, "distribution of .*'demand'"),
        ({"scenarios": sampler(5)}, {"scenarios": sampler(6)}, "sampler draws .*'demand'"),
    ],
)
def test_another_problem_is_refused_by_what_changed(store, before, after, named):
    for _ in range(2):
        ovs.Study(toy.problem(**before), budget=40, method=toy.CHEAP, store=store).ask()
    contents = store.read_bytes()
    with pytest.raises(ovs.OvsError, match=named):
        ovs.Study(toy.problem(**after), budget=40, method=toy.CHEAP, store=store)
    assert store.read_bytes() == contents


@pytest.mark.parametrize("change", [{"seed": 1}, {"maximize": True}, {"method": "dlh-gps"}])
def test_other_settings_are_refused_by_name(store, change):
    toy.study(store=store)
    with pytest.raises(ovs.OvsError, match=f"{next(iter(change))} was"):
        toy.study(store=store, **change)


def test_variables_in_another_order_are_the_same_study(store):
    variables = {"stock": ovs.Integer(0, 12), "spare": ovs.Grid(100, 200, 50)}
    for budget, first in [(45, variables), (70, dict(reversed(variables.items())))]:
        problem = toy.problem(first=first)
        result = ovs.minimize(problem, toy.simulate, budget=budget, method=toy.CHEAP, store=store)
    assert len(result.runs) == 70


def make_foreign(path):
    path.unlink()
    execute(path, "PRAGMA journal_mode = WAL")
    execute(path, "CREATE TABLE runs (name)")


def scramble(path):
    data = path.read_bytes()
    path.write_bytes(data[:8192] + b"\xff" * (len(data) - 8192))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("stock,cost\n"), "not an ovsjax store"),
        (make_foreign, "not an ovsjax store"),
        (lambda path: execute(path, "PRAGMA user_version = 99"), "newer"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (scramble, "damaged"),
        (lambda path: execute(path, "DELETE FROM runs WHERE id = 1"), "damaged"),
        (lambda path: execute(path, "UPDATE runs SET x = '{'"), "damaged"),
        (lambda path: execute(path, "DROP TABLE study"), "damaged"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused_and_left_untouched(store, spoil, message):
    toy.study(store=store).ask(3)
    spoil(store)
    contents = store.read_bytes()
    with pytest.raises(ovs.OvsError, match=message):
        toy.minimize(store=store)
    assert store.read_bytes() == contents
    assert list(store.parent.iterdir()) == [store]


def test_a_missing_folder_is_named_and_an_empty_file_is_a_new_store(store):
    with pytest.raises(ovs.OvsError, match="folder exists"):
        toy.study(store=store / "study.db")
    store.touch()
    assert len(toy.study(store=store).ask()) == 1
