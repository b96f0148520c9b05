"""Variables, scenarios and constraints, and the map between the user's values and arrays."""

from ovsjax.problem.definition import Problem
from ovsjax.problem.limits import Limit
from ovsjax.problem.plans import Plan
from ovsjax.problem.risk import CVaR
from ovsjax.problem.runs import Run
from ovsjax.problem.scenarios.distributions import Distributions
from ovsjax.problem.scenarios.sampler import Sampler
from ovsjax.problem.scenarios.table import Table
from ovsjax.problem.variables import Choice, Grid, Integer, Real, Vector

__all__ = [
    "CVaR",
    "Choice",
    "Distributions",
    "Grid",
    "Integer",
    "Limit",
    "Plan",
    "Problem",
    "Real",
    "Run",
    "Sampler",
    "Table",
    "Vector",
]
