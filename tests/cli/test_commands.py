import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ovsjax

COMMANDS = "new check example run validate compare ask tell status export policy report rule"


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_help_and_version(cli):
    assert cli("--version").out == f"ovsjax {ovsjax.__version__}\n"
    for command in COMMANDS.split():
        assert f"    {command} " in cli().out
        assert "--json" in cli(command, "--help").out


def test_a_new_study_runs_without_python_on_the_path(cli, monkeypatch):
    assert cli("new", "a/b").code == 0
    path = Path("a/b/study.toml")
    path.write_text('method = "random-saa"\n' + path.read_text())
    monkeypatch.setenv("PATH", "")
    result = cli("run", "a/b", "--budget", 10, "--json").data
    assert (result["runs"], result["failed"]) == (10, 0)


def test_new_overwrites_nothing(cli):
    Path("simulate.py").write_text("mine")
    assert cli("new", ".").code == 1
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("simulate.py", "mine")]


def test_example_compares_with_the_optimum(cli):
    result = cli("example", "linear", "--budget", 20, "--method", "random-saa", "--json").data
    assert result["optimum"] == {"x": {"x": 3.0}, "cost": -9}
    assert result["regret"] == pytest.approx(100 * (1 - result["x"]["x"] / 3))
    assert (result["runs"], result["stop_reason"]) == (20, "budget")


def test_a_study_from_run_to_policy(cli, study):
    assert cli("status", study, "--json").data["runs"] == 0
    first = cli("run", study, "--json")
    assert (first.data["runs"], first.data["stop_reason"]) == (12, "budget")
    assert "more chatter" in first.err

    answer = {"x": {"size": 2}, "cost": -8, "interval": [-8, -8], "stop_reason": "exhausted"}
    for command in (["run", "--budget", 50], ["validate"], ["status"]):
        assert cli(*command, study, "--json").data.items() >= answer.items()
    assert "size = 2" in cli("status", study).out

    assert cli("policy", study, "--json", "Demand=1").data["y"] == {"use": 1}
    Path("days.csv").write_text("Forecast\n\nday;DEMAND\n=mon;2,0\ntue;1\n")
    plan = rows(cli("policy", study, "--file", "days.csv").out)
    assert [(row["day"], row["use"]) for row in plan] == [("'=mon", "2"), ("tue", "1")]


def test_an_export_is_the_history_of_another_study(cli, study):
    cli("run", study)
    cli("export", study, "--out", study.with_name("old.csv"))
    again = study.with_name("again.toml")
    again.write_text('history = "old.csv"\n' + study.read_text())
    assert cli("run", again, "--json").data["history"] == 12
    old = rows(cli("export", study).out)
    assert rows(cli("export", again).out)[:12] == old
    assert {row["name"] for row in old} == {"'=low", "high"}


def test_report_writes_a_page(cli, study):
    cli("run", study, "--budget", 20)
    assert cli("report", study, "--out", "page.html", "--json").data == {"file": "page.html"}
    assert "size" in Path("page.html").read_text(encoding="utf-8")


def test_no_output_replaces_a_part_of_the_study(cli, study):
    cli("run", study)
    for name in ("study.db", "study.toml", "scenarios.csv", next(study.parent.glob("*.py")).name):
        before = study.with_name(name).read_bytes()
        assert "left as it is" in cli("export", study, "--out", study.with_name(name)).err
        assert study.with_name(name).read_bytes() == before


