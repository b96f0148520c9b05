"""Runs that others predict exactly are left out when hyperparameters are fitted."""

import jax
import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax import gp
from ovsjax.surrogate import hyperparameters

PROBLEM = ovs.Problem(
    {"x": ovs.Real(0, 1)}, {"y": ovs.Real(0, 1)}, ovs.Distributions({"xi": stats.uniform()})
)
PRIOR = hyperparameters.Prior.of(PROBLEM, noisy=False)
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
    return hyperparameters.Runs(
        inputs, excess, np.ones(len(inputs), bool), gp.Kernel("matern52", 1)
    )


def test_a_crowd_counts_as_one_run():
    runs = crowded()
    kept = runs.telling(runs.first_fit(PRIOR, hyperparameters.COST_BOUNDS)).mask
    assert kept[:4].all()
    assert not kept[SPREAD + 1 :].any()


def test_a_jump_inside_the_crowd_is_kept():
    smooth = crowded().first_fit(PRIOR, hyperparameters.COST_BOUNDS)
    assert crowded(jump=0.5).telling(smooth).mask[-1]
