"""Scoring and showing studies of problems with named outputs."""

import numpy as np
import pytest

from bench import limits, schedules
from bench.harness import outputs
from bench.harness.jobs import Job
from bench.harness.records import Records
from bench.harness.scoring import Answer
from bench.problems import cases, lookup
from bench.problems.case import best_of


def test_the_best_x_with_the_best_policy_has_no_regret_and_breaks_nothing():
    case = cases.load("feeder")
    settings = lookup.every(case.problem.second)
    index = best_of(case, case.best, case.problem.second.decode(settings[:, None]))
    row = outputs.score(case, Answer(case.best, lambda _: settings[index], 0.0, (0.0, 1.0)))
    assert (row["decision"], row["policy"], row["met"]) == (0, 0, 1)
    assert (row["feasible"], row["reliable"], row["interval"][2]) == (True, True, False)


def test_a_cheap_answer_that_breaks_limits_has_an_infinite_decision_regret(tmp_path):
    case = cases.load("feeder")
    idle = case.problem.second.encode([{"tap": 0, "dispatch": 0}])
    x = {"capacitor_kvar": 900, "generator_kw": 0}
    row = outputs.score(case, Answer(x, lambda xi: idle.repeat(xi.count, axis=0), 0.0, (0.0, 99.0)))
    assert row["policy"] < 0
    assert 0 < row["met"] < row["served"] < 1
    study = {"problem": "feeder", "method": "pooled", "seed": 0, "budget": 100, "runs": 100}
    claims = {"says_feasible": True, "says_reliability": 1.0, "seconds": 1.0, "memory_mb": 500}
    Records(tmp_path).append(study | row | claims)
    text = " ".join(limits.tables(Records(tmp_path)).split())
    assert "| feeder | 100 | pooled | 0/1 | inf |" in text
    assert f"| feeder | 100 | 1/1 | 1.000 | {row['met']:.3f} | 1/1 |" in text


def test_the_penalty_form_costs_more_only_where_a_limit_is_broken():
    case = cases.load("feeder")
    problem, simulate = outputs.one_number(case, case.simulate)
    xi = {name: column[10] for name, column in case.scenarios.items()}
    assert not problem.limits
    for tap, broken in [(3, False), (-2, True)]:
        question = case.best, {"tap": tap, "dispatch": 0}, xi
        assert (simulate(*question) > case.evaluate(*question)[0]) == broken


def test_the_limits_command_stores_a_row_for_each_budget(tmp_path, capsys):
    study = ["--problems", "water", "--seeds", "0:1", "--budgets", "100", "120"]
    limits.main([*study, "--methods", "random-saa-penalty", "--out", str(tmp_path)])
    for budget in (100, 120):
        (row,) = Records(tmp_path).cell("water", "random-saa-penalty", budget, [0])
        assert row["runs"] == budget
    assert f"{row['policy']:.2f}" in capsys.readouterr().out


def test_the_schedules_command_scores_the_trap_and_the_memory(tmp_path, capsys):
    study = ["--problems", "battery-6", "--seeds", "0:1", "--budgets", "100"]
    schedules.main([*study, "--method", "random-saa", "--out", str(tmp_path)])
    (row,) = Records(tmp_path).cell("battery-6", "random-saa", 100, [0])
    assert 0 < row["decision"] < row["policy"]
    assert row["trapped"] == (row["x"][1] < 8.686)
    assert row["trap"] == pytest.approx(16.2, abs=0.1)
    assert row["memory_mb"] > 100
    assert f"{row['policy']:.2f}" in capsys.readouterr().out


@pytest.mark.parametrize("peer", limits.PEERS)
def test_a_constrained_peer_keeps_to_its_budget(peer):
    pytest.importorskip(peer.partition("-")[0])
    pytest.importorskip("torch")
    (row,) = limits.run(Job("feeder", peer, 0, (26,)))
    assert 20 <= row["runs"] <= 26
    assert np.isfinite(row["policy"])
