"""Each oracle on a third-party simulator against a second way of computing it."""

import itertools

import numpy as np
import pytest
from scipy import optimize
from scipy.sparse import csgraph

from bench.problems import listing, naive, registry
from bench.problems.simulators import burner, table

NAMES = [name for name, e in registry.ENTRIES.items() if e.builder.startswith("simulators.")]
SCHEDULES = ["burner-day", "hydro-day"]
COUPLED = ["call-centre-year"]
WIDE_GAP = ["grain-intake", "care-home", "greenhouse"]
NOISY = ["call-centre", "inventory", "contamination", "dual-sourcing", *WIDE_GAP]


def all_points(space):
    values = {name: v.decode(np.linspace(0, 1, v.size)) for name, v in space.elements.items()}
    return table.crossed(**values)


def objective_by_sorting(case, x):
    """G(x) from the problem's own statement, with none of the harness's search or margins."""
    problem = case.problem
    y = all_points(problem.second)
    count = len(next(iter(y.values())))
    groups = {}
    for row, weight in enumerate(case.weights):
        xi = {name: column[row] for name, column in case.scenarios.items()}
        out = case.outputs(x, y, xi)
        cost = problem.second_cost(x, y, xi, out) if problem.second_cost else out["cost"]
        missed = np.zeros(count) + (case.fails(x, y, xi) if case.fails else 0)
        for name, (low, high) in case.limits.items():
            missed += np.abs(out[name] - np.clip(out[name], low, high)) / case.scales.get(name, 1)
        if problem.second_feasible:
            missed = np.where(problem.second_feasible(x, y, xi), missed, np.inf)
        seen = tuple(xi[name] for name in case.observed) if case.observed else row
        groups.setdefault(seen, []).append((weight, missed, cost + np.zeros(count)))
    total, met = problem.first_cost(x), 0
    for members in groups.values():
        weights, missed, cost = map(np.array, zip(*members, strict=True))
        best = np.lexsort((weights @ cost, weights @ missed))[0]
        total, met = total + weights @ cost[:, best], met + weights @ (missed[:, best] < 1e-9)
    return total if met >= problem.reliability - 1e-9 else np.inf


@pytest.mark.parametrize("name", sorted({*NAMES} - {*SCHEDULES, *COUPLED}))
def test_the_optimum_is_that_of_a_search_one_scenario_at_a_time(name):
    case = registry.load(name)
    found = [objective_by_sorting(case, x) for x in listing.every_x(case)]
    assert min(found) == pytest.approx(case.optimum)


@pytest.mark.parametrize("name", NAMES)
def test_the_best_x_is_interior_and_today_s_practice_keeps_the_limits_at_a_higher_cost(name):
    case = registry.load(name)
    variables = case.problem.first.elements
    (unit,) = case.problem.first.encode([case.best])
    assert all(0 < u < 1 or v.size == 2 for u, v in zip(unit, variables.values(), strict=True))
    today = case.follow(case.baseline)
    assert case.is_reliable(today)
    assert case.regret(case.total(case.baseline.x, today)) > 3


@pytest.mark.parametrize("name", WIDE_GAP)
def test_no_fixed_y_comes_within_five_percent_of_the_optimum(name):
    case = registry.load(name)
    assert naive.cost(name) == pytest.approx(naive.cost_of(case, naive.search(case)))
    assert case.regret(naive.cost(name)) >= 5


def test_a_limit_over_scenarios_costs_what_an_integer_program_says():
    case = registry.load("call-centre-year")

    def solve(x):
        temps = np.arange(x["standby"] + 1)[:, None]
        lost = case.outputs(x, {"temps": temps}, case.scenarios)["abandoned"]
        cost = case.problem.second_cost(x, {"temps": temps}, case.scenarios, {"abandoned": lost})
        one_each = np.tile(np.eye(len(case.weights)), len(temps))
        limit = ((lost * case.weights).ravel(), 0, case.limits["abandoned"][1])
        found = optimize.milp(
            (cost * case.weights).ravel(),
            constraints=[(one_each, 1, 1), limit],
            integrality=1,
            options={"mip_rel_gap": 0},
        )
        return case.problem.first_cost(x) + found.fun if found.success else np.inf

    for x in (case.best, {"core": 5, "standby": 8}, {"core": 4, "standby": 2}):
        assert case.objective(x) == pytest.approx(solve(x))
    assert listing.best_x(case) == case.best


def test_a_forecast_costs_more_than_knowing_the_calls():
    case = registry.load("call-centre-forecast")
    knowing = type(case)(problem=case.problem, outputs=case.outputs)
    assert knowing.optimum < 0.99 * case.optimum


@pytest.mark.parametrize("name", NOISY)
def test_noisy_runs_average_to_the_exact_outputs(name):
    case, rng = registry.load(name), np.random.default_rng(0)
    (y,) = case.problem.second.records(np.full((1, case.problem.second.dimensions), 0.2))
    xi = {key: column[len(column) // 2] for key, column in case.scenarios.items()}
    runs = [case.run(rng, case.best, y, xi) for _ in range(400)]
    for output, mean in case.simulate(case.best, y, xi).items():
        values = np.array([run[output] for run in runs], float)
        assert values.std() > 0
        assert abs(values.mean() - mean) < 5 * values.std() / 20


def test_the_burner_s_best_day_is_where_a_search_by_single_hours_ends():
    case, x = registry.load("burner-day"), registry.load("burner-day").best
    mixture = np.full((burner.DAYS, burner.HOURS), 0.48)
    best = case.outcomes(x, {"mixture": mixture}).costs
    for hour, level in itertools.product(range(burner.HOURS), np.linspace(0.48, 0.76, 8)):
        trial = np.where(np.arange(burner.HOURS) == hour, level, mixture)
        cost, met, _ = case.outcomes(x, {"mixture": trial})
        better = met & (cost < best)
        mixture[better], best = trial[better], np.where(better, cost, best)
    assert best == pytest.approx(case.recourse(case, x).costs)


def test_the_dam_s_best_day_is_the_shortest_path_through_the_pond_s_levels():
    case, hourly = registry.load("hydro-day"), table.load("hydro-day")
    pond, turbine = case.best["pond"], case.best["turbine"]
    moves = table.crossed(hour=range(24), stored=range(pond + 1), release=range(0, turbine + 1, 10))
    node, toll = moves["hour"] * (pond + 1) + moves["stored"], 1e4  # which keeps lengths positive
    for day, cost in enumerate(case.recourse(case, case.best).costs):
        inflow, price = (case.scenarios[name][day, moves["hour"]] for name in ("inflow", "price"))
        out = hourly.at({**moves, "pond": pond, "inflow": inflow})
        after = (moves["hour"] + 1) * (pond + 1) + out["after"].astype(int)
        lengths = np.full((25 * (pond + 1),) * 2, np.inf)
        np.minimum.at(lengths, (node, after), toll - price * out["energy_mwh"])
        ends = csgraph.dijkstra(lengths, indices=pond // 2)[-(pond // 2 + 1) :]
        assert cost == pytest.approx(ends.min() - 24 * toll)
