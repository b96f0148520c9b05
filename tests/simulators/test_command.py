import json
import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import ovsjax as ovs
from ovsjax.simulators.commands.command import Command
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import attempt

QUESTION = ({"size": 3}, {"mode": "a b; echo $HOME {size}"}, {"demand": 1.5})


def python(code, *arguments, folder=".", **options):
    return Command([sys.executable, "-S", "-c", code, *arguments], folder, **options)


def problem(**options):
    first, second = {"size": ovs.Integer(1, 2)}, {"use": ovs.Integer(0, 1)}
    return ovs.Problem(first, second, ovs.Table({"demand": [0.25, 0.5]}), **options)


def test_values_arrive_on_standard_input_and_as_whole_arguments(tmp_path):
    code = (
        "import json, sys\n"
        "json.dump([json.load(sys.stdin), sys.argv[1:]], open('seen.json', 'w'))\n"
        "print('log line\\n' * 20000, ' -2.5e1 \\r\\n')"
    )
    command = python(code, "{mode}", "-n={size}/{demand}", "{other}", folder=tmp_path)
    assert pickle.loads(pickle.dumps(command))(*QUESTION) == -25
    request, arguments = json.loads((tmp_path / "seen.json").read_text())
    assert request == dict(zip(["x", "y", "xi"], QUESTION, strict=True))
    assert arguments == ["a b; echo $HOME {size}", "-n=3/1.5", "{other}"]


@pytest.mark.parametrize(
    ("command", "parts"),
    [
        (python("print(1); raise SystemExit('no licence')"), ["status 1", "no licence"]),
        (python("print(1); print('done')"), ["'done', is not a number"]),
        (python("pass"), ["printed nothing"]),
        (python("print('nan')"), ["returned nan"]),
        (Command(["./no-such-program"]), ["cannot start './no-such-program'"]),
    ],
)
def test_a_failure_says_what_the_program_did(command, parts):
    outcome = attempt(command, QUESTION)
    assert outcome.cost is None
    assert all(part in outcome.reason for part in parts)


@pytest.mark.parametrize("argv", ["python simulate.py", [], ["python", 3]])
def test_a_command_is_a_list_of_strings(argv):
    with pytest.raises(ovs.OvsError, match="list of strings"):
        Command(argv)


def test_the_last_line_may_be_an_object_of_outputs():
    command = python("""print('{"energy": 8, "flow": [1, 2], "solver": "ok"}')""")
    assert attempt(command, QUESTION).value == {"energy": 8, "flow": [1, 2], "solver": "ok"}


def test_a_program_learns_its_id_and_seed():
    code = (
        "import os, sys; e = os.environ; print(e['OVSJAX_RUN_ID'] + e['OVSJAX_SEED'] + sys.argv[1])"
    )
    assert attempt(python(code, "{run.id}.{run.seed}"), QUESTION, RunInfo(1, 2)).cost == 121.2


def test_an_output_that_is_not_found_fails_the_run_and_keeps_the_others():
    outputs = {"gain": {"after": "gain ="}, "loss": {"after": "loss ="}}
    outcome = attempt(python("print('gain = 3')", outputs=outputs), QUESTION)
    assert (outcome.answered, outcome.outputs) == (False, {"gain": 3})
    assert (
        "'loss' was not found in standard output: it does not hold the text 'loss ='"
        in outcome.reason
    )


@pytest.mark.parametrize(("ending", "cost"), [("12.5", 12.5), ("", None)])
def test_the_cost_may_follow_the_other_outputs(ending, cost):
    command = python(f"print('gain =\\n 3\\n{ending}')", outputs={"gain": {"after": "gain ="}})
    command.prepare(problem(limits={"gain": (1, None)}))
    assert attempt(command, QUESTION).outputs.get("cost") == cost


@pytest.mark.parametrize(
    ("argv", "options", "message"),
    [
        (["no-such-solver"], {}, "'no-such-solver' is not on the PATH"),
        (["./deck.txt"], {}, "not executable"),
        (["{python}", "absent.py"], {}, "absent.py does not exist"),
        (["{python}"], {"templates": ["dekc.txt"]}, "Did you mean 'deck.txt'"),
        (["{python}"], {"files": ["*.lib"]}, "listed in files, does not exist"),
        (["{python}"], {"templates": ["deck.txt"]}, "line 1: .* Did you mean 'demand'"),
        (["{python}", "{sise}"], {"folder": "own"}, "Did you mean 'size'"),
        (["{python}"], {"files": ["deck.txt"], "folder": "shared"}, "need a folder for each run"),
        (["{python}"], {"keep": "faild"}, "Did you mean 'failed'"),
    ],
)
def test_what_would_fail_every_run_is_refused_before_the_first(tmp_path, argv, options, message):
    (tmp_path / "deck.txt").write_text("{{ demnad }}")
    with pytest.raises(ovs.OvsError, match=message):
        ovs.minimize(
            problem(), Command(argv, tmp_path, **options), budget=9, store=tmp_path / "study.db"
        )
    assert [path.name for path in tmp_path.iterdir()] == ["deck.txt"]


@pytest.mark.parametrize("where", ["workers", "threads"])
def test_runs_at_the_same_time_each_get_their_own_result(tmp_path, where):
    (tmp_path / "deck.txt").write_text("{{ size }} * 10 + {{ use }} + {{ demand }}")
    (tmp_path / "solve.py").write_text(
        "import time\ntime.sleep(0.05)\n"
        "open('out.csv', 'w').write(f\"t,c\\n0,{eval(open('deck.txt').read())}\\n\")"
    )
    outputs = {"cost": {"file": "out.csv", "column": "c", "reduce": "last"}}
    command = ovs.Command(
        ["{python}", "-S", "solve.py"], templates=["deck.txt"], outputs=outputs, base=tmp_path
    )
    with ThreadPoolExecutor(4) as threads:
        options = {"workers": 2} if where == "workers" else {"executor": threads}
        result = ovs.minimize(problem(), command, budget=9, **options)
    right = [10 * run.x["size"] + run.y["use"] + run.xi["demand"] for run in result.runs]
    assert ([run.cost for run in result.runs], len(right)) == (right, 8)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["deck.txt", "solve.py"]


def test_even_an_output_that_is_only_stored_must_be_found():
    command = python("print(5)", outputs={"steps": {"after": "steps ="}})
    with pytest.raises(ovs.OvsError, match="'steps' was not found"):
        ovs.minimize(problem(), command, budget=1, method="random-saa")


def test_dask_workers_need_no_shared_disk(tmp_path):
    distributed = pytest.importorskip("distributed")
    base = tmp_path / "base"
    base.mkdir()
    (base / "offset.txt").write_text("100")
    (base / "solve.py").write_text("print(int(open('offset.txt').read()) + {{ size }})")
    command = Command(["{python}", "-S", "solve.py"], base, templates="solve.py", files="*.txt")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        submit = client.submit

        def submit_with_the_files_gone(*arguments, **options):
            shutil.rmtree(base, ignore_errors=True)
            return submit(*arguments, **options)

        client.submit = submit_with_the_files_gone
        result = ovs.minimize(problem(), command, budget=9, executor=client)
    assert not base.exists()
    assert [run.cost for run in result.runs] == [100 + run.x["size"] for run in result.runs]
