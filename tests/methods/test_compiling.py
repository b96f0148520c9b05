"""What the methods compile: how often, and for which devices."""

import functools
import gc

import jax
import numpy as np
import pytest

import ovsjax as ovs
from ovsjax import driver
from ovsjax.gp.compiling import Jitted
from ovsjax.methods import resolve
from tests.driving import KEY, advance, newsvendor, sales

STATIC = {"kernel", "trend", "restarts", "fit_nugget", "nodes", "log", "paths"}
STATIC |= {"embed", "mapped", "fine", "twice", "swapping"}


@pytest.fixture
def compilations(monkeypatch):
    """Each outermost call of a jitted function with shapes that it has not had before."""
    seen, call = {}, Jitted.__call__

    def record(function, *args, **kwargs):
        static = {name: kwargs[name] for name in STATIC & kwargs.keys()}
        traced = (args, {name: kwargs[name] for name in kwargs.keys() - STATIC})
        leaves, structure = jax.tree.flatten(traced)
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            signature = (function, structure, *map(jax.typeof, leaves), *static.items())
            seen.setdefault(signature, (functools.partial(function.plain, **static), traced))
        return call(function, *args, **kwargs)

    monkeypatch.setattr(Jitted, "__call__", record)
    return seen


@pytest.mark.parametrize("method", ["pooled", "global-local"])
def test_compilations_grow_with_the_logarithm_of_the_budget(method, compilations):
    state, counts = driver.init(KEY, newsvendor(), budget=512, method=method), []
    for runs in (64, 128, 256, 512):
        state = advance(state, sales, until=runs)
        driver.recommend(KEY, state)
        counts.append(len(compilations))
    assert 0 < counts[-1] <= 8 * len(counts)


def study_a_schedule_with_a_limit_and_failures(settings):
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

    state = advance(driver.init(KEY, problem, budget=32, method=settings), simulate, at_once=8)
    assert np.isfinite(driver.recommend(KEY, state).interval).all()


@pytest.mark.parametrize("method", ["pooled", "global-local"])
def test_all_that_a_study_compiles_lowers_for_gpu_and_tpu(method, compilations):
    settings = resolve(method, precision="float32")
    state = advance(driver.init(KEY, newsvendor(), budget=64, method=settings), sales)
    driver.recommend(KEY, state).policy({"demand": 1.0})
    if method == "pooled":
        study_a_schedule_with_a_limit_and_failures(settings)
    calls = dict(compilations)
    for function, (args, kwargs) in calls.values():
        exported = jax.export.export(jax.jit(function), platforms=["cuda", "tpu"])(*args, **kwargs)
        assert "callback" not in exported.mlir_module()
    if method == "pooled":
        ours = {
            item
            for item in gc.get_objects()
            if type(item) is Jitted
            and item.__module__.startswith(("ovsjax.methods", "ovsjax.search", "ovsjax.surrogate"))
        }
        assert ours <= {signature[0] for signature in calls}
