"""The summaries, and the command that prints them."""

import subprocess

import pytest

from bench import ablations, suite
from bench.harness import jobs, machine, releases, rules, studies, summary
from bench.harness.records import Records
from bench.problems.registry import ENTRIES
from ovsjax.methods import pooled

SEALED = next(name for name, entry in ENTRIES.items() if entry.half == "sealed")


def study(problem="farmer", seed=0, policy=1.0, method="pooled", **fields):
    return {
        "problem": problem, "method": method, "seed": seed, "commit": "abc1234",
        "budget": ENTRIES[problem].budget, "runs": 100, "seconds": 3.0, "search_time": [2.0, 4.0],
        "answer_time": [1.0, 2.0], "optimum": -10.0, "decision": 0.5, "policy": policy,
        "feasible": True, "interval": [-11, -9, True], "policy_interval": [-9, -8, False],
    } | fields  # fmt: skip


def studies_of(problem, *regrets):
    return [study(problem, seed, regret) for seed, regret in enumerate(regrets)]


def printed(capsys, folder, *arguments):
    suite.main(["--out", str(folder), "--beside", str(folder), *arguments])
    return " ".join(capsys.readouterr().out.split())


def test_the_summary_is_the_geometric_mean_of_medians_with_a_floor():
    found = {"farmer": studies_of("farmer", 0, 0.01, 9), "pump": studies_of("pump", 1, 40, 90)}
    assert summary.overall(found) == pytest.approx(2)


def test_neither_broken_limits_nor_an_error_improves_the_summary():
    assert summary.typical(studies_of("pump", -8)) == 8
    assert summary.typical([{"error": "ValueError()"}]) == summary.NO_ANSWER


def test_a_collapse_is_far_above_the_median_and_above_five_percent_or_infeasible():
    assert summary.collapses(studies_of("pump", 0.1, 0.1, 0.1, 4, 6)) == [0, 0, 0, 0, 1]
    assert summary.collapses(studies_of("pump", 2, 2, 2, 9, 11)) == [0, 0, 0, 0, 1]
    odd = [study(feasible=False), study(forbidden=0.1), {"error": ""}, study(), study()]
    assert summary.collapses(odd) == [1, 1, 1, 0, 0]


def test_only_a_claim_well_above_the_truth_is_overstated():
    claims = [study(says_reliability=said, met=0.9) for said in (0.5, 0.94, 0.96)]
    assert summary.overstated([*claims, study()]) == [False, False, True]


def test_sealed_studies_are_shown_only_when_asked_for(tmp_path, capsys):
    for row in (study(), study(SEALED, policy=77), study(policy=4.0, method=suite.RELEASED)):
        Records(tmp_path).append(row)
    text = printed(capsys, tmp_path, "--stored")
    assert "| farmer | 1.0 (4.0) | 1.0 |" in text
    assert "medians) | 1.00 | 4.00 |" in text
    assert "cost | 0 % (0/1) |" in text
    assert SEALED not in text
    assert "medians) | 77.00 |" in printed(capsys, tmp_path, "--stored", "--half", "both")
    with pytest.raises(SystemExit, match="is a sealed problem"):
        printed(capsys, tmp_path, "--stored", "--problems", SEALED)


def asked_of(monkeypatch, folder, *arguments):
    """The jobs that the command would run."""
    asked = []
    monkeypatch.setattr(jobs, "run_all", lambda wanted, *_, **__: asked.extend(wanted))
    suite.main(["--out", str(folder), "--beside", str(folder), *arguments])
    return asked


def test_an_ablation_is_compared_by_family_on_the_seeds_that_it_has():
    default = {"farmer": studies_of("farmer", 1, 50, 50), "pump": studies_of("pump", 3)}
    changed = study(policy=2.0, interval=[0, 1, False], says_reliability=1.0, met=0.5)
    text = " ".join(ablations.table(default, {"links": {"farmer": [changed]}}).split())
    assert "| links | programs | 1 | 1.0 | 2.0 | **2.00** | 1/2 | 0/2 | - | 1/1 |" in text
    assert "pump" not in text


