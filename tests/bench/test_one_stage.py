import pytest

pytest.importorskip("simopt")

from bench import one_stage


def test_facility_sizing_s_optimum_scores_on_its_limit():
    task = one_stage.TASKS["facility-sizing"]._replace(scored_by=2000)
    row = one_stage.score(task, [192, 191, 194])
    assert row["cost"] == 577
    assert abs(row["excess"]) < 4 * row["excess_error"] < 0.025


def test_a_study_s_runs_differ_and_can_be_drawn_one_at_a_time():
    task, x = one_stage.TASKS["activity-network"], [1.0] * 13
    together = one_stage.replications(task, x, 3, count=3)[0].tolist()
    assert len(set(together)) == 3
    assert [one_stage.replications(task, x, 3, first=run)[0][0] for run in range(3)] == together


def test_shards_fill_one_file_and_nothing_is_run_twice(tmp_path, monkeypatch):
    ran, row = [], {"cost": 1.0, "excess": 0.0, "excess_error": 0.0}
    monkeypatch.setattr(one_stage, "_study", lambda job: ran.append(job.problem) or row)
    for shard in ("0/2", "1/2", "0/1"):
        one_stage.main(
            ["--methods", "ovsjax", "--seeds", "0:1", "--shard", shard, "--out", str(tmp_path)]
        )
    assert sorted(ran) == sorted(one_stage.TASKS)
