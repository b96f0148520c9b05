import math
import re
import runpy
import shutil
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

ROOT = Path(__file__).parents[2]


def test_the_recipe_builds_and_solves_an_fmu():
    runpy.run_path(str(ROOT / "examples" / "fmu" / "build.py"))
    page = (ROOT / "docs" / "fmu.md").read_text(encoding="utf-8")
    (recipe,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    Path("recipe.py").write_text(recipe, encoding="utf-8")
    result = runpy.run_path("recipe.py", run_name="__main__")["result"]

    assert len(result.runs) == 36
    for run in result.runs:  # against the closed form of room.c's equation
        power, hours, outdoor = run.x["heater_kw"], 8 - run.y["start"], run.xi["outdoor"]
        unheated = outdoor + (18 - outdoor) * math.exp(-0.075 * 8)
        morning = unheated + power / 0.15 * (1 - math.exp(-0.075 * hours))
        assert run.outputs == pytest.approx({"kwh": power * hours, "morning": morning})
    stated = re.findall(r"^print\(.*\)  # (.*)", recipe, re.MULTILINE)
    assert [str(result.x), str(result.policy({"outdoor": 0}))] == stated
