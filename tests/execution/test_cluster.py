import json
import os
import socket
import subprocess
import sys
import time

import psutil
import pytest
from distributed import LocalCluster

import ovsjax as ovs
from ovsjax.execution.cluster import dask_executor
from tests import toy
from tests.execution.test_pool import outcomes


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


def test_a_time_out_works_on_a_dask_worker(address):
    with dask_executor(address) as executor:
        found = outcomes(lambda x, *_: x["n"] or time.sleep(300), 2, executor=executor, timeout=1)
    assert [(each.cost, each.reason) for each in found] == [
        (None, "timed out after 1 s"),
        (1, None),
    ]


def test_the_command_line_runs_a_study_on_the_cluster(address, tmp_path):
    def ovsjax(*words):
        command = [sys.executable, "-m", "ovsjax", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    ovsjax("new", ".")
    done = ovsjax("run", ".", "--budget", "12", "--scheduler", address, "--json")
    answer = json.loads(done.stdout)
    assert (answer["runs"], answer["failed"]) == (12, 0)


def test_an_address_without_a_scheduler_is_named():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        refusal = pytest.raises(ovs.OvsError, match=f"No Dask scheduler answers at '{address}'")
        with refusal, dask_executor(address, connect_timeout=0.3):
            pass
