import re
import runpy
import statistics
from pathlib import Path

import numpy as np
import pytest

from examples.fab import line
from tests.examples import copies

ROOT = Path(__file__).parents[2]
SCRIPT = (ROOT / "examples" / "fab" / "study.py").read_text(encoding="utf-8")


def mean_outputs(**changes):
    fab = {
        "steppers": 4,
        "etchers": 3,
        "wip_cap": 14,
        "technicians": 2,
        "orders": 110,
        "uptime": 30,
    }
    runs = [line.run_line(**fab | changes, seed=seed) for seed in range(3)]
    return {name: statistics.mean(run[name] for run in runs) for name in runs[0]}


def test_a_lot_that_never_waits_takes_its_raw_process_time():
    idle = mean_outputs(steppers=30, etchers=30, wip_cap=60, uptime=1e9)
    raw = line.LAYERS * (line.EXPOSURE + line.ETCH + 2 * line.TRANSPORT)
    assert idle == {"outsourced": 0, "cycle_hours": pytest.approx(raw, rel=0.02)}


def test_an_overloaded_line_obeys_littles_law():
    full = mean_outputs(orders=300, wip_cap=10)
    shipped = (300 - full["outsourced"]) / line.WEEK
    assert shipped * full["cycle_hours"] == pytest.approx(10, rel=0.2)


def test_the_tutorial_shows_the_whole_script():
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    shown = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    assert shown.split() == SCRIPT.split('"""')[2].split()


def test_the_script_goes_from_a_baseline_to_a_rule_and_a_report(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "fab")
    found = copies.run("fab/study.py", {r"runs=\d+": "runs=20", r"budget=\d+": "budget=48"})

    result, week = found["result"], {"orders": 130, "uptime": 20}
    assert [run.status for run in result.runs] == ["ok"] * 48
    assert result.saving is not None
    assert runpy.run_path("fab_rule.py")["policy"](week) == found["rule"](week)
    tried, validated = found["trial"]["policy"], result.validation
    reach = np.ptp(tried.interval) + np.ptp(validated["interval"])
    assert tried.cost == pytest.approx(validated["cost"], abs=reach)
    assert "Tools for the fab" in Path("fab.html").read_text(encoding="utf-8")
