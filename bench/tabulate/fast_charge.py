"""PyBaMM's single particle model with electrolyte and lumped heat, for Chen et al.'s LG M50 cell.

The charger holds one current for ten minutes and another for ten more. It stops at 4.2 V.
"""

import itertools

import numpy as np
import pybamm

from bench.problems.simulators import charging
from bench.problems.simulators.table import Tabulated, levels

PHASE_SECONDS, AMPERE_HOURS = 600, 5.0
ANODE_POTENTIAL = "Negative electrode surface potential difference at separator interface [V]"
TEMPERATURE, CHARGE = "Volume-averaged cell temperature [C]", "Discharge capacity [A.h]"


def tabulate() -> Tabulated:
    problem = charging.define()
    axes = {
        **levels(problem, "particle_um"),
        "start": charging.STARTS,
        "ambient": charging.AMBIENTS,
    }
    axes |= levels(problem, "cooling", "early_c", "late_c")
    particles, starts, *inputs = axes.values()
    runs = []
    for particle, start in itertools.product(particles, starts):
        simulation = cell(particle, start)
        runs += [charge(simulation, *case) for case in itertools.product(*inputs)]
    return Tabulated.of(axes, runs)


def cell(particle_um: float, start: float) -> pybamm.Simulation:
    """The cell at this state of charge. The other inputs are given when it is solved."""
    values = pybamm.ParameterValues("Chen2020")
    values.set_initial_state(float(start))
    early, late, ambient = map(pybamm.InputParameter, ("early_c", "late_c", "kelvin"))
    switched = (1 + pybamm.tanh((pybamm.t - PHASE_SECONDS) / 5)) / 2
    values.update(
        {
            "Negative particle radius [m]": particle_um * 1e-6,
            "Current function [A]": -AMPERE_HOURS * (early + (late - early) * switched),
            "Ambient temperature [K]": ambient,
            "Initial temperature [K]": ambient,
            "Total heat transfer coefficient [W.m-2.K-1]": pybamm.InputParameter("cooling"),
        }
    )
    return pybamm.Simulation(
        pybamm.lithium_ion.SPMe({"thermal": "lumped"}),
        parameter_values=values,
        var_pts={"x_n": 8, "x_s": 4, "x_p": 8, "r_n": 12, "r_p": 12},
        solver=pybamm.IDAKLUSolver(output_variables=[ANODE_POTENTIAL, TEMPERATURE, CHARGE]),
    )


def charge(
    simulation: pybamm.Simulation, ambient: float, cooling: float, early_c: float, late_c: float
) -> dict:
    """The share of the capacity added, the highest temperature, and whether no lithium plated."""
    inputs = {"kelvin": ambient + 273.15, "cooling": cooling, "early_c": early_c, "late_c": late_c}
    solution = simulation.solve(
        [0, 2 * PHASE_SECONDS],
        inputs={name: float(value) for name, value in inputs.items()},
        calc_esoh=False,
    )
    return {
        "added": -solution[CHARGE].entries[-1] / AMPERE_HOURS,
        "peak_celsius": np.max(solution[TEMPERATURE].entries),
        "sound": np.min(solution[ANODE_POTENTIAL].entries) > 0,
    }
