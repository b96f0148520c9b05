import pytest

from bench import merge
from bench.harness import machine
from bench.harness.records import Records
from tests.bench.test_suite import study

NEW = {"commit": "def5678"}


def filled(folder, *rows):
    for row in rows:
        Records(folder).append(row)
    return folder


def stored(folder, method="pooled", budget=100):
    rows = Records(folder).cell("farmer", method, budget, range(9))
    return [(row["seed"], row["policy"]) for row in rows]


def test_fresh_studies_replace_their_like_and_the_suite_s_rows_of_other_commits(tmp_path):
    old = [study(), study(seed=1), study(seed=2, **NEW), study(budget=600)]
    peers = [study(method="botorch", seed=seed, only_old=True) for seed in range(2)]
    into = filled(tmp_path / "into", *old, *peers)
    new = [study(policy=2.0, method=method, **NEW) for method in ("pooled", "botorch")]
    fresh = filled(tmp_path / "fresh", *new)
    (fresh / "speed-soak-cpu.json").write_text("{}")
    (fresh / machine.FILE).write_text("def5678: a machine\n")
    for _ in range(2):
        merge.main([str(fresh), "--into", str(into)])
    assert stored(into) == [(0, 2.0), (2, 1.0)]
    assert stored(into, budget=600) == [(0, 1.0)]
    assert stored(into, "botorch") == [(0, 2.0), (1, 1.0)]
    assert "only_old" not in Records(into).cell("farmer", "botorch", 100, [0])[0]
    assert (into / machine.FILE).read_text() == "def5678: a machine\n"
    assert (into / "speed-soak-cpu.json").exists()


def test_a_folder_with_no_study_of_the_suite_drops_none(tmp_path):
    into = filled(tmp_path / "into", study())
    merge.merge(filled(tmp_path / "fresh", study(budget=30, **NEW)), into)
    assert stored(into) == [(0, 1.0)]


def test_a_folder_is_not_merged_into_itself(tmp_path, capsys):
    with pytest.raises(SystemExit):
        merge.main([str(tmp_path), "--into", str(tmp_path)])
    assert "another than" in capsys.readouterr().err
