"""The blocked evaluation of several posteriors agrees with `gp` on each."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ovsjax import gp
from ovsjax.surrogate import stack
from ovsjax.surrogate.stack import Solution, Stack

RNG = np.random.default_rng(0)
KERNEL = gp.Kernel("matern52", 1)
INPUTS, CONTEXTS, POOL = RNG.random((70, 3)), RNG.random((4, 2)), RNG.random((5, 1))
POINTS = np.hstack([np.tile(POOL, (4, 1)), CONTEXTS.repeat(5, axis=0)])


@pytest.fixture(scope="module")
def models():
    with jax.enable_x64(True):
        params = [
            gp.Params(RNG.uniform(0.3, 1, (2, 3)), None, 1e-3, np.array([0.8, 0.2])) for _ in "ab"
        ]
        values = [np.sin(4 * INPUTS.sum(axis=1)), 5 + INPUTS[:, 0] * INPUTS[:, 2]]
        posteriors = [
            gp.condition(p, INPUTS, v, kernel=KERNEL) for p, v in zip(params, values, strict=True)
        ]
        solutions = [Solution.of(jax.device_get(posterior)) for posterior in posteriors]
        yield posteriors, Stack.of(solutions, INPUTS, KERNEL, 256)


def test_means_deviations_and_covariance(models):
    posteriors, stacked = models
    mean, std = np.stack([gp.predict(posterior, POINTS) for posterior in posteriors], axis=-1)
    assert_allclose(stack.moments(stacked, POINTS), (mean, std), atol=1e-8)
    assert_allclose(stack.shared_means(stacked, CONTEXTS, POOL), mean.reshape(4, 5, 2), atol=1e-8)
    own = stack.own_means(stacked, CONTEXTS, np.tile(POOL, (4, 1, 1)))
    assert_allclose(own, mean.reshape(4, 5, 2), atol=1e-8)
    assert_allclose(
        stack.joint(stacked, 1, POINTS)[1], gp.covariance(posteriors[1], POINTS), atol=1e-9
    )


def test_slopes_are_those_of_the_means(models):
    _, stacked = models
    shift = np.array([0, 1e-6, 0])
    above, below = (np.asarray(stack.moments(stacked, POINTS + s)[0]) for s in (shift, -shift))
    assert_allclose(
        stack.means_and_slopes(stacked, POINTS)[1][..., 1], (above - below) / 2e-6, atol=1e-5
    )
