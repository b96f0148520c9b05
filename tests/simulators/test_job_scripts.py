import subprocess
import sys

import pytest

import ovsjax as ovs
from ovsjax.simulators.commands import batch
from ovsjax.simulators.context import RunInfo

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
RUN = ovs.Run(id=0, x={"a": 1}, y={"b": 2}, xi={}, cost=None, status="pending")


def submit(folder, program):
    command = ovs.Command([program, "7"], folder)
    job = batch.write_job(command, folder / "jobs", RUN, RunInfo(id=0, seed=0))
    subprocess.run(["sh", job / batch.JOB_FILE], check=False)
    return batch.collect_job(command, folder / "jobs", RUN, finished=False)


def test_a_mended_command_reaches_a_job_that_never_started(tmp_path):
    assert submit(tmp_path, "ehco").interrupted
    assert submit(tmp_path, "echo").cost == 7
    assert submit(tmp_path, "false").cost == 7


def test_an_edited_script_is_kept_while_the_command_is_the_same(tmp_path):
    submit(tmp_path, "my_solver")
    script = tmp_path / "jobs/run-00000" / batch.JOB_FILE
    script.write_text(script.read_text().replace("\n", "\nmy_solver() { echo $1; }\n", 1))
    assert submit(tmp_path, "my_solver").cost == 7
