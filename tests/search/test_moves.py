"""The trial points of the second-stage search."""

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.problem.projection import Polytope
from ovsjax.problem.space import Space
from ovsjax.search import moves


@pytest.mark.parametrize("lacking", [1e-4, 1e-3, 0.1])
def test_screened_swaps_mend_a_broken_limit_however_slight(lacking):
    """Four hours are on, and the limit wants a little more. Later hours cost more."""
    hours = 12
    geometry = moves.Geometry.of(Space({"on": ovs.Vector(ovs.Integer(0, 1), hours)}, "second"))
    y = 1.0 * (np.arange(hours) >= 8)
    row = np.full((1, 1, hours), -(hours**-0.5))
    limit = Polytope(row, row @ y - lacking, np.zeros(1, bool))
    _, trials = moves.propose(
        moves.new_key(np.random.default_rng(0)),
        geometry,
        np.tile(y, (1, moves.TRIALS, 1)),
        np.full(1, 0.1),
        np.linspace(0.5, 1, hours)[None],
        moves.Fences(None, limit),
        swapping=True,
    )
    assert (np.asarray(trials)[0, moves.GRADIENT_STEPS :].sum(axis=1) == 5).all()
