"""Means, forecasts, one stage, a baseline, fidelities and labels in a study file."""

import pytest

import ovsjax as ovs
from ovsjax.studyfile import StudyFile

STUDY = """\
budget = 20
title = "Night shift"
[units]
calls = "per hour"
[fidelities]
short = 1
long = 4
[first]
variables.core = { low = 10, high = 20, step = 1 }
[second]
constraints = ["temps <= forecast"]
variables.temps = { low = 0, high = 4, step = 1 }
variables.mode = { values = ["on call", "off"] }
variables.open = { low = 0, high = 1, length = 2 }
[scenarios]
observed = ["Forecast", "shape"]
columns.forecast = [60, 60, 80, 80]
columns.calls = [55, 65, 70, 90]
columns.shape = [[1, 2], [1, 2], [2, 1], [2, 1]]
[outputs]
fill = { low = 0.95, mean_over = "replications" }
passed = { low = true }
[baseline]
x = { Core = 24 }
y = { temps = "core / 12 if forecast > 70 else 0", mode = "on call", open = "shape / 2" }
"""
ONE_STAGE = "budget = 20\nnoisy = true\n[first]\nvariables.core = { low = 10, high = 20 }\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "study.toml").write_text(text)
        return StudyFile(tmp_path)

    return load


def test_every_key_reaches_the_problem(load):
    problem = load(STUDY).problem
    assert (problem.title, problem.units) == ("Night shift", {"calls": "per hour"})
    assert (problem.levels, problem.observed) == (("long", "short"), ("forecast", "shape"))
    assert problem.outputs.bounds == (("fill", -1, 0.95, "replications"), ("passed", -1, 0.5, None))
    assert problem.baseline.x == {"core": 24}
    assert problem.baseline.values(problem, problem.scenarios.typical)[1:3] == [
        {"temps": 0, "mode": "on call", "open": [0.5, 1]},
        {"temps": 2, "mode": "on call", "open": [1, 0.5]},
    ]


@pytest.mark.parametrize("more", ["", '[second]\ncost = "2 * wait + core"\n'])
def test_second_stage_and_scenarios_are_optional(load, more):
    file = load(ONE_STAGE + more)
    run = file.problem.settle(ovs.Run(0, {"core": 10}, {}, {}), {"cost": 3, "wait": 1})
    assert (run.cost, file.derives_costs, len(file.parts())) == (12 if more else 3, bool(more), 2)


def test_formula_that_reads_a_column_which_is_no_feature_gets_a_note(load):
    text = STUDY.replace('observed = ["Forecast", "shape"]', 'features = ["calls"]')
    assert "reads the scenario column 'forecast'" in load(text).problem.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"replications"', '"days"', "outputs.fill: mean_over cannot be 'days'"),
        ("low = 0.95, ", "", "needs a limit"),
        ('"Forecast"', '"forcast"', "scenarios: observed names 'forcast'"),
        ("temps <= forecast", "temps <= calls", "second.constraints: .* not observed"),
        ("if forecast", "if calls", "baseline.y.temps: .* not observed"),
        ("Core = 24", "cores = 24", "baseline.x: unknown key 'cores'"),
        (', mode = "on call"', "", "baseline: No value is given for 'mode'"),
        ("short = 1", "short = -1", "fidelity 'short' must be above 0"),
    ],
)
def test_bad_key_is_refused_with_its_place(load, old, new, message):
    with pytest.raises(ovs.OvsError, match=message):
        _ = load(STUDY.replace(old, new)).problem
