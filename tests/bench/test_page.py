import re

import pytest

from bench.harness import machine
from bench.harness.records import Records
from bench.page import __main__ as page
from bench.page import figures


@pytest.fixture(scope="module")
def pages():
    return page.render()


@pytest.mark.parametrize("name", ["benchmarks.md", "paper.md"])
def test_a_page_is_what_the_stored_results_generate_and_its_figures_exist(pages, name):
    assert (page.DOCS / name).read_text(encoding="utf-8") == pages[name], "run python -m bench.page"
    shown = re.findall(r"!\[.*?\]\((.*?)\)", pages[name])
    assert shown
    assert all((page.DOCS / figure).is_file() for figure in shown)


def test_the_pages_show_the_few_studies_that_a_folder_has_and_where_they_come_from(tmp_path):
    machine.note(tmp_path, "abc1234")
    machine.note(tmp_path, "0000000")
    study = {"problem": "farmer", "method": "pooled", "seed": 3, "budget": 200, "commit": "abc1234"}
    scores = {"decision": 0.25, "policy": 0.75, "seconds": 2.0, "interval": [9, 13, True]}
    Records(tmp_path).append(study | scores | {"estimate": 11, "objective": 10, "optimum": 10})
    text = " ".join(page.render(tmp_path)["benchmarks.md"].split())
    assert "| farmer | 200 | 1 | 0.25 | 0.75 | 2.0 |" in text
    assert "| farmer | 200 | 10.00 | 1/1 | 40.00 |" in text
    assert "| reactor | 60 | pooled | not run |" in text
    assert "From seed 3, at commit abc1234." in text
    assert f"- abc1234: {machine.describe()}." in text
    assert "0000000" not in text


def test_figure_1_draws_the_longest_path_of_each_seed(tmp_path):
    records = Records(tmp_path)
    assert figures.sample_paths(records) is None
    study = {"problem": "supply-chain-sd20", "method": "global-local", "seed": 0, "optimum": 1.0}
    for budget in (600, 1000):
        records.append(study | {"budget": budget, "path": [[100, 3.0], [budget, 2.0]]})
    path, _optimum = figures.sample_paths(records).axes[0].lines
    assert path.get_xydata().tolist() == [[100, 3], [1000, 2]]
