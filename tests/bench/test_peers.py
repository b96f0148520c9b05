import numpy as np
import pytest

from bench import fidelities, peers, problems
from bench.harness.jobs import Job
from bench.peers import comparison, fidelity_settings
from bench.peers.task import Task
from tests.bench.test_suite import studies_of, study


def test_a_forbidden_y_is_clipped_and_a_question_is_paid_for_once():
    case, asked = problems.load("supply-chain-sd20"), []
    task = Task(case, lambda x, y, xi: asked.append(y) or 1.0, 0)
    scenario = task.problem.scenarios.sample(task.rng, 1)
    x = task.problem.first.encode([{"soy": 660}])[0]
    for rate in (100, 200):
        y = task.problem.second.encode([{"rate": rate, "reorder": 100, "target": 300}])[0]
        assert task.costs(np.r_[x, y], scenario) == [6601]
    assert asked == [{"rate": 33, "reorder": 100, "target": 300}]


def test_a_real_x_and_y_are_clipped_to_the_edge_of_their_constraints():
    case, asked = problems.load("two-products"), []
    task = Task(case, lambda x, y, xi: asked.append((x, y, xi)) or 1.0, 0)
    task.costs(np.ones(4), task.problem.scenarios.sample(task.rng, 1))
    ((x, y, xi),) = asked
    assert 119.99 < x["x1"] + x["x2"] <= 120
    assert case.problem.second_feasible(x, y, xi)
    assert not case.problem.second_feasible(x, {name: 1.01 * y[name] for name in y}, xi)


def test_the_penalty_is_paid_only_where_a_limit_is_broken():
    case = problems.load("feeder")
    task, first, second = Task(case, case.simulate, 0), case.problem.first, case.problem.second
    scenario = case.problem.scenarios.from_columns(case.scenarios).take([10])
    for tap, broken in [(3, False), (-2, True)]:
        point = np.r_[first.encode([case.best])[0], second.encode([{"tap": tap, "dispatch": 0}])[0]]
        assert (task.costs(point, scenario) > task.observe(point, scenario)[:, 0]) == broken


@pytest.mark.parametrize(
    ("peer", "problem", "budget", "libraries"),
    [
        ("random-search", "investment-binary", 30, ()),
        ("random-search", "kiln-failing", 30, ()),
        ("random-search", "call-centre-forecast", 30, ()),
        ("optuna-tpe", "hinges-noisy", 60, ("optuna",)),
        ("nested-loop", "farmer", 60, ("optuna",)),
        ("optuna-gp", "call-centre-year", 24, ("optuna", "torch")),
        ("botorch", "kiln-failing", 44, ("botorch",)),
        ("botorch", "feeder", 26, ("botorch",)),
    ],
)
def test_a_peer_keeps_to_its_budget_and_gives_an_allowed_policy(peer, problem, budget, libraries):
    for library in libraries:
        pytest.importorskip(library)
    (row,) = peers.run_any(Job(problem, peer, 0, (budget,), frozenset({"policy"})))
    assert budget / 2 <= row["runs"] <= budget
    assert np.isfinite(row["policy"])
    assert "forbidden" not in row


def test_the_multi_fidelity_peer_spends_its_budget_on_both_levels(monkeypatch):
    pytest.importorskip("botorch")
    monkeypatch.setattr(fidelity_settings, "TRIAL_POINTS", 8)
    monkeypatch.setattr(fidelity_settings, "SEARCH_STEPS", 1)
    (row,) = fidelities.run(Job("wind-farm", fidelities.PEER, 0, (3,), frozenset({"policy"})))
    assert 0 < row["coarse_runs"] < row["runs"]
    assert row["runs"] - 0.8 * row["coarse_runs"] == pytest.approx(3)


def test_the_lowest_regret_is_bold_whoever_has_it_and_broken_limits_are_shown():
    ours = {"farmer": studies_of("farmer", 2), "pump": studies_of("pump", 3)}
    theirs = {"farmer": [study(policy=1.0, method="botorch", reliable=False)]}
    text = " ".join(comparison.by_problem({"ours": ours, "botorch": theirs}).split())
    assert "| farmer | 2.0 | **1.0** (1/1) | | pump | **3.0** | - |" in text
    text = " ".join(comparison.against(ours, {"botorch": theirs}).split())
    assert "| botorch | 1.0 | 2.0 | 0 of 1 | 0 % (0/1) |" in text
