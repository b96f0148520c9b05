import sys

import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.studyfile import StudyFile

STUDY = """\
budget = 20

[first]
cost = "10 * soy"   # € a tonne
variables.soy = { low = 0, high = 100, step = 20 }

[second]
constraints = ["2 * rate <= soy", "rate <= demand"]
variables.rate = { low = 0, high = 50, step = 1 }

[scenarios]
file = "data/scenarios.csv"

[simulator]
command = ["{python}", "simulate.py", "{rate}"]
timeout = 60
"""
SOURCE = 'file = "data/scenarios.csv"'
COMMAND = 'command = ["{python}", "simulate.py", "{rate}"]'
SCRIPT = """\
import json, sys
xi = json.load(sys.stdin)["xi"]
print(int(sys.argv[1]) + xi[f"week{1}"] + sum(xi.values()))
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "data").mkdir()
    (tmp_path / "data/scenarios.csv").write_text("Demand,WEEK1\n10,1\n30,2\n")
    (tmp_path / "simulate.py").write_text(SCRIPT)

    def load(content=STUDY):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "study.toml").write_bytes(data)
        return StudyFile(tmp_path)

    return load


@pytest.mark.parametrize(
    "content",
    [
        STUDY,
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.replace(" = ", "\u00a0=\u00a0"),
        STUDY.encode("cp1252"),
        STUDY.replace("\n", " \r\n"),
        STUDY.replace("budget = 20", "Budget = 20.0").replace("[first]", "[FIRST]"),
        STUDY.replace("low", "Low").replace("* soy", "* Soy"),
        STUDY.replace('"data/scenarios.csv"', r"'data\scenarios.csv'"),
    ],
    ids=range(9),
)
def test_a_file_as_saved_gives_the_clean_study(load, tmp_path, content):
    file = load(content)
    assert (file.budget, file.seed, file.timeout, file.store) == (20, 0, 60, tmp_path / "study.db")
    assert file.problem.scenarios.names == ("demand", "WEEK1")
    assert file.problem.first_cost({"soy": 40}) == 400
    rates = {"rate": np.array([10, 15, 21])}
    allowed = file.problem.second_feasible(
        {"soy": np.full(3, 40)}, rates, {"demand": np.array([10, 10, 30])}
    )
    assert allowed.tolist() == [True, False, False]
    assert file.problem.second_rule.linear


def test_a_file_says_all_that_the_library_does(load, tmp_path):
    file = load(
        """
        budget = 9
        seed = 3
        maximize = true
        noisy = true
        workers = 2
        history = "old.csv"
        risk = { level = 0.9, weight = 0.5 }
        method = { name = "random-saa" }
        [first]
        constraints = "size > 2 or mode == 'rail'"
        variables.size = { low = 1, high = 100, log = true }
        variables.mode = { values = ["road", "rail"] }
        [second.variables]
        share = { low = 0.8, high = 1.0, step = 0.1 }
        [scenarios.variables]
        wind = { distribution = "weibull_min", c = 2, scale = 7 }
        calls = { distribution = "poisson", mu = 4 }
        """
    )
    expected = ovs.Problem(
        {"size": ovs.Real(1, 100, log=True), "mode": ovs.Choice(["road", "rail"])},
        {"share": ovs.Grid(0.8, 1.0, 0.1)},
        ovs.Distributions({"wind": stats.weibull_min(2, scale=7), "calls": stats.poisson(4)}),
        noisy=True,
        risk=ovs.CVaR(0.9, 0.5),
    )
    assert file.problem.describe() == expected.describe()
    assert not file.problem.first_feasible({"size": 1.5, "mode": "road"})
    assert (file.seed, file.maximize, file.workers) == (3, True, 2)
    assert (file.history, file.method().name) == (tmp_path / "old.csv", "random-saa")


def test_scenarios_in_the_file_itself(load):
    table = load(STUDY.replace(SOURCE, "columns.demand = [5, 9]\nweights = [1, 3]")).problem
    np.testing.assert_allclose(table.scenarios.weights, [0.25, 0.75])


def test_a_command_gets_each_column_once_and_as_it_spells_it(load):
    assert load().simulator()({"soy": 40}, {"rate": 7}, {"demand": 10, "WEEK1": 1}) == 19


def test_functions_come_from_the_folder_of_the_file(load, tmp_path):
    (tmp_path / "beside_the_study.py").write_text(
        "def draw(rng, n): return {'Demand': rng.uniform(5, 6, n)}\n"
        "def cost(x, y, xi): return xi['demand'] - y['rate']\n"
    )
    text = STUDY.replace(SOURCE, 'sampler = "beside_the_study:draw"')
    file = load(text.replace(COMMAND, 'function = "beside_the_study:cost"'))
    assert file.problem.scenarios.names == ("Demand",)
    assert file.simulator()({"soy": 40}, {"rate": 2}, {"Demand": 5.5}) == 3.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "bugdet", "unknown key 'bugdet'. Did you mean 'budget'"),
        ("budget = 20", "", "the key 'budget' is missing"),
        ("budget = 20", 'budget = "20"', "budget must be a whole number, not '20'"),
        ("budget = 20", "budget = 2\nmethod = 'poled'", "method: .* Did you mean 'pooled'"),
        ("budget = 20", "budget = 2\nrisk.level = 90", "risk: CVaR's level"),
        ("timeout = 60", "workers = 4", r"belongs above the first \[section\]"),
        ("step = 20", "stepp = 20", "first.variables.soy: .* Did you mean 'step'"),
        ("step = 20", "step = 30", "first.variables.soy: Steps of 30"),
        ("step = 20", "values = [1]", "exactly one of low, values"),
        ("10 * soy", "10 * rate", "first.cost: .* 'rate', unknown here"),
        ("10 * soy", "9**9**9", "first.cost: .* too large"),
        ("<= demand", "<= demnad", "second.constraints: .* Did you mean 'Demand'"),
        ("data/", "", "Cannot read .*scenarios.csv"),
        ("data/s", "data\\s", r"(?s)line 12.*Write a path with /"),
        (SOURCE, "variables.demand.distribution = 'normal'", "Did you mean 'norm'"),
        (SOURCE, "variables.demand.distribution = 'gamma'", "the key 'a' is missing"),
        (SOURCE, "sampler = 'a:b'\nweights = 'w'", "weights does not go with 'sampler'"),
        (COMMAND, "function = 'simulate'", "form 'module:name'"),
        (COMMAND, "function = 'absent:cost'", "No module named 'absent'"),
        (COMMAND, "function = 'math:sqr'", "Did you mean 'sqrt'"),
        (COMMAND, "", "exactly one of command, function"),
    ],
)
def test_a_mistake_is_named(load, old, new, message):
    def use():
        file = load(STUDY.replace(old, new))
        return file.simulator(), file.method()

    with pytest.raises(ovs.OvsError, match=message):
        use()
