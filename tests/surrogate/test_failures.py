"""The boundary of failing runs is found from signs alone."""

import jax
import numpy as np
import pytest

from ovsjax.problem.observations import Points
from ovsjax.surrogate.failures import model_failures
from ovsjax.surrogate.paging import PAGE, Layout
from ovsjax.surrogate.process import Fits, Trainer
from tests.driving import newsvendor

PROBLEM = newsvendor()


def draw(rng, n):
    points = Points(rng.random((n, 1)), rng.random((n, 1)), PROBLEM.scenarios.sample(rng, n))
    return points, points.y[:, 0] - 0.3 - 0.5 * points.x[:, 0]


def model(points, failed):
    trainer = Trainer(Fits.none(), final=True)
    return model_failures(trainer, Layout(PROBLEM, pooled=True), points, failed, len(failed), PAGE)


@pytest.mark.parametrize(("wide", "accidents"), [(True, 0), (False, 0), (True, 0.1)])
def test_a_slanted_boundary(wide, accidents):
    rng = np.random.default_rng(0)
    (runs, depth), (others, truth) = draw(rng, 120), draw(rng, 250)
    with jax.enable_x64(wide):
        means, _ = model(runs, (depth > 0) | (rng.random(120) < accidents))
        danger = means.moments(others)[0][:, 0]
    assert np.mean((danger > 0) == (truth > 0)) > 0.94
    assert (truth[danger < -2] < 0).all()
    assert (danger[truth < -0.2] < -2).mean() > 0.95


def test_accidents_alone_give_no_region():
    rng = np.random.default_rng(0)
    with jax.enable_x64(True):
        means, failures = model(draw(rng, 120)[0], rng.random(120) < 0.2)
    assert means is None
    assert failures.accidents == pytest.approx(0.2, abs=0.08)


def test_float32_keeps_a_boundary_that_many_runs_crowd():
    rng = np.random.default_rng(0)
    (runs, depth), (others, truth) = draw(rng, 120), draw(rng, 250)
    near = np.append(depth[:30], rng.normal(0, 1e-4, 90))
    runs = runs._replace(y=runs.y + (near - depth)[:, None])
    with jax.enable_x64(False):
        danger = model(runs, near > 0)[0].moments(others)[0][:, 0]
    assert np.mean((danger > 0) == (truth > 0)) > 0.94
