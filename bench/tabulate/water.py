"""A day of EPANET's Net1, through wntr, at every x, y and day of the water problem."""

import contextlib
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wntr
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

from bench.problems import water
from bench.problems.listing import every
from ovsjax.problem.runs import Values

PUMP, SOURCE, TANK, MAIN = "9", "9", "2", "10"
FAR_JUNCTIONS = ("11", "23", "31", "32")  # the highest and the farthest, where pressure is lowest
SOURCE_FT = 800
NIGHT_STARTS = 16 * 3600  # the model's day begins at 6:00, so this is 22:00
FOOT, INCH = 0.3048, 0.0254


def tabulate() -> dict[str, np.ndarray]:
    """Each output, with shape (x, y, day)."""
    logging.getLogger("wntr").setLevel(logging.ERROR)  # a slow pump warns at each time step
    problem = water.define()
    settings = problem.second.records(every(problem.second))
    days = problem.scenarios.typical.records()
    solved = []
    for x in problem.first.records(every(problem.first)):
        with opened(x) as network:
            solved.append([[network.day(y, day) for day in days] for y in settings])
    return {
        name: np.array([[[run[name] for run in runs] for runs in design] for design in solved])
        for name in solved[0][0][0]
    }


class Network:
    """An open EPANET project, which can simulate one day after another."""

    def __init__(self, epanet: ENepanet, junctions: list[str]) -> None:
        self._epanet, node = epanet, epanet.ENgetnodeindex
        self._pump, self._source, self._tank = epanet.ENgetlinkindex(PUMP), node(SOURCE), node(TANK)
        self._far = [node(name) for name in FAR_JUNCTIONS]
        self._demands = {
            node(name): epanet.ENgetnodevalue(node(name), EN.BASEDEMAND) for name in junctions
        }

    def day(self, y: Values, xi: Values) -> dict[str, float]:
        """The energy used, the lowest pressure, and how much higher the tank ends than it began."""
        epanet = self._epanet
        for node, demand in self._demands.items():
            epanet.ENsetnodevalue(node, EN.BASEDEMAND, xi["demand"] * demand)
        epanet.ENsetnodevalue(self._source, EN.ELEVATION, SOURCE_FT + xi["source_ft"])
        epanet.ENinitH(10)  # start the flows afresh, and save nothing
        energy, pressures, heads = {"day": 0.0, "night": 0.0}, [], []
        clock, step = 0, 1
        while step:
            period = "day" if clock < NIGHT_STARTS else "night"
            epanet.ENsetlinkvalue(self._pump, EN.SETTING, y[f"{period}_speed"])
            epanet.ENrunH()
            pressures += [epanet.ENgetnodevalue(node, EN.PRESSURE) for node in self._far]
            heads.append(epanet.ENgetnodevalue(self._tank, EN.HEAD))
            power = epanet.ENgetlinkvalue(self._pump, EN.ENERGY)
            step = epanet.ENnextH()
            energy[period] += power * step / 3600
            clock += step
        epanet.errcodelist.clear()
        return {
            "day_kwh": energy["day"],
            "night_kwh": energy["night"],
            "lowest_psi": max(min(pressures), 0.0),  # with the tank empty, EPANET's is negative
            "tank_rise_ft": heads[-1] - heads[0],
        }


@contextlib.contextmanager
def opened(x: Values) -> Iterator[Network]:
    """Net1 with this tank and trunk main, and without the controls that switch its pump."""
    model = wntr.network.WaterNetworkModel("Net1")
    for control in model.control_name_list:
        model.remove_control(control)
    model.get_node(TANK).diameter = x["tank_ft"] * FOOT
    model.get_link(MAIN).diameter = x["main_inches"] * INCH
    model.options.report.status = "NO"
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder) / f"net.{suffix}") for suffix in ("inp", "rpt", "bin")]
        wntr.network.write_inpfile(model, files[0], units="GPM")
        epanet = ENepanet()
        epanet.ENopen(*files)
        epanet.ENopenH()
        try:
            yield Network(epanet, model.junction_name_list)
        finally:
            epanet.ENcloseH()
            epanet.ENclose()
