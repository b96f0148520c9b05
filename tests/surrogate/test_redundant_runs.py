"""Runs that others predict exactly are left out when hyperparameters are fitted."""

import jax
import numpy as np
import pytest

from ovsjax import gp
from ovsjax.surrogate.hyperparameters import Prior
from ovsjax.surrogate.process import Task, Warp, informative

SPREAD, CROWD = 16, 48


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def crowded(jump=0.0):
    """A linear cost, with most runs close together. The last of them is ``jump`` dearer."""
    rng = np.random.default_rng(0)
    inputs = np.concatenate([rng.random((SPREAD, 3)), 0.2 + 1e-4 * rng.random((CROWD, 3))])
    excess = inputs @ [1.0, 2.0, 3.0]
    excess[-1] += jump
    prior, kernel = Prior.plain(3, 1, noisy=False), gp.Kernel("matern52", 1)
    return Task(inputs, excess, Warp(0.0, 1.0, 1.0), prior, kernel)


def test_a_crowd_counts_as_one_run():
    kept = informative(crowded().fit(None, afresh=True))
    assert kept[:4].all()
    assert not kept[SPREAD + 1 :].any()


def test_a_jump_inside_the_crowd_is_kept():
    smooth = crowded().fit(None, afresh=True).packed
    assert informative(crowded(jump=0.5).train(smooth, 0))[-1]
