import re

import pytest

from bench.harness import machine
from bench.harness.records import Records
from bench.page import __main__ as page
from bench.page import figures
from tests.bench.test_suite import SEALED, study
from tests.test_docs import anchors


@pytest.fixture(scope="module")
def pages():
    return page.render()


def test_each_page_is_what_the_stored_results_generate_and_its_links_lead_somewhere(pages):
    for name, text in pages.items():
        path = page.DOCS / name
        assert path.read_text(encoding="utf-8") == text, "run python -m bench.page"
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
            assert (path.parent / target).exists(), target
            assert not anchor or anchor in anchors(path.parent / target)


def test_the_pages_show_the_few_studies_that_a_folder_has_and_where_they_come_from(tmp_path):
    assert not any("| Problems, studies" in text for text in page.render(tmp_path).values())
    machine.note(tmp_path, "abc1234")
    machine.note(tmp_path, "0000000")
    for row in (
        study(SEALED, 3, 2.0),
        study(SEALED, 3, 30.0, "botorch"),
        study(SEALED, 1000, 99.0),
        study("farmer", 3, 0.5, validation=[1, 2, True], times={"report": 7.0}),
        study("wind-farm", 3, 4.0, "pooled coarse=noise", budget=30),
        study("farmer", 3, 1.5, "pooled without=links"),
        study("farmer", 3, 0.7, "pooled precision=float32"),
    ):
        Records(tmp_path).append(row)
    texts = {name: " ".join(text.split()) for name, text in page.render(tmp_path).items()}
    opening = texts["benchmarks.md"]
    assert "medians) | 2.00 |" in opening
    assert "| botorch | 30 | 2.0 | 1 of 1 |" in opening
    assert f"| {SEALED} | 2.0 |" in opening
    assert "From seed 3, at commit abc1234." in opening
    assert "farmer" not in opening
    assert "| farmer | 0.50 |" in texts["benchmarks/tuning.md"]
    assert "| links | programs | 1 | 0.50 | 1.5 | **3.00** |" in texts["benchmarks/ablations.md"]
    assert "medians) | 0.50 | 0.70 |" in texts["benchmarks/robustness.md"]
    assert "| farmer | - | - | 7.0 | 0 |" in texts["benchmarks/handover.md"]
    assert "| wind-farm | With pure noise | 30 | 4.0 |" in texts["benchmarks/fidelities.md"]
    assert "It holds in 100 % (1/1)" in texts["benchmarks/robustness.md"]
    assert f"- abc1234: {machine.describe()}." in texts["benchmarks/running.md"]
    assert "0000000" not in texts["benchmarks/running.md"]


def test_figure_1_draws_the_longest_path_of_each_seed(tmp_path):
    records = Records(tmp_path)
    assert figures.sample_paths(records) is None
    which = {"problem": "supply-chain-sd20", "method": "global-local", "seed": 0, "optimum": 1.0}
    for budget in (600, 1000):
        records.append(which | {"budget": budget, "path": [[100, 3.0], [budget, 2.0]]})
    path, _optimum = figures.sample_paths(records).axes[0].lines
    assert path.get_xydata().tolist() == [[100, 3], [1000, 2]]
