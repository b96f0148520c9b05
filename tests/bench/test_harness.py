import math
import re

import numpy as np
import pytest

from bench import problems, stopping, suite
from bench.harness import jobs
from bench.harness.jobs import Job
from bench.harness.records import Records
from bench.harness.scoring import Answer, score, score_search
from bench.harness.studies import settings
from bench.harness.tables import Summary

POLICY = frozenset({"policy"})


def row(seed, **fields):
    return {"problem": "linear", "method": "pooled", "seed": seed, "budget": 200} | fields


def options(folder, *arguments):
    return jobs.parser(None, problems.NAMES).parse_args(["--out", str(folder), *arguments])


def stored_seeds(folder):
    return [found["seed"] for found in Records(folder).cell("linear", "pooled", 200, range(9))]


def test_a_line_cut_short_costs_only_its_own_row(tmp_path):
    Records(tmp_path).append(row(0))
    with (tmp_path / "studies" / "pooled.jsonl").open("a") as file:
        file.write('{"problem":"linear","seed":1')
    Records(tmp_path).append(row(2))
    assert stored_seeds(tmp_path) == [0, 2]


def test_two_writers_keep_each_other_s_rows(tmp_path):
    writers = Records(tmp_path), Records(tmp_path)
    for seed in range(4):
        writers[seed % 2].append(row(seed))
    assert stored_seeds(tmp_path) == [0, 1, 2, 3]


def test_shards_split_the_work_and_only_what_is_missing_is_run_again(tmp_path):
    ran = []

    def runner(job):
        ran.append(job.seed)
        yield {"budget": 200} | dict.fromkeys(job.extras, 0.0)

    wanted = [Job("linear", "pooled", seed, (200,)) for seed in range(4)]
    jobs.run_jobs(wanted, runner, options(tmp_path, "--shard", "1/2"))
    jobs.run_jobs(wanted, runner, options(tmp_path))
    jobs.run_jobs([*wanted, Job("linear", "pooled", 3, (200,), POLICY)], runner, options(tmp_path))
    assert ran == [1, 3, 0, 2, 3]


def test_a_longer_study_leaves_a_stored_row_and_its_policy_alone(tmp_path):
    Records(tmp_path).append(row(0) | {"x": [1], "policy": 0.5})

    def runner(job):
        return [row(0) | {"budget": size, "x": [2]} for size in job.budgets]

    jobs.run_jobs([Job("linear", "pooled", 0, (200, 400))], runner, options(tmp_path))
    short, long = (Records(tmp_path).cell("linear", "pooled", size, [0])[0] for size in (200, 400))
    assert (short["x"], short["policy"], long["x"]) == ([1], 0.5, [2])


def test_a_failed_study_fails_the_command_but_not_the_others(tmp_path):
    def runner(job):
        yield {"budget": 200, "decision": 1 / job.seed}

    wanted = [Job("linear", "pooled", seed, (200,)) for seed in range(2)]
    with pytest.raises(SystemExit, match="1 of 2 studies failed"):
        jobs.run_jobs(wanted, runner, options(tmp_path))
    assert stored_seeds(tmp_path) == [1]


@pytest.mark.parametrize(
    "arguments", [("--seeds", "5"), ("--seeds", "3:3"), ("--shard", "2/2"), ("--budgets", "0")]
)
def test_bad_options_are_refused(tmp_path, capsys, arguments):
    with pytest.raises(SystemExit):
        options(tmp_path, *arguments)
    assert repr(arguments[1]) in capsys.readouterr().err


def test_a_method_s_options_are_read_from_its_label():
    method = settings("dlh-gps points=13 precision=float32")
    assert (method.name, method.points, method.precision) == ("dlh-gps", 13, "float32")


def fixed_answer(example, x, y, interval=None):
    unit = example.problem.second.encode([y])
    return Answer(x, lambda scenarios: unit.repeat(scenarios.count, axis=0), 0.0, interval)


