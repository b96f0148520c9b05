"""Each stored table of a third-party simulator against the theory of what it simulates."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special

from bench.problems.simulators import (
    calls,
    contamination,
    gas,
    grain,
    hydro,
    outbreak,
    pests,
    storm,
    table,
    wind,
)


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


def test_an_inventory_s_orders_and_stock_follow_from_renewal_theory():
    means = table.load("inventory").mean("replication")
    at = table.crossed(demand=[40, 70], lead_days=[1, 3], reorder=[1400], batch=[100, 500])
    out, demand, batch = means.at(at), at["demand"], at["batch"]
    assert out["orders"] == pytest.approx(demand / (demand + batch), rel=0.06)
    position = at["reorder"] + batch * (demand + batch / 2) / (demand + batch)
    assert out["stock"] == pytest.approx(position - demand * (at["lead_days"] + 1), rel=0.02)
    assert (out["fill"] > 0.999).all()


def test_the_share_of_lots_that_pass_is_that_of_the_model_s_recursion():
    means, rng = table.load("contamination").mean("replication"), np.random.default_rng(0)
    for treats in [(0, 0, 0, 0, 0), (0, 1, 0, 0, 0), (0, 0, 0, 0, 1), (1, 0, 0, 1, 0)]:
        means_of_rates = {"growth": 0.03, "sanitiser": 0.6, "intake": 0.05}
        spoil, clean, first = (rng.beta(1, 1 / m - 1, (5, 20000)) for m in means_of_rates.values())
        level = first[0]
        for stage, treat in enumerate(treats):
            level = level * (1 - clean[stage]) if treat else level + spoil[stage] * (1 - level)
        chance = (level <= 0.1).mean()
        out = means.at(means_of_rates | dict(zip(contamination.TREATS, treats, strict=True)))
        assert abs(out["passed"] - chance) < 3.5 * np.sqrt(chance * (1 - chance) / 100)


def test_ample_slow_supply_costs_its_holding_and_its_freight():
    at = {"demand": 20, "deviation": 5, "slow_days": 2, "fast_days": 0}
    out = table.load("dual-sourcing").mean("replication")
    cost = out.at(at | {"fast_level": 20, "extra_level": np.array([100, 180])})["cost"]
    assert cost == pytest.approx(5 * (np.array([120, 200]) - 3 * 20) + 20, rel=0.04)


def test_a_gentle_charge_adds_current_times_time_and_a_hard_one_plates_and_stops():
    cell = {"particle_um": 5, "cooling": 30, "start": 0.2, "ambient": 12}
    out = table.load("fast-charge").at(cell | {"early_c": [0.8, 1.8], "late_c": [0.6, 1.8]})
    assert out["added"][0] == pytest.approx((0.8 + 0.6) / 6, rel=1e-3)
    assert out["added"][1] < 0.95 * 3.6 / 6
    assert out["sound"].tolist() == [1, 0]


def test_a_solar_farm_yields_its_sunshine_and_is_best_tilted_in_winter():
    stored = table.load("solar-tilt")
    energy = stored.outputs["energy_mwh"][0, 0]  # 1 MW of panels, in wide rows
    greensboro_kwh_m2, performance_ratio = 1566, 0.8
    assert energy[0].sum() == pytest.approx(greensboro_kwh_m2 * performance_ratio, rel=0.05)
    best = stored.axes["tilt"][energy.argmax(axis=0)]
    assert best[22:28].max() <= 16 < 32 <= best[-4:].min()


def test_the_gas_grid_s_pressures_follow_the_law_of_squares():
    at = {"trunk_mm": 260, "ring_mm": 200, "plant_kg_s": 0, "store_kg_s": 0}
    feed, total = np.array([[8], [13]]), gas.demands().sum(axis=1)
    out = table.load("gas-grid").at(at | {"day": np.arange(gas.DAYS), "feed_bar": feed})
    drop = (feed + 1.013) ** 2 - (out["lowest_bar"] + 1.013) ** 2
    assert drop[0] == pytest.approx(drop[1], rel=0.02)
    assert np.polyfit(np.log(total), np.log(drop[0]), 1)[0] == pytest.approx(2, abs=0.15)


def test_an_hour_at_the_dam_conserves_water_and_gives_its_potential_energy():
    stored = table.load("hydro-day")
    at = table.crossed(**stored.axes)
    at = {name: values[at["stored"] <= at["pond"]] for name, values in at.items()}
    out, there = stored.at(at), at["stored"] * hydro.UNIT + at["inflow"]
    flow = np.minimum(at["release"], there)
    np.testing.assert_array_equal(out["after"], np.minimum((there - flow) / hydro.UNIT, at["pond"]))
    megawatts = 9.81e-3 * hydro.EFFICIENCY * flow * hydro.head_m(at["stored"])
    np.testing.assert_allclose(out["energy_mwh"], megawatts, rtol=1e-4)


@pytest.mark.parametrize(
    ("trucks", "moisture", "crews", "fired", "bin_t"),
    [(30, 18, 1, 7, 600), (50, 20, 2, 4, 300), (40, 23, 3, 3, 100)],
)
def test_the_elevator_s_waits_are_those_of_a_queue_s_recursion(
    trucks, moisture, crews, fired, bin_t
):
    rng, room = np.random.default_rng(1), int(bin_t / grain.LOAD_T)
    drying, days = grain.drying_hours(moisture, fired), []
    for _ in range(300):
        arrivals = np.sort(rng.uniform(0, grain.OPEN_HOURS, rng.poisson(trucks)))
        tipping = rng.gamma(grain.TIP_SHAPE, grain.TIP_HOURS / grain.TIP_SHAPE, len(arrivals))
        # The k-th load to be tipped enters the bin once the dryer has taken load k - room.
        at_pits, left, taken = (arrivals + tipping)[:crews].tolist(), [], []
        for k in range(len(arrivals)):
            at_pits.sort()
            left.append(max(at_pits.pop(0), taken[k - room] if k >= room else 0))
            taken.append(max(left[-1], taken[-1] + drying if taken else 0))
            if k + crews < len(arrivals):
                at_pits.append(max(arrivals[k + crews], left[-1]) + tipping[k + crews])
        late = max(taken[-1] + drying - grain.OPEN_HOURS, 0)
        days.append((60 * np.mean(left - arrivals - tipping), late))
    at = {"trucks": trucks, "moisture": moisture, "crews": crews, "fired": fired, "bin_t": bin_t}
    out = table.load("grain-intake").mean("replication").at(at)
    for name, values in zip(("wait_min", "late_hours"), np.transpose(days), strict=True):
        assert abs(out[name] - values.mean()) < 3 * values.std() / np.sqrt(grain.REPLICATIONS)


@pytest.mark.parametrize(
    ("exposure", "closure", "tests", "immune", "imported"),
    [(0, 0, 0, 0.2, 1), (4, 0, 1, 0.3, 3), (3, 1, 2, 0.4, 2), (4, 2, 0, 0.6, 3)],
)
def test_an_outbreak_s_size_is_that_of_a_chain_of_generations(
    exposure, closure, tests, immune, imported
):
    rng, residents = np.random.default_rng(1), outbreak.WINGS * outbreak.WING_SIZE
    order = rng.permuted(np.tile(np.arange(residents), (2000, 1)), axis=1)
    wings = np.kron(np.eye(outbreak.WINGS), np.ones((outbreak.WING_SIZE,) * 2))
    within, between = outbreak.MIXING[closure]
    rates = np.where(wings, within * outbreak.WING_RATE, between * outbreak.HOME_RATE)
    days = rng.exponential(1 / (outbreak.RECOVERY + outbreak.SENSITIVITY * tests / 7), order.shape)
    ill = fresh = order < imported
    while fresh.any():
        dose = (fresh * days) @ rates * outbreak.STEP**exposure
        fresh = (rng.exponential(size=order.shape) < dose) & ~ill
        fresh &= order < round(residents * (1 - immune))
        ill = ill | fresh
    at = {"exposure": exposure, "closure": closure, "tests": tests, "immune": immune}
    out = table.load("care-home").mean("replication").at(at | {"imported": imported})
    cases = ill.sum(axis=1)
    for name, values in {"cases": cases, "contained": cases <= outbreak.MOST_CASES}.items():
        assert abs(out[name] - values.mean()) < 3 * values.std() / np.sqrt(outbreak.REPLICATIONS)


@pytest.mark.parametrize(("bankers", "release", "sprays"), [(0, 0, 0), (0, 0, 2), (3, 9, 1)])
def test_many_pests_spoil_what_the_rate_equations_say(bankers, release, sprays):
    growth, hosted = 0.13, pests.BANKER_YIELD * bankers

    def rates(_, state):
        pest, predator, _ = state
        eaten = pests.ATTACK * pest * predator
        net = growth * (1 - pest / pests.CROWD) - pests.SPRAY_KILLS["pests"] * sprays
        lost = (pests.LOSS + pests.SPRAY_KILLS["predators"] * sprays) * predator
        gained = hosted + release / 7 + pests.CONVERSION * eaten
        return 8 * pests.ARRIVALS + net * pest - eaten, gained - lost, pests.DAMAGE * pest

    spoilt = integrate.solve_ivp(rates, (0, pests.DAYS), [0, hosted / pests.LOSS, 0]).y[2, -1]
    at = {"influx": 3, "growth": growth, "bankers": bankers, "release": release, "sprays": sprays}
    out = table.load("greenhouse").mean("replication").at(at)
    assert out["spoilt"] == pytest.approx(spoilt, rel=0.08)


def test_a_table_keeps_zeros_failures_and_small_values(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "FOLDER", tmp_path)
    values = np.array([[0, np.nan, 1e-9], [-3.14159, 1e9, 40]])
    table.Tabulated({"a": np.array([5, 2]), "b": np.arange(3)}, {"v": values}).save("trial")
    stored = table.load.__wrapped__("trial")
    np.testing.assert_allclose(stored.outputs["v"], values, rtol=4e-5)
    assert stored.at({"a": 2, "b": 2})["v"] == 40
    with pytest.raises(ValueError, match="holds a only at"):
        stored.at({"a": 3, "b": 0})
