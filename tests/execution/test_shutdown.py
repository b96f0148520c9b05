"""A shutdown is no fault of a run, and leaves no simulator behind."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ovsjax.simulators.outcome import RunFailedError
from tests import toy
from tests.execution.test_pool import outcomes

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


@pytest.fixture(autouse=True)
def no_pause(monkeypatch, default_signals):
    monkeypatch.setattr("ovsjax.execution.pool.RETRY_PAUSE_SECONDS", 0)


def test_a_run_whose_worker_is_signalled_is_made_again(tmp_path):
    def simulator(x, y, xi):
        for number in (signal.SIGTERM, signal.SIGHUP):
            if toy.is_first(tmp_path / number.name):
                signal.signal(number, signal.SIG_DFL)
                os.kill(os.getpid(), number)
        return 5

    assert [each.cost for each in outcomes(simulator, 1, workers=2)] == [5]


def test_a_run_that_is_always_signalled_fails_in_the_end():
    simulator = toy.Counted(lambda *_: subprocess.run(["sh", "-c", "kill $$"], check=True))
    (outcome,) = outcomes(simulator, 1)
    assert (outcome.status, len(simulator.calls)) == ("failed", 3)


def test_a_signalled_run_stays_pending_if_the_driver_is_next(tmp_path, monkeypatch):
    def shutdown(seconds):
        raise SystemExit(143)

    simulator = toy.Counted(at=4, error=RunFailedError("signal 15", interrupted=True))
    with monkeypatch.context() as patch:
        patch.setattr("ovsjax.execution.pool.time.sleep", shutdown)
        with pytest.raises(SystemExit) as caught:
            toy.minimize(simulator, store=tmp_path / "study.db")
    assert [run.status for run in caught.value.study.runs] == ["ok"] * 3 + ["pending"]
    assert toy.minimize(store=tmp_path / "study.db").runs == toy.minimize().runs


def test_the_users_own_handler_ends_the_study():
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        with pytest.raises(SystemExit) as caught:
            toy.minimize(lambda *_: signal.raise_signal(signal.SIGTERM))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert [run.status for run in caught.value.study.runs] == ["pending"]


def test_a_run_that_a_users_thread_finishes_after_ctrl_c_is_kept(tmp_path):
    def simulator(x, y, xi):
        if not toy.is_first(tmp_path / "quick"):
            toy.eventually((tmp_path / "stopped").exists)
        return 1

    def interrupt(run):
        raise KeyboardInterrupt

    with ThreadPoolExecutor(2) as threads:
        with pytest.raises(KeyboardInterrupt):
            toy.minimize(simulator, executor=threads, store=tmp_path / "s.db", callback=interrupt)
        (tmp_path / "stopped").touch()
    assert [run.status for run in toy.study(store=tmp_path / "s.db").runs] == ["ok", "ok"]


DRIVER = """
import concurrent.futures as futures, ctypes, multiprocessing, os, pathlib, subprocess, sys
from tests.execution.test_pool import outcomes

file, where = pathlib.Path(sys.argv[1]), sys.argv[2]

def simulator(x, y, xi):
    child = subprocess.Popen(["sleep", "300"], start_new_session=True)
    file.write_text(f"{os.getpid()} {child.pid}")
    if where == "worker in C code":
        ctypes.PyDLL(None).sleep(300)
    child.wait()

pool = futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
options = {"in process": {}, "worker in C code": {"workers": 2}, "pool": {"executor": pool}}
outcomes(simulator, 1, **options[where])
"""


@pytest.mark.parametrize("where", ["in process", "worker in C code", "pool"])
def test_no_simulator_outlives_a_killed_driver(tmp_path, where):
    file = tmp_path / "pids"
    command = [sys.executable, "-c", DRIVER, file, where]
    with subprocess.Popen(
        command, cwd=Path(__file__).parents[2], stderr=subprocess.DEVNULL
    ) as driver:
        toy.eventually(lambda: file.exists() and len(file.read_text().split()) == 2)
        driver.kill()
    toy.eventually(lambda: all(toy.has_ended(int(pid)) for pid in file.read_text().split()))
