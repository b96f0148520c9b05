import numpy as np
import pytest
from scipy import optimize

from bench import problems, suite
from ovsjax.problem.recourse import Recourse


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("integer-declared", -61.3152),
        ("integer-hidden", -61.3152),
        ("farmer", -108390),
        ("two-products", -855.833),
        ("generated-2", 1),
        ("generated-4", 1),
        ("kiln-failing", 25.170296),
    ],
)
def test_no_decision_beats_the_stated_optimum(name, optimum):
    example = problems.load(name, 0)
    first, region = example.problem.first, example.problem.first_region
    rng = np.random.default_rng(0)
    nearby = first.move(first.encode([example.solve()]), first.steps(rng, 100, 1e-3, 0.1))
    rivals = np.concatenate([region.sample(rng, 100), nearby[region.allows(nearby)]])
    assert example.optimum == pytest.approx(optimum, rel=1e-6)
    assert min(map(example.regret, first.records(rivals))) >= -1e-9


@pytest.mark.parametrize("name", ["sales-3", "transport-6", "product-mix-10"])
def test_a_linear_program_s_optimum_is_inside_its_box_and_beats_its_neighbours(name):
    example = problems.load(name, 0)
    first, optimum = example.problem.first, example.optimum
    best = first.encode([example.solve()])
    nearby = first.move(best, first.steps(np.random.default_rng(0), 10, 1e-2, 0.1))
    assert ((best > 0) & (best < 1)).all()
    assert min(map(example.objective, first.records(nearby))) >= optimum - 1e-6


@pytest.mark.parametrize("name", suite.CLEAN)
def test_objective_is_the_mean_recourse_and_no_feasible_y_does_better(name):
    example = problems.load(name, 0)
    problem, x, rng = example.problem, example.solve(), np.random.default_rng(0)
    scenarios, weights = problem.scenarios.quadrature(rng, 1024)
    least = example.recourse(x, scenarios.columns)
    assert problem.first_cost(x) + weights @ least == pytest.approx(example.optimum, rel=3e-3)
    cases = Recourse.crossing(problem, problem.first.encode([x]), scenarios)
    for _ in range(20):
        y, _ = cases.nearest(rng, problem.second.sample(rng, cases.count), 1024)
        costs = example.simulate(x, problem.second.decode(y), scenarios.columns)
        assert (costs >= least - 1e-6).all()


def test_farmer_loses_the_textbook_sum_by_planning_for_the_mean():
    example = problems.load("farmer", 0)
    for_the_mean = {"wheat": 120, "corn": 80, "beets": 300}
    assert example.objective(for_the_mean) - example.optimum == pytest.approx(1150)


def test_hidden_constraints_are_undeclared_and_breaking_one_costs_nothing():
    example = problems.load("integer-hidden", 0)
    x, y = {"x1": 0, "x2": 0}, {"y1": 1, "y2": 1, "y3": 1, "y4": 1}
    assert example.problem.second_feasible is None
    assert example.simulate(x, y, {"xi1": 14, "xi2": 12}) == -86
    assert example.simulate(x, y, {"xi1": 13.5, "xi2": 12}) == 0


@pytest.mark.parametrize("name", ["generated-2", "generated-4"])
def test_generated_recourse_is_reached_by_some_y(name):
    example = problems.load(name, 3)
    problem, rng = example.problem, np.random.default_rng(0)
    (x,) = problem.first.records(problem.first.sample(rng, 1))
    (xi,) = problem.scenarios.sample(rng, 1).records()
    found = optimize.differential_evolution(
        lambda y: example.simulate(x, dict(zip(problem.second.names, y, strict=True)), xi),
        [(-1, 1)] * problem.second.dimensions,
        rng=0,
    )
    assert found.fun == pytest.approx(example.recourse(x, xi), abs=1e-6)


def best_x_for_a_fixed_y(example):
    problem, rng = example.problem, np.random.default_rng(0)
    xi, size = problem.scenarios.spread(rng, 128).columns, problem.first.dimensions

    def parts(point):
        values = dict(zip(problem.first.names + problem.second.names, point, strict=True))
        return [{name: values[name] for name in s.names} for s in (problem.first, problem.second)]

    def cost_and_slope(point):
        x, y = parts((point + 1e-7 * np.eye(2 * size + 1, 2 * size, k=-1)).T[..., None])
        costs = (problem.first_cost(x) + example.simulate(x, y, xi)).mean(axis=-1)
        return costs[0], (costs[1:] - costs[0]) / 1e-7

    starts = [[*example.solve().values(), *[0] * size], *rng.uniform(-1, 1, (3, 2 * size))]
    ends = [
        optimize.minimize(cost_and_slope, start, jac=True, bounds=[(-1, 1)] * 2 * size)
        for start in starts
    ]
    return parts(min(ends, key=lambda end: end.fun).x)[0]


@pytest.mark.parametrize("name", ["generated-2", "generated-4"])
def test_generated_problems_punish_a_fixed_y_and_have_no_flattering_offset(name):
    for seed in suite.SEEDS:
        example = problems.load(name, seed)
        first = example.problem.first
        anywhere = first.records(first.sample(np.random.default_rng(0), 100))
        assert example.regret(best_x_for_a_fixed_y(example)) >= 20
        assert np.mean([example.regret(x) for x in anywhere]) >= 35


@pytest.mark.parametrize("name", problems.SPOILED)
def test_a_penalty_covers_an_eighth_of_the_box_and_spares_the_best_x(name):
    example, rng = problems.load(f"{name}-penalty", 0), np.random.default_rng(0)
    problem, xi = example.problem, example.problem.scenarios.sample(rng, 400)
    x, y = (space.records(space.sample(rng, 400)) for space in (problem.first, problem.second))
    runs = list(zip(x, y, xi.records(), strict=True))
    assert np.mean([example.simulate(*run) == 1e6 for run in runs]) == pytest.approx(
        0.125, abs=0.06
    )
    best = example.solve()
    assert all(example.simulate(best, *run[1:]) != 1e6 for run in runs)


def test_a_few_runs_glitch_either_way_and_the_rest_are_true():
    example = problems.load("generated-2-glitch", 0)
    run = example.solve(), {"y1": 0, "y2": 0}, {"xi1": 0.5, "xi2": 0}
    simulate, truth = problems.simulator(example, 0), example.simulate(*run)
    wild = [cost for cost in (simulate(*run) for _ in range(500)) if cost != truth]
    assert 4 <= len(wild) <= 20
    assert min(wild) < 0 < max(wild)
    assert min(map(abs, wild)) > 1000 * truth


def test_the_kiln_fails_just_beyond_its_best_rate():
    example = problems.load("kiln-failing", 0)
    simulate, x, xi = problems.simulator(example, 0), {"size": 8}, {"order": 12, "moisture": 1}
    assert simulate(x, {"rate": 6.399}, xi) == pytest.approx(example.recourse(x, xi), rel=1e-3)
    assert simulate(x, {"rate": 6.401}, xi) is None


def test_only_the_noisy_form_has_noise():
    example = problems.load("generated-2-noisy", 0)
    run = example.solve(), {"y1": 0, "y2": 0}, {"xi1": 0.5, "xi2": 0}
    noisy, quiet = (problems.simulator(e, 0) for e in (example, problems.load("generated-2", 0)))
    errors = [noisy(*run) - quiet(*run) for _ in range(400)]
    assert np.mean(errors) == pytest.approx(0, abs=0.02)
    assert np.std(errors) == pytest.approx(problems.NOISE_SD, rel=0.15)
