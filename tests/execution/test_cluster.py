import gc
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster

import ovsjax as ovs
from ovsjax import cli
from ovsjax.execution.cluster import dask_executor
from tests import toy
from tests.execution.test_pool import outcomes
from tests.study.test_fidelities import assert_levels_arrived, solve


@pytest.fixture(scope="module")
def address():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster.scheduler_address


def test_a_study_outlives_a_worker_killed_in_a_run(address, tmp_path):
    def simulator(x, y, xi):
        (tmp_path / f"{os.getpid()}.pid").touch()
        if toy.is_first(tmp_path / "killed"):
            psutil.Process().kill()
        return toy.simulate(x, y, xi)

    with dask_executor(address) as executor:
        result = toy.minimize(simulator, executor=executor, store=tmp_path / "study.db")
    assert [run.cost for run in result.runs] == [
        toy.simulate(run.x, run.y, run.xi) for run in result.runs
    ]
    assert len(result.runs) == 40
    workers = {int(path.stem) for path in tmp_path.glob("*.pid")}
    assert len(workers) >= 2
    assert os.getpid() not in workers


def test_dask_forgets_each_recorded_run_so_a_dying_worker_cannot_repeat_it(address):
    gc.disable()  # The collector would release them too, in its own time.
    try:
        with dask_executor(address) as executor:
            toy.minimize(executor=executor, budget=10)
            toy.eventually(lambda: not executor._client.who_has(), seconds=20)
    finally:
        gc.enable()


def test_a_dask_worker_gets_the_level_of_its_run(address):
    def simulator(x, y, xi):
        return {"coarse": 1.0, "fine": 2.0}[ovs.current_run().fidelity]

    with dask_executor(address) as executor:
        assert_levels_arrived(solve(simulator=simulator, executor=executor).runs)


def test_a_time_out_works_on_a_dask_worker(address):
    with dask_executor(address) as executor:
        found = outcomes(lambda x, *_: x["n"] or time.sleep(300), 2, executor=executor, timeout=1)
    assert [(each.cost, each.reason) for each in found] == [
        (None, "timed out after 1 s"),
        (1, None),
    ]


STUDY_FILE = """
budget = 12
method = "random-saa"
first.variables.stock = { low = 0, high = 12 }
second.variables.rush = { low = 0, high = 10 }
scenarios.columns.demand = [4, 6]
simulator.command = ["{python}", "model.py"]
"""


def test_the_command_line_runs_a_study_on_the_cluster(address, tmp_path, capfd):
    (tmp_path / "model.py").write_text("print(1.5)")
    (tmp_path / "study.toml").write_text(STUDY_FILE)
    assert cli.main(["run", str(tmp_path), "--scheduler", address, "--json"]) == 0
    answer = json.loads(capfd.readouterr().out)
    assert (answer["runs"], answer["failed"]) == (12, 0)


def test_a_large_simulator_gets_its_run_and_gives_its_outputs(address):
    table = os.urandom(2_000_000)

    def simulator(x, y, xi):
        return toy.network(x, y, xi) | {"id": ovs.current_run().id, "size": len(table)}

    with dask_executor(address) as executor:
        result = toy.solve(toy.pumps(), simulator, budget=20, executor=executor)
    assert result.x == {"pipes": 2}
    assert all((r.outputs["id"], r.outputs["size"]) == (r.id, len(table)) for r in result.runs)


DRIVER = """
import pathlib, subprocess, sys
from ovsjax.execution.cluster import dask_executor
from tests.execution.test_pool import outcomes

file, timeout = pathlib.Path(sys.argv[2]), float(sys.argv[3])

def simulator(x, y, xi):
    child = subprocess.Popen(["sleep", "300"])
    file.write_text(str(child.pid))
    child.wait()

with dask_executor(sys.argv[1]) as executor:
    outcomes(simulator, 1, executor=executor, timeout=timeout)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="runs sleep")
@pytest.mark.parametrize("timeout", ["inf", "600"])
def test_a_run_on_the_cluster_ends_with_its_driver(address, tmp_path, timeout):
    file = tmp_path / "pid"
    command = [sys.executable, "-c", DRIVER, address, file, timeout]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2]) as driver:
        toy.eventually(lambda: file.exists() and file.read_text())
        driver.kill()
    toy.eventually(lambda: toy.has_ended(int(file.read_text())))


def test_an_adaptive_cluster_grows():
    def simulator(x, y, xi):
        time.sleep(0.3)
        return 1

    def stop_once_grown(run):
        if len(client.nthreads()) > 1:
            raise StopIteration

    local = {"processes": False, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with LocalCluster(n_workers=1, threads_per_worker=1, protocol="tcp://", **local) as cluster:
        cluster.adapt(minimum=1, maximum=2, interval="50ms", target_duration="100ms")
        with cluster.get_client() as client:
            result = toy.minimize(simulator, executor=client, callback=stop_once_grown)
    assert result.stop_reason == "callback"


def test_an_address_without_a_scheduler_is_named():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        refusal = pytest.raises(ovs.OvsError, match=f"No Dask scheduler answers at '{address}'")
        with refusal, dask_executor(address, connect_timeout=0.3):
            pass
