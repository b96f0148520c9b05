"""The truth of the problems with named outputs, each checked by other means than made it."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy import optimize

from bench.problems import battery, listing, pump, registry
from examples import feeder, solar


def scenario(case, row):
    return {name: column[row] for name, column in case.scenarios.items()}


@pytest.mark.parametrize("name", ["feeder", "water", "pump"])
def test_the_stated_optimum_of_a_finite_problem_is_the_best_and_some_x_is_infeasible(name):
    case = registry.load(name)
    first = case.problem.first
    objectives = [case.objective(x) for x in first.records(listing.every(first))]
    assert min(objectives) == case.optimum < max(objectives) == np.inf


@pytest.mark.parametrize(
    ("name", "cheaper", "rivals"),
    [
        ("reactor", (7.7, 12), [(7.73, 12.4)]),
        ("pipeline", (0.9, 7.98), [(0.91, 7.81)]),
    ],
)
def test_the_limits_bind_at_a_smooth_problem_s_optimum(name, cheaper, rivals):
    case = registry.load(name)
    x, *others = (dict(zip(case.best, values, strict=True)) for values in [cheaper, *rivals])
    outcomes = case.recourse(case, x)
    assert case.total(x, outcomes) < case.optimum
    assert not case.is_reliable(outcomes)
    assert all(0 < case.regret(case.objective(other)) < 1 for other in others)


@pytest.mark.parametrize("name", ["reactor", "pipeline"])
def test_the_search_for_y_agrees_with_a_constrained_solver(name):
    case = dataclasses.replace(registry.load(name), scored=slice(12)).sample
    costs, met, _ = case.recourse(case, case.best)
    for row in np.flatnonzero(met):

        def at(unit, row=row):
            return case.evaluate(case.best, case.problem.second.decode(unit), scenario(case, row))

        solved = optimize.minimize(
            lambda unit: at(unit)[0] / costs.mean(),
            [0.5, 0.5],
            bounds=[(0, 1)] * 2,
            constraints={"type": "ineq", "fun": lambda unit: at(unit)[1]},
            tol=1e-10,
        )
        assert solved.fun == pytest.approx(costs[row] / costs.mean(), abs=2e-4)


def random_questions(problem, count):
    rng = np.random.default_rng(0)
    x, y = (space.records(space.sample(rng, count)) for space in (problem.first, problem.second))
    return zip(x, y, problem.scenarios.sample(rng, count).records(), strict=True)


def test_the_feeder_s_table_is_what_pandapower_gives():
    case = registry.load("feeder")
    for question in random_questions(case.problem, 4):
        assert case.simulate(*question) == pytest.approx(feeder.simulate(*question), rel=3e-4)


def test_the_water_network_s_table_is_what_epanet_gives():
    pytest.importorskip("wntr")
    from bench.tabulate import water

    case = registry.load("water")
    for x, y, xi in random_questions(case.problem, 3):
        with water.opened(x) as network:
            assert case.simulate(x, y, xi) == pytest.approx(network.day(y, xi), abs=0.05)


def test_the_linear_program_gives_the_stated_sizes():
    horizon = battery.HORIZONS[6]
    assert horizon.solve((0, 80), (0, 200))[0] == pytest.approx(battery.BEST[6])
    assert horizon.solve((0, 80), (0, 0))[0][0] == pytest.approx(battery.PANELS_ALONE[6])


def test_the_linear_program_s_bill_is_the_least_that_the_simulator_gives():
    case = registry.load("battery-6")
    least = case.recourse(case, case.best).costs
    for row in (10, 190):
        found = optimize.differential_evolution(
            lambda level, row=row: case.evaluate(
                case.best, {"level": level.T}, scenario(case, row)
            )[0],
            [(0, 1)] * 6,
            vectorized=True,
            updating="deferred",
            polish=False,
            tol=1e-5,
            rng=0,
        )
        assert least[row] - 1e-6 <= found.fun <= least[row] + 0.01


def test_each_form_of_the_battery_is_the_example_s():
    flow = np.random.default_rng(0).uniform(-0.5, 0.5, 24)
    level = list(
        itertools.accumulate(flow, lambda full, step: np.clip(full + step, 0, 1), initial=0)
    )
    x, y = {"panels_kw": 30, "battery_kwh": 60}, {"level": level[1:]}
    day = scenario(registry.load("battery-24"), 100)
    bill = solar.bill(x, y, day, solar.simulate(x, y, day))
    for name, plan in {
        "battery-24": y,
        "battery-24-dates": y,
        "battery-24-bill": y,
        "battery-24-flow": {"flow": flow},
    }.items():
        case = registry.load(name)
        assert case.evaluate(x, plan, scenario(case, 100))[0] == pytest.approx(bill)
        assert case.problem.first_cost(x) == solar.problem.first_cost(x)


def test_the_pump_s_dynamic_program_keeps_every_limit_and_random_search_cannot_beat_it():
    case = registry.load("pump")
    costs, met, _ = case.recourse(case, case.best)
    on = (np.random.default_rng(0).random((20_000, pump.HOURS)) < 0.62).astype(int)
    assert met.all()
    for row in (0, 120):
        tried, margins = case.evaluate(case.best, {"on": on}, scenario(case, row))
        allowed = (margins >= 0).all(axis=1) & (on.sum(axis=1) <= pump.MOST_HOURS_ON)
        assert costs[row] - 1e-9 <= tried[allowed].min() < 1.15 * costs[row]


@pytest.mark.parametrize("name", ["modes", "day-ahead"])
def test_no_other_x_and_no_other_y_beats_a_plan_s_optimum(name):
    case, rng = registry.load(name), np.random.default_rng(0)
    first, second = case.problem.first, case.problem.second
    moved = first.move(first.encode([case.best]), first.steps(rng, 300, 0.001, 0.5))
    assert min(map(case.objective, first.records(moved))) >= case.optimum - 1e-4
    least = case.recourse(case, case.best).costs[0]
    y, lowest = second.sample(rng, 1), np.inf
    for _ in range(150):
        trials = np.vstack([y, second.move(y, second.steps(rng, 200, 0.001, 0.5))])
        costs, _ = case.evaluate(case.best, second.decode(trials), scenario(case, 0))
        y, lowest = trials[[costs.argmin()]], costs.min()
    assert least - 1e-9 <= lowest < 1.02 * least
