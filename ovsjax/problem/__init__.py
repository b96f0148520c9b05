"""Variables, scenarios and constraints, and the map between the user's values and arrays."""

from ovsjax.problem.definition import Problem
from ovsjax.problem.options.plans import Plan
from ovsjax.problem.options.risk import CVaR
from ovsjax.problem.outputs.limits import Limit
from ovsjax.problem.runs import Run
from ovsjax.problem.scenarios.distributions import Distributions
from ovsjax.problem.scenarios.sampler import Sampler
from ovsjax.problem.scenarios.table import Table
from ovsjax.problem.space.variables import Choice, Grid, Integer, Real, Vector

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
