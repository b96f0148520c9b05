import json
import random
import statistics
import sys

import numpy as np
import pytest

from bench.problems import registry
from examples import feeder, solar
from examples.clinic import simulate as clinic
from ovsjax import cli
from tests.examples import copies


def run(script, monkeypatch, *arguments, changes=()):
    monkeypatch.setattr(sys, "argv", [script, *arguments])
    return copies.run(script, changes)


def test_solar_beats_an_idle_battery_and_writes_its_report(tmp_path, monkeypatch):
    """On one day in two months, since every search takes time in proportion to the days."""
    few = {r"\.reshape\(365, 24\)": r"\g<0>[::61]"}
    found = run("solar.py", monkeypatch, "--budget", "24", changes=few)
    x, days = found["result"].x, found["problem"].scenarios.support()[0].records()
    levels = np.array([plan["level"] for plan in found["result"].policy(days)])

    def bills(levels):
        runs = [(x, {"level": level}, day) for level, day in zip(levels, days, strict=True)]
        return sum(solar.bill(*each, solar.simulate(*each)) for each in runs)

    assert bills(levels) < bills(0 * levels)
    assert np.abs(np.diff(levels, prepend=0)).max() <= solar.C_RATE + 1e-9
    assert "battery_kwh" in (tmp_path / "solar.html").read_text(encoding="utf-8")


def test_solar_panels_yield_what_is_usual_for_the_site_and_nothing_at_night():
    hourly = solar.days["sun"]
    assert 1250 < hourly.sum() < 1550
    assert hourly.mean(axis=0).argmax() == 12
    assert not hourly[:, :4].any()


def test_solar_bill_with_no_equipment_is_the_tariff():
    day = {name: rows[184].tolist() for name, rows in solar.days.items()}
    question = {"panels_kw": 0, "battery_kwh": 0}, {"level": [0.5] * 24}, day
    bill = solar.bill(*question, solar.simulate(*question))
    assert bill == pytest.approx(day["load"] @ solar.PRICE)


def test_the_feeder_is_reinforced_enough_and_its_validation_is_true(tmp_path, monkeypatch):
    found = run("feeder.py", monkeypatch, "--budget", "50")
    case, result = registry.load("feeder"), found["result"]
    plans = result.policy(found["hours"])
    y = {name: np.array([plan[name] for plan in plans]) for name in plans[0]}
    met = case.outcomes(result.x, y).met.mean()
    assert case.regret(case.objective(result.x)) < 50
    assert met >= 0.8
    assert found["check"].reliability == pytest.approx(met)
    assert "lowest_voltage" in (tmp_path / "feeder.html").read_text(encoding="utf-8")


def test_the_bare_feeder_has_its_published_losses_and_lowest_voltage():
    x, y = {"capacitor_kvar": 0, "generator_kw": 0}, {"tap": 0, "dispatch": 0}
    outputs = feeder.simulate(x, y, {"load": 1, "sun": 0})
    assert outputs["losses_kw"] == pytest.approx(202.7, abs=0.1)
    assert outputs["lowest_voltage"] == pytest.approx(0.9131, abs=1e-4)


@pytest.mark.usefixtures("quick_compiling")
def test_the_clinic_runs_from_its_study_file(capfd):
    folder = copies.study_folder("clinic")
    assert cli.main(["run", str(folder), "--budget", "16", "--json"]) == 0
    answer = json.loads(capfd.readouterr().out)
    assert (answer["runs"], answer["failed"]) == (16, 0)
    assert 2 <= answer["x"]["rooms"] <= 14
    assert answer["saving"] is not None

    assert cli.main(["policy", str(folder), "forecast=140", "late_share=0.6", "--json"]) == 0
    assert max(json.loads(capfd.readouterr().out)["y"].values()) <= answer["x"]["rooms"]


def test_the_clinic_sees_more_patients_with_its_nurses_where_they_are():
    rng = random.Random(0)

    def seen(early, late, patients=120):
        y = {"early_nurses": early, "late_nurses": late}
        day = {"patients": patients, "late_share": 0.7}
        return statistics.mean(clinic.simulate(y, day, rng)["seen"] for _ in range(10))

    assert seen(14, 14) > seen(3, 7) > max(seen(7, 3), seen(1, 2), seen(3, 7, patients=180))


def test_the_gaussian_process_finds_the_best_speed_and_the_slope(monkeypatch):
    found = run("gaussian_process.py", monkeypatch)
    np.testing.assert_allclose(found["best"], 0.8 - 0.5 * found["loads"], atol=0.03)
    np.testing.assert_allclose(found["slopes"], 0.3, atol=0.1)


def test_the_driver_loop_spends_its_budget_and_nears_the_optimum(monkeypatch):
    found = run("driver_loop.py", monkeypatch)
    assert found["state"].spent == 60
    assert found["example"].regret(found["answer"].x) < 30
