"""What it costs to start a study, and to come back to one, in a new process."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.harness.tables import markdown
from bench.speed.measuring import Figures, seconds_of

STUDY = "study/study.toml"
TEMPLATE_RUNS, BATCH = 40, 16
"""Past the template's initial design, so that its next batch needs the model."""
README = Path(__file__).parents[2] / "README.md"


def measure() -> Figures:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return {"readme": _readme(folder), **_commands(folder)}


def _readme(folder: Path) -> float:
    example = re.findall(r"```python\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)[0]
    return _python(folder, "readme", "-c", example)


def _python(folder: Path, cache: str, *arguments: object) -> float:
    command = [sys.executable, *map(str, arguments)]
    variables = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder / cache)}
    return seconds_of(
        lambda: subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    )[1]


def _commands(folder: Path) -> Figures:
    """The commands on the template's study, which share one compile cache as a user's do."""

    def command(*arguments: object) -> float:
        return _python(folder, "commands", "-m", "ovsjax", *arguments)

    command("new", "study")
    figures = {"run": command("run", STUDY, "--budget", TEMPLATE_RUNS)}
    for name in ("first_policy", "second_policy"):
        figures[name] = command("policy", STUDY, "demand=100", "price=10")
    figures["ask"] = command("ask", STUDY, "--budget", TEMPLATE_RUNS + BATCH, "--count", BATCH)
    return figures | {"tell": command("tell", STUDY, TEMPLATE_RUNS, 1000)}


def describe(figures: Figures) -> str:
    steps = {
        "readme": "The README's first example, empty compile cache",
        "run": f"`ovsjax run` for {TEMPLATE_RUNS} runs, empty compile cache",
        "first_policy": "The first `ovsjax policy`",
        "second_policy": "The second `ovsjax policy`",
        "ask": f"`ovsjax ask` for {BATCH} more runs",
        "tell": "`ovsjax tell` of one of them",
    }
    rows = [[step, f"{figures[name]:.1f}"] for name, step in steps.items()]
    return f"""\
### Starting a study, and coming back to one

Whole processes, start-up included. The commands run in this order on the study that `ovsjax new`
writes, and share one compile cache.

{markdown(["Step", "Seconds"], rows)}"""
