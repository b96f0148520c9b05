"""The README and the manual: their code runs, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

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


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.name not in RUN_WITH_THE_EXAMPLES],
    ids=named,
)
def test_the_python_of_a_page_runs_from_top_to_bottom(page, tmp_path):
    program = "\n".join(blocks(page, "python"))
    (tmp_path / "page.py").write_text(program, encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    if page == PAGES[0]:  # The README states what each line prints.
        stated = re.findall(r"^print\(.*\)  # (.*)", program, re.MULTILINE)
        assert done.stdout.splitlines() == stated


def test_the_readme_command_solves_the_supply_chain(tmp_path):
    install, command = blocks(PAGES[0], "sh")[0].splitlines()[0].split(" && ")
    assert install == "pip install ."
    done = subprocess.run(
        [sys.executable, "-m", *shlex.split(command)], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"soy = 6[468]0", done.stdout)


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
