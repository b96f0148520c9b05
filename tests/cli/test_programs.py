"""A study whose simulator is a program with a deck, outputs and limits."""

import csv
import io
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

STUDY = """\
budget = 20
[first]
cost = "size"
variables.size = { low = 1, high = 2, step = 1 }
[second]
cost = "2 * energy"
variables.pump = { values = [0, 1], length = 2 }
[scenarios]
columns.load = [[1, 0], [1, 2]]
[outputs]
energy = { after = "energy =" }
spare = { file = "out.csv", column = "spare", low = 0 }
[simulator]
command = ["sh", "solve.sh"]
templates = ["deck.txt"]
"""
DECK = "{% for on in pump %}{{ size }} {{ on }} {{ load[loop.index0] }}\n{% endfor %}"
SOLVER = """\
echo spare > out.csv
while read size on load; do
    echo $((size * on - load)) >> out.csv
    energy=$((energy + on))
done < deck.txt
echo "energy = $energy"
"""

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the program is a shell script")


@pytest.fixture
def study(tmp_path):
    """Sixteen runs in all. Only size 2 meets the limit, and it costs 5."""
    folder = tmp_path / "it's a study"
    folder.mkdir()
    for name, text in {"study.toml": STUDY, "deck.txt": DECK, "solve.sh": SOLVER}.items():
        (folder / name).write_text(text)
    return folder / "study.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def stored(cli, study):
    return cli("export", study, "--json").data["runs"]


def right(run):
    size, pump, load = run["x"]["size"], run["y"]["pump"], run["xi"]["load"]
    return {"energy": sum(pump), "spare": [size * pump[i] - load[i] for i in (0, 1)]}


def test_a_study_with_limits_from_run_to_policy(cli, study):
    result = cli("run", study, "--json").data
    assert (result["x"], result["cost"], result["feasible"]) == ({"size": 2}, 5, True)
    assert all(run["outputs"] == right(run) for run in stored(cli, study))
    assert cli("policy", study, "load=[1,0]", "--json").data["y"] == {"pump": [1, 0]}
    assert "profile of 2 numbers" in cli("policy", study, "load=1").err
    Path("days.csv").write_text("day,Load[0],load[1]\nmon,1,2\n")
    assert cli("policy", study, "--file", "days.csv").out.split() == [
        "day,load[0],load[1],pump[0],pump[1]",
        "mon,1.0,2.0,1,1",
    ]
    for name in ("deck.txt", "solve.sh", "study.db"):
        assert cli("report", study, "--out", study.with_name(name)).code == 1
    assert cli("policy", study, "--file", "days.csv", "--out", "days.csv").code == 1
    assert study.with_name("deck.txt").read_text() == DECK


def test_new_prices_and_limits_need_no_run_and_every_view_says_infeasible_first(cli, study):
    cli("run", study)
    study.with_name("solve.sh").write_text("exit 1")
    edit(study, "2 * energy", "4 * energy")
    assert "prices or limits have changed" in cli("status", study).out
    assert all(run["cost"] == 4 * run["outputs"]["energy"] for run in stored(cli, study))
    assert cli("status", study, "--refresh", "--json").data["cost"] == 8

    edit(study, "low = 0 }", "low = 1 }")
    study.with_name("solve.sh").write_text(SOLVER)
    for command in ("run", "status", "validate", "policy load=[1,0]", "report"):
        name, *more = command.split()
        first = " ".join(cli(name, study, *more).out.splitlines()[:2])
        assert "INFEASIBLE" in first, command
        assert "'spare'" in first
        assert cli(name, study, *more, "--json").data["at_fault"] == ["spare"]


def test_check_shows_one_run_and_keeps_it_if_it_is_good(cli, study):
    edit(study, 'energy ="', 'enrgy ="')
    failed = cli("check", study)
    assert (failed.code, stored(cli, study)[0]["status"]) == (1, "pending")
    assert "'enrgy ='" in failed.out
    assert "spare = [" in failed.out

    edit(study, "enrgy", "energy")
    facts = cli("check", study, "--json").data
    (run,) = stored(cli, study)
    assert facts["outputs"] == run["outputs"] == right(run)
    assert facts["files"] == {"deck.txt": Path(facts["folder"], "deck.txt").read_text()}
    assert "deck.txt\n    1  " in cli("check", study).out
    assert cli("run", study, "--json").data["runs"] == 16


