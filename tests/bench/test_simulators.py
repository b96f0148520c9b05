"""Each oracle on a third-party simulator against a second way of computing it."""

import itertools

import numpy as np
import pytest
from scipy import optimize, special

from bench.problems import listing, registry
from bench.problems.simulators import burner, calls, storm, table, wind

NAMES = [name for name, e in registry.ENTRIES.items() if e.builder.startswith("simulators.")]
SCHEDULES = ["burner-day", "hydro-day"]
COUPLED = ["call-centre-year"]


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


def erlang_a(agents, rate, handling):
    """The share answered promptly, and the callers lost an hour, in a steady M/M/n+M queue."""
    present = np.arange(120)
    waiting = np.maximum(present - agents, 0)
    leaving = np.minimum(present, agents) / handling + waiting / calls.PATIENCE
    chance = special.softmax(np.r_[0, np.log(rate / 60 / leaving[1:]).cumsum()])
    # A caller behind k others waits for k + 1 departures: a beta law in exp(-t / patience).
    ahead, busy = waiting[agents:], agents * calls.PATIENCE / handling
    in_time = special.betainc(ahead + 1, busy + 1, -np.expm1(-calls.PROMPT / calls.PATIENCE))
    prompt = chance[:agents].sum() + chance[agents:] @ (in_time * busy / (busy + ahead + 1))
    return prompt, 60 * chance @ waiting / calls.PATIENCE


def test_the_call_centre_s_means_are_erlang_s():
    means = table.load("call-centre").mean("replication")
    for rate, handling, agents in itertools.product(calls.CALLS, calls.HANDLING, calls.AGENTS):
        prompt, lost = erlang_a(agents, rate, handling)
        out = means.at({"calls": rate, "handling": handling, "agents": agents})
        assert out["prompt"] == pytest.approx(prompt, abs=0.03)
        assert out["abandoned"] == pytest.approx(lost, abs=0.5, rel=0.06)


@pytest.mark.parametrize(
    "name", [name for name in NAMES if name.startswith(("call", "inv", "con", "dual"))]
)
def test_noisy_runs_average_to_the_exact_outputs(name):
    case, rng = registry.load(name), np.random.default_rng(0)
    (y,) = case.problem.second.records(np.full((1, case.problem.second.dimensions), 0.2))
    xi = {key: column[-1] for key, column in case.scenarios.items()}
    runs = [case.run(rng, case.best, y, xi) for _ in range(400)]
    for output, mean in case.simulate(case.best, y, xi).items():
        values = np.array([run[output] for run in runs], float)
        assert values.std() > 0
        assert abs(values.mean() - mean) < 5 * values.std() / 20


@pytest.mark.parametrize("name", ["storm-tank", "wind-farm", "call-centre"])
def test_a_coarse_form_follows_the_fine_one_and_differs_from_it(name):
    fine, coarse = table.load(name), table.load(f"{name}-coarse")
    for output, values in fine.outputs.items():
        assert 0.8 < np.corrcoef(values.ravel(), coarse.outputs[output].ravel())[0, 1] < 0.99999


def test_a_shut_tank_holds_its_runoff_and_floods_only_when_full():
    stored, rain_mm = table.load("storm-tank"), storm.storms()["rain"].sum(axis=1) / 4
    assert (stored.outputs["flood_m3"] == 0).mean() > 0.5
    out = stored.at(
        {"storm": np.arange(18), "tank_m3": 3000, "pipe_m": 1.05} | dict.fromkeys(storm.GATES, 0)
    )
    paved_m3 = 0.6 * 20 * 10 * rain_mm  # 60 % of 20 hectares, at 10 m3 a mm
    assert (out["left_m3"] + out["flood_m3"] > 0.75 * paved_m3).all()
    assert (out["left_m3"] + out["flood_m3"] < paved_m3 / 0.6).all()
    assert out["left_m3"][out["flood_m3"] > 1] == pytest.approx(3000, rel=1e-3)


def test_turbines_clear_of_each_other_s_wakes_give_the_rotor_s_power():
    clear = {"direction": 14, "spacing": 9, "speed": np.array([6, 8, 10])}
    power = table.load("wind-farm").at(clear | dict.fromkeys(wind.YAWS, 0))["power_mw"]
    swept = 0.5 * 1.225 * np.pi * 63**2 * clear["speed"] ** 3 / 1e6
    assert power == pytest.approx(4 * 0.45 * swept, rel=0.03)


def test_a_flame_blows_out_when_lean_and_its_nox_rises_with_the_mixture():
    nox = np.moveaxis(table.load("burner").outputs["nox_mg"], 4, 0)
    assert 0.2 < np.isnan(nox).mean() < 0.3
    assert (np.diff(np.isnan(nox).astype(int), axis=0) <= 0).all()
    assert np.nanmin(np.diff(nox, axis=0)) > 0
    assert np.nanmax(nox) > 1000 * np.nanmin(nox)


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


def test_a_table_keeps_zeros_failures_and_small_values(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "FOLDER", tmp_path)
    values = np.array([[0, np.nan, 1e-9], [-3.14159, 1e9, 40]])
    table.Tabulated({"a": np.array([5, 2]), "b": np.arange(3)}, {"v": values}).save("trial")
    stored = table.load.__wrapped__("trial")
    np.testing.assert_allclose(stored.outputs["v"], values, rtol=4e-5)
    assert stored.at({"a": 2, "b": 2})["v"] == 40
    with pytest.raises(ValueError, match="holds a only at"):
        stored.at({"a": 3, "b": 0})