def test_ask_and_tell(cli, study):
    asked = cli("ask", study, "-n", 3).out
    assert [json.loads(line)["id"] for line in asked.splitlines()] == [0, 1, 2]
    assert cli("ask", study, "--pending").out == asked

    assert cli("tell", study, 2, "-1.5e3", "--json").data["told"][0]["cost"] == -1500
    assert cli("tell", study, 2, -1500).code == 0
    assert cli("tell", study, 2, 7).code == cli("tell", study, 99, 7).code == 1
    assert cli("tell", study, 0, "--failed", "out of memory").code == 0
    status = cli("status", study).out
    assert "run 0: out of memory" in status
    assert "2 of 12 spent" in status

    assert len(cli("ask", study, "--json").data["runs"]) == 1
    Path("back.csv").write_text("ID;Cost\n1;-2,5\n3;\n")
    assert cli("tell", study, "--file", "back.csv", "--json").data["pending"] == 1
    assert cli("ask", study, "--budget", 4, "--json").data["runs"] == []
    assert cli("tell", study, 3, 0, "--json").data["done"]
    costs = [row["cost"] for row in rows(cli("export", study).out)]
    assert costs == ["", "-2.5", "-1500.0", "0.0"]
    assert cli("status", study, "--json").data["answer_runs"] == 4


def test_an_interrupt_says_how_to_go_on(cli, study):
    study.with_name("interrupt").touch()
    stopped = cli("run", study)
    assert (stopped.code, stopped.out) == (130, "")
    assert "same command again" in stopped.err
    study.with_name("interrupt").unlink()
    assert cli("run", study, "--json").data["runs"] == 12


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("run absent.toml", 1, "Cannot read absent.toml"),
        ("run STUDY --workers 0", 2, "from 1 up"),
        ("example supply", 1, "Did you mean 'supply-chain'"),
        ("export STUDY", 1, "no store"),
        ("report STUDY", 1, "no store"),
        ("tell STUDY 0 1", 1, "no store"),
        ("tell STUDY 0", 2, "give ID and COST"),
        ("tell STUDY 0 -1,5", 2, "'-1,5' is not a number"),
        ("policy STUDY", 2, "NAME=VALUE"),
        ("policy STUDY demnad=1", 1, "Did you mean 'demand'"),
        ("policy STUDY demand=much", 1, "must be a number"),
    ],
)
def test_a_mistake_gets_a_message_and_leaves_no_store(cli, study, words, code, message):
    outcome = cli(*(study if word == "STUDY" else word for word in words.split()))
    assert (outcome.code, outcome.out) == (code, "")
    assert message in outcome.err
    assert not study.with_name("study.db").exists()


def python(code, *arguments, **environment):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, env=kept | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_status_and_export_load_neither_jax_nor_scipy(cli, study):
    cli("run", study)
    code = """if True:
        import sys
        from ovsjax.cli import main
        assert main(["status", sys.argv[1]]) == main(["export", sys.argv[1]]) == 0
        print({"jax", "scipy"} & set(sys.modules))"""
    assert python(code, study).endswith("set()\n")


def test_tell_loads_no_jax_until_the_study_is_done(cli, study):
    cli("ask", study, "-n", 2)
    code = """if True:
        import sys
        from ovsjax.cli import main
        assert main(["tell", sys.argv[1], "0", "1.5"]) == main(["tell", sys.argv[1], "1", "2"]) == 0
        print({"jax", "scipy"} & set(sys.modules))"""
    assert python(code, study).endswith("0 runs are still out.\nset()\n")


def test_the_tell_that_exhausts_a_small_space_gives_the_answer(cli, study):
    runs = cli("ask", study, "-n", 50, "--budget", 50, "--json").data["runs"]
    done = [cli("tell", study, run["id"], 1, "--json").data["done"] for run in runs]
    assert done == [False] * 19 + [True]
    assert cli("status", study, "--json").data["stop_reason"] == "exhausted"


@pytest.mark.parametrize("depth", [100, 900, 100_000])
def test_deep_json_is_refused_and_the_run_stays_out(cli, study, depth):
    cli("ask", study)
    told = cli("tell", study, 0, '{"cost": 1, "a": ' + "[" * depth + "]" * depth + "}")
    assert (told.code, "nested more than" in told.err) == (2, True)
    assert cli("status", study, "--json").data["pending"] == 1


@pytest.mark.parametrize(
    ("old", "new"), [('cost = "size"', 'cost = "9 * size"'), ("use <= size", "use <= 0.5 * size")]
)
def test_status_shows_no_answer_to_another_question(cli, study, old, new):
    cli("run", study)
    study.write_text(study.read_text().replace(old, new))
    shown = cli("status", study, "--json").data
    assert (shown["x"], shown["outdated"], shown["runs"]) == (None, True, 12)


