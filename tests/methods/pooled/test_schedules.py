"""A schedule as one decision, with a list output whose steps share a model."""

import numpy as np
import pytest

import ovsjax as ovs
from tests.driving import solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

STEPS, RAMP = 8, 0.3
LOADS = np.random.default_rng(0).uniform(0.2, 0.8, (12, STEPS))


def test_a_schedule_follows_its_profile_within_ramps_and_a_total():
    """Each step's miss is squared. With the total fixed, the best output is the shifted load."""
    problem = ovs.Problem(
        first={"size": ovs.Real(1, 3)},
        second={"output": ovs.Vector(ovs.Real(0, 1), STEPS)},
        scenarios=ovs.Table({"load": 0.5 + (LOADS - 0.5) / 3}),
        second_feasible=lambda x, y, xi: np.all(np.abs(np.diff(y["output"])) <= RAMP, axis=-1),
        second_equal=lambda x, y, xi: [y["output"].sum(axis=-1) - 4],
        outputs=["miss"],
        second_cost=lambda x, y, xi, out: 1 + (out["miss"] ** 2).sum(-1) + (x["size"] - 2) ** 2,
    )

    def simulate(x, y, xi):
        assert sum(y["output"]) == pytest.approx(4, abs=1e-9)
        assert np.abs(np.diff(y["output"])).max() <= RAMP
        return {"miss": [3 * (a - b) for a, b in zip(y["output"], xi["load"], strict=True)]}

    _, answer = solve(problem, simulate, budget=8, method=ovs.Pooled(initial=6))
    load = np.linspace(0.35, 0.55, STEPS)
    output = answer.policy({"load": load})["output"]
    assert output == pytest.approx(load + 0.5 - load.mean(), abs=0.02)
    assert sum(output) == pytest.approx(4, abs=1e-9)
    assert answer.x["size"] == pytest.approx(2, abs=0.1)
    assert len(answer.predict({"load": load})["miss"][0]) == STEPS
