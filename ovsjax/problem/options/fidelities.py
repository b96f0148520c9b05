"""The levels at which a simulator can run, and what a run costs at each."""

from collections.abc import Mapping, Sequence

import numpy as np

from ovsjax.errors import OvsError, did_you_mean
from ovsjax.problem import checks
from ovsjax.problem.runs import Run

DECIMALS = 9
"""Sums of costs are rounded to this many places, so that twenty runs at 0.05 cost exactly 1."""


def rank_levels(fidelities: Mapping[str, float] | None) -> tuple[tuple[str, ...], np.ndarray]:
    """The names of the levels, dearest first, and their costs as shares of the dearest."""
    if fidelities is None:
        return (), np.ones(1)
    if not isinstance(fidelities, Mapping) or not fidelities:
        raise OvsError(
            "fidelities must be a dict of what a run costs at each level, such as "
            f"{{'coarse': 0.05, 'fine': 1}}; found {fidelities!r}."
        )
    costs = {
        checks.name(name, "Each fidelity"): checks.above(cost, f"The cost of fidelity {name!r}", 0)
        for name, cost in fidelities.items()
    }
    names = sorted(costs, key=lambda name: (-costs[name], name))
    if len(names) > 1 and costs[names[0]] == costs[names[1]]:
        raise OvsError(
            f"The fidelities {names[0]!r} and {names[1]!r} are both the dearest. The dearest level "
            "is taken as the truth, so only one may have the highest cost."
        )
    return tuple(names), np.array([costs[name] / costs[names[0]] for name in names])


def levels_of(levels: Sequence[str], runs: Sequence[Run]) -> np.ndarray:
    """The place of each run's fidelity among ``levels``. A run with none counts as the dearest."""
    places = {None: 0} | {name: place for place, name in enumerate(levels)}
    for run in runs:
        if run.fidelity not in places:
            hint = did_you_mean(str(run.fidelity), levels) if levels else "The problem has none."
            raise OvsError(
                f"Run {run.id} has the fidelity {run.fidelity!r}, which is not among the problem's "
                f"fidelities. {hint}"
            )
    return np.array([places[run.fidelity] for run in runs], int)
