"""The public names: each is in the manual and explains itself, and its example runs."""

import doctest
import importlib
import inspect
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from pkgutil import resolve_name

import pytest

import ovsjax

DOCS = Path(__file__).parents[1] / "docs"
PACKAGE = Path(ovsjax.__file__).parent
PAGES = {
    "ovsjax": "api.md",
    "ovsjax.driver": "api.md",
    "ovsjax.catalog": "api.md",
    "ovsjax.gp": "gp.md",
    "ovsjax.report": "report.md",
}
# The other methods of public classes are for the package's own use.
METHODS = {
    "ovsjax:Table": "from_csv from_series",
    "ovsjax:Study": "ask tell fail run_info result",
    "ovsjax:Result": "predict rule evaluate importance to_frame summary export report",
    "ovsjax:Rule": "load __call__ summary save",
    "ovsjax:Tradeoff": "summary to_frame figure",
    "ovsjax:Validation": "summary to_frame",
    "ovsjax:Comparison": "difference summary to_frame",
    "ovsjax.driver:Recommendation": "predict",
    "ovsjax.driver.recommendation:Policy": "__call__",
    "ovsjax.catalog:Example": "regret",
}


def public_callables():
    for module in PAGES:
        names = (f"{module}:{name}" for name in importlib.import_module(module).__all__)
        yield from (name for name in names if callable(resolve_name(name)))
    for owner, methods in METHODS.items():
        yield from (f"{owner}.{method}" for method in methods.split())
    yield "ovsjax.methods:resolve"


def parameters(name):
    """Those that a caller may pass. An exception has no signature."""
    target = resolve_name(name)
    if inspect.isclass(target) and issubclass(target, Exception):
        return []
    return [p for p in inspect.signature(target).parameters if p != "self" and p[0] != "_"]


def modules_with_examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize(("name", "page"), PAGES.items())
def test_every_public_name_exists_and_is_in_the_manual(name, page):
    module, manual = importlib.import_module(name), (DOCS / page).read_text(encoding="utf-8")
    for public in module.__all__:
        assert getattr(module, public) is not None
        assert f"`{public}" in manual or f".{public}" in manual, public


@pytest.mark.parametrize("name", list(public_callables()))
def test_help_explains_every_parameter(name):
    text = inspect.getdoc(resolve_name(name))
    assert text
    assert not text.startswith(f"{name.rpartition(':')[2]}("), "a data class's default docstring"
    prose = text.partition(">>>")[0]
    assert [p for p in parameters(name) if not re.search(rf"\b{p}\b", prose)] == []


@pytest.mark.parametrize("name", ["ovsjax", "ovsjax.driver", "ovsjax.catalog"])
def test_the_api_page_names_every_argument_of_a_function(name):
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    for public in importlib.import_module(name).__all__:
        if public == "Problem" or inspect.isfunction(resolve_name(f"{name}:{public}")):
            missing = [
                p for p in parameters(f"{name}:{public}") if not re.search(rf"\b{p}\b", page)
            ]
            assert missing == [], public


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_in_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(importlib.import_module(name), optionflags=flags)
    assert attempted
    assert not failed


def test_the_version_is_the_same_everywhere():
    assert ovsjax.__version__ == metadata.version("ovsjax")
    printed = subprocess.check_output([sys.executable, "-m", "ovsjax", "--version"], text=True)
    assert printed == f"ovsjax {ovsjax.__version__}\n"
    assert f"\nversion: {ovsjax.__version__}\n" in (DOCS.parent / "CITATION.cff").read_text()
