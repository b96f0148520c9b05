import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from ovsjax import OvsError, gp
from tests.gp.cases import CASES, CONTEXTS, DECISIONS, ORDINARY, crossed, jit

LEADS = np.concatenate([-np.geomspace(1e-3, 1e6, 60), [0], np.geomspace(1e-3, 30, 20)])


def log_by_quadrature(z):
    """Of the integral of ``s phi(z - s)`` over ``s > 0``. Behind, ``phi(z)`` is taken out."""
    options = {"epsabs": 0, "epsrel": 1e-13}
    if z > 0:
        area, _ = integrate.quad(lambda s: s * stats.norm.pdf(z - s), 0, z + 12, **options)
        return np.log(area)
    reach = 50 / max(-z, 4)
    area, _ = integrate.quad(lambda s: s * np.exp(z * s - s * s / 2), 0, reach, **options)
    return np.log(area) + stats.norm.logpdf(z)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-13), (np.float32, 2e-6)])
def test_improvement_matches_quadrature_far_into_the_tail(dtype, tolerance):
    best = (2 * LEADS).astype(dtype)
    expected = np.log(2) + np.array([log_by_quadrature(float(lead) / 2) for lead in best])
    logs, plain = gp.log_expected_improvement(0, 2.0, best), gp.expected_improvement(0, 2.0, best)
    assert logs.dtype == plain.dtype == dtype
    assert_allclose(logs, expected, rtol=tolerance, atol=tolerance)
    representable = expected > np.log(np.finfo(dtype).tiny) + 10
    assert_allclose(np.log(plain[representable]), expected[representable], tolerance, tolerance)


def test_gradients_are_the_normal_distribution_and_density():
    mean, std = -LEADS[LEADS > -30], np.ones((LEADS > -30).sum())
    by_mean, by_std = jit(jax.vmap(jax.grad(gp.expected_improvement, (0, 1)), (0, 0, None)))(
        mean, std, 0.0
    )
    assert_allclose(-by_mean, stats.norm.cdf(-mean), rtol=1e-10)
    assert_allclose(by_std, stats.norm.pdf(mean), rtol=1e-10)


def test_gradient_of_the_logarithm_holds_where_the_improvement_underflows():
    slopes = jit(jax.vmap(jax.grad(lambda z: gp.log_expected_improvement(0.0, 1.0, z))))(LEADS)
    steps = 1e-5 * np.maximum(abs(LEADS), 1)
    rises = [
        log_by_quadrature(z + h) - log_by_quadrature(z - h)
        for z, h in zip(LEADS, steps, strict=True)
    ]
    assert_allclose(slopes, rises / (2 * steps), rtol=1e-6)


def test_without_uncertainty_the_improvement_is_the_lead():
    best = np.array([-2.0, 0.0, 3.0])
    assert gp.expected_improvement(0.0, 0.0, best).tolist() == [0, 0, 3]
    assert_allclose(gp.log_expected_improvement(0.0, 0.0, best), [-np.inf, -np.inf, np.log(3)])
    gradient = jit(jax.grad(lambda s: gp.expected_improvement(0.0, s, best).sum()))(0.0)
    assert np.isfinite(gradient)


numbers = st.floats(-1e30, 1e30, allow_subnormal=False)


@given(numbers, numbers.map(abs), numbers, st.floats(1, 10))
def test_improvement_is_never_negative_and_grows_with_uncertainty(mean, std, best, factor):
    narrow, wide = gp.expected_improvement(mean, np.array([std, std * factor]), best).tolist()
    assert narrow >= 0
    assert max(best - mean, 0) - 1e-300 <= narrow <= wide * (1 + 1e-12)
    assert narrow <= (max(best - mean, 0) + 0.4 * std) * (1 + 1e-12)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_scenario_improves_on_its_own_best(case):
    best = np.linspace(2.5, 4, len(CONTEXTS))
    mean, covariance = case.reference().predict(crossed(DECISIONS, CONTEXTS))
    std = np.sqrt(np.diag(covariance))
    leads = (np.repeat(best, len(DECISIONS)) - mean) / std
    expected = np.log(std) + [log_by_quadrature(z) for z in leads]
    found = gp.scenario_improvement(
        case.posterior(), DECISIONS, CONTEXTS, best, log=case is ORDINARY
    )
    assert found.shape == (len(CONTEXTS), len(DECISIONS))
    assert_allclose((found if case is ORDINARY else np.log(found)).ravel(), expected, atol=1e-7)


def test_wrong_shapes_are_refused_by_name():
    with pytest.raises(OvsError, match=r"3 columns .* \(4, 2\) and \(4, 2\)"):
        gp.scenario_improvement(ORDINARY.posterior(), CONTEXTS, CONTEXTS, np.zeros(4))
    with pytest.raises(OvsError, match=r"best .* not \(5,\)"):
        gp.scenario_improvement(ORDINARY.posterior(), DECISIONS, CONTEXTS, np.zeros(5))


@pytest.mark.parametrize("case", [ORDINARY, CASES["stochastic"]], ids=["factored", "whole"])
def test_working_memory_does_not_grow_with_the_scenarios(case):
    def beyond_the_answer(scenarios):
        arguments = np.zeros((512, 1)), np.zeros((scenarios, 2)), np.zeros(scenarios)
        compiled = jit(gp.scenario_improvement).lower(case.posterior(), *arguments).compile()
        memory = compiled.memory_analysis()
        return memory.temp_size_in_bytes - memory.output_size_in_bytes

    assert beyond_the_answer(3200) <= beyond_the_answer(32)
