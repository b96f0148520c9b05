"""The core under the caller's transformations, and lowered for other devices."""

import functools
import importlib
import pkgutil
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ovsjax import gp
from ovsjax.gp import compiling, grid, paths
from tests.gp import dense
from tests.gp.cases import CONTEXTS, DECISIONS, MIXTURE, ORDINARY, POINTS, STOCHASTIC, jit

KEY = jax.random.key(0)


def test_gradients_pass_through_the_posterior_improvement_and_paths():
    def value(lengths, outputs, points):
        posterior = STOCHASTIC.but(length_scales=lengths, outputs=outputs).posterior()
        improvement = gp.expected_improvement(*gp.predict(posterior, points), 3.0)
        return improvement.sum() + gp.sample_paths(KEY, posterior, points).sum()

    compiled = jit(value)
    points = np.vstack([STOCHASTIC.inputs[5], POINTS[:2]])
    arguments = (STOCHASTIC.params.length_scales, STOCHASTIC.outputs, points)
    for place, gradient in enumerate(jit(jax.grad(value, (0, 1, 2)))(*arguments)):

        def varied(argument, place=place):
            return compiled(*arguments[:place], argument, *arguments[place + 1 :])

        assert_allclose(gradient, dense.slope(varied, arguments[place], 1e-6), atol=1e-5)


def test_vmap_over_models_is_a_loop_over_them():
    def answer(lengths):
        case = ORDINARY.but(length_scales=lengths)
        return gp.predict(case.posterior(), POINTS).std, case.log_likelihood()

    batch = np.outer([0.5, 1, 2], ORDINARY.params.length_scales)
    stds, likelihoods = jit(jax.vmap(answer))(batch)
    assert_allclose(stds, [answer(lengths)[0] for lengths in batch], rtol=1e-9)
    assert_allclose(likelihoods, [answer(lengths)[1] for lengths in batch], rtol=1e-9)


def test_transformations_work_without_an_outer_jit():
    def improvement(mean):
        return gp.expected_improvement(mean, 1.0, 0.0)

    assert_allclose(jax.grad(improvement)(0.0), -0.5)
    assert_allclose(jax.vmap(improvement)(np.zeros(2)), (2 * np.pi) ** -0.5)
    assert jax.eval_shape(improvement, np.zeros(2)).shape == (2,)


def test_padded_sizes_are_few_and_large_enough():
    sizes = [gp.padded_size(n) for n in range(1025)]
    assert sorted(set(sizes)) == [16, 32, 64, 128, 256, 512, 1024]
    assert all(n <= size < max(2 * n, 17) for n, size in enumerate(sizes))


def test_importing_and_using_the_package_changes_no_jax_setting():
    script = """
import jax
before = dict(jax.config.values)
import ovsjax.driver, ovsjax.gp
assert ovsjax.gp.expected_improvement(0.0, 1.0, 0.0).dtype == "float32"
changed = {name for name, value in before.items() if jax.config.values[name] != value}
assert not changed, changed
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def every_jitted_function():
    names = (module.name for module in pkgutil.walk_packages(gp.__path__, "ovsjax.gp."))
    members = (item for name in names for item in vars(importlib.import_module(name)).values())
    found = {item for item in members if isinstance(item, compiling.Jitted)}
    return sorted(found, key=lambda function: function.__name__)


@functools.cache
def sample_calls():
    """For each function, its array arguments and its static ones."""
    case = MIXTURE.as_type(np.float32)
    posterior, kernel = jax.eval_shape(case.posterior), {"kernel": case.kernel}
    data, best = (case.inputs, case.outputs), np.zeros(len(CONTEXTS))
    pairs = (posterior, DECISIONS, CONTEXTS)
    return {
        gp.kernel_matrix: ((case.params, POINTS, POINTS), kernel),
        gp.condition: ((case.params, *data), kernel | {"trend": "linear"}),
        gp.log_likelihood: ((case.params, *data), kernel),
        gp.fit: ((KEY, *data), kernel | {"fit_nugget": True, "noise": 0.1}),
        gp.predict: ((posterior, POINTS), {}),
        gp.covariance: ((posterior, POINTS), {}),
        gp.leave_one_out: ((posterior,), {}),
        gp.expected_improvement: ((best, best, best), {}),
        gp.log_expected_improvement: ((best, best, best), {}),
        gp.scenario_improvement: ((*pairs, best), {}),
        gp.knowledge_gradient: ((best, best), {}),
        gp.sample_paths: ((KEY, posterior, POINTS), {}),
        gp.optimality_gap: ((KEY, *pairs, best), {}),
        paths.gap_from_normals: ((posterior, POINTS[None], best[:1], np.zeros((2, 6))), {}),
        grid.predict_grid: (pairs, {}),
    }


@pytest.mark.parametrize("function", every_jitted_function(), ids=lambda f: f.__name__)
def test_lowers_for_accelerators_in_full_float32_with_no_host_callback(function):
    with jax.enable_x64(False):
        assert function in sample_calls(), f"Add {function.__name__} to sample_calls."
        arrays, options = sample_calls()[function]
        # Flat, since exporting would ask for a way to serialise each kind of container.
        leaves, tree = jax.tree.flatten(arrays)
        flat = jax.jit(lambda *given: jax.tree.leaves(function(*tree.unflatten(given), **options)))
        for platform in ("cuda", "tpu"):
            text = jax.export.export(flat, platforms=[platform])(*leaves).mlir_module()
            calls = re.findall(r"custom_call @(\w+)", text)
            assert not [call for call in calls if "callback" in call or "lapack" in call]
            assert not re.search(r"[<x]f64>|stablehlo\.(send|recv|infeed|outfeed)", text)
            products = re.findall(r"stablehlo\.dot_general.*", text)
            assert all("HIGHEST" in product for product in products)
