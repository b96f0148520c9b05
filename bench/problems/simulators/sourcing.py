"""Contract the lead times of a slow and a fast supplier; then set a season's two order levels.

The cost comes from the dual sourcing model of the SimOpt library, by Eckman, Henderson, Shashaani
and others. The seasons and the contracts are made up. A run draws one of the stored replications,
and the truth is their mean. The cost and its noise both climb steeply where the levels are too low.
"""

import numpy as np

from bench.problems.case import Case, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Integer, Problem, Table

DEMANDS, DEVIATIONS = np.array([20, 28, 36]), np.array([5, 10, 15])  # units a day
REPLICATIONS = 16
SLOW_COST, SAME_DAY_COST = 150.0, 15.0  # a day: over the slow lead time, and for no fast lead time


def define() -> Problem:
    """The slow supplier tops up to the sum of the two levels, and the fast one to the first."""
    return Problem(
        first={"slow_days": Integer(2, 6), "fast_days": Integer(0, 1)},
        second={"fast_level": Grid(20, 130, step=10), "extra_level": Grid(20, 200, step=20)},
        scenarios=Table(table.crossed(demand=DEMANDS, deviation=DEVIATIONS)),
        first_cost=lambda x: SLOW_COST / x["slow_days"] + SAME_DAY_COST * (1 - x["fast_days"]),
        noisy=True,
    )


def dual_sourcing() -> Case:
    """Today one pair of levels serves all year."""
    return Case(
        problem=define(),
        outputs=table.exact("dual-sourcing"),
        draw=table.drawn("dual-sourcing"),
        baseline=Plan({"slow_days": 3, "fast_days": 1}, {"fast_level": 90, "extra_level": 60}),
    )
