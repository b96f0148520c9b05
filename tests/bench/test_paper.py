import argparse

import pytest

from bench.harness.tables import Summary
from bench.paper import __main__ as command
from bench.paper import layout, report, sample_size

TABLES = {table.number: table for table in layout.TABLES}


def test_published_figures_are_found_with_their_standard_errors():
    supply = layout.published(TABLES[9], layout.ALGORITHM_1, 600)
    linear = layout.published(TABLES[1], layout.COMPARED[-1], 1000)
    assert (supply.mean, supply.error) == (12135, 173)
    assert (linear.mean, linear.error) == (2.67, pytest.approx(0.031))
    assert layout.published(TABLES[5], layout.COMPARED[0], 600) is None


@pytest.mark.parametrize(
    ("number", "mean", "worse"),
    [(5, 12500, True), (5, 12450, False), (5, 11000, False), (1, 2.89, True), (1, 3.0, False)],
)
def test_worse_means_beyond_two_standard_errors_on_the_bad_side(number, mean, worse):
    assert report.is_worse(TABLES[number], layout.ALGORITHM_1, 600, Summary(mean, 0, 100)) is worse


def test_a_study_is_shared_among_tables_and_budgets_unless_its_options_differ():
    options = argparse.Namespace(methods=layout.METHODS, seeds=None, precision="auto")
    wanted = command.paper_jobs(options, layout.BUDGETS)
    chain = [job for job in wanted if job.problem == "supply-chain-sd20"]
    assert {job.method: job.budgets for job in chain if job.seed == 99} == {
        "global-local": (600, 1000, 2000),
        "pooled": (600, 1000, 2000),
        "dlh-gps points=10 sigma=15": (600, 1000),
        "dlh-gps points=10 sigma=1500": (600, 1000),
        "dlh-gps points=13 sigma=1500": (2000,),
        "dlh-gps points=13 sigma=15": (2000,),
        "random-saa": (600, 1000, 2000),
        "random-saa scenarios=20": (600, 1000, 2000),
    }
    assert sum(job.method == "global-local" for job in chain) == 100
    assert sum(job.method == "global-local n0=20" for job in chain) == 30
    large_design = [job.budgets for job in chain if job.method == "global-local local_design=70"]
    assert large_design == [(1000, 2000)] * 30
    assert sum("path" in job.extras for job in wanted) == 10


def test_quick_mode_prints_our_cells_beside_the_paper_s(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sample_size, "REPLICATIONS", 1)
    command.main(
        ["--quick", "--methods", "random-saa", "--problems", "linear", "--out", str(tmp_path)]
    )
    printed = capsys.readouterr().out
    assert printed.count("(2)") == 4
    assert "2.690 ± 0.028 (100)" in printed
    assert "here, of G" in printed
