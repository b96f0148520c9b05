"""pandapipes' steady flow of natural gas through a trunk line into a ring of twelve towns."""

import itertools

import numpy as np
import pandapipes

from bench.problems.simulators import gas
from bench.problems.simulators.table import Tabulated, levels

KELVIN = 283.15


def tabulate() -> Tabulated:
    problem = gas.define()
    designs = levels(problem, "trunk_mm", "ring_mm")
    cases = {"day": np.arange(gas.DAYS), **levels(problem, "feed_bar", "plant_kg_s", "store_kg_s")}
    day, feed, plant, store = (grid.ravel() for grid in np.meshgrid(*cases.values(), indexing="ij"))
    draws = gas.demands()[day]
    draws[:, gas.PLANT_TOWN] -= plant
    draws[:, gas.STORE_TOWN] -= store
    runs = [flow(trunk, ring, feed, draws) for trunk, ring in itertools.product(*designs.values())]
    return Tabulated.of(designs | cases, runs)


def flow(trunk_mm: float, ring_mm: float, feed_bar: np.ndarray, draws: np.ndarray) -> dict:
    """The towns' lowest and mean pressure in each case. The cases are islands of one network."""
    net = pandapipes.create_empty_network(fluid="hgas")
    count = len(feed_bar)
    junctions = pandapipes.create_junctions(
        net, count * (1 + gas.TOWNS), pn_bar=feed_bar.repeat(1 + gas.TOWNS), tfluid_k=KELVIN
    ).reshape(count, -1)
    feed, towns = junctions[:, 0], junctions[:, 1:]
    pandapipes.create_ext_grids(net, feed, p_bar=feed_bar, t_k=KELVIN)
    pandapipes.create_sinks(net, towns.ravel(), mdot_kg_per_s=draws.ravel())
    for start, end, km, mm in (
        (feed, towns[:, 0], gas.TRUNK_KM, trunk_mm),
        (towns.ravel(), np.roll(towns, -1, axis=1).ravel(), gas.RING_KM, ring_mm),
    ):
        pandapipes.create_pipes_from_parameters(
            net, start, end, length_km=km, inner_diameter_mm=float(mm), k_mm=gas.ROUGHNESS_MM
        )
    pandapipes.pipeflow(net, use_numba=False, max_iter_hyd=100, check_connectivity=False)
    pressures = net.res_junction["p_bar"].to_numpy()[towns]
    return {"lowest_bar": pressures.min(axis=1), "mean_bar": pressures.mean(axis=1)}
