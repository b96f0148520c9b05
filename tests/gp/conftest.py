import jax
import pytest


@pytest.fixture(autouse=True)
def _strict_float64():
    """With float64 on, a float32 test also shows that nothing is promoted by accident."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture(autouse=True)
def _always_quick(quick_compiling):
    """These arrays are tiny, so all time goes on compiling. Studies test the real options."""
