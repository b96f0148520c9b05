"""GillesPy2's exact simulation of pests and their predators over one crop. It needs g++.

Times are in days. Releases and sprays act as steady rates. The crop starts with no pests, and with
the predators that its banker plants sustain. Each point of the table has its own random numbers.
"""

import itertools

import gillespy2
import numpy as np

from bench.problems.simulators import pests
from bench.problems.simulators.table import Tabulated, levels

# By name: what an event takes, what it gives, and its rate.
EVENTS = {
    "arrive": ({}, {"pest": 1}, "arrivals"),
    "breed": ({"pest": 1}, {"pest": 2}, "growth * pest"),
    "die": ({"pest": 1}, {}, f"(pest_loss + growth * pest / {pests.CROWD:.1f}) * pest"),
    "spoil": ({}, {"spoilt": 1}, f"{pests.DAMAGE} * pest"),
    "eat": ({"pest": 1}, {}, f"{pests.ATTACK * (1 - pests.CONVERSION)} * pest * predator"),
    "thrive": (
        {"pest": 1},
        {"predator": 1},
        f"{pests.ATTACK * pests.CONVERSION} * pest * predator",
    ),
    "join": ({}, {"predator": 1}, "supply"),
    "leave": ({"predator": 1}, {}, "predator_loss * predator"),
}


def build() -> gillespy2.Model:
    model = gillespy2.Model(name="greenhouse")
    for name in ("pest", "predator", "spoilt"):
        model.add_species(gillespy2.Species(name=name, initial_value=0, mode="discrete"))
    for name in ("arrivals", "growth", "supply", "pest_loss", "predator_loss"):
        model.add_parameter(gillespy2.Parameter(name=name, expression=0))
    for name, (taken, given, rate) in EVENTS.items():
        model.add_reaction(
            gillespy2.Reaction(name=name, reactants=taken, products=given, propensity_function=rate)
        )
    model.timespan(np.array([0.0, pests.DAYS]))
    return model


def tabulate() -> Tabulated:
    variables = levels(pests.define(), "bankers", "release", "sprays")
    axes = {"influx": pests.INFLUXES, "growth": pests.GROWTHS, **variables}
    solver = gillespy2.SSACSolver(model=build(), variable=True)
    points = itertools.product(*(values.tolist() for values in axes.values()))
    runs = [{"spoilt": crops(solver, seed, *point)} for seed, point in enumerate(points, 1)]
    return Tabulated.of({**axes, "replication": np.arange(pests.REPLICATIONS)}, runs)


def crops(
    solver: gillespy2.SSACSolver,
    seed: int,
    influx: int,
    growth: float,
    bankers: int,
    release: float,
    sprays: int,
) -> list[float]:
    """The fruits that are spoilt in each replication."""
    settings = {
        "arrivals": pests.ARRIVALS * 2.0**influx,
        "growth": growth,
        "supply": pests.BANKER_YIELD * bankers + release / 7,
        "pest_loss": pests.SPRAY_KILLS["pests"] * sprays,
        "predator_loss": pests.LOSS + pests.SPRAY_KILLS["predators"] * sprays,
        "predator": round(pests.BANKER_YIELD * bankers / pests.LOSS),
    }
    found = solver.run(number_of_trajectories=pests.REPLICATIONS, seed=seed, variables=settings)
    return [trajectory["spoilt"][-1] for trajectory in found]
