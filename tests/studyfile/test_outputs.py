"""Outputs, limits, vectors and equalities in a study file."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.studyfile import StudyFile
from ovsjax.studyfile.outputs import OutputSection
from ovsjax.studyfile.section import Section

STUDY = """\
budget = 20
reliability = 0.9
tolerance = 0.01
[first]
constraints = ["own + hired == 4"]
variables.own = { low = 0, high = 4 }
variables.hired = { low = 0, high = 4 }
[second]
cost = "tariff * sum(Power) + energy"
constraints = ["abs(diff(level)) <= 0.1 and sum(level) == own", "a + b == 1"]
variables.level = { low = 0, high = 1, length = 4 }
variables.a = { values = [0, 1] }
variables.b = { values = [0, 1] }
[scenarios]
columns.tariff = [2, 3]
columns.load = [[1, 2, 3, 4], [5, 6, 7, 8]]
[outputs]
power = { file = "out.csv", column = "p", high = "2 * load" }
gain = { after = "gain =", Low = 9.5, high = "5 * tariff" }
energy = {}
steps = { after = "steps" }
[simulator]
command = ["solver"]
"""
RUN = ovs.Run(
    0,
    {"own": 1, "hired": 3},
    {"level": [0.25] * 4, "a": 1, "b": 0},
    {"tariff": 2, "load": [1, 2, 3, 4]},
)


@pytest.fixture
def load(tmp_path):
    def load(text=STUDY):
        (tmp_path / "study.toml").write_text(text)
        return StudyFile(tmp_path)

    return load


def test_the_cost_and_the_limits_read_outputs(load):
    file = load()
    problem = file.problem
    assert (set(problem.modelled), problem.reliability) == ({"power", "energy", "gain"}, 0.9)
    assert file.tolerance == 0.01
    runs = [
        problem.settle(RUN, {"power": power, "energy": 7, "gain": gain})
        for power, gain in [([1, 1, 1, 8], 10), ([3, 1, 1, 1], 11)]
    ]
    assert [run.cost for run in runs] == [29, 19]
    broken = {name: rows.tolist() for name, rows in problem.broken(runs).items()}
    assert broken == {"power": [False, True], "gain": [False, True]}
    command = file.simulator()
    assert ([source.name for source in command.sources], command.folder) == (
        ["power", "gain", "steps"],
        "own",
    )


def test_equalities_are_solved_and_ramps_are_seen_to_be_linear(load):
    problem = load().problem
    x = problem.first.decode(problem.first_region.sample(np.random.default_rng(0), 50))
    np.testing.assert_allclose(x["own"] + x["hired"], 4)
    assert np.ptp(x["own"]) > 1
    assert problem.second_equal(RUN.x, RUN.y, RUN.xi) == [0]
    assert problem.second_rule.linear
    assert not problem.second_feasible(RUN.x, RUN.y | {"b": 1}, RUN.xi)


def test_a_simulator_that_names_its_outputs_need_not_declare_them(load):
    text = STUDY.partition("[outputs]")[0]
    assert set(load(text).problem.modelled) == {"Power", "energy"}
    with pytest.raises(ovs.OvsError, match="Did you mean 'tariff'"):
        _ = load(text.replace("tariff *", "tarif *")).problem


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("+ energy", "+ fuel", "second.cost: .* 'fuel', unknown here"),
        ('"5 * tariff"', "9", "low above its high"),
        ("5 * tariff", "5 * energy", "outputs.gain.high: .* 'energy', unknown here"),
        ("energy = {}", "own = {}", "outputs.own: .* used twice"),
        ("energy = {}", "energy = 5", "outputs.energy must be a table"),
        ("column", "colum", "Did you mean 'column'"),
        ('column = "p"', 'reduce = "total"', "outputs.power: .* cannot be reduced"),
        ("reliability = 0.9", "reliability = 90", "at most 1"),
        ("length = 4", "length = 0", "second.variables.level"),
        ('command = ["solver"]', 'function = "math:sqrt"', "outputs.power: a function returns"),
        ('["solver"]', '["solver"]\nfolder = "shared"', "need a folder for each run"),
    ],
)
def test_a_mistake_is_named(load, old, new, message):
    with pytest.raises(ovs.OvsError, match=message):
        load(STUDY.replace(old, new)).simulator()


ELEMENTS = """
budget = 9
first.variables.size = { values = [1, 2] }
second.variables.rate = { low = 0, high = 1 }
scenarios.file = "days.csv"
simulator.command = ["{python}", "-c", "print({load[1]})"]
"""


@pytest.mark.parametrize(
    ("old", "new", "scenario"),
    [
        ("", "", {"load[0]": 3, "load[1]": 4}),
        ("high = 1", "high = 1, length = 2", {"load": [3, 4]}),
        ("budget = 9", "budget = 9\nsecond.constraints = ['rate < sum(load)']", {"load": [3, 4]}),
    ],
    ids=["as released", "with a vector", "named"],
)
def test_element_columns_are_a_profile_only_in_a_study_that_needs_one(
    load, tmp_path, old, new, scenario
):
    (tmp_path / "days.csv").write_text("load[0],load[1]\n3,4\n")
    file = load(ELEMENTS.replace(old, new))
    assert file.problem.scenarios.typical.records() == [scenario]
    assert file.simulator()({"size": 1}, {"rate": 0}, scenario) == 4


def test_an_output_may_say_which_number_it_is(tmp_path):
    keys = 'after = "Loss", occurrence = 1, number = -1, unit = "m"'
    (tmp_path / "study.toml").write_text(f"[second]\n[outputs]\nloss = {{ {keys}, high = 3 }}\n")
    assert OutputSection(Section.load(tmp_path / "study.toml")).sources() == {
        "loss": {"after": "Loss", "occurrence": 1, "number": -1, "unit": "m"}
    }
