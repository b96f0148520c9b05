"""Reinforce a power feeder now; set its tap and its generator each hour, within three limits.

The network is the 33-bus feeder of Baran and Wu, and every run is a power flow by pandapower.
The solar farms, the hours and the prices are made up: put in your own.
"""

import argparse
import functools
from typing import Any

import numpy as np

import ovsjax as ovs

CAPACITOR_BUS, GENERATOR_BUS, SOLAR_BUSES = 29, 13, (17, 32)
SOLAR_MW = 1.0  # of each farm
TAP_STEP = 0.01  # of the nominal voltage

# Dollars an hour: the purchase as an annuity, with upkeep.
CAPACITOR_COST, GENERATOR_COST = 0.002, 0.012  # for a kvar, for a kW
FUEL_PRICE = 0.15  # dollars a kWh, like the price of each hour

# Thirty hours that stand for a year. Load is a share of the published one, and sun of the farms'
# rating. Power is dear when the load is high.
load = np.linspace(0.4, 1.25, 30).round(3)
sun = np.resize([0.0, 0.9, 0.3, 0.0, 0.6], 30) * np.where(load > 1.1, 0.25, 1)
hours = {"load": load, "sun": sun, "price": (0.04 + 0.08 * load**2 - 0.02 * sun).round(3)}


def hourly_cost(x: dict[str, Any], y: dict[str, Any], xi: dict[str, Any], out: Any) -> Any:
    """The losses, and what the generator's power costs beyond power from the grid."""
    generated_kw = y["dispatch"] * x["generator_kw"]
    return xi["price"] * out["losses_kw"] + (FUEL_PRICE - xi["price"]) * generated_kw


problem = ovs.Problem(
    first={
        "capacitor_kvar": ovs.Grid(0, 2100, step=300),
        "generator_kw": ovs.Grid(0, 1500, step=250),
    },
    second={"tap": ovs.Integer(-2, 4), "dispatch": ovs.Grid(0, 1, step=0.125)},
    scenarios=ovs.Table(hours, features=["load", "sun", "price"]),
    first_cost=lambda x: CAPACITOR_COST * x["capacitor_kvar"] + GENERATOR_COST * x["generator_kw"],
    outputs=["losses_kw"],
    second_cost=hourly_cost,
    limits={
        "lowest_voltage": (0.97, None),
        "highest_voltage": (None, 1.05),
        "substation_mva": (None, 4.6),
    },
)


@functools.cache
def network() -> Any:
    """The feeder with a capacitor, the generator and the solar farms."""
    import pandapower.networks

    net = pandapower.networks.case33bw()
    pandapower.create_shunt(net, CAPACITOR_BUS, q_mvar=0.0)
    pandapower.create_sgens(net, [GENERATOR_BUS, *SOLAR_BUSES], p_mw=0.0)
    return net


def simulate(x: dict[str, Any], y: dict[str, Any], xi: dict[str, Any]) -> dict[str, float]:
    """One power flow. Voltages are shares of the nominal one."""
    import pandapower

    net = network()
    net.load["scaling"] = xi["load"]
    net.shunt["q_mvar"] = -x["capacitor_kvar"] / 1000
    net.sgen["p_mw"] = [y["dispatch"] * x["generator_kw"] / 1000, *[SOLAR_MW * xi["sun"]] * 2]
    net.ext_grid["vm_pu"] = 1 + TAP_STEP * y["tap"]
    pandapower.runpp(net, numba=False)
    return {
        "losses_kw": 1000 * net.res_line["pl_mw"].sum(),
        "lowest_voltage": net.res_bus["vm_pu"].min(),
        "highest_voltage": net.res_bus["vm_pu"].max(),
        "substation_mva": np.hypot(*net.res_ext_grid.loc[0, ["p_mw", "q_mvar"]]),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=100, help="power flows to run")
    result = ovs.minimize(problem, simulate, budget=parser.parse_args().budget, seed=0)
    print(result)
    evening = {"load": 1.2, "sun": 0.0, "price": 0.155}
    print("On a winter evening:", result.policy(evening))
    print("The model expects:  ", result.predict(evening))
    check = ovs.validate(problem, simulate, result, runs=len(load))
    print(check)
    result.report("feeder.html")
    print("Wrote feeder.html")