def test_the_plan_tries_each_mechanism_on_a_few_tuning_problems_of_several_families():
    for mechanism, names in ablations.PLAN.items():
        assert 2 <= len({ENTRIES[name].family for name in names}) <= len(names) <= 4, mechanism
        assert {ENTRIES[name].half for name in names} == {"tuning"}, mechanism


def test_a_mechanism_is_switched_off_by_its_name(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(pooled, "MECHANISMS", ("links", "new"), raising=False)
    monkeypatch.setattr(ablations, "PLAN", {"links": ("farmer", "pump")})
    monkeypatch.setattr(studies, "resolve", lambda name, **options: options)
    method = ablations.without("links", "pooled")
    assert studies.settings(method) == {"without": ("links",)}
    Records(tmp_path).append(study())
    Records(tmp_path).append(study(policy=3.0, method=method))
    assert "**3.00**" in printed(capsys, tmp_path, "--stored", "--without", "links")
    for more, names in [((), ("farmer", "pump")), (("--problems", "modes"), ("modes",))]:
        asked = asked_of(monkeypatch, tmp_path, "--without", "links", *more)
        expected = {(name, each) for name in names for each in ("pooled", method)}
        assert {(job.problem, job.method) for job in asked} == expected
    with pytest.raises(SystemExit, match="There are: links"):
        printed(capsys, tmp_path, "--without", "lynx")
    with pytest.raises(SystemExit, match="'new' has no problems"):
        printed(capsys, tmp_path, "--without", "all")


def test_a_rule_is_scored_for_a_short_y_and_times_are_taken_once(tmp_path, monkeypatch):
    command = ["--problems", "wind-farm", "modes", "--seeds", "3:5", "--rules", "--times"]
    assert [job.extras - {"policy"} for job in asked_of(monkeypatch, tmp_path, *command)] == [
        {"rule", "times"}, {"rule"}, {"times"}, set(),
    ]  # fmt: skip
    with pytest.raises(SystemExit, match="are for today's pooled"):
        asked_of(monkeypatch, tmp_path, *command, "--method", "botorch")


def test_a_problem_with_no_rule_is_not_within_two_points():
    rule = {"policy": 2.9, "reliable": False, "leaves": 5, "seconds": 1.0}
    found = {
        "farmer": [study(rule=rule, reliable=True), study(policy=50.0)],
        "water": [study("water", rule=rule | {"policy": 3.1})],
        "burner": [study("burner", policy=200.0, rule={"refused": "No rule keeps the limits."})],
    }
    text = " ".join(rules.table(found).split())
    assert "| farmer | tuning | 1.0 | 2.9 | yes | 1/1 | 0/1 | 1/1 | 5 | 1.0 |" in text
    assert "within 2 points on 33 % (1/3) of the problems" in text


def test_the_suite_runs_a_method_and_validates_only_when_asked(tmp_path, capsys):
    command = ["--method", "random-saa", "--families", "linear", "--variants", "--seeds", "0:1"]
    printed(capsys, tmp_path, *command, "--budgets", "110")
    assert "validation" not in Records(tmp_path).cell("linear", "random-saa", 110, [0])[0]
    text = printed(capsys, tmp_path, *command, "--validation")
    (row,) = Records(tmp_path).cell("linear", "random-saa", 100, range(9))
    assert row["runs"] == 100
    assert row["policy"] >= row["decision"] >= 0
    assert row["validation"][0] < row["validation"][1]
    assert f"From seed 0, at commit {row['commit']}." in text


def test_a_release_is_run_from_its_own_code(tmp_path, monkeypatch):
    known = ["git", "-C", str(machine.ROOT), "cat-file", "-e", releases.RELEASE]
    if subprocess.run(known, capture_output=True, check=False).returncode:
        pytest.skip("this copy has no history")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    command = ["--release", releases.RELEASE, "--method", "random-saa", "--problems", "linear"]
    with pytest.raises(SystemExit) as ended:
        suite.main([*command, "--seeds", "0:1", "--out", str(tmp_path)])
    method = f"random-saa release={releases.RELEASE}"
    (row,) = Records(tmp_path).cell("linear", method, 100, [0])
    assert (ended.value.code, row["commit"]) == (0, releases.RELEASE)
    assert not releases.is_loaded(releases.RELEASE)
