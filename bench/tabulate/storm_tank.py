"""SWMM's dynamic wave routing of every storm, for every tank, pipe and setting of the gate.

An upper catchment drains into the tank. The tank's gate and a lower catchment share one pipe to
the creek. Water floods where the tank overflows, and at the manhole above the pipe.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import NodeResult, ObjectType

from bench.problems.simulators import storm
from bench.problems.simulators.table import Tabulated, levels

STEP_SECONDS = {"fine": 10, "coarse": 180}
PHASE_SECONDS = (3600, 3600, 5400)  # the last phase runs on after the rain
TANK_DEPTH = 3.0

OPTIONS = """[OPTIONS]
FLOW_UNITS CMS
INFILTRATION HORTON
FLOW_ROUTING DYNWAVE
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 03:30:00
REPORT_STEP 03:30:00
WET_STEP 00:03:00
ROUTING_STEP {step}
LENGTHENING_STEP {step}
VARIABLE_STEP 0
THREADS 1
[RAINGAGES]
gauge INTENSITY 0:{minutes} 1.0 TIMESERIES rain
[TIMESERIES]
{rain}
"""
SITE = {
    "SUBCATCHMENTS": "upper{n} gauge tank{n} 20 60 900 1 0\nlower{n} gauge manhole{n} 8 60 500 1 0",
    "SUBAREAS": "upper{n} 0.013 0.2 1.5 5 25 OUTLET\nlower{n} 0.013 0.2 1.5 5 25 OUTLET",
    "INFILTRATION": "upper{n} 60 8 4 7 0\nlower{n} 60 8 4 7 0",
    "JUNCTIONS": "manhole{n} 1.2 2 0 0 0",
    "OUTFALLS": "creek{n} 0 FREE NO",
    "STORAGE": "tank{n} 3.5 {depth} 0 FUNCTIONAL 0 0 {area} 0 0",
    "CONDUITS": "pipe{n} manhole{n} creek{n} 300 0.013 0 0 0 0",
    "ORIFICES": "gate{n} tank{n} manhole{n} SIDE 0 0.65 NO 0",
    "XSECTIONS": "pipe{n} CIRCULAR {pipe} 0 0 0 1\ngate{n} RECT_CLOSED 0.4 0.6 0 0",
}


def tabulate(fidelity: str = "fine") -> Tabulated:
    axes = levels(storm.define(), "tank_m3", "pipe_m", *storm.GATES)
    settings = list(itertools.product(*(axes[gate] for gate in storm.GATES)))
    storms = storm.storms()
    axes = {"storm": storms["storm"], **axes}
    runs = [
        route(rain, tank, pipe, settings, STEP_SECONDS[fidelity])
        for rain, tank, pipe in itertools.product(storms["rain"], axes["tank_m3"], axes["pipe_m"])
    ]
    return Tabulated.of(axes, [run for site in runs for run in site])


def route(rain: np.ndarray, tank: float, pipe: float, settings: list, step: int) -> list:
    """The outputs of one storm on one design, for each setting of the gate.

    Each setting has its own copy of the site in one model, since opening a model is slow.
    """
    series = (f"rain {i * storm.RAIN_MINUTES / 60} {value}" for i, value in enumerate(rain))
    lines = [OPTIONS.format(step=step, minutes=storm.RAIN_MINUTES, rain="\n".join(series))]
    sizes = {"depth": TANK_DEPTH, "area": tank / TANK_DEPTH, "pipe": pipe}
    copies = range(len(settings))
    for section, line in SITE.items():
        lines += [f"[{section}]", *(line.format(n=n, **sizes) for n in copies)]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"site.{suffix}" for suffix in ("inp", "rpt", "out")]
        files[0].write_text("\n".join(lines))
        solver.swmm_open(*map(str, files))
        try:
            solver.swmm_start(False)
            for phase, seconds in enumerate(PHASE_SECONDS):
                for n in copies:
                    gate = solver.project_get_index(ObjectType.LINK, f"gate{n}")
                    solver.link_set_target_setting(gate, float(settings[n][phase]))
                solver.swmm_stride(seconds)
            outputs = [_outputs(n) for n in copies]
            solver.swmm_end()
        finally:
            solver.swmm_close()
    return outputs


def _outputs(n: int) -> dict[str, float]:
    nodes = [solver.project_get_index(ObjectType.NODE, f"{at}{n}") for at in ("tank", "manhole")]
    pipe = solver.project_get_index(ObjectType.LINK, f"pipe{n}")
    return {
        "flood_m3": sum(solver.node_get_stats(node).volFlooded for node in nodes),
        "peak_m3s": solver.link_get_stats(pipe).maxFlow,
        "left_m3": solver.node_get_result(nodes[0], NodeResult.VOLUME),
    }
