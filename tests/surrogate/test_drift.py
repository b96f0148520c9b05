"""A valley that moves with the scenario is followed from few runs."""

import jax
import numpy as np
import pytest
from scipy import stats

import ovsjax as ovs
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.surrogate import drift
from ovsjax.surrogate.emulators import RunEmulator
from ovsjax.surrogate.paging import PAGE, Layout
from ovsjax.surrogate.process import Fits, Trainer

PROBLEM = ovs.Problem(
    first={"size": ovs.Real(0, 1)},
    second={"flow": ovs.Real(0, 1), "mode": ovs.Choice(["a", "b"])},
    scenarios=ovs.Distributions({"u": stats.uniform(), "v": stats.uniform()}),
)


def aim(xi):
    return 0.5 + 0.4 * (xi.columns["u"] - xi.columns["v"])


def fitted():
    rng = np.random.default_rng(0)
    y = PROBLEM.second.snap(rng.random((50, 2)))
    points = Points(rng.random((50, 1)), y, PROBLEM.scenarios.sample(rng, 50))
    cost = np.tanh(20 * (y[:, 0] - aim(points.xi)) ** 2) + 0.1 * y[:, 1]
    trainer, layout = Trainer(Fits.none(), final=True), Layout(PROBLEM, pooled=True)
    return RunEmulator.train(trainer, layout, points, {"cost": cost[:, None]}, 50, PAGE)


@pytest.fixture
def cases():
    with jax.enable_x64(True):
        xi = PROBLEM.scenarios.sample(np.random.default_rng(1), 20)
        yield Recourse.crossing(PROBLEM, np.array([[0.4]]), xi)


def test_the_best_y_is_found_far_better_than_without(cases, monkeypatch):
    pool = PROBLEM.second.snap(np.column_stack([np.linspace(0, 1, 201), np.zeros(201)]))

    def miss():
        best = fitted().shared(cases, pool)[..., 0].argmin(axis=1)
        return np.abs(pool[best, 0] - aim(cases.xi)).mean()

    drifting = miss()
    monkeypatch.setattr(drift, "MOST_PARAMETERS", 0)
    assert drifting < min(0.01, miss() / 3)


def test_every_way_to_the_mean_agrees(cases):
    means = fitted().latent
    pool = PROBLEM.second.snap(np.random.default_rng(2).uniform(0.1, 0.9, (40, 2)))
    own = np.broadcast_to(pool, (cases.count, *pool.shape))
    assert means.shared(cases, pool) == pytest.approx(means.own(cases, own), abs=1e-6)
    y, step = own[:, 0], np.array([1e-4, 0])
    mean, slope = means.local(cases, y)
    assert mean == pytest.approx(means.moments(Points(cases.x, y, cases.xi))[0], abs=1e-6)
    ends = means.own(cases, np.stack([y + step, y - step], axis=1))[..., 0]
    assert slope[:, 0, 0] == pytest.approx(ends @ [5e3, -5e3], abs=1e-2)
    assert not slope[:, 0, 1].any()