def test_run_folders_for_a_batch_scheduler(cli, study):
    asked = cli("ask", study, "-n", 4, "--folders", "jobs", "--json").data["runs"]
    folders = [Path(run["folder"]) for run in asked]
    assert cli("ask", study, "--pending", "--folders", "jobs", "--json").data["runs"] == asked
    (folders[1] / "solve.sh").write_text("kill -TERM $$")
    for folder in folders[:2]:  # Slurm runs a copy of the script.
        subprocess.run(
            [shutil.copy(folder / "ovsjax-job.sh", "spooled.sh")], executable="./spooled.sh"
        )
    subprocess.run("sh solve.sh > ovsjax-stdout.txt", shell=True, cwd=folders[2])

    told = cli("tell", study, "--folders", "jobs", "--json")
    assert [run["id"] for run in told.data["told"]] == [0]
    assert "Run 1 stays out" in told.err
    assert cli("tell", study, "--folders", "jobs", "--finished", "--json").data["pending"] == 2
    assert [run["outputs"] for run in stored(cli, study)][::2] == [right(run) for run in asked[::2]]

    shutil.copy(folders[0] / "ovsjax-input.json", folders[3])
    assert "is not the folder of this study's run 3" in cli("tell", study, "--folders", "jobs").err


def test_a_job_has_its_script_even_if_the_study_runs_in_a_shared_folder(cli):
    cli("new", "plain")
    edit(Path("plain/study.toml"), 'folder = "own"', "")
    edit(Path("plain/study.toml"), "seed = 0", 'method = "random-saa"')
    (run,) = cli("ask", "plain", "--folders", "jobs", "--json").data["runs"]
    subprocess.run([Path(run["folder"], "ovsjax-job.sh")], check=True)
    assert cli("tell", "plain", "--folders", "jobs", "--json").data["told"][0]["status"] == "ok"


def test_tell_takes_outputs_in_every_form(cli, study):
    cli("ask", study, "-n", 5)
    for words in (["3"], ["energy=1", "spar=[0,1]"], ["energy=1", "spare=0,5"]):
        assert "othing was recorded" in cli("tell", study, 0, *words).err
    cli("tell", study, 0, "energy=1.5D0", "spare=[0,-1]", "note=007x")
    cli("tell", study, 1, json.dumps({"energy": 2, "spare": [1, 1]}))
    Path("back.csv").write_text(
        "ID;Energy;spare[0];spare[1];steps;reason\n2;2,5;0;1;9;\n3;;;;;no licence\n4;;;;;\n"
    )
    assert cli("tell", study, "--file", "back.csv", "--json").data["pending"] == 1
    runs = stored(cli, study)
    assert [run["cost"] for run in runs] == [3, 4, 5, None, None]
    assert runs[2]["outputs"] == {"energy": 2.5, "spare": [0, 1], "steps": 9}

    rows = list(csv.DictReader(io.StringIO(cli("export", study).out)))
    rows[4] |= {"energy": 4, "spare[0]": 0, "spare[1]": 0}
    with open("filled.csv", "w", newline="") as file:
        csv.writer(file).writerows([rows[0], *map(dict.values, rows)])
    assert cli("tell", study, "--file", "filled.csv").code == 0
    assert stored(cli, study)[4]["outputs"] == {"energy": 4, "spare": [0, 0]}


def test_runs_that_clash_in_a_shared_folder_are_reported_with_the_file(cli, study):
    text = STUDY.partition("[outputs]")[0].replace('cost = "2 * energy"', "")
    study.write_text(f'{text}[simulator]\ncommand = ["sh", "solve.sh"]')
    study.with_name("solve.sh").write_text(
        "cat > input.txt; echo $OVSJAX_RUN_ID >> started\n"
        'while [ "$(wc -l < started)" -lt 2 ]; do sleep 0.05; done; sleep 0.05; echo 1'
    )
    done = cli("run", study, "--workers", 2, "--json")
    assert "input.txt" in done.err
    for notes in (done.data["notes"], cli("status", study, "--json").data["notes"]):
        assert any("input.txt" in note and 'folder = "own"' in note for note in notes)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_shutdown_leaves_the_run_to_be_made_again(cli, study, name, default_signals):
    study.with_name("solve.sh").write_text(f"kill -{name[3:]} $PPID; sleep 300")
    stopped = cli("run", study)
    assert stopped.code == 128 + getattr(signal, name)
    assert f"Stopped by {name}. Finished runs are in the store" in stopped.err
    assert [run["status"] for run in stored(cli, study)] == ["pending"]
    assert signal.getsignal(getattr(signal, name)) is signal.SIG_DFL


def test_a_run_that_is_out_gets_no_job_once_a_constraint_forbids_it(cli, study):
    asked = cli("ask", study, "-n", 16, "--json").data["runs"]
    edit(study, 'cost = "size"', 'cost = "size"\nconstraints = ["size >= 2"]')
    again = cli("ask", study, "--pending", "--folders", "jobs", "--json")
    assert [run["id"] for run in again.data["runs"]] == [
        run["id"] for run in asked if run["x"]["size"] == 2
    ]
    assert again.err.count("Tell it --failed") == 8
