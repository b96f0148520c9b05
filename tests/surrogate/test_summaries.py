"""A number that the runs show to be a summary of a list is derived from the list's model."""

import jax
import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.surrogate.outputs import OutputModel
from ovsjax.surrogate.paging import PAGE, Layout
from ovsjax.surrogate.process import Fits, Trainer
from ovsjax.surrogate.summaries import Summary

LEVELS = np.random.default_rng(0).random((12, 5))


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (LEVELS[:, -1], "last"),
        (LEVELS[:, 0], "first"),
        (LEVELS.mean(axis=1), "sum"),
        ((100 * LEVELS.max(axis=1) - 3).round(4), "max"),
        (1 - LEVELS.min(axis=1), "min"),
    ],
)
def test_each_kind_is_found_with_its_factor_and_offset(values, kind):
    found = Summary.find(values, {"other": np.ones((12, 5)), "level": LEVELS})
    assert (found.source, found.kind) == ("level", kind)
    assert found.of(LEVELS) == pytest.approx(values, abs=1e-3)


def test_a_near_miss_and_too_few_values_are_no_summary():
    assert Summary.find(LEVELS[:, -1] + 0.01 * LEVELS[:, 1], {"level": LEVELS}) is None
    assert Summary.find(LEVELS[:3, -1], {"level": LEVELS[:3]}) is None


def test_a_total_of_many_steps_is_known_from_fewer_runs_than_steps():
    problem = ovs.Problem(
        first={"size": ovs.Real(0, 1)},
        second={"flow": ovs.Vector(ovs.Real(0, 1), 12)},
        scenarios=ovs.Table({"price": [1.0, 2.0]}),
    )
    rng = np.random.default_rng(1)
    runs, new = (
        Points(rng.random((8, 1)), rng.random((8, 12)), problem.scenarios.sample(rng, 8))
        for _ in range(2)
    )
    outputs = {"total": (runs.y**2).sum(axis=1, keepdims=True), "loss": runs.y**2}
    trainer, layout = Trainer(Fits.none(), final=True), Layout(problem, pooled=True)
    with jax.enable_x64(True):
        model = OutputModel(trainer, layout, runs, outputs, {"loss"}, (8, 512, PAGE))
        mean, std, _ = model.moments(new)
        jacobian = model.local(Recourse(problem, new.x, new.xi), new.y)[1]
    assert model.named(mean)["total"] == pytest.approx((new.y**2).sum(axis=1), abs=0.01)
    assert model.named(std)["total"] == pytest.approx(model.named(std)["loss"].sum(axis=1))
    assert jacobian[:, model.slots["total"].start] == pytest.approx(2 * new.y, abs=0.05)