def test_regrets_match_the_closed_form_of_the_linear_problem():
    example = problems.load("linear", 0)
    answer = fixed_answer(example, {"x": 2.7}, {"y": 1.0}, (-8.0, -7.0))
    scores = score(example, answer, Job("linear", "", 0, (1,), POLICY))
    assert scores["decision"] == pytest.approx(10)
    assert scores["policy"] == pytest.approx(10 + 100 * np.exp(0.5) / 9, rel=0.01)
    assert scores["interval"] == (-8.0, -7.0, False)


def test_an_infeasible_policy_gets_no_score():
    example = problems.load("linear", 0)
    answer = fixed_answer(example, {"x": 3.0}, {"y": 5.0})
    assert math.isnan(score(example, answer, Job("linear", "", 0, (1,), POLICY))["policy"])


def test_a_search_that_overspends_is_stopped():
    def search(example, simulate, job):
        for _ in range(3):
            simulate({"x": 0}, {"y": 0}, {"xi": 1})
        yield None

    with pytest.raises(RuntimeError, match="3 runs on a budget of 2"):
        list(score_search(search, Job("linear", "greedy", 0, (2,))))


def test_summary_gives_the_mean_and_its_standard_error():
    assert Summary.of([1, 2, 3, 6]).text() == "3.00 ± 1.08"
    assert Summary.of([]).text() == "not run"


def test_suite_runs_a_method_and_validates_only_when_asked(tmp_path, capsys):
    command = ["--method", "random-saa", "--problems", "farmer", "--quick", "--out", str(tmp_path)]
    suite.main([*command, "--budgets", "110"])
    assert "validation" not in Records(tmp_path).cell("farmer", "random-saa", 110, [0])[0]
    suite.main([*command, "--validation"])
    rows = Records(tmp_path).cell("farmer", "random-saa", 200, range(9))
    assert [found["runs"] for found in rows] == [200, 200]
    assert all(found["policy"] > found["decision"] > 1 for found in rows)
    assert all(found["validation"][2] for found in rows), "on three rows, a validation is exact"
    printed = capsys.readouterr().out
    assert Summary.of(found["policy"] for found in rows).text() in printed
    assert f"From seeds 0 to 1, at commit {rows[0]['commit']}." in printed


def test_a_new_row_names_its_commit_and_an_old_one_gets_the_first_release_s(tmp_path):
    Records(tmp_path).append(row(0))
    jobs.run_jobs([Job("linear", "pooled", 1, (200,))], lambda job: [row(1)], options(tmp_path))
    old, new = Records(tmp_path).cell("linear", "pooled", 200, range(2))
    assert old["commit"] == "7e722c6"
    assert re.fullmatch(r"[0-9a-f]{7,}\+?|unknown", new["commit"])


def test_a_claim_of_convergence_is_judged_by_the_decision_regret(tmp_path):
    records, study = Records(tmp_path), {"problem": "farmer", "method": stopping.METHOD}
    studies = [(100, 0.5, {"converged": True}), (100, 1.5, {"converged": True}), (400, 0.0, {})]
    for seed, (runs, regret, claim) in enumerate(studies):
        scores = {"runs": runs, "decision": regret, "policy": regret}
        records.append(study | {"seed": seed, "budget": 400} | scores | claim)
    assert "| farmer | 400 | 2/3 | 1/2 | 100 | 50 |" in " ".join(stopping.table(records).split())


def test_a_study_scored_twice_keeps_both_scores_unless_its_answer_changed(tmp_path):
    study = {"problem": "linear", "method": "pooled", "seed": 0, "budget": 9, "x": [3.0]}
    for more in ({"estimate": 1.0, "policy": 2.0}, {"estimate": 1.0, "path": []}):
        Records(tmp_path).append(study | more)
    assert Records(tmp_path).cell("linear", "pooled", 9, [0])[0].keys() >= {"policy", "path"}
    Records(tmp_path).append(study | {"estimate": 1.5})
    assert "policy" not in Records(tmp_path).cell("linear", "pooled", 9, [0])[0]
