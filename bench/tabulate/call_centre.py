"""Ciw's simulation of a queue of callers who may hang up, for every number of agents.

Times are in minutes. A replication meets the same callers, scaled in time, at every point of the
table. The coarse form is a tenth as long, and starts from an empty centre.
"""

import itertools
from typing import Any

import ciw
import numpy as np

from bench.problems.simulators import calls
from bench.problems.simulators.table import Tabulated

WARM_UP_AND_LENGTH = {"fine": (20, 180), "coarse": (0, 20)}
MOST_CALLERS = 600


class OfCaller(ciw.dists.Distribution):
    """A time that belongs to the caller, whatever the order in which the times are asked for."""

    def __init__(self, times: np.ndarray) -> None:
        self.times = times.tolist()

    def sample(self, t: Any = None, ind: Any = None) -> float:
        return float(self.times[ind.id_number - 1])

    def __deepcopy__(self, memo: Any) -> "OfCaller":
        return self


def tabulate(fidelity: str = "fine") -> Tabulated:
    axes = {
        "calls": calls.CALLS,
        "handling": calls.HANDLING,
        "replication": np.arange(calls.REPLICATIONS),
        "agents": calls.AGENTS,
    }
    # Each caller's three times are stratified over the replications, which steadies their mean.
    rng = np.random.default_rng(0)
    shape = (calls.REPLICATIONS, 3, MOST_CALLERS)
    strata = rng.permuted(np.broadcast_to(axes["replication"][:, None, None], shape), axis=0)
    draws = -np.log1p(-(strata + rng.random(shape)) / calls.REPLICATIONS)
    runs: list[dict[str, float]] = []
    for rate, handling, times in itertools.product(calls.CALLS, calls.HANDLING, draws):
        scaled = times * np.array([[60 / rate], [handling], [calls.PATIENCE]])
        queued = True
        for agents in calls.AGENTS.tolist():
            if queued:  # once nobody waits, more agents change nothing
                run, queued = shift(agents, scaled, *WARM_UP_AND_LENGTH[fidelity])
            runs.append(run)
    return Tabulated.of(axes, runs)


def shift(agents: int, times: np.ndarray, warm_up: float, length: float) -> tuple[dict, bool]:
    """One replication's outputs, and whether any caller had to wait.

    Args:
        agents: The number of agents.
        times: The gap before each caller, the handling time and the patience, as three rows.
        warm_up: The time before the first call that counts.
        length: The time during which calls count.
    """
    gaps, handling, patience = times
    callers = int(np.searchsorted(gaps.cumsum(), warm_up + length))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*gaps[:callers].tolist(), float("inf")])],
        service_distributions=[OfCaller(handling)],
        reneging_time_distributions=[OfCaller(patience)],
        number_of_servers=[agents],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(2 * (warm_up + length) + 200)
    records = simulation.get_all_records()
    assert len(records) == callers < len(gaps)
    counted = [record for record in records if record.arrival_date >= warm_up]
    answered = [record.waiting_time for record in counted if record.record_type == "service"]
    outputs = {
        "prompt": sum(wait <= calls.PROMPT for wait in answered) / len(counted),
        "abandoned": (len(counted) - len(answered)) * 60 / length,
    }
    return outputs, any(record.waiting_time > 0 for record in records)
