"""A harvest day at a grain elevator in SimPy: trucks tip into a wet bin, which a dryer empties.

Times are in hours. A replication meets the same trucks, scaled in time, all over the table.
"""

import itertools
from collections.abc import Generator

import numpy as np
import simpy

from bench.problems.simulators import grain
from bench.problems.simulators.table import Tabulated, levels

MOST_TRUCKS = 120


def tabulate() -> Tabulated:
    variables = levels(grain.define(), "fired", "crews", "bin_t")
    axes = {
        "trucks": grain.TRUCKS,
        "replication": np.arange(grain.REPLICATIONS),
        "moisture": grain.MOISTURES,
        **variables,
    }
    rng = np.random.default_rng(0)
    shape = (grain.REPLICATIONS, MOST_TRUCKS)
    clocks = rng.exponential(size=shape).cumsum(axis=1)
    tipping = rng.gamma(grain.TIP_SHAPE, grain.TIP_HOURS / grain.TIP_SHAPE, shape)
    runs: list[dict[str, float]] = []
    for trucks, replication, moisture, fired, crews in itertools.product(*list(axes.values())[:-1]):
        clock = clocks[replication]
        assert clock[-1] > trucks
        arrivals = clock[clock < trucks] * grain.OPEN_HOURS / trucks
        loads = list(zip(arrivals.tolist(), tipping[replication].tolist(), strict=False))
        drying = float(grain.drying_hours(moisture, fired))
        filled = True
        for bin_t in variables["bin_t"]:
            if filled:  # once the bin never fills, a larger one changes nothing
                run, filled = day(loads, int(crews), float(bin_t), drying)
            runs.append(run)
    return Tabulated.of(axes, runs)


def day(
    loads: list[tuple[float, float]], crews: int, bin_t: float, drying: float
) -> tuple[dict[str, float], bool]:
    """One replication's outputs, and whether a full bin ever held a truck at its pit.

    Args:
        loads: When each truck arrives, and how long it takes to tip.
        crews: The number of pits that are open.
        bin_t: The tonnes that the wet bin holds.
        drying: The time that the dryer takes for one load.
    """
    env = simpy.Environment()
    pits, wet_bin = simpy.Resource(env, crews), simpy.Container(env, bin_t)
    waits: list[float] = []
    filled = False

    def truck(arrival: float, tipping: float) -> Generator:
        nonlocal filled
        yield env.timeout(arrival)
        with pits.request() as turn:
            yield turn
            yield env.timeout(tipping)
            filled |= wet_bin.level + grain.LOAD_T > bin_t
            yield wet_bin.put(grain.LOAD_T)
        waits.append(max(round(env.now - arrival - tipping, 9), 0))

    def dryer() -> Generator:
        for _ in loads:
            yield wet_bin.get(grain.LOAD_T)
            yield env.timeout(drying)

    for load in loads:
        env.process(truck(*load))
    env.run(env.process(dryer()))
    late = max(env.now - grain.OPEN_HOURS, 0)
    return {"wait_min": 60 * sum(waits) / len(loads), "late_hours": late}, filled
