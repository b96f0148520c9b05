"""What it costs to start a study, and to come back to one, in a new process."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jax

import ovsjax as ovs
from bench import problems
from bench.harness.tables import markdown
from bench.speed.measuring import Figures, isolated, seconds_of
from bench.speed.studies import SUPPLY_CHAIN, USUAL
from ovsjax.cli.cache import keep_compiled_code

METHODS = ("pooled", "global-local")
TEMPLATE_RUNS, BATCH = 40, 16
"""Past the template's initial design, so that its next batch needs the model."""
README = Path(__file__).parents[2] / "README.md"


def measure() -> Figures:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        readme = _readme(folder)
        first, second = _asks(folder)
        resuming = {method: _resuming(folder, method) for method in METHODS}
    return {"readme": readme, "first_ask": first, "second_ask": second, "resuming": resuming}


def _readme(folder: Path) -> float:
    example = re.findall(r"```python\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)[0]
    return _python(folder, "readme", "-c", example)


def _command(folder: Path, cache: str, *arguments: object) -> float:
    return _python(folder, cache, "-m", "ovsjax", *arguments)


def _python(folder: Path, cache: str, *arguments: object) -> float:
    command = [sys.executable, *map(str, arguments)]
    variables = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder / cache)}
    return seconds_of(
        lambda: subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    )[1]


def _asks(folder: Path) -> list[float]:
    """The same ask on two copies of a study: with an empty cache, then with what that left."""
    _command(folder, "preparing", "new", "first")
    _command(folder, "preparing", "run", "first/study.toml", "--budget", TEMPLATE_RUNS)
    shutil.copytree(folder / "first", folder / "second")
    options = ("--budget", 2 * TEMPLATE_RUNS, "--count", BATCH)
    return [
        _command(folder, "asking", "ask", f"{copy}/study.toml", *options)
        for copy in ("first", "second")
    ]


def _resuming(folder: Path, method: str) -> float:
    isolated(_go_on, folder, method, USUAL)
    return seconds_of(lambda: isolated(_go_on, folder, method, USUAL + BATCH))[1]


def _go_on(folder: Path, method: str, budget: int) -> None:
    jax.config.update("jax_compilation_cache_dir", str(folder / "resuming"))
    keep_compiled_code()
    example = problems.load(SUPPLY_CHAIN, 0)
    simulate = problems.simulator(example, 0)
    study = ovs.Study(example.problem, budget=budget, method=method, store=folder / f"{method}.db")
    while runs := study.ask(BATCH):
        for run in runs:
            study.tell(run.id, simulate(run.x, run.y, run.xi))


def describe(figures: Figures) -> str:
    steps = {
        "The README's first example, empty compile cache": figures["readme"],
        "First `ovsjax ask`, empty compile cache": figures["first_ask"],
        "Second `ovsjax ask`": figures["second_ask"],
        **{f"Resuming {USUAL} runs, {method}": s for method, s in figures["resuming"].items()},
    }
    rows = [[step, f"{seconds:.1f}"] for step, seconds in steps.items()]
    return f"""\
### Starting a study, and coming back to one

Whole processes, start-up included. Each `ask` plans {BATCH} runs of the study that `ovsjax new`
writes, after {TEMPLATE_RUNS} runs. Resuming opens a store of the supply chain and makes {BATCH} \
more runs, with the
compile cache that the study left.

{markdown(["Step", "Seconds"], rows)}"""
