"""The two problems on third-party simulators, answered from their stored tables."""

from bench.problems import lookup, water
from bench.problems.case import Case
from examples import feeder


def power_feeder() -> Case:
    """examples/feeder.py: pandapower's 33-bus feeder, with three limits in every hour."""
    return Case(
        problem=feeder.problem,
        outputs=lookup.Lookup("feeder", feeder.problem, "load"),
        best={"capacitor_kvar": 1200, "generator_kw": 500},
        scales={"lowest_voltage": 0.03, "highest_voltage": 0.03, "substation_mva": 1},
    )


def water_network() -> Case:
    """EPANET's Net1, with two limits on 95 % of days."""
    problem = water.define()
    return Case(
        problem=problem,
        outputs=lookup.Lookup("water", problem, "demand"),
        best={"tank_ft": 51, "main_inches": 14},
        scales={"lowest_psi": 10, "tank_rise_ft": 15},
    )
