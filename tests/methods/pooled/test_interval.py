"""The interval's allowances for errors that the model's own doubt does not show."""

import numpy as np
import pytest

import ovsjax as ovs
from tests.driving import newsvendor, sales, solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_it_widens_with_what_hangs_on_which_limit_gives_way():
    """The flow must reach the need and stay under 0.5. One need in ten is 0.9."""
    needs = np.append(np.linspace(0.1, 0.4, 9), 0.9)
    problem = ovs.Problem(
        first={"size": ovs.Real(1, 2)},
        second={"flow": ovs.Real(0, 1)},
        scenarios=ovs.Table({"need": needs}),
        first_cost=lambda x: x["size"],
        outputs=["pumped"],
        second_cost=lambda x, y, xi, out: 10 * out["pumped"],
        limits={"spare": (0, None), "pressure": (None, 0.5)},
        reliability=0.9,
    )

    def simulate(x, y, xi):
        return {"pumped": y["flow"], "spare": y["flow"] - xi["need"], "pressure": y["flow"]}

    _, answer = solve(problem, simulate, budget=30)
    short, strained = (answer.x["size"] + needs[:9].sum() + flow for flow in (0.5, 0.9))
    low, high = answer.interval
    assert low <= strained <= high
    assert 0.5 < (high - low) / (strained - short) < 4


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_single_precision_widens_it_by_its_rounding(precision):
    """By 0.2 % of the costs' range each way. A table taken whole has no sampling error."""
    demands = np.linspace(5, 95, 10)
    problem = newsvendor(scenarios=ovs.Table({"demand": demands}))
    state, answer = solve(problem, sales, budget=40, method=ovs.Pooled(precision=precision))
    stock, (low, high) = answer.x["stock"], answer.interval
    assert low <= 3 * stock - 10 * np.minimum(demands, stock).mean() <= high
    rounding = 0.004 * np.ptp(state.observations.cost)
    assert (high - low >= rounding) == (precision == "float32")
    assert high - low < 2 * rounding
