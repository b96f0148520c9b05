"""What the methods compile: how often, and for which devices."""

import jax
import numpy as np
import pytest

import ovsjax as ovs
from ovsjax import driver
from ovsjax.gp.compiling import Jitted
from ovsjax.methods import resolve
from tests.driving import KEY, advance, design, newsvendor, newsvendor_objective, sales

ENGINE = {"fit", "condition", "solve", "draw", "choose"}


@pytest.fixture
def compilations(monkeypatch):
    """Each outermost call of a jitted function with shapes that it has not had before.

    It is kept as a function of its arrays alone, with those arrays.
    """
    seen, call = {}, Jitted.__call__

    def record(function, *args, **kwargs):
        leaves, structure = jax.tree.flatten((args, kwargs))
        arrays = {
            place: leaf
            for place, leaf in enumerate(leaves)
            if isinstance(leaf, jax.Array | np.ndarray | np.generic | float)
        }

        def of_arrays(arrays):
            args, kwargs = structure.unflatten([arrays.get(*pair) for pair in enumerate(leaves)])
            return function.plain(*args, **kwargs)

        if not any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            kinds = [jax.typeof(leaf) if i in arrays else leaf for i, leaf in enumerate(leaves)]
            seen.setdefault((function, structure, *kinds), (of_arrays, arrays))
        return call(function, *args, **kwargs)

    monkeypatch.setattr(Jitted, "__call__", record)
    return seen


@pytest.mark.parametrize("method", ["pooled", "global-local"])
def test_a_longer_study_compiles_little_more(method, compilations):
    state, counts = driver.init(KEY, newsvendor(), budget=256, method=method), []
    for runs in (64, 256):
        state = advance(state, sales, until=runs, at_once=32)
        driver.recommend(KEY, state)
        counts.append(len(compilations))
    assert 0 < counts[0] <= counts[1] <= 24


def assert_all_lower(compilations):
    for function, arrays in list(compilations.values()):
        exported = jax.export.export(jax.jit(function), platforms=["cuda", "tpu"])(arrays)
        assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize("method", ["pooled", "global-local"])
def test_a_study_is_sound_in_float32_and_lowers_for_gpu_and_tpu(method, compilations):
    settings = resolve(method, precision="float32")
    state = advance(driver.init(KEY, newsvendor(), budget=64, method=settings), sales, at_once=8)
    answer = driver.recommend(KEY, state)
    sold = answer.policy({"demand": 13.7})["sold"]
    assert_all_lower(compilations)
    assert np.isfinite(answer.interval).all()
    assert sold <= min(13.7, answer.x["stock"])
    if method == "pooled":
        assert {signature[0].__name__ for signature in compilations} >= ENGINE
        assert (answer.x["stock"], sold) == (pytest.approx(70, abs=4), pytest.approx(13.7, abs=0.1))
        assert answer.cost == pytest.approx(newsvendor_objective(answer.x), rel=0.02)


def test_a_step_on_a_schedule_with_a_limit_and_failures_lowers_too(compilations):
    problem = ovs.Problem(
        first={"size": ovs.Real(0, 1)},
        second={"plan": ovs.Vector(ovs.Real(0, 1), 4)},
        scenarios=ovs.Table({"load": np.random.default_rng(0).random((4, 4))}),
        outputs=["miss"],
        second_cost=lambda x, y, xi, out: out["miss"].sum(axis=-1),
        limits={"miss": (None, 0.5)},
    )

    def simulate(x, y, xi):
        return None if x["size"] > 0.6 else {"miss": (np.asarray(y["plan"]) - xi["load"]) ** 2}

    method = ovs.Pooled(precision="float32", initial=3, explore=0)
    assert ovs.Study(problem, budget=4, method=method, history=design(problem, simulate, 40)).ask()
    assert {signature[0].__name__ for signature in compilations} >= ENGINE
    assert_all_lower(compilations)
