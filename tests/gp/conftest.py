import functools

import jax
import pytest

from ovsjax.gp import compiling
from tests.gp.cases import QUICKEST


@pytest.fixture(autouse=True)
def _strict_float64():
    """With float64 on, a float32 test also shows that nothing is promoted by accident."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


@functools.cache
def _unoptimised(function):
    return function._jit(compiler_options=QUICKEST)


@pytest.fixture(autouse=True)
def _quick_compiling(monkeypatch):
    """These arrays are tiny, so all time goes on compiling. Studies test the real options."""
    monkeypatch.setattr(compiling.Jitted, "_outermost", property(_unoptimised))
