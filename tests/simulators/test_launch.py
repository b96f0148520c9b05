import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from ovsjax.simulators.commands.command import Command
from ovsjax.simulators.outcome import attempt

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses a POSIX shell and signals")

QUESTION = ({"size": 3}, {"use": 1}, {"demand": 1.5})
DRIVER = """
import resource, sys
from ovsjax.simulators.commands.command import Command
from ovsjax.simulators.outcome import attempt
resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))
for script, outputs in {}:
    print(attempt(Command(["sh", "-c", script], outputs=outputs), ({{}}, {{}}, {{}})), flush=True)
"""


def driver(folder, *commands):
    argv = [sys.executable, "-B", "-c", DRIVER.format(commands)]
    return subprocess.Popen(argv, cwd=folder, stdout=subprocess.PIPE, text=True)


def eventually(condition):
    for _ in range(3000):
        if condition():
            return True
        time.sleep(0.02)
    return False


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_no_program_outlives_a_killed_driver(tmp_path):
    script = "(sleep 300 & echo $! >> pids); echo $$ >> pids; exec env -i sleep 300"
    pids = tmp_path / "pids"
    with driver(tmp_path, (script, None)) as process:
        assert eventually(lambda: pids.exists() and len(pids.read_text().split()) == 2)
        programs = [psutil.Process(int(pid)) for pid in pids.read_text().split()]
        process.kill()
    assert eventually(lambda: not any(map(alive, programs)))


def test_a_full_disk_gives_no_cut_off_number(tmp_path):
    script = "trap '' XFSZ; printf '%1021s\\n1023.4\\n' ."
    in_file = (f"{script} > out.txt; true", {"cost": {"file": "out.txt"}})
    printed, written = driver(tmp_path, (script, None), in_file).communicate()[0].splitlines()
    assert "cost=1023.4" in printed
    assert "may be cut off: out.txt has reached the limit" in written
    assert "outputs=None" in written


def test_a_child_in_the_background_does_not_hold_the_run_up():
    child = psutil.Process(int(Command(["sh", "-c", "sleep 300 & echo $!"])(*QUESTION)))
    assert alive(child)
    child.kill()


def test_a_program_need_not_read_a_long_input():
    assert Command(["echo", "4"])({}, {}, {"load": [0.5] * 100_000}) == 4


@pytest.mark.parametrize(
    ("ending", "interrupted"),
    [("kill -TERM $$", True), ("kill -KILL $$", True), ("exit 129", True), ("exit 3", False)],
)
def test_a_shutdown_is_told_from_a_failure(tmp_path, ending, interrupted):
    outcome = attempt(Command(["sh", "-c", f"echo 1; {ending}"], tmp_path, folder="own"), QUESTION)
    assert (outcome.value, outcome.interrupted) == (None, interrupted)
    assert (tmp_path / "ovsjax-runs").exists() != interrupted
