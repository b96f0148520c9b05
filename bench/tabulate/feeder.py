"""pandapower's power flow for examples/feeder.py at every x, y and hour."""

from typing import Any

import numpy as np
import pandapower
import pandas as pd

from bench.problems.listing import every
from bench.problems.lookup import rows
from examples import feeder

BUS_COLUMNS = {
    "bus": [],
    "line": ["from_bus", "to_bus"],
    **{element: ["bus"] for element in ("load", "sgen", "shunt", "ext_grid")},
}


def tabulate() -> dict[str, np.ndarray]:
    """Each output, with shape (x, y, hour).

    All settings of y are solved in one power flow, as islands of one network, since most of the
    time of a small power flow goes into setting it up.
    """
    problem = feeder.problem
    y, hours = problem.second.decode(every(problem.second)), rows(problem)
    settings, count = len(y["tap"]), len(hours["load"])
    net = _islands(settings * count)
    tap, dispatch = (np.repeat(y[name], count) for name in ("tap", "dispatch"))
    load, sun = (np.tile(hours[name], settings) for name in ("load", "sun"))
    net.ext_grid["vm_pu"] = 1 + feeder.TAP_STEP * tap
    net.load["scaling"] = load.repeat(len(feeder.network().load))

    def solve(x: dict[str, Any]) -> dict[str, np.ndarray]:
        net.shunt["q_mvar"] = -x["capacitor_kvar"] / 1000
        powers = [dispatch * x["generator_kw"] / 1000, *[feeder.SOLAR_MW * sun] * 2]
        net.sgen["p_mw"] = np.column_stack(powers).ravel()
        pandapower.runpp(net, numba=False, init="flat", check_connectivity=False)
        voltages = net.res_bus["vm_pu"].to_numpy().reshape(settings, count, -1)
        losses = net.res_line["pl_mw"].to_numpy().reshape(settings, count, -1)
        drawn = np.hypot(net.res_ext_grid["p_mw"], net.res_ext_grid["q_mvar"])
        return {
            "losses_kw": 1000 * losses.sum(axis=-1),
            "lowest_voltage": voltages.min(axis=-1),
            "highest_voltage": voltages.max(axis=-1),
            "substation_mva": drawn.to_numpy().reshape(settings, count),
        }

    solved = [solve(x) for x in problem.first.records(every(problem.first))]
    return {name: np.stack([outputs[name] for outputs in solved]) for name in solved[0]}


def _islands(count: int) -> Any:
    """One network of ``count`` unconnected copies of the feeder."""
    single = feeder.network()
    net = pandapower.create_empty_network(sn_mva=single.sn_mva, f_hz=single.f_hz)
    for element, columns in BUS_COLUMNS.items():
        net[element] = pd.concat([single[element]] * count, ignore_index=True)
        offsets = np.arange(count).repeat(len(single[element])) * len(single.bus)
        for column in columns:
            net[element][column] += offsets
    return net
