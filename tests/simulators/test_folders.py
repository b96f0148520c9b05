import os
import pickle
import shutil
import sys
from pathlib import Path

import pytest

from ovsjax.simulators.commands.command import STDOUT_FILE, Command
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import attempt
from ovsjax.simulators.workspace import bundle, folders

QUESTION = ({"size": 3}, {"use": 1}, {"demand": 1.5})


@pytest.fixture
def base(tmp_path):
    base = tmp_path / "my [base]"
    (base / "models").mkdir(parents=True)
    (base / "models/small.lib").write_text("20")
    (base / "models/deck.txt").write_text("{{ size }}")
    return base


def command(base, code, **options):
    (base / "solve.py").write_text(code)
    return Command([sys.executable, "-S", "solve.py"], base, **{"files": ["models"], **options})


def kept(base):
    return sorted(path.name for path in base.glob("ovsjax-runs/*"))


@pytest.mark.parametrize(
    ("keep", "names"),
    [("failed", ["run-00000"]), ("all", ["run-00000", "run-00001", "run-00001-2"]), ("none", [])],
)
def test_which_folders_are_kept(base, keep, names):
    solve = command(base, "import os; print(int(os.environ['OVSJAX_RUN_ID']) or 'oh')", keep=keep)
    failed, *_ = [attempt(solve, QUESTION, RunInfo(number, 0)) for number in (0, 1, 1)]
    assert kept(base) == names
    if names:
        folder = Path(failed.reason.rpartition("is kept: ")[2])
        assert (folder / STDOUT_FILE).read_text() == "oh\n"


@pytest.mark.parametrize("files", [["models"], ["."], ["models/*", "models/out.csv"]])
def test_an_old_result_is_never_read(base, files):
    (base / "models/out.csv").write_text("p\n99\n")
    for number in range(40):
        (base / f"models/{number}.lib").touch()
    outcome = attempt(
        command(base, "", files=files, outputs={"p": {"file": "models/out.csv"}}), QUESTION
    )
    assert (outcome.outputs, "the program wrote no such file" in outcome.reason) == (None, True)


def test_a_run_cannot_change_the_originals_of_its_files_and_templates(base):
    code = """if True:
        print(int(open("models/small.lib").read()) + int(open("models/deck.txt").read()))
        open("models/small.lib", "w").write("0")"""
    solve = command(base, code, templates=["models/deck.txt"])
    assert [solve(*QUESTION), solve(*QUESTION)] == [23, 23]
    assert (base / "models/deck.txt").read_text() == "{{ size }}"


def test_a_large_file_is_linked_and_a_change_to_it_is_noted(base):
    mesh = base / "models/mesh"
    mesh.write_bytes(bytes(folders.MAX_COPIED_BYTES + 1))
    os.utime(mesh, (0, 0))
    outcome = attempt(command(base, "import os; print(os.stat('models/mesh').st_ino)"), QUESTION)
    assert (outcome.cost, outcome.notes) == (mesh.stat().st_ino, ())
    (note,) = attempt(
        command(base, "open('models/mesh', 'a').write('x'); print(1)"), QUESTION
    ).notes
    assert f"{mesh} changed during a run" in note


@pytest.mark.parametrize("copied", [3, 1000])
def test_a_full_folder_is_still_the_runs_own(base, monkeypatch, copied):
    monkeypatch.setattr(folders, "MAX_COPIED_FILES", copied)
    (base / "mesh/deep").mkdir(parents=True)
    for number in range(60):
        (base / f"mesh/deep/{number}").write_text("5" * number)
    code = """if True:
        open("mesh/deep/new", "w"), open("mesh/deep/59", "w")
        print(open("mesh/deep/../../models/deck.txt").read())"""
    outcome = attempt(command(base, code, files=["mesh"], templates=["models/deck.txt"]), QUESTION)
    assert (outcome.cost, (base / "mesh/deep/new").exists()) == (3, False)
    changed = (base / "mesh/deep/59").read_text() == ""
    assert changed == (copied == 3) == any("59 changed" in note for note in outcome.notes)


def test_only_a_stores_own_companions_are_left_out(base):
    wanted = ["fluent-journal", "notes", "notes-journal", "a.db", "other-run.lock"]
    for name in wanted:
        (base / "models" / name).write_text("text")
    (base / "models/a.db-journal").write_bytes(bytes(512))
    (base / "models/a.db-run.lock").touch()
    code = "import json, os; print(json.dumps({'names': os.listdir('models')}))"
    assert set(command(base, code)(*QUESTION)["names"]) == {*wanted, "small.lib", "deck.txt"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs links")
def test_links_that_lead_round_in_a_circle_are_followed_once(base):
    (base / "other").mkdir()
    (base / "models/there").symlink_to(base / "other")
    (base / "other/back").symlink_to(base / "models")
    assert set(folders.expand({"models": base / "models"})) == {
        "models/small.lib",
        "models/deck.txt",
        "models/there",
    }


@pytest.mark.parametrize("linked", [False, True])
def test_files_outside_the_base_are_found(base, linked):
    (base.parent / "tariff.txt").write_text("4")
    (base.parent / "solve.py").write_text("print(open('tariff.txt').read())")
    if linked:
        (link := base / "models/elsewhere").symlink_to(base, target_is_directory=True)
        base = link
    assert Command([sys.executable, "../solve.py"], base, files=["../tariff.txt"])(*QUESTION) == 4


@pytest.mark.parametrize("options", [{"templates": ["models/deck.txt"]}, {"files": []}])
def test_a_portable_command_needs_no_shared_disk(base, options):
    code = "print(open('models/deck.txt').read())" if "templates" in options else "print(3)"
    sent = pickle.dumps(command(base, code, **options).portable())
    (base / "solve.py").write_text("print(-1)")  # A worker's copy of another version.
    assert pickle.loads(sent)(*QUESTION) == 3
    shutil.rmtree(base)
    assert pickle.loads(sent)(*QUESTION) == 3
    assert not base.exists()


def test_a_file_too_large_to_send_is_sought_on_the_worker(base, monkeypatch):
    monkeypatch.setattr(bundle, "MAX_BUNDLE_BYTES", 1000)
    (base / "models/mesh").write_bytes(bytes(2000))
    sent = pickle.dumps(command(base, "print(len(open('models/mesh').read()))").portable())
    assert pickle.loads(sent)(*QUESTION) == 2000
    (base / "models/mesh").unlink()
    assert "mesh is too large to send" in attempt(pickle.loads(sent), QUESTION).reason
