"""A study file's expressions run on the device, so that their compiled programs can be kept."""

import numpy as np
import pytest

from ovsjax.methods import resolve
from ovsjax.program.formulas import Compiler
from ovsjax.studyfile import StudyFile

STUDY = """\
budget = 10
[first]
cost = "FIRST"
variables.size = { low = 0, high = 1, step = 0.1 }
variables.mode = { values = ["road", "rail"] }
[second]
constraints = ["SECOND"]
variables.level = { low = 0, high = 1, length = 3 }
[scenarios]
columns.demand = [0.3, 0.6]
"""


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("500 * (3 * size > 0.3) + (3 * size <= 0.6)", "level[0] <= size and level[1] >= demand"),
        ("2 if mode == 'rail' else size", "abs(diff(level)) < 0.5 + size"),
    ],
)
def test_comparisons_are_traced(tmp_path, first, second):
    (tmp_path / "study.toml").write_text(STUDY.replace("FIRST", first).replace("SECOND", second))
    with resolve("pooled").computing():
        program = Compiler(StudyFile(tmp_path).problem, {"cost": np.ones(2)}, ()).program
    assert (program.first_cost.traced, program.second.test.traced) == (True, True)
