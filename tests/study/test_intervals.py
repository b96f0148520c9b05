import math

import numpy as np
import pytest
from scipy import special, stats

from ovsjax import CVaR
from ovsjax.study.intervals import Control, estimate

REPLICATIONS = 1000
NORMAL_GRID = special.ndtri((np.arange(200_000) + 0.5) / 200_000)

COSTS = {
    "normal": lambda z: z,
    "exponential": lambda z: -special.log_ndtr(-z),
    "lognormal": np.exp,
    "shortage": lambda z: 5 * np.maximum(1 - z, 0) + 100 * np.maximum(z - 1, 0),
}
MODELS = {"biased line": lambda z: 3 * z + 7, "kinked": lambda z: np.maximum(z, 0.5) ** 2}


def control_from(model, z, rng):
    reference = special.ndtri((np.arange(1600) + rng.random()) / 1600)
    return Control(model(z), model(reference), np.full(1600, 1 / 1600), exact=False)


@pytest.mark.parametrize("risk", [None, CVaR(0.9, 0.5)], ids=["mean", "cvar"])
@pytest.mark.parametrize("model", [None, *MODELS])
@pytest.mark.parametrize("shape", COSTS)
def test_interval_holds_the_truth_on_skewed_costs_and_wrong_models(shape, model, risk):
    cost, rng = COSTS[shape], np.random.default_rng(0)
    population = cost(NORMAL_GRID)
    truth = population.mean()
    if risk:
        truth = (truth + np.sort(population)[-len(population) // 10 :].mean()) / 2
    held = 0
    for z in rng.standard_normal((REPLICATIONS, 100)):
        found = estimate(cost(z), risk, model and control_from(MODELS[model], z, rng))
        held += found.low <= truth <= found.high
    assert held >= 0.93 * REPLICATIONS


def test_symmetric_sample_gets_students_interval():
    costs = np.array([1.0, 2.0, 3.0, 4.0, 5.0])
    found = estimate(costs, None)
    assert (found.low, found.high) == pytest.approx(stats.t.interval(0.95, 4, 3, stats.sem(costs)))


def test_a_good_model_narrows_the_interval_and_a_useless_one_is_left_out():
    rng = np.random.default_rng(1)
    z = rng.standard_normal(100)
    costs = z + 0.1 * rng.standard_normal(100)
    plain = estimate(costs, None)
    good = estimate(costs, None, control_from(MODELS["biased line"], z, rng))
    assert good.controlled
    assert good.high - good.low < 0.35 * (plain.high - plain.low)
    for useless in (np.cos, np.zeros_like):
        assert estimate(costs, None, control_from(useless, z, rng)) == plain


def test_cvar_is_the_mean_of_the_worst_share_and_unbounded_without_a_tail():
    costs = np.arange(100.0)
    assert estimate(costs, CVaR(0.9)).value == pytest.approx(94.5)
    assert estimate(costs, CVaR(0.99)).high == math.inf
