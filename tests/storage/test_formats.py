"""The stored files must never be made anew: every release has to open those of earlier ones."""

import datetime
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.storage.identity import answers
from ovsjax.storage.identity.terms import Terms
from ovsjax.storage.sqlite import database
from ovsjax.storage.sqlite.records import Transaction
from ovsjax.storage.store import Store
from tests import toy


def copy(name, folder):
    return Path(shutil.copy(Path(__file__).with_name(name), folder))


def query(store, statement):
    with closing(sqlite3.connect(store)) as connection:
        return connection.execute(statement).fetchall()


def test_a_store_of_format_1_is_read_untouched_and_upgraded_as_it_goes_on(tmp_path):
    store = copy("format-1.db", tmp_path)
    contents = store.read_bytes()
    old = Store(store).status(toy.problem()).runs
    assert [run.from_history for run in old] == [True] * 2 + [False] * 23
    assert [run.id for run in old if run.status == "pending"] == [22, 23, 24]
    assert [run.reason for run in old if run.status == "failed"] == ["RuntimeError: no licence"]
    study = toy.study(store=store, method="pooled")
    study.result().export(tmp_path / "runs.csv")
    assert (study.runs, study.done) == (old, False)
    with pytest.raises(ovs.OvsError, match="no output 'energy'"):
        ovs.Study(toy.metered(), budget=40, store=store)
    assert store.read_bytes() == contents

    simulator = toy.Counted()
    result = toy.minimize(simulator, store=store, method="pooled")
    assert result.runs[:22] == old[:22]
    assert simulator.calls[0] == (old[22].x, old[22].y, old[22].xi)
    assert result.summary()["pending"] == 2
    toy.study(store=tmp_path / "new.db")
    for statement in ("PRAGMA user_version", "SELECT sql FROM sqlite_master ORDER BY name"):
        assert query(store, statement) == query(tmp_path / "new.db", statement)


KILLED = """
import os, signal, sys
from ovsjax.storage.store import Store

with Store(sys.argv[1]).transaction(write=True) as stored:
    stored.put("spills into the file before the commit", "x" * 5_000_000)
    assert stored.format == 3
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize("name", ["format-1.db", "format-2.db"])
def test_a_kill_during_the_upgrade_leaves_the_old_store(tmp_path, name):
    store = copy(name, tmp_path)
    contents, old = store.read_bytes(), Store(store).status()
    assert subprocess.run([sys.executable, "-c", KILLED, store]).returncode == -signal.SIGKILL
    assert store.read_bytes() != contents
    assert Store(store).status() == old
    assert store.read_bytes() == contents
    Store(store).write(Transaction.touch)
    assert (query(store, "PRAGMA user_version"), Store(store).status()) == ([(3,)], old)
    toy.study(store=tmp_path / "new.db")
    layout = "SELECT sql FROM sqlite_master ORDER BY name"
    assert query(store, layout) == query(tmp_path / "new.db", layout)


KILLED_AT_BIRTH = """
import os, signal, sys
from pathlib import Path
from ovsjax.storage.sqlite import database, records

with database.transaction(Path(sys.argv[1]), write=True, create=True) as connection:
    records.Transaction(connection, None).put("spills before the commit", "x" * 5_000_000)
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_store_that_was_killed_before_it_had_a_header_is_started_again(tmp_path):
    store = tmp_path / "study.db"
    subprocess.run([sys.executable, "-c", KILLED_AT_BIRTH, store])
    assert store.read_bytes()[:100] == bytes(100)
    without_journal = shutil.copy(store, tmp_path / "zeros.db")
    with pytest.raises(ovs.OvsError, match="not an ovsjax store"):
        toy.study(store=without_journal)
    assert len(toy.study(store=store).ask(2)) == len(Store(store).status().runs) == 2


def test_every_transaction_asks_the_drive_to_flush_its_cache(tmp_path):
    with database.transaction(tmp_path / "a.db", write=True, create=True) as connection:
        assert connection.execute("PRAGMA fullfsync").fetchone() == (1,)


def test_findings_are_kept_by_key_and_hold_only_under_their_prices(tmp_path):
    store = Store(copy("format-2.db", tmp_path))

    def found(price):
        runs, terms = store.status(battery(price)).runs, Terms(battery(price))
        return store.read(lambda s: answers.current_findings(s, "comparison", terms, runs))

    assert found(1.0) == {}
    runs = store.status().runs
    with store.transaction(write=True) as stored:
        for key, cost in [("a", 1), ("b", 2), ("a", 3)]:
            answers.put_finding(stored, "comparison", key, {"cost": cost}, Terms(battery()), runs)
        answers.put_finding(stored, "validation", "c", {}, Terms(battery()), runs)
    assert list(found(1.0).items()) == [("b", {"cost": 2}), ("a", {"cost": 3})]
    assert found(2.0) == {}


def battery(price=1.0):
    return ovs.Problem(
        first={"size": ovs.Integer(1, 2)},
        second={"on": ovs.Vector(ovs.Integer(0, 1), 2)},
        scenarios=ovs.Table({"load": [[1.0, 2.0], [0.0, 1.0]], "day": ["Mon", "Tue"]}),
        first_cost=lambda x: 3.0 * x["size"],
        outputs=["fuel"],
        second_cost=lambda x, y, xi, out: price * out["fuel"],
        limits={"short": (None, 0)},
    )


def dispatch(x, y, xi):
    short = [load - x["size"] * on for load, on in zip(xi["load"], y["on"], strict=True)]
    return {"fuel": 2.0 * sum(y["on"]), "short": short, "solver": "simplex"}


