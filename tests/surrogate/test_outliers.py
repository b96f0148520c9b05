import sys

import numpy as np
import pytest

from ovsjax.surrogate import censoring
from ovsjax.model.outliers import extreme

USUAL = np.random.default_rng(0).uniform(20, 60, 30)


@pytest.mark.parametrize(
    "wild",
    [
        [1e6],
        [-1e6],
        [200.0] * 3,
        [sys.float_info.max] * 50,
        [1e7, 2e7, -1e7, -3e7],
        [1e6, 1e6, 1e10],
    ],
    ids=["high", "low", "mild-penalty", "majority", "both-signs", "two-tiers"],
)
def test_wild_values_are_marked_with_their_side(wild):
    assert extreme(np.append(USUAL, wild)).tolist() == [0] * 30 + np.sign(wild).tolist()


def test_a_smooth_long_tail_is_seldom_marked():
    samples = np.random.default_rng(0).lognormal(0, 1, (200, 60))
    assert np.mean([extreme(sample).any() for sample in samples]) < 0.03


def test_a_floor_is_told_from_a_count():
    assert censoring.plateaus(np.maximum(USUAL, 35)) == (35, np.inf)
    assert censoring.plateaus(np.rint(USUAL / 6)) == (-np.inf, np.inf)
