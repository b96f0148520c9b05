import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import ovsjax as ovs
from ovsjax.execution.pool import Pool
from tests import toy

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and sh")


def outcomes(simulator, count, *, workers=1, executor=None, timeout=None):
    """The outcomes of the runs x = {"n": 0}, {"n": 1}, ..., in that order."""
    waiting, kept = [ovs.Run(n, {"n": n}, {}, {}) for n in reversed(range(count))], {}
    with Pool(simulator, workers=workers, executor=executor, timeout=timeout) as pool:
        pool.work(
            lambda room: [waiting.pop() for _ in range(min(room, len(waiting)))],
            lambda run, outcome: kept.update({run.id: outcome}),
        )
    return [kept[n] for n in range(count)]


def hangs_with_children(pids):
    def simulator(x, y, xi):
        if x["n"] == 0:
            apart = subprocess.Popen(["sleep", "300"], start_new_session=True)
            subprocess.run(["sh", "-c", 'sleep 300 & echo $! > "$0"', pids], check=True)
            pids.write_text(f"{pids.read_text()} {apart.pid} {os.getpid()}")
            time.sleep(300)
        return x["n"]

    return simulator


def dies_at_one():
    return lambda x, y, xi: os.kill(os.getpid(), signal.SIGKILL) if x["n"] == 1 else x["n"]


def test_workers_take_a_lambda_and_never_import_jax():
    result = toy.minimize(
        lambda x, y, xi: None if "jax" in sys.modules else os.getpid(), workers=2, budget=40
    )
    pids = {run.cost for run in result.runs}
    assert 1 <= len(pids) <= 2
    assert not pids & {None, os.getpid()}
    assert all(toy.has_ended(int(pid)) for pid in pids)


def test_a_worker_with_a_large_cache_stays_and_leaves_the_gpu_to_others(monkeypatch):
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)
    cache = []

    def simulator(x, y, xi):
        if x["n"] == 1:
            cache.append(b"x" * 320_000_000)
            time.sleep(1.1)  # loky looks at a process's memory once a second.
        return {"pid": os.getpid(), "greedy": os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"]}

    first, *others = (each.outputs for each in outcomes(simulator, 4, timeout=600))
    assert (first["greedy"], others) == ("false", [first] * 3)


def test_a_time_out_on_an_executor_keeps_its_process_until_the_end():
    with ThreadPoolExecutor(1) as executor:
        found = outcomes(lambda *_: os.getpid(), 3, executor=executor, timeout=600)
    (pid,) = {int(each.cost) for each in found}
    assert toy.has_ended(pid)


def test_a_slow_run_holds_up_no_other():
    others_done = threading.Event()

    def simulator(x, y, xi):
        if x["n"] == 9:
            others_done.set()
        return x["n"] if x["n"] or others_done.wait(60) else None

    with ThreadPoolExecutor(2) as executor:
        assert [each.cost for each in outcomes(simulator, 10, executor=executor)] == [*range(10)]


def test_quick_failures_do_not_stop_a_study_while_slow_runs_are_out():
    slow = toy.minimize().runs[0]
    failures, enough = [], threading.Event()

    def simulator(x, y, xi):
        if (x, y, xi) == (slow.x, slow.y, slow.xi):
            enough.wait(60)
        return toy.simulate(x, y, xi) if enough.is_set() else None

    def count(run):
        failures.append(run)
        if len(failures) == 8:
            enough.set()

    with ThreadPoolExecutor(2) as executor:
        result = toy.minimize(simulator, executor=executor, callback=count, budget=40)
    assert result.summary()["failed"] == 8


def test_a_dead_worker_fails_its_own_run_only():
    found = outcomes(dies_at_one(), 5, workers=2)
    assert [each.cost for each in found] == [0, None, 2, 3, 4]
    assert "died: SIGKILL" in found[1].reason


@pytest.mark.parametrize("borrowed", [False, True], ids=["own worker", "executor"])
def test_a_time_out_ends_the_simulators_children(tmp_path, borrowed):
    with ThreadPoolExecutor(1) as executor:
        simulator = hangs_with_children(tmp_path / "pids")
        found = outcomes(simulator, 2, timeout=2, executor=executor if borrowed else None)
    assert [(each.cost, each.reason) for each in found] == [
        (None, "timed out after 2 s"),
        (1, None),
    ]
    pids = (tmp_path / "pids").read_text().split()
    assert len(pids) == 3
    toy.eventually(lambda: all(toy.has_ended(int(pid)) for pid in pids))


def test_a_process_pool_takes_a_lambda_and_its_death_fails_one_run():
    with (
        ProcessPoolExecutor(2, get_context("spawn")) as executor,
        pytest.warns(UserWarning, match="processes of its own"),
    ):
        found = outcomes(dies_at_one(), 5, executor=executor)
    assert [each.cost for each in found] == [0, None, 2, 3, 4]


def test_a_closed_executor_fails_no_run(tmp_path):
    with ThreadPoolExecutor(1) as executor:
        pass
    with pytest.raises(ovs.OvsError, match="no more runs"):
        toy.minimize(executor=executor, store=tmp_path / "study.db")
    assert toy.minimize(store=tmp_path / "study.db").runs == toy.minimize().runs


def test_a_simulator_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(ovs.OvsError, match="cannot be sent"):
        toy.minimize(lambda *_: lock.locked(), workers=2)


DRIVER = """
import pathlib, sys
from tests.execution.test_pool import hangs_with_children, outcomes
outcomes(hangs_with_children(pathlib.Path(sys.argv[1])), 1, workers=2)
"""


@pytest.mark.parametrize("end", ["SIGINT", "SIGKILL"])
def test_runs_in_flight_end_with_their_driver(tmp_path, end, default_signals):
    pids = tmp_path / "pids"
    root = Path(__file__).parents[2]
    command = [sys.executable, "-c", DRIVER, pids]
    with subprocess.Popen(command, cwd=root, stderr=subprocess.DEVNULL) as driver:
        toy.eventually(lambda: pids.exists() and len(pids.read_text().split()) == 3)
        driver.send_signal(getattr(signal, end))
        driver.wait(60)
    toy.eventually(lambda: all(toy.has_ended(int(pid)) for pid in pids.read_text().split()))