def test_status_and_export_take_a_store_and_other_commands_say_what_it_is(cli, study):
    cli("run", study)
    store = study.with_name("study.db")
    for command in ("status", "export"):
        assert cli(command, store).out == cli(command, study).out
    assert "is a store" in cli("policy", store, "demand=1").err


@pytest.mark.parametrize("name", ["study.toml", "what-if.toml"])
def test_a_budget_of_0_answers_a_changed_question_from_a_store(cli, study, name):
    cli("run", study, "--budget", 20)
    before = study.with_name("study.db").read_bytes()
    text = study.read_text().partition("[simulator]")[0]
    text = text.replace("budget = 12", 'budget = 0\nhistory = "study.db"')
    for size, cost in [(1, -6.5), (3, -7)]:
        fixed = f"variables.size = {{ values = [{size}] }}"
        changed = study.with_name(name)
        changed.write_text(text.replace("variables.size = { low = 0, high = 3, step = 1 }", fixed))
        assert ovsjax.load(changed).cost == cost
        assert cli("policy", changed, "demand=1", "--json").data["x"] == {"size": size}
        for command in (["run"], ["status", "--refresh"]):
            assert cli(*command, changed, "--json").data["cost"] == cost
    assert study.with_name("study.db").read_bytes() == before


@pytest.mark.skipif(sys.platform != "linux", reason="moves the cache folder with XDG_CACHE_HOME")
def test_compiled_code_is_kept_in_the_cache_folder(tmp_path):
    code = """if True:
        import os, sys, jax
        from ovsjax.cli.cache import keep_compiled_code
        for home in sys.argv[1:]:
            os.environ["XDG_CACHE_HOME"] = home
            keep_compiled_code()
            print(jax.config.jax_compilation_cache_dir)
        jax.jit(lambda value: value + 1)(1.0)"""
    (tmp_path / "file").touch()
    folder = tmp_path / "home/ovsjax/compiled"
    homes = [tmp_path / name for name in ("file", "home", "too late")]
    assert python(code, *homes).splitlines() == ["None", str(folder), str(folder)]
    assert any(folder.iterdir())


def test_a_torn_entry_of_the_cache_is_replaced_without_a_word(tmp_path):
    code = """if True:
        import os, pathlib, sys, jax
        from ovsjax.cli.cache import keep_compiled_code
        sys.stderr = sys.stdout
        keep_compiled_code()
        increment = jax.jit(lambda value: value + 1)
        increment(1.0)
        (entry,) = pathlib.Path(sys.argv[1]).glob("*-cache")
        half = entry.stat().st_size // 2
        os.truncate(entry, half)
        jax.clear_caches()
        print(increment(1.0), entry.stat().st_size > half)"""
    assert python(code, tmp_path, JAX_COMPILATION_CACHE_DIR=str(tmp_path)) == "2.0 True\n"


@pytest.mark.parametrize(
    ("own", "setting"), [({}, "false"), ({"XLA_CLIENT_MEM_FRACTION": ".5"}, None)]
)
def test_jax_leaves_the_gpu_to_the_simulator_unless_told_otherwise(
    cli, study, monkeypatch, own, setting
):
    monkeypatch.setattr(os, "environ", dict(own))
    cli("status", study)
    assert os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE") == setting


@pytest.mark.usefixtures("quick_compiling")
def test_commands_that_only_read_leave_a_store_of_the_first_format_as_it_is(cli, study):
    store = study.with_name("study.db")
    shutil.copy(Path(__file__).with_name("format-1.db"), store)
    before = store.read_bytes()
    for command in ("status", "export", "ask --pending", "policy demand=1", "report"):
        name, *more = command.split()
        assert cli(name, study, *more).code == 0
        assert store.read_bytes() == before, command
    assert cli("run", study, "--budget", 50, "--json").data["cost"] == -8
