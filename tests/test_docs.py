"""The README and the manual: their code runs, and their links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from ovsjax import catalog, cli
from tests.driving import SEED

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUN_WITH_THE_EXAMPLES = ("tutorial.md", "fmu.md")  # they need an example's files


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"(?<!<!-- not run -->\n)```{language}\n(.*?)```", text(page), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def named(page):
    return str(page.relative_to(ROOT))


MANUAL = [p for p in PAGES[1:] if blocks(p, "python") and p.name not in RUN_WITH_THE_EXAMPLES]


@pytest.mark.parametrize("page", MANUAL, ids=named)
def test_the_python_of_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("page.py", run_name="__main__")
    unseen = DeprecationWarning | PendingDeprecationWarning | ResourceWarning  # by Python's default
    shown = [w for w in recwarn if w.filename == "page.py" or not issubclass(w.category, unseen)]
    assert [str(warning.message) for warning in shown] == []


WATCHED = """
import runpy, sys, ovsjax
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
runpy.run_path("page.py", run_name="__main__")
assert dict(jax.config.values) == before
assert jax.numpy.ones(1).dtype == "float32"
"""


def test_the_readme_prints_what_it_states_loads_jax_late_and_changes_no_setting(tmp_path):
    program = "\n".join(blocks(PAGES[0], "python"))
    (tmp_path / "page.py").write_text(program, encoding="utf-8")
    command = [sys.executable, "-c", WATCHED]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert done.stdout.splitlines() == re.findall(r"^print\(.*\)  # (.*)", program, re.MULTILINE)


def test_the_readme_command_solves_the_supply_chain(capfd):
    """At a budget whose compiled code the manual's pages share. `bench` measures longer studies."""
    install, command = blocks(PAGES[0], "sh")[0].splitlines()[0].split(" && ")
    program, *words = shlex.split(command)
    assert (install, program) == ("pip install .", "ovsjax")
    assert cli.main([*words, "--budget", "60", "--seed", str(SEED)]) == 0
    soy = int(re.search(r"soy = (\d+)", capfd.readouterr().out)[1])
    assert catalog.supply_chain().regret({"soy": soy}) < 30


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_architecture_page_lists_every_package():
    page = text(ROOT / "docs" / "architecture.md")
    packages = [path.parent.name for path in ROOT.glob("ovsjax/*/__init__.py")]
    assert [name for name in packages if f"| `{name}` |" not in page] == []


def test_the_readme_lists_every_page():
    assert all(f"({named(page)})" in text(PAGES[0]) for page in PAGES[1:])


@pytest.mark.parametrize("name", ["methods.md", "architecture.md"])
def test_the_files_and_constants_that_a_page_names_exist(name):
    page, package = text(ROOT / "docs" / name), ROOT / "ovsjax"
    files = re.findall(r"`(\w+/[\w/]+\.py)`", page)
    assert [f for f in files if not ((package / f).exists() or (ROOT / f).exists())] == []
    source = "".join(map(text, package.rglob("*.py")))
    defined = " ".join(re.findall(r"^([A-Z_, ]+) = ", source, re.MULTILINE)).replace(",", " ")
    assert set(re.findall(r"`([A-Z_]{3,})`", page)) - {"PYTHON"} <= set(defined.split())
