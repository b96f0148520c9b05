import numpy as np
import pytest
from numpy.testing import assert_allclose

from ovsjax.gp import grid
from tests.gp.cases import CASES, CONTEXTS, DECISIONS, crossed, plain


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_grid_is_the_posterior_at_every_pair(case):
    mean, covariance = case.reference().predict(crossed(DECISIONS, CONTEXTS))
    found = grid.predict_grid(case.posterior(), DECISIONS, CONTEXTS)
    assert_allclose(found.mean, mean.reshape(len(CONTEXTS), -1), atol=1e-9)
    assert_allclose(found.variance, np.diag(covariance).reshape(len(CONTEXTS), -1), atol=1e-9)


def test_a_grid_large_enough_to_be_worked_in_bands_and_chunks():
    case, rng = plain(rows=70, used=66).but(nugget=1e-3, trend="linear"), np.random.default_rng(0)
    decisions = rng.random((grid.DECISIONS + 3, 1))
    contexts = rng.random((grid.CONTEXTS + 1, 2))
    found = grid.predict_grid(case.posterior(), decisions, contexts)
    for context, mean, variance in zip(contexts, found.mean, found.variance, strict=True):
        expected, covariance = case.reference().predict(crossed(decisions, [context]))
        assert_allclose(mean, expected, atol=1e-8)
        assert_allclose(variance, np.diag(covariance), atol=1e-9)
