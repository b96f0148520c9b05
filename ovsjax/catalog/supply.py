"""The supply-chain problems of the paper's section 5.2."""

import functools
import itertools
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ovsjax.catalog import plant
from ovsjax.catalog.example import Example
from ovsjax.errors import OvsError
from ovsjax.problem import Choice, Distributions, Grid, Integer, Problem
from ovsjax.problem.runs import Values

_MEAN_DEMAND = 150
_WEEK_NAMES = tuple(f"week{week + 1}" for week in range(plant.WEEKS))
# Sobol points behind G, by number of periods. Either count puts G within about 0.02 % of its limit.
_EXACT_SCENARIOS = {1: 32768, 2: 8192}


def supply_chain(sd: float = 20) -> Example:
    """Order soy now; set the daily rate and the chemical's (s, S) policy once demand is known.

    Args:
        sd: The standard deviation of weekly demand, which is normal with mean 150.

    Returns:
        An `Example` with four weeks of demand as the scenario (the paper's section 5.2).

    Raises:
        OvsError: If ``sd`` is not a positive number.

    Example:
        >>> from ovsjax import catalog
        >>> list(catalog.supply_chain().problem.second.names)
        ['rate', 'reorder', 'target']
    """
    return _Chain(sd, suffixes=("",)).example()


def supply_chain_6(sd: float = 20) -> Example:
    """The supply chain with a rate and an (s, S) policy a fortnight (the paper's Table 7).

    Args:
        sd: The standard deviation of weekly demand, which is normal with mean 150.

    Returns:
        An `Example` with six second-stage variables.

    Raises:
        OvsError: If ``sd`` is not a positive number.

    Example:
        >>> from ovsjax import catalog
        >>> list(catalog.supply_chain_6().problem.second.names)
        ['rate1', 'reorder1', 'target1', 'rate2', 'reorder2', 'target2']
    """
    return _Chain(sd, suffixes=("1", "2")).example()


@dataclass(frozen=True)
class _Chain:
    """The supply chain whose weeks are split evenly into one planning period for each suffix."""

    sd: float
    suffixes: tuple[str, ...]

    def __post_init__(self) -> None:
        if not (isinstance(self.sd, numbers.Real) and 0 < self.sd < math.inf):
            raise OvsError(f"The demand's sd is {self.sd!r}. Give a positive number, such as 20.")

    @property
    def period_days(self) -> int:
        return plant.WEEKS * plant.WORK_DAYS // len(self.suffixes)

    def demand(self) -> Any:
        from scipy import stats  # slow to import, and a worker that only simulates has no need

        return stats.norm(_MEAN_DEMAND, self.sd)

    def example(self) -> Example:
        second: dict[str, Any] = {}
        for suffix in self.suffixes:
            second[f"rate{suffix}"] = Integer(0, plant.SOY_LIMIT // self.period_days)
            second[f"reorder{suffix}"] = Choice(plant.REORDER_POINTS)
            second[f"target{suffix}"] = Choice(plant.TARGETS)
        problem = Problem(
            first={"soy": Grid(0, plant.SOY_LIMIT, step=plant.SOY_STEP)},
            second=second,
            scenarios=Distributions(dict.fromkeys(_WEEK_NAMES, self.demand())),
            first_cost=lambda x: plant.SOY_PRICE * x["soy"],
            second_feasible=self.feasible,
        )
        return Example(
            problem=problem,
            simulate=self.simulate,
            recourse=self.recourse,
            objective=lambda x: float(_objectives(self)[_order_index(problem, x)]),
            solve=lambda: {"soy": plant.SOY_STEP * int(_objectives(self).argmin())},
        )

    def plan(self, y: Values) -> list[list[Any]]:
        """The rates, the reorder points and the targets, each with one entry a period."""
        return [[y[name + end] for end in self.suffixes] for name in ("rate", "reorder", "target")]

    def feasible(self, x: Values, y: Values, xi: Values) -> Any:
        rates, reorders, targets = self.plan(y)
        allowed = self.period_days * sum(rates) <= x["soy"]
        for reorder, target in zip(reorders, targets, strict=True):
            allowed = allowed & (reorder < target)
        return allowed

    def simulate(self, x: Values, y: Values, xi: Values) -> Any:
        rates, reorders, targets = self.plan(y)
        holding, shortfall = plant.product_costs(rates, [xi[week] for week in _WEEK_NAMES])
        return plant.chemical_cost(rates, reorders, targets) + holding + shortfall

    def recourse(self, x: Values, xi: Mapping[str, np.ndarray]) -> np.ndarray:
        demands = np.array([xi[week] for week in _WEEK_NAMES], dtype=float)
        by_order = plant.least_costs(demands, len(self.suffixes))
        return next(itertools.islice(by_order, int(x["soy"]) // plant.SOY_STEP, None))


def _order_index(problem: Problem, x: Values) -> int:
    return int(problem.first.check(x)["soy"]) // plant.SOY_STEP


@functools.cache
def _objectives(chain: _Chain) -> np.ndarray:
    """G at every soy order."""
    from scipy.stats import qmc

    periods = len(chain.suffixes)
    quantiles = qmc.Sobol(plant.WEEKS, rng=0).random(_EXACT_SCENARIOS[periods])
    demands = np.ascontiguousarray(chain.demand().ppf(quantiles).T)
    means = np.array([costs.mean() for costs in plant.least_costs(demands, periods)])
    return plant.SOY_PRICE * plant.SOY_STEP * np.arange(len(means)) + means
