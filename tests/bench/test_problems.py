"""The truth of the problems of one number, and the naive plans."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy import optimize

from bench import problems
from bench.problems import investment, naive
from bench.problems.case import Plan
from bench.problems.registry import ENTRIES

INVESTMENTS = {
    "investment-binary": -61.3152,
    "investment-binary-mixed": -61.4444,
    "investment-integer": -69.6372,
    "investment-integer-mixed": -67.2358,
}
PUBLISHED = {"investment-hidden": -61.3152, "farmer": -108390, "two-products": -855.833}
PROGRAMS = ["sales-3", "transport-6", "product-mix-10"]


@pytest.mark.parametrize(("name", "optimum"), [*PUBLISHED.items(), ("kiln-failing", 25.170296)])
def test_no_decision_beats_the_stated_optimum(name, optimum):
    case = problems.load(name)
    first, region = case.problem.first, case.problem.first_region
    rng = np.random.default_rng(0)
    nearby = first.move(first.encode([case.best]), first.steps(rng, 50, 1e-3, 0.1))
    rivals = np.concatenate([region.sample(rng, 50), nearby[region.allows(nearby)]])
    assert case.optimum == pytest.approx(optimum, rel=1e-6)
    assert min(map(case.objective, first.records(rivals))) >= case.optimum - 1e-6


@pytest.mark.parametrize(("name", "optimum"), INVESTMENTS.items())
def test_an_investment_has_its_published_optimum_and_agrees_with_an_integer_program(name, optimum):
    case, (most, mixed) = problems.load(name), ENTRIES[name].arguments
    assert case.optimum == pytest.approx(optimum, abs=1e-4)
    grid = itertools.product([0, 0.5, 2], [2.5, 3, 3.5, 4, 4.5, 5])
    assert min(case.objective({"x1": a, "x2": b}) for a, b in grid) == case.optimum
    used = (np.array([[2, 1], [1, 2]]) / 3 if mixed else np.eye(2)) @ [1.3, 3.2]
    costs = case.recourse(case, {"x1": 1.3, "x2": 3.2}).costs
    for row in range(0, 441, 88):
        room = [case.scenarios[column][row] for column in ("xi1", "xi2")] - used
        solved = optimize.milp(
            -np.array(investment.VALUES),
            constraints=optimize.LinearConstraint(investment.SIZES, ub=room),
            integrality=1,
            bounds=(0, 1 if most == 1 else np.inf),
        )
        assert costs[row] == pytest.approx(solved.fun)


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_linear_program_s_optimum_is_inside_its_box_and_beats_its_neighbours(name):
    case = problems.load(name)
    first = case.problem.first
    best = first.encode([case.best])
    nearby = first.move(best, first.steps(np.random.default_rng(0), 10, 1e-2, 0.1))
    assert ((best > 0) & (best < 1)).all()
    assert min(map(case.objective, first.records(nearby))) >= case.optimum - 1e-6


@pytest.mark.parametrize(
    "name", ["supply-chain-sd20", "supply-chain-6", "linear", "kiln-failing", *PUBLISHED, *PROGRAMS]
)
def test_objective_is_the_mean_recourse_and_no_allowed_y_does_better(name):
    case = problems.load(name)
    second, x, least = case.problem.second, case.best, case.recourse(case, case.best)
    assert case.total(x, least) == pytest.approx(case.optimum, rel=5e-3)
    points = second.sample(np.random.default_rng(0), 500) * np.linspace(0, 1, 500)[:, None]
    y = second.decode(second.snap(points)[:, None])
    costs = np.where(case.allows(x, y), case.assess(x, y)[0], np.inf).min(axis=0)
    assert np.isfinite(costs).all()
    assert (costs >= least.costs - 1e-6).all()


def test_farmer_loses_the_textbook_sum_by_planning_for_the_mean():
    case = problems.load("farmer")
    for_the_mean = {"wheat": 120, "corn": 80, "beets": 300}
    assert case.objective(for_the_mean) - case.optimum == pytest.approx(1150)


def test_hidden_constraints_are_undeclared_and_breaking_one_costs_nothing():
    case = problems.load("investment-hidden")
    x, y = {"x1": 0, "x2": 0}, {"y1": 1, "y2": 1, "y3": 1, "y4": 1}
    assert case.problem.second_feasible is None
    assert case.simulate(x, y, {"xi1": 14, "xi2": 12}) == -86
    assert case.simulate(x, y, {"xi1": 13.5, "xi2": 12}) == 0


def test_a_penalty_covers_an_eighth_of_the_box_and_spares_the_best_x():
    case, rng = problems.load("two-products-penalty"), np.random.default_rng(0)
    problem, xi = case.problem, case.problem.scenarios.sample(rng, 400)
    x, y = (space.records(space.sample(rng, 400)) for space in (problem.first, problem.second))
    runs = list(zip(x, y, xi.records(), strict=True))
    assert np.mean([case.simulate(*run) == 1e6 for run in runs]) == pytest.approx(0.125, abs=0.06)
    assert all(case.simulate(case.best, *run[1:]) != 1e6 for run in runs)


def test_a_few_runs_glitch_either_way_and_the_rest_are_true():
    case = problems.load("supply-chain-sd20-glitch")
    y = {"rate": 30, "reorder": 100, "target": 200}
    run = case.best, y, dict.fromkeys(case.scenarios, 150)
    simulate, truth = problems.simulator(case, 0), case.simulate(*run)
    wild = [cost for cost in (simulate(*run) for _ in range(1000)) if cost != truth]
    assert 8 <= len(wild) <= 36
    assert min(wild) < 0 < max(wild)
    assert min(map(abs, wild)) > 1000 * truth


def test_the_kiln_fails_just_beyond_its_best_rate():
    simulate = problems.simulator(problems.load("kiln-failing"), 0)
    x, xi = {"size": 8}, {"order": 12, "moisture": 1}
    assert simulate(x, {"rate": 6.399}, xi) == pytest.approx(2 * 6.4 + 0.8 * 5.6**2, rel=1e-3)
    assert simulate(x, {"rate": 6.401}, xi) is None


@pytest.mark.parametrize("name", ENTRIES)
def test_the_stored_naive_plan_is_sound_and_has_its_stated_cost(name):
    assert name in naive.stored(), "run python -m bench.problems.naive"
    if (stored := naive.stored()[name]) is not None:
        case, plan = problems.load(name), Plan(stored["x"], stored["y"])
        assert naive.is_sound(case, plan)
        assert naive.cost_of(case, plan) == pytest.approx(stored["cost"], rel=1e-6)


def test_the_search_for_a_naive_plan_agrees_with_a_linear_program():
    case = dataclasses.replace(problems.load("sales-3"), naive=None)
    assert naive.cost_of(case, naive.search(case)) == pytest.approx(naive.cost("sales-3"), rel=1e-3)
