"""The oracles of the generated problems, each against a search that knows nothing of its form."""

import dataclasses

import numpy as np
import pytest
from scipy import optimize

from bench import problems
from bench.problems import generated, naive
from bench.problems.case import violation
from bench.problems.registry import ENTRIES

NAMES = [name for name, entry in ENTRIES.items() if entry.builder.startswith("generated")]


@pytest.mark.parametrize("name", NAMES)
def test_a_global_search_finds_the_stated_best_y_and_none_better(name):
    whole = problems.load(name)
    rows = {column: values[:3] for column, values in whole.scenarios.items()}
    case = dataclasses.replace(whole, scenarios=rows, weights=np.ones(3))
    first, second = case.problem.first, case.problem.second
    for x in (case.best, *first.records(np.full((1, first.dimensions), 0.7))):
        for row, least in enumerate(case.recourse(case, x).costs):

            def penalised(unit, x=x, row=row):
                xi = {column: values[row] for column, values in rows.items()}
                cost, margins = case.evaluate(x, second.decode(second.snap(unit.T)), xi)
                return cost + 1e3 * violation(margins)

            found = optimize.differential_evolution(
                penalised, [(0, 1)] * second.dimensions, strategy="rand1bin", maxiter=100,
                popsize=40, tol=1e-5, rng=0, vectorized=True, updating="deferred", polish=False,
            )  # fmt: skip
            assert found.fun == pytest.approx(least, rel=5e-3, abs=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_the_stated_x_is_the_best_and_both_stages_matter(name):
    case, rng = problems.load(name), np.random.default_rng(0)
    first = case.problem.first
    best = first.encode([case.best])
    steps = 0.01 * np.vstack([np.eye(first.dimensions), -np.eye(first.dimensions)])
    nearby, anywhere = (
        [case.regret(case.objective(x)) for x in first.records(points)]
        for points in (best + steps, first.sample(rng, 16))
    )
    assert ((best > 0.01) & (best < 0.99)).all()
    assert min(nearby + anywhere) > 0
    assert np.mean(anywhere) > 10
    assert case.regret(naive.cost(name)) > 10


def test_at_least_half_of_the_generated_families_are_sealed():
    halves = {ENTRIES[name].family: ENTRIES[name].half for name in NAMES}
    assert 2 * list(halves.values()).count("sealed") >= len(halves)


def test_the_noise_has_the_exact_mean_and_the_stated_size():
    case = problems.load("hinges-noisy")
    run = case.best, {"y1": 1, "y2": 2, "y3": 3}, {"s1": 0, "s2": 0, "s3": 1, "price": 3}
    noisy = problems.simulator(case, 0)
    errors = [noisy(*run) / case.simulate(*run) - 1 for _ in range(400)]
    assert np.mean(errors) == pytest.approx(0, abs=0.01)
    assert np.std(errors) == pytest.approx(generated.RELATIVE_NOISE, rel=0.15)
