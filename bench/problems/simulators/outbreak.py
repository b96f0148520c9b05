"""Ventilate and vaccinate a care home; then set testing and mixing when an infection gets in.

The outputs come from an SIR epidemic on a network in EoN, by Miller, Kiss and Simon: the number of
cases, and whether they stayed few enough to count as contained. The home, the infection and the
prices are made up. A run draws one of the stored replications, and the truth is their mean. Most
chains die out early, and a few reach much of the home.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Integer, Problem, Table
from ovsjax.problem.runs import Values

STRAINS, STRAIN_SHARES = np.arange(5), np.array([3, 5, 5, 3, 1])  # steps of contagiousness
IMPORTED, IMPORTED_SHARES = np.array([1, 2, 3]), np.array([6, 3, 1])  # the first cases
STEP = 1.25  # a step of the strain multiplies transmission by this, and a grade of air divides it
EXPOSURES = np.arange(-5, 5)  # the strain less the grade of air
WINGS, WING_SIZE = 5, 12
WING_RATE, HOME_RATE = 0.03, 0.004  # a day, for two residents of one wing and of different wings
MIXING = ((1.0, 1.0), (1.0, 0.15), (0.45, 0.15))  # what is left of each: open, by wing, in rooms
RECOVERY, SENSITIVITY = 1 / 6, 0.7  # a day, and the chance that a test finds a case to isolate
MOST_CASES, REPLICATIONS = 6, 80
AIR_COST, VACCINE_COST = 0.5, 3.0  # thousands of dollars for each infection that gets in
TEST_COST, CASE_COST, MIXING_COSTS = 1.5, 0.5, np.array([0.0, 2.0, 6.0])


def prevention(x: Values) -> Any:
    """Each further grade of air costs more, and so does each further resident made immune."""
    return AIR_COST * x["air"] ** 1.5 + VACCINE_COST * x["immune"] / (1 - x["immune"])


def response(x: Values, y: Values, xi: Values, out: Values) -> Any:
    closing = np.interp(y["closure"], range(len(MIXING)), MIXING_COSTS)
    return TEST_COST * y["tests"] + closing + CASE_COST * out["cases"]


def define() -> Problem:
    """``tests`` are for each resident in a week, and ``closure`` is a row of `MIXING`."""
    events = table.crossed(strain=STRAINS, imported=IMPORTED)
    return Problem(
        first={"air": Integer(0, 5), "immune": Grid(0.2, 0.6, step=0.1)},
        second={"tests": Integer(0, 4), "closure": Integer(0, 2)},
        scenarios=Table(events, np.kron(STRAIN_SHARES, IMPORTED_SHARES)),
        first_cost=prevention,
        outputs=["cases"],
        second_cost=response,
        limits={"contained": (0.8, None)},
        reliability=0.9,
        noisy=True,
    )


def care_home() -> Case:
    """Today every infection brings three tests a week, and the wings are kept apart."""
    return Case(
        problem=define(),
        outputs=table.exact("care-home", _inputs),
        draw=table.drawn("care-home", _inputs),
        mean_over={"contained": "replications"},
        scales={"contained": 0.2},
        baseline=Plan({"air": 2, "immune": 0.5}, {"tests": 3, "closure": 1}),
    )


def _inputs(x: Values, y: Values, xi: Any) -> Values:
    return {**x, **y, **xi, "exposure": xi["strain"] - x["air"]}