def test_a_store_of_format_2_opens_and_answers_under_new_prices(tmp_path):
    store = copy("format-2.db", tmp_path)
    old = Store(store).status()
    assert [run.outputs for run in old.runs] == [dispatch(r.x, r.y, r.xi) for r in old.runs]
    assert (len(old.runs), old.answer["cost"], old.answer["validation"]["runs"]) == (16, 9, 2)
    result = toy.solve(battery(price=2.0), toy.never, budget=20, store=store)
    assert (result.x, result.cost) == ({"size": 2}, pytest.approx(12))
    assert ovs.validate(battery(price=2.0), toy.never, result).reliability == 1


def meshed():
    return toy.problem(
        limits={"short": (None, 4)},
        fidelities={"coarse": 0.25, "fine": 1},
        baseline=ovs.Plan({"stock": 8}, {"rush": 0.0}),
    )


def on_mesh(x, y, xi, level=None):
    bias = {"coarse": 0.5, "fine": 0.0}[level or ovs.current_run().fidelity]
    return {"cost": toy.simulate(x, y, xi) + bias, "short": xi["demand"] - x["stock"] - y["rush"]}


@pytest.mark.usefixtures("quick_compiling")
def test_a_store_of_format_3_opens_with_its_levels_findings_and_answer(tmp_path):
    store = Store(copy("format-3.db", tmp_path))
    old = store.status(meshed())
    *done, out = old.runs
    assert [run.outputs for run in done] == [on_mesh(r.x, r.y, r.xi, r.fidelity) for r in done]
    assert {run.fidelity for run in done if run.from_history} == {"coarse", "fine"}
    assert (out.status, old.answer["validation"]["runs"]) == ("pending", 8)
    assert len(query(store.path, "SELECT data FROM saved_answers")) == 1
    found = store.read(lambda s: answers.current_findings(s, "comparison", Terms(meshed()), done))
    assert [set(each["plans"]) for each in found.values()] == [{"new", "today"}]
    result = ovs.load(store.path, meshed())
    assert (result.runs, result.seed, result.state.budget) == (tuple(done), 3, 16)
    assert ovs.validate(meshed(), toy.never, meshed().baseline, store=store.path).exact
    assert store.status(meshed()) == old


def test_large_integers_dates_and_durations_are_stored_as_the_simulator_got_them(tmp_path):
    seeds = [2**63 + 11, 2**64 - 59]
    table = {
        "demand": [4, 6],
        "seed": np.array(seeds, np.uint64),
        "day": [datetime.date(2024, 2, 29), datetime.date(2024, 3, 1)],
        "delay": np.array([30, 2160], "timedelta64[m]"),
    }
    problem = toy.problem(scenarios=ovs.Table(table, features=["demand"]))
    simulator = toy.Counted(lambda x, y, xi: {"cost": 1.0, "echo": xi["seed"]})
    toy.solve(problem, simulator, store=tmp_path / "study.db", budget=20)
    runs = Store(tmp_path / "study.db").status().runs
    assert [run.xi for run in runs] == [xi for _, _, xi in simulator.calls]
    assert {(run.xi["seed"], run.outputs["echo"], run.xi["day"]) for run in runs} == {
        (seeds[0], seeds[0], "2024-02-29"),
        (seeds[1], seeds[1], "2024-03-01"),
    }


def test_a_change_in_a_distributions_tail_or_a_vectors_length_is_noticed(tmp_path):
    def study(chance=0.02, length=3):
        problem = toy.problem(
            second={"rush": ovs.Vector(ovs.Real(0, 10), length)},
            scenarios=ovs.Distributions({"demand": stats.norm(), "out": stats.bernoulli(chance)}),
        )
        ovs.Study(problem, budget=200, method=toy.CHEAP, store=tmp_path / "study.db")

    study()
    study()
    with pytest.raises(ovs.OvsError, match="'out'"):
        study(chance=0.2)
    with pytest.raises(ovs.OvsError, match=r"'rush' was .*length=3.* now .*length=4"):
        study(length=4)


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (PureWindowsPath(r"\\server\share\a b.db"), "file:////server/share/a%20b.db"),
        (PureWindowsPath(r"C:\studies\a.db"), "file:///C:/studies/a.db"),
        (PurePosixPath("/studies/a?#.db"), "file:///studies/a%3F%23.db"),
    ],
)
def test_a_uri_never_has_an_authority(path, address):
    assert database.uri(path, "rw") == f"{address}?mode=rw"


@pytest.mark.skipif(sys.platform != "linux", reason="reads //tmp as /tmp")
def test_sqlite_opens_the_uri_of_a_unc_path(tmp_path):
    share = PureWindowsPath(f"/{tmp_path}/study.db")
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(share.as_uri(), uri=True)
    sqlite3.connect(database.uri(share, "rwc"), uri=True).close()
    assert (tmp_path / "study.db").exists()


def test_a_plan_with_integers_beyond_64_bits_is_resumed(tmp_path):
    table = ovs.Table({"demand": [2.0, 8.0], "seed": [2**100 + 1, 5]}, features=["demand"])
    problem, store = toy.problem(scenarios=table), tmp_path / "study.db"
    with pytest.raises(KeyboardInterrupt):
        toy.solve(problem, toy.Counted(at=4), budget=12, store=store)
    runs = toy.solve(problem, toy.simulate, budget=12, store=store).runs
    assert runs == toy.solve(problem, toy.simulate, budget=12).runs
    assert {run.xi["seed"] for run in runs} == {2**100 + 1, 5}
