import json
import math
import shutil

import pytest

from ovsjax import cli
from ovsjax.studyfile import StudyFile
from tests.examples import copies

pytestmark = pytest.mark.skipif(
    not shutil.which("ngspice"), reason="needs the program ngspice (apt-get install ngspice)"
)


@pytest.fixture
def folder():
    return copies.study_folder("filter")


def test_ngspice_agrees_with_the_formulas_of_an_rc_filter(folder):
    x = {"kohm": 50, "fixed_pf": 20, "step_pf": 1.0}
    outputs = StudyFile(folder).simulator()(x, {"code": 11}, {"sheet": 1.1, "oxide": 0.9})
    ohms, load, farads = 55e3, 1e6, 0.9 * 31e-12
    corner = (1 / ohms + 1 / load) / (2 * math.pi * farads)
    assert outputs["corner_khz"] == pytest.approx(corner / 1000, rel=0.01)
    assert outputs["gain_db"] == pytest.approx(20 * math.log10(load / (load + ohms)), rel=0.01)
    assert outputs["noise_uv"] == pytest.approx(1e6 * math.sqrt(4.14e-21 / farads), rel=0.1)


@pytest.mark.usefixtures("quick_compiling")
def test_the_study_finds_a_filter_that_can_be_trimmed_into_its_limits(folder, capfd):
    assert cli.main(["run", str(folder), "--budget", "60", "--json"]) == 0
    answer = json.loads(capfd.readouterr().out)
    assert (answer["runs"], answer["failed"]) == (60, 0)
    assert cli.main(["validate", str(folder), "--runs", "30", "--json"]) == 0
    # A yield of even 90 % falls short of this in one sample of 2000.
    assert json.loads(capfd.readouterr().out)["reliability"] >= 0.7
