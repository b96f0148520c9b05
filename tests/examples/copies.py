"""Copies of the examples in the working folder, at the tests' seed and with fewer steps."""

import re
import runpy
import shutil
from pathlib import Path

from tests.driving import SEED

EXAMPLES = Path(__file__).parents[2] / "examples"
BATCH_SHARE = 0.25
"""A step costs about the same whatever its size, so large ones make a study quick."""


def run(script, changes=()):
    """The globals of ``script``, run with each pattern in ``changes`` replaced."""
    source = (EXAMPLES / script).read_text(encoding="utf-8")
    options = f"seed={SEED}, method=ovs.Pooled(batch_share={BATCH_SHARE})"
    source, studies = re.subn(r"(ovs\.minimize\(.*?)(, seed=0)?\)\n", rf"\1, {options})\n", source)
    source, streams = re.subn(r"\b(key|default_rng)\(0\)", rf"\1({SEED})", source)
    assert studies or streams
    for pattern, new in dict(changes).items():
        source, count = re.subn(pattern, new, source)
        assert count, pattern
    Path("example.py").write_text(source, encoding="utf-8")
    return runpy.run_path("example.py", run_name="__main__")


def study_folder(name):
    leftovers = shutil.ignore_patterns("*.db*", "ovsjax-runs")
    folder = Path(shutil.copytree(EXAMPLES / name, name, ignore=leftovers)).resolve()
    rest = (folder / "study.toml").read_text(encoding="utf-8").replace("\nseed = 0\n", "\n")
    options = f'seed = {SEED}\nmethod = {{ name = "pooled", batch_share = {BATCH_SHARE} }}\n'
    (folder / "study.toml").write_text(options + rest, encoding="utf-8")
    return folder
