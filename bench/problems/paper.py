"""The problems of the paper's section 5, from `ovsjax.catalog`."""

from collections.abc import Mapping
from typing import Any

from scipy import stats

from bench.problems.case import Case
from bench.problems.oracles import SCORED_SCENARIOS, from_costs, sobol
from ovsjax import catalog

MEAN_DEMAND = 150


def linear() -> Case:
    return _case(catalog.linear(), {"xi": stats.lognorm(1.0)})


def supply_chain(sd: float) -> Case:
    return _case(catalog.supply_chain(sd), _demands(sd))


def supply_chain_6() -> Case:
    return _case(catalog.supply_chain_6(20), _demands(20))


def _demands(sd: float) -> dict[str, Any]:
    return {f"week{week}": stats.norm(MEAN_DEMAND, sd) for week in (1, 2, 3, 4)}


def _case(example: catalog.Example, marginals: Mapping[str, Any]) -> Case:
    return Case(
        problem=example.problem,
        outputs=example.simulate,
        scenarios=sobol(marginals, SCORED_SCENARIOS),
        recourse=from_costs(example.recourse),
        exact=example.objective,
        best=example.solve(),
    )
