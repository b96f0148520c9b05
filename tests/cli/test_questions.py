"""``evaluate`` and ``tradeoff``, on a study that is small enough to be exact."""

import pytest

STUDY = """\
budget = 24
method = { name = "pooled", initial = 50 }
[first]
cost = "5 * pipes"
variables.pipes = { low = 1, high = 3, step = 1 }
[second]
variables.mode = { values = ["off", "2"] }
[scenarios]
file = "scenarios.csv"
[outputs]
spare = { low = 0 }
[simulator]
function = "MODULE:simulate"
"""
SIMULATOR = """\
def simulate(x, y, xi):
    on = y["mode"] == "2"
    return {"cost": 2 * on, "spare": x["pipes"] + on - xi["demand"]}
"""


@pytest.fixture
def pipes(study, tmp_path):
    study.write_text(STUDY.replace("MODULE", tmp_path.name))
    (study.parent / "scenarios.csv").write_text("demand\n1\n3\n")
    (study.parent / f"{tmp_path.name}.py").write_text(SIMULATOR)
    return study


def test_a_curve_is_printed_and_drawn_and_its_runs_serve_evaluate(cli, pipes, tmp_path):
    found = cli("tradeoff", pipes, "spare", -1, 0, 2, "--json", "--figure", "curve.svg").data
    assert [(e["level"], e["feasible"], e["x"]["pipes"]) for e in found["levels"]] == [
        (-1, True, 1),
        (0, True, 2),
        (2, False, 3),
    ]
    assert "<svg" in (tmp_path / "curve.svg").read_text()
    assert "spare ≥ 2  NOT MET" in cli("tradeoff", pipes, "spare", 2).out
    assert cli("evaluate", pipes, "pipes=3", "--json").data["cost"] == 15
    fixed = cli("evaluate", pipes, "mode=2", "--json").data
    assert (fixed["x"], fixed["cost"], fixed["difference"]) == ({"pipes": 2}, 12, [1, 1, 1])
    assert "INFEASIBLE" in cli("evaluate", pipes, "pipes=1").out
    pipes.write_text(pipes.read_text() + '[baseline]\nx = { pipes = 3 }\ny = { mode = "2" }\n')
    assert cli("evaluate", pipes, "--json").data["cost"] == 17


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["evaluate"], "no plan"),
        (["evaluate", "pipe=2"], "'pipes'"),
        (["evaluate", "pipes"], "NAME=VALUE"),
        (["evaluate", "pipes=1", "pipes=2"], "twice"),
        (["tradeoff", "spar", 1], "'spare'"),
        (["tradeoff", "spare", "much"], "not a number"),
        (["tradeoff", "spare", 1, "--figure", "curve.doc"], ".png"),
    ],
)
def test_bad_input_is_refused_before_a_store_is_made(cli, pipes, words, cause):
    outcome = cli(words[0], pipes, *words[1:])
    assert outcome.code
    assert cause in outcome.err
    assert not list(pipes.parent.glob("*.db"))
