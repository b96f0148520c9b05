import os
import shutil
import subprocess
import sys

import pytest

import ovsjax as ovs
from ovsjax.storage.sqlite.locks import sole_use

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="checks Linux's locks")

TRY = """
import pathlib, sys
from ovsjax.storage.sqlite.locks import sole_use
with sole_use(pathlib.Path(sys.argv[1]), "run"): pass
"""

FORK_AND_DIE = """
import os, pathlib, sys
from ovsjax.storage.sqlite.locks import sole_use
with sole_use(pathlib.Path(sys.argv[1]), "run"):
    if os.fork() == 0:
        print(flush=True)
        sys.stdin.read()
    os._exit(0)
"""


@pytest.fixture
def store(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "study.db").touch()
    return tmp_path / "study" / "study.db"


def test_copying_the_folder_and_deleting_the_lock_file_let_nobody_in(store, tmp_path):
    with sole_use(store, "run"):
        shutil.copytree(store.parent, tmp_path / "copy")
        os.remove(f"{store}-run.lock")
        done = subprocess.run([sys.executable, "-c", TRY, store], capture_output=True, text=True)
    assert "in use" in done.stderr


def test_a_link_is_the_same_store_and_another_job_is_free(store):
    link = store.with_name("link.db")
    link.hardlink_to(store)
    with sole_use(store, "run"), sole_use(store, "validation"):  # noqa: SIM117
        with pytest.raises(ovs.OvsError, match="in use"), sole_use(link, "run"):
            pass
    assert sorted(store.parent.iterdir()) == [link, store]


def test_a_forked_child_does_not_keep_a_dead_drivers_lock(store):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", FORK_AND_DIE, store], **pipes) as driver:
        driver.stdout.readline()
        assert driver.wait() == 0
        with sole_use(store, "run"):
            assert store.with_name("study.db-run.lock").exists()
