"""Size a grocery's solar panels and battery now; schedule the battery by the hour, each day.

The weather is a typical year at Greensboro, North Carolina, which pvlib ships, and the panels
follow pvlib's PVWatts model. The shop's load and the prices are made up: put in your own.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pvlib

import ovsjax as ovs

# Dollars a day: the purchase as an annuity, with upkeep.
PANEL_COST, BATTERY_COST = 0.40, 0.12  # for a kW, for a kWh

PRICE = np.array([0.09] * 6 + [0.17] * 11 + [0.36] * 5 + [0.17] * 2)  # dollars a kWh, by hour
EXPORT_PRICE = 0.03
EFFICIENCY = 0.94  # of charging, and again of discharging
C_RATE = 0.5  # the share of its capacity that the battery can move in an hour

weather, site = pvlib.iotools.read_tmy3(
    Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", coerce_year=2023, map_variables=True
)
weather.index -= np.timedelta64(30, "m")  # each row is the mean of the hour before its stamp


def solar_yield() -> np.ndarray:
    """The AC power of 1 kW of south-facing panels, in each hour of the year."""
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30,
        surface_azimuth=180,
        module_parameters={"pdc0": 1.0, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1.0},
        module_type="glass_polymer",
        racking_model="open_rack",
    )
    location = pvlib.location.Location.from_tmy(site)
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, location)
    chain.run_model(weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]])
    return chain.results.ac.fillna(0).to_numpy()


def shop_load() -> np.ndarray:
    """The kW drawn in each hour: fridges always; lights, cooling and heating from 7 to 22."""
    outside, hour = weather["temp_air"].to_numpy(), weather.index.hour.to_numpy()
    climate = 1.1 * np.maximum(outside - 20, 0) + 0.5 * np.maximum(12 - outside, 0)
    return 5 + ((hour >= 7) & (hour < 22)) * (8 + climate)


# A scenario is a day: two profiles of 24 hours, which a forecast gives the evening before.
days = {"sun": solar_yield().reshape(365, 24), "load": shop_load().reshape(365, 24)}


def within_c_rate(x: dict[str, Any], y: dict[str, Any], xi: dict[str, Any]) -> Any:
    """The battery starts the day empty, and its level can change only so fast."""
    level = y["level"]
    return (level[..., 0] <= C_RATE) & np.all(np.abs(np.diff(level)) <= C_RATE, axis=-1)


def bill(x: dict[str, Any], y: dict[str, Any], xi: dict[str, Any], out: dict[str, Any]) -> Any:
    """A day's electricity in dollars. To try another tariff on a stored study takes no run."""
    return np.maximum(PRICE * out["grid_kwh"], EXPORT_PRICE * out["grid_kwh"]).sum(axis=-1)


problem = ovs.Problem(
    first={"panels_kw": ovs.Real(0, 80), "battery_kwh": ovs.Real(0, 200)},
    second={"level": ovs.Vector(ovs.Real(0, 1), 24)},  # the share that is full after each hour
    scenarios=ovs.Table(days),
    first_cost=lambda x: PANEL_COST * x["panels_kw"] + BATTERY_COST * x["battery_kwh"],
    second_feasible=within_c_rate,
    outputs=["grid_kwh"],
    second_cost=bill,
)


def simulate(x: dict[str, Any], y: dict[str, Any], xi: dict[str, Any]) -> dict[str, Any]:
    """The energy bought in each hour of one day. It is negative when the shop exports."""
    stored = x["battery_kwh"] * np.diff(y["level"], prepend=0)
    charging = np.maximum(stored / EFFICIENCY, stored * EFFICIENCY)
    return {"grid_kwh": np.array(xi["load"]) - x["panels_kw"] * np.array(xi["sun"]) + charging}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=100, help="days to simulate")
    result = ovs.minimize(problem, simulate, budget=parser.parse_args().budget, seed=0)
    print(result)
    sunshine = days["sun"].sum(axis=1)
    for name, day in {"brightest": sunshine.argmax(), "darkest": sunshine.argmin()}.items():
        plan = result.policy({"sun": days["sun"][day], "load": days["load"][day]})
        print(f"Percent full on the {name} day:", *(round(100 * full) for full in plan["level"]))
    result.report("solar.html")
    print("Wrote solar.html")
