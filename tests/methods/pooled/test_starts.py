import itertools

import numpy as np
from scipy import stats

import ovsjax as ovs
from ovsjax.methods.pooled.starts import outermost
from tests.driving import plant


def test_the_hard_scenarios_reach_every_corner_and_edge():
    source = ovs.Distributions(dict.fromkeys("abc", stats.uniform(-1, 2)))
    hard = np.column_stack(list(outermost(plant(scenarios=source), 64).columns.values()))
    for direction in itertools.product((-1, 0, 1), repeat=3):
        assert (hard @ direction).max() >= 0.88 * np.abs(direction).sum()
