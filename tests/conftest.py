import functools
import os
import signal
from pathlib import Path

import hypothesis
import pytest

# Test processes and the programs they start share compiled functions, which dominate the time.
os.environ.setdefault(
    "JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "jax")
)
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
# The matrices are small, and BLAS threads that wait for a busy core cost more than they save.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
hypothesis.settings.load_profile("seeded")

GROUPS = {
    "shared-studies": ("analysis/", "report/"),
    "plant": ("methods/pooled/test_answers", "methods/pooled/test_steps", "model/"),
    "toy-and-newsvendor": (
        *("driver/test_protocol", "methods/test_compiling", "methods/test_global_local"),
        *("storage/test_formats", "storage/test_store", "study/", "test_loading"),
    ),
    "supply-chain": ("test_docs", "test_package", "examples/test_examples.py::test_the_driver"),
}
"""Tests that share studies or compiled programs across files, by the start of their ids."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each of `GROUPS`, and each other file, on one worker. The examples share nothing."""
    for item in items:
        name = item.nodeid.removeprefix("tests/")
        own = None if name.startswith("examples/") else name.partition("::")[0]
        if group := next((g for g, starts in GROUPS.items() if name.startswith(starts)), own):
            item.add_marker(pytest.mark.xdist_group(group))


@functools.cache
def _unoptimised(function):
    from ovsjax.gp.compiling import _options

    return function._jit(compiler_options=_options() | {"xla_backend_optimization_level": 0})


@pytest.fixture
def quick_compiling(monkeypatch):
    """Compile in under half the time, to code that runs in three times as long.

    It pays for a problem that no other test shares, and that is searched only a few times.
    """
    monkeypatch.setattr("ovsjax.gp.compiling.Jitted._outermost", property(_unoptimised))


@pytest.fixture
def default_signals():
    """Undo, for one test and its children, what nohup and a shell's ``&`` do to signals."""
    handlers = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    if hasattr(signal, "SIGHUP"):
        handlers[signal.SIGHUP] = signal.SIG_DFL
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)
