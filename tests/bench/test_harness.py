import re

import pytest

from bench import stopping
from bench.harness import jobs
from bench.harness.jobs import Job
from bench.harness.records import Records
from bench.harness.studies import settings
from bench.harness.tables import Summary

POLICY = frozenset({"policy"})


def row(seed, **fields):
    return {"problem": "linear", "method": "pooled", "seed": seed, "budget": 200} | fields


def options(folder, *arguments):
    return jobs.parser(None, ["linear"]).parse_args(["--out", str(folder), *arguments])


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
    with pytest.raises(SystemExit, match="1 of the studies failed"):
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


def test_summary_gives_the_mean_and_its_standard_error():
    assert Summary.of([1, 2, 3, 6]).text() == "3.00 ± 1.08"
    assert Summary.of([]).text() == "not run"


def test_an_error_is_stored_as_a_study_s_result_until_it_is_run_again(tmp_path):
    wanted = [Job("linear", "pooled", 0, (200,), POLICY)]
    assert jobs.run_all(wanted, lambda job: 1 / 0, options(tmp_path)) == 1
    assert "ZeroDivision" in Records(tmp_path).cell("linear", "pooled", 200, [0])[0]["error"]
    jobs.run_jobs(wanted, lambda job: [row(0, x=[1], policy=2.0)], options(tmp_path))
    assert "error" not in Records(tmp_path).cell("linear", "pooled", 200, [0])[0]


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


def test_shards_share_out_the_problems_so_that_each_is_compiled_for_once():
    wanted = jobs.crossed(dict.fromkeys("abc", (9,)), ["pooled"], range(2))
    shards = [[f"{j.problem}{j.seed}" for j in jobs.in_shard(wanted, (i, 2))] for i in range(2)]
    assert shards == [["a0", "c0", "a1", "c1"], ["b0", "b1"]]


def test_an_extra_that_raises_gives_its_error():
    assert "ZeroDivision" in jobs.guarded(lambda: 1 / 0)["error"]
