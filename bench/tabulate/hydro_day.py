"""Pywr's allocation of one hour's water at a dam, from every level of the pond.

Flows are whole multiples of one unit, so each hour ends on a level of the table, and a day is a
chain of look-ups. Whole days are also run in Pywr, to check that the chain gives the same.
"""

import itertools

import numpy as np
import pandas as pd
from pywr.core import Input, Link, Model, Output, Storage
from pywr.parameters import ArrayIndexedParameter, InterpolatedVolumeParameter
from pywr.recorders import HydropowerRecorder, NumpyArrayStorageRecorder

from bench.problems.simulators import hydro
from bench.problems.simulators.table import Tabulated

UNIT_M3 = hydro.UNIT * 3600
SECONDS_A_DAY = 86400  # Pywr's flows are volumes a day


def tabulate() -> Tabulated:
    stored = np.arange(hydro.PONDS.max() + 1)
    axes = {
        "pond": hydro.PONDS,
        "stored": stored,
        "inflow": hydro.INFLOWS,
        "release": hydro.RELEASES,
    }
    flows = np.array(list(itertools.product(hydro.INFLOWS, hydro.RELEASES)))
    # A pond cannot hold more than its size: those rows repeat the full pond's, and are never read.
    runs = [
        operate(pond, min(start, pond), flows[:, :1], flows[:, 1:])
        for pond, start in itertools.product(hydro.PONDS.tolist(), stored.tolist())
    ]
    table = Tabulated.of(axes, runs)
    _check_whole_days(table)
    return table


def operate(pond: int, start: int, inflows: np.ndarray, releases: np.ndarray) -> dict:
    """The energy of each hour and the units stored after it, for flows of shape (cases, hours)."""
    model, hours = Model(), inflows.shape[1]
    first = pd.Timestamp("2020-01-01")
    model.timestepper.start, model.timestepper.delta = first, "h"
    model.timestepper.end = first + pd.Timedelta(hours=hours)  # one hour spare: Pywr needs two
    units = np.arange(-1, hydro.PONDS.max() + 2)  # with room for rounding at both ends
    energies, volumes = [], []
    for n, flows in enumerate(zip(inflows, releases, strict=True)):
        inflow, release = (
            ArrayIndexedParameter(model, np.r_[flow, 0.0] * SECONDS_A_DAY) for flow in flows
        )
        river = Input(model, f"river{n}", min_flow=inflow, max_flow=inflow)
        lake = Storage(
            model,
            f"pond{n}",
            max_volume=float(pond * UNIT_M3),
            initial_volume=float(start * UNIT_M3),
            cost=-1,
        )
        turbine = Link(model, f"turbine{n}", max_flow=release, cost=-10)
        spillway, sea = Link(model, f"spillway{n}"), Output(model, f"sea{n}")
        river.connect(lake)
        for way in (turbine, spillway):
            lake.connect(way)
            way.connect(sea)
        head = InterpolatedVolumeParameter(
            model, lake, units * float(UNIT_M3), hydro.head_m(units.clip(0))
        )
        # The recorder gives joules a day for a flow in m3 a day.
        energies.append(
            HydropowerRecorder(
                model,
                turbine,
                water_elevation_parameter=head,
                efficiency=hydro.EFFICIENCY,
                energy_unit_conversion=1 / (SECONDS_A_DAY * 1e6),
            )
        )
        volumes.append(NumpyArrayStorageRecorder(model, lake))
    model.run()
    return {
        "energy_mwh": np.array([energy.data[:hours, 0] for energy in energies]).round(9),
        "after": np.array([volume.data[:hours, 0] / UNIT_M3 for volume in volumes]).round(6),
    }


def _check_whole_days(table: Tabulated) -> None:
    rng = np.random.default_rng(0)
    for pond in hydro.PONDS.tolist():
        inflows, releases = (
            rng.choice(flows, (8, 24)) for flows in (hydro.INFLOWS, hydro.RELEASES[:7])
        )
        whole = operate(pond, pond // 2, inflows, releases)
        before = np.c_[np.full(8, pond // 2), whole["after"][:, :-1]]
        hourly = table.at({"pond": pond, "stored": before, "inflow": inflows, "release": releases})
        for name, values in whole.items():
            np.testing.assert_allclose(hourly[name], values, atol=1e-6)
