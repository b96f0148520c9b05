"""A worker that outlives a study runs the next study's code, whatever it has on its own disk."""

import importlib
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from ovsjax.execution.shipping import pack
from tests.execution.test_pool import outcomes

MODEL = """
from pumps.curves import HEAD
calls = []
def simulate(x, y, xi):
    import late
    calls.append(x)
    return {"head": HEAD, "late": late.VALUE, "calls": len(calls)}
"""


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(int).result()
        yield pool


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a model and its helpers, and imports it as a new driver would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("pump_model", "pumps", "pumps.curves"):
            sys.modules.pop(name, None)

    def write(head, late):
        forget()
        (tmp_path / "pumps").mkdir(exist_ok=True)
        (tmp_path / "pumps" / "curves.py").write_text(f"HEAD = {head}")
        (tmp_path / "late.py").write_text(f"VALUE = {late}")
        (tmp_path / "pump_model.py").write_text(MODEL)
        importlib.invalidate_caches()
        return importlib.import_module("pump_model").simulate

    yield write
    forget()


def test_an_edit_of_any_module_reaches_a_worker_which_otherwise_stays_warm(write, executor):
    def last(head, late):
        return tuple(outcomes(write(head, late), 2, executor=executor)[-1].outputs.values())

    assert last(1, 1) == (1, 1, 2)
    assert last(1, 1) == (1, 1, 4)
    assert last(2, 1) == (2, 1, 2)
    assert last(2, 3) == (2, 3, 2)


def open_and_call(parcel):
    return parcel.open()({}, {}, {})


def test_a_worker_needs_no_copy_of_the_code(write, executor, tmp_path):
    parcel = pack(write(7, 8))
    shutil.rmtree(tmp_path)
    assert executor.submit(open_and_call, parcel).result() == {"head": 7, "late": 8, "calls": 1}


def test_only_the_users_own_modules_travel(write):
    assert set(pack(write(1, 1)).sources) == {"pump_model", "pumps", "pumps.curves", "late"}
    assert pack(pytest.approx).sources == pack(shutil.copy).sources == {}
