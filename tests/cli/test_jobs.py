"""Batch folders: no run is lost, and none is paid for twice."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ovsjax.cli import studies
from tests import toy
from tests.cli.test_programs import edit, stored
from tests.study.test_fidelities import Alternating

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="jobs are shell scripts")

STUDY = """\
budget = 12
method = "random-saa"
first.variables.size = { low = 0, high = 9 }
second.variables.rate = { low = 0, high = 9 }
scenarios.columns.load = [1, 2]
simulator.command = ["solver", "{rate}"]
[outputs]
cost = { after = "total =" }
"""


class Cluster:
    """Stands for a scheduler. The solver logs each start, and then does what ``hook`` says."""

    def __init__(self, folder):
        self.bin, self.log, self.hook = folder / "bin", folder / "log", folder / "hook"
        self.bin.mkdir()
        self.log.touch(), self.hook.touch()
        (self.bin / "solver").write_text(
            f'#!/bin/sh\necho $OVSJAX_RUN_ID$OVSJAX_FIDELITY >> "{self.log}"\n. "{self.hook}"\n'
            'echo "total = $1"; echo "heat = 4"\n'
        )
        (self.bin / "solver").chmod(0o755)
        self.environment = {"PATH": f"{self.bin}{os.pathsep}{os.defpath}"}

    def start(self, script, **variables):
        return subprocess.Popen(["/bin/sh", script], env=self.environment | variables)

    def submit_all(self, **variables):
        jobs = sorted(Path("jobs").glob("run-*/ovsjax-job.sh"))
        return [self.start(job, **variables).wait() for job in jobs]

    @property
    def starts(self):
        return self.log.read_text().split()


@pytest.fixture
def cluster(cli, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return Cluster(tmp_path)


def ask(cli, count):
    return cli("ask", ".", "-n", count, "--folders", "jobs", "--json").data


def tell(cli, *words):
    told = cli("tell", ".", *words, "--folders", "jobs", "--json").data["told"]
    return {run["id"]: run["status"] for run in told}


def test_a_finished_job_is_not_made_again_even_if_it_failed(cli, cluster):
    cluster.hook.write_text("[ $OVSJAX_RUN_ID = 1 ] && exit 3")
    ask(cli, 2)
    assert cluster.submit_all() == cluster.submit_all() == [0, 3]
    assert tell(cli) == {0: "ok", 1: "failed"}
    ask(cli, 1)
    cluster.hook.write_text("")
    cluster.submit_all()
    assert (cluster.starts, tell(cli)) == (["0", "1", "2"], {2: "ok"})
    Path("jobs/run-00001/ovsjax-status.txt").unlink()
    cluster.submit_all()
    assert tell(cli) == {1: "ok"}


@pytest.mark.parametrize("locker", ["flock", "perl"])
def test_a_job_that_is_going_on_is_not_started_again(cli, cluster, locker):
    for tool in (locker, "cat", "dirname", "rm", "sleep"):
        (cluster.bin / tool).symlink_to(shutil.which(tool) or pytest.skip(f"needs {tool}"))
    cluster.environment = {"PATH": str(cluster.bin)}
    cluster.hook.write_text("while [ ! -f go ]; do sleep 0.05; done")
    ask(cli, 1)
    with cluster.start("jobs/run-00000/ovsjax-job.sh"):
        try:
            toy.eventually(lambda: cluster.starts)
            assert cluster.start("jobs/run-00000/ovsjax-job.sh").wait(30) == 0
        finally:
            Path("jobs/run-00000/go").touch()
    assert (cluster.starts, tell(cli)) == (["0"], {0: "ok"})


@pytest.mark.parametrize("mishap", ["not found", "kill -TERM $$", "kill -KILL $PPID; exit"])
def test_a_job_that_never_started_or_was_killed_can_be_submitted_again(cli, cluster, mishap):
    ask(cli, 1)
    cluster.hook.write_text(mishap)
    cluster.submit_all(**{"PATH": os.defpath} if mishap == "not found" else {})
    assert tell(cli) == {}
    cluster.hook.write_text("")
    toy.eventually(lambda: cluster.submit_all() and tell(cli) == {0: "ok"})


@pytest.mark.parametrize("variable", ["SLURM_ARRAY_TASK_ID", "PBS_ARRAY_INDEX", "SGE_TASK_ID"])
def test_an_array_has_a_task_for_each_run_of_the_last_ask(cli, cluster, variable):
    ask(cli, 2)
    script = shutil.copy(ask(cli, 2)["array"], "spooled.sh")
    assert "#SBATCH --array=1-2\n" in Path(script).read_text()
    codes = [cluster.start(script, **{variable: task}).wait() for task in "21230"]
    assert (codes, cluster.starts) == ([0, 0, 0, 2, 2], ["3", "2"])


def test_a_mended_label_or_a_new_output_is_read_from_the_same_folders(cli, cluster):
    study = Path("study.toml")
    edit(study, "total", "totl")
    asked = ask(cli, 3)["runs"]
    cluster.submit_all()
    cli("tell", ".", 2, "--failed", "the mesh was wrong")
    assert tell(cli) == {0: "failed", 1: "failed"}
    assert tell(cli) == {}
    edit(study, "totl", "total")
    assert tell(cli) == {0: "ok", 1: "ok"}
    assert not list(Path("jobs").glob("*/ovsjax-failure.txt"))
    study.write_text(study.read_text() + 'heat = { after = "heat =", high = 5 }\n')
    assert tell(cli) == {0: "ok", 1: "ok"}
    assert tell(cli, 2) == {2: "ok"}
    outputs = [{"cost": run["y"]["rate"], "heat": 4} for run in asked]
    assert [run["outputs"] for run in stored(cli, ".")] == outputs
    assert cluster.starts == ["0", "1", "2"]


def test_jobs_ask_status_and_export_carry_the_level(cli, cluster, monkeypatch):
    monkeypatch.setattr(studies.StudyFile, "method", lambda _: Alternating())
    edit(Path("study.toml"), "[outputs]", "fidelities = { rough = 0.1, fine = 1 }\n[outputs]")
    assert [run["fidelity"] for run in ask(cli, 2)["runs"]] == ["fine", "rough"]
    assert json.loads(cli("ask", ".", "--pending").out.splitlines()[1])["fidelity"] == "rough"
    cluster.submit_all()
    assert (cluster.starts, tell(cli)) == (["0fine", "1rough"], {0: "ok", 1: "ok"})
    assert "1.1 of 12 spent" in cli("status", ".").out
    cli("export", ".", "--out", "runs.csv")
    assert ",rough," in Path("runs.csv").read_text()
    assert cli("tell", ".", "--file", "runs.csv").code == 0
