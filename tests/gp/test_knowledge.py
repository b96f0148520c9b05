"""The knowledge gradient, against the integral of the lower envelope of its lines."""

import itertools

import jax
import numpy as np
import pytest
from scipy import stats

from ovsjax import OvsError, gp
from tests.gp.cases import jit

SHAPE = (200, 6)


def integrated(mean, update):
    """Between two neighbouring crossings one line is lowest, and its integral has a closed form."""
    mean, update = mean[mean < np.inf], update[mean < np.inf]
    pairs = [p for p in itertools.combinations(range(len(mean)), 2) if np.ptp(update[list(p)])]
    crossings = [(mean[j] - mean[i]) / (update[i] - update[j]) for i, j in pairs]
    ends = np.unique(np.clip([-30, *crossings, 30], -30, 30))
    lowest = np.argmin(mean + np.outer((ends[1:] + ends[:-1]) / 2, update), axis=1)
    chances, moments = np.diff(stats.norm.cdf(ends)), -np.diff(stats.norm.pdf(ends))
    return mean.min() - mean[lowest] @ chances - update[lowest] @ moments


@pytest.fixture(scope="module")
def lines():
    """Half of the cases are on a coarse grid, where lines tie, run parallel and meet in threes."""
    rng = np.random.default_rng(0)
    mean, update = rng.normal(size=(2, *SHAPE))
    mean[::2], update[::2] = mean[::2].round(), update[::2].round()
    mean[:, 1:][rng.random((200, 5)) < 0.2] = np.inf
    return mean, update, np.array([integrated(*case) for case in zip(mean, update, strict=True)])


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-12), (np.float32, 2e-6)])
def test_it_is_the_exact_value(lines, dtype, error):
    mean, update, exact = lines
    found = gp.knowledge_gradient(mean.astype(dtype), update.astype(dtype))
    assert found.dtype == dtype
    np.testing.assert_allclose(found, exact, atol=error)


def test_quadrature_comes_close(lines):
    mean, update, exact = lines
    np.testing.assert_allclose(gp.knowledge_gradient(mean, update, nodes=24), exact, atol=0.05)


def test_order_shifts_and_sign_change_nothing_and_it_scales_with_the_cost(lines):
    mean, update, exact = lines
    moved = gp.knowledge_gradient(3 * mean[:, ::-1] + 100, 7 - 3 * update[:, ::-1])
    np.testing.assert_allclose(moved, 3 * exact, atol=1e-10)


def test_it_is_never_negative_and_grows_with_the_update(lines):
    mean, update, _ = lines
    values = np.array([gp.knowledge_gradient(mean, k * update) for k in (0.0, 1e-3, 0.1, 1.0, 9.0)])
    assert not values[0].any()
    assert (np.diff(values, axis=0) >= 0).all()


def test_two_candidates_give_the_expected_improvement_far_into_the_tail():
    leads = np.array([0.0, 1.0, 5.0, 20.0])
    found = gp.knowledge_gradient(np.stack([0 * leads, leads], axis=1), np.array([3.0, 4.0]))
    np.testing.assert_allclose(found, gp.expected_improvement(leads, 1.0, 0.0), rtol=1e-10)


@pytest.mark.parametrize("nodes", [None, 6])
def test_no_candidate_or_one_leaves_nothing_to_learn(nodes):
    mean = np.array([[np.inf, np.inf], [np.inf, 2.0]])
    assert not gp.knowledge_gradient(mean, np.array([np.nan, 1.0]), nodes=nodes).any()


def test_leading_axes_broadcast(lines):
    mean, update, exact = lines
    found = gp.knowledge_gradient(mean[:3, None], update[:4])
    assert found.shape == (3, 4)
    np.testing.assert_allclose(np.diagonal(found), exact[:3], atol=1e-12)


def test_its_gradient_is_that_of_the_exact_value():
    mean, update = np.array([0.0, 0.3, np.inf, 0.5]), np.array([0.1, 1.0, 2.0, -0.7])
    slopes = jit(jax.grad(gp.knowledge_gradient, argnums=1))(mean, update)
    rises = [integrated(mean, update + h) - integrated(mean, update - h) for h in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(slopes, np.array(rises) / 2e-6, atol=1e-7)


def test_bad_arguments_are_named():
    with pytest.raises(OvsError, match=r"\(3,\) and \(4,\)"):
        gp.knowledge_gradient(np.zeros(3), np.zeros(4))
    with pytest.raises(OvsError, match="at least one"):
        gp.knowledge_gradient(np.zeros(0), np.zeros(0))
    with pytest.raises(OvsError, match="nodes"):
        gp.knowledge_gradient(np.zeros(3), np.zeros(3), nodes=1)
