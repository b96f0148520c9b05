"""The commands that put an answer to use, on a study that is small enough to be exact."""

import pytest

import ovsjax as ovs

STUDY = """\
budget = 12
[first]
cost = "5 * pipes"
variables.pipes = { low = 1, high = 3, step = 1 }
[second]
variables.pump = { values = [false, true] }
[scenarios]
file = "scenarios.csv"
[outputs]
spare = { low = 0 }
[simulator]
function = "MODULE:simulate"
"""
SIMULATOR = """\
def simulate(x, y, xi):
    return {"cost": 2 * y["pump"], "spare": x["pipes"] + y["pump"] - xi["demand"]}
"""


@pytest.fixture
def finished(cli, study, tmp_path):
    study.write_text(STUDY.replace("MODULE", tmp_path.name))
    (study.parent / "scenarios.csv").write_text("demand\n1\n3\n")
    (study.parent / f"{tmp_path.name}.py").write_text(SIMULATOR)
    assert cli("run", study, "--json").data["spent"] == 12
    return study


def test_policy_warns_outside_the_study_and_still_answers(cli, finished):
    assert not cli("policy", finished, "demand=3").err
    found = cli("policy", finished, "demand=9", "--json")
    assert found.data["y"] == {"pump": True}
    assert found.err.startswith("ovsjax: warning: The scenario's 'demand' is outside")


def test_a_loaded_answer_writes_over_no_file_of_its_study(finished, tmp_path):
    result, simulator = ovs.load(finished), finished.parent / f"{tmp_path.name}.py"
    for write in (result.export, result.report, result.rule(quick=True).save):
        with pytest.raises(ovs.OvsError, match="part of the study"):
            write(simulator)
    with pytest.raises(ovs.OvsError, match="part of the study"):
        result.export(finished)


@pytest.mark.parametrize("more", [[], ["--budget", 0]])
def test_a_finished_study_gives_a_curve_with_no_simulator(cli, finished, more):
    finished.write_text(finished.read_text().partition("[simulator]")[0])
    levels = cli("tradeoff", finished, "spare", 0, 1, *more, "--json").data["levels"]
    assert [(each["x"]["pipes"], each["exact"]) for each in levels] == [(2, True), (3, True)]


def test_evaluate_reads_true_and_false(cli, finished):
    costs = [
        cli("evaluate", finished, f"pump={v}", "--json").data["cost"] for v in ("true", "False")
    ]
    assert costs == [12, 10]
