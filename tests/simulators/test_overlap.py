from concurrent.futures import ThreadPoolExecutor

import pytest

from ovsjax.simulators.context import running
from ovsjax.simulators.workspace.overlap import watching_for_overlap

RUNS = 12  # enough for a busy machine to miss some of them


def notes(folder, write, *, company=True):
    """The notes of several runs in a row, with or without a long run beside them."""

    def in_a_row():
        with running(None) as noted:
            for number in range(RUNS):
                with watching_for_overlap(folder, "Mend it so."), watching_for_overlap(folder, ""):
                    write(number)
        return noted

    with (
        watching_for_overlap(folder if company else folder / "far", ""),
        ThreadPoolExecutor() as pool,
    ):
        return pool.submit(in_a_row).result()


@pytest.mark.parametrize("name", ["input.txt", "work/fort.10"])
def test_a_file_that_overlapping_runs_rewrite_is_named(tmp_path, name):
    (tmp_path / "work").mkdir()

    def write(number):
        (tmp_path / name).write_text(str(number) * (number + 1))

    assert notes(tmp_path, write, company=False) == []
    first = notes(tmp_path, write)[0]
    assert f"the one file {name} in {tmp_path}" in first
    assert first.endswith("Mend it so.")


def test_logs_and_files_of_one_run_are_no_clash(tmp_path):
    def write(number):
        with open(tmp_path / "runs.log", "a") as log:
            log.write(f"run {number}\n")
        (tmp_path / f"out_{number}.txt").write_text(str(number))
        (tmp_path / "constants.txt").write_text("the same each time")
        (tmp_path / "runs.store").write_text("SQLite format 3" + str(number) * number)

    assert notes(tmp_path, write) == []
