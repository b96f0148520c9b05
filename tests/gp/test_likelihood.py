import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from ovsjax import gp
from tests.gp import dense
from tests.gp.cases import CASES, ORDINARY, jit

each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@each_case
def test_likelihood_is_the_normal_density(case):
    assert_allclose(case.log_likelihood(), case.reference().log_likelihood(), rtol=1e-10)


def test_likelihood_in_float32():
    value = ORDINARY.as_type(np.float32).log_likelihood()
    assert value.dtype == np.float32
    assert_allclose(value, ORDINARY.reference(jitter=4e-6).log_likelihood(), atol=1e-3)


def test_an_open_scale_takes_its_most_likely_value():
    best = optimize.minimize_scalar(
        lambda scale: -ORDINARY.but(scale=scale).reference().log_likelihood(), bounds=(0.1, 10)
    )
    assert_allclose(ORDINARY.but(scale=None).posterior().scale, best.x, rtol=1e-4)
    assert_allclose(ORDINARY.but(scale=None).log_likelihood(), -best.fun, rtol=1e-8)


@each_case
def test_gradient_in_every_argument_matches_differences_of_the_reference(case):
    given = case.params._asdict() | {"inputs": case.inputs, "outputs": case.outputs}
    given = {
        name: value for name, value in (given | {"noise": case.noise}).items() if value is not None
    }
    gradients = jit(jax.grad(lambda values: case.but(**values).log_likelihood()))(given)
    for name, gradient in gradients.items():

        def reference(value, name=name):
            return case.but(**{name: value}).reference().log_likelihood()

        expected = dense.slope(reference, given[name], step=1e-6)
        assert_allclose(gradient, expected, rtol=1e-5, atol=1e-6, err_msg=name)


def test_first_and_second_derivatives_with_an_open_scale():
    def value(lengths):
        return ORDINARY.but(length_scales=lengths, scale=None).log_likelihood()

    at, direction = ORDINARY.params.length_scales, np.array([1.0, -2.0, 0.5])
    both = jit(lambda lengths: jax.jvp(jax.grad(value), (lengths,), (direction,)))
    gradient, curvature = both(at)
    assert_allclose(gradient, dense.slope(value, at), rtol=1e-6)
    assert_allclose(curvature, dense.slope(lambda x: both(x)[0] @ direction, at), rtol=1e-6)


def test_a_noise_of_one_number_is_a_nugget():
    noisy = gp.log_likelihood(ORDINARY.params, ORDINARY.inputs, ORDINARY.outputs, noise=0.09)
    nugget = ORDINARY.but(nugget=0.09 / 1.5**2, mask=np.ones_like(ORDINARY.mask))
    assert_allclose(noisy, nugget.log_likelihood(), rtol=1e-10)
