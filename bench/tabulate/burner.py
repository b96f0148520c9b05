"""Cantera's GRI-Mech 3.0 chemistry for biogas in a stirred flame zone and a burnout duct.

The flame zone is a well-stirred reactor in its steady state. The duct is an adiabatic plug flow.
Where the flame blows out, the run has failed.
"""

import itertools

import cantera as ct
import numpy as np

from bench.problems.simulators import burner
from bench.problems.simulators.table import Tabulated, levels

FULL_LOAD_KG_S = 0.002  # of methane, which is 100 kW
KWH_PER_KG = 13.9
RESIDENCE_TIMES = 40  # after which the flame zone is steady
ALIGHT_KELVIN = 1200.0


def tabulate() -> Tabulated:
    axes = {"load": burner.LOADS, "dilution": burner.DILUTIONS}
    axes |= levels(burner.define(), "flame_litres", "preheat_k", "mixture", "duct_litres")
    gas = ct.Solution("gri30.yaml", transport_model=None)
    *inputs, ducts = axes.values()
    return Tabulated.of(axes, [burn(gas, ducts, *case) for case in itertools.product(*inputs)])


def burn(
    gas: ct.Solution,
    ducts: np.ndarray,
    load: float,
    dilution: float,
    flame_litres: float,
    preheat_k: float,
    mixture: float,
) -> dict[str, np.ndarray]:
    """The emissions in mg for each kWh of fuel, after each of these volumes of duct."""
    gas.TP = preheat_k, ct.one_atm
    gas.set_equivalence_ratio(mixture, {"CH4": 1 - dilution, "CO2": dilution}, "O2:1,N2:3.76")
    methane = gas["CH4"].Y[0]
    flow = load * FULL_LOAD_KG_S / methane
    if not _stir(gas, flow, flame_litres / 1000):
        return dict.fromkeys(("nox_mg", "co_mg"), np.full(len(ducts), np.nan))

    parcel = ct.IdealGasConstPressureReactor(gas, clone=False)
    duct, fractions = _network(parcel), []
    for litres in np.diff(ducts, prepend=0):
        duct.advance(duct.time + litres / 1000 * parcel.density / flow)
        fractions.append(parcel.phase["NO", "NO2", "CO"].Y)
    no, no2, co = np.transpose(fractions) * 1e6 / (methane * KWH_PER_KG)
    return {"nox_mg": no * 46 / 30 + no2, "co_mg": co}  # NOx is weighed as NO2


def _stir(gas: ct.Solution, flow: float, volume: float) -> bool:
    """Take ``gas`` from the inlet's state to the flame zone's, and say whether it still burns."""
    inlet = ct.Reservoir(gas, clone=False)
    gas.equilibrate("HP")
    zone = ct.IdealGasReactor(gas, volume=volume, clone=False)
    feed = ct.MassFlowController(inlet, zone, mdot=flow)
    ct.PressureController(zone, ct.Reservoir(gas, clone=False), primary=feed, K=1e-5)
    _network(zone).advance(RESIDENCE_TIMES * zone.mass / flow)
    gas.TPY = zone.phase.TPY
    return bool(gas.T > ALIGHT_KELVIN)


def _network(reactor: ct.Reactor) -> ct.ReactorNet:
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol = 1e-7, 1e-15
    return network
