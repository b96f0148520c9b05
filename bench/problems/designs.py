"""Two smooth design problems, each with 2 + 2 + 3 inputs and limits that bind at the optimum."""

from typing import Any

import numpy as np
from scipy import stats

from bench.problems.case import Case
from bench.problems.oracles import SCORED_SCENARIOS, narrowing_search, sobol
from ovsjax.problem import Distributions, Problem, Real
from ovsjax.problem.runs import Values


def reactor() -> Case:
    """A cooled stirred tank in which A turns into B, and B into an impurity.

    Its volume and cooling area are chosen now. Its temperature and the flow of cooling water
    follow the feed, the catalyst's activity and the water's temperature, which are all bounded.
    The limits must hold in every scenario.
    """
    marginals = {
        "feed": stats.uniform(0.8, 0.4),
        "activity": stats.uniform(0.85, 0.3),
        "water_k": stats.uniform(285, 20),
    }
    problem = Problem(
        first={"volume": Real(4, 16), "area": Real(5, 30)},
        second={"temperature": Real(335, 375), "water": Real(1, 10)},
        scenarios=Distributions(marginals),
        first_cost=lambda x: 9 * x["volume"] ** 0.7 + 3 * x["area"] ** 0.7,
        second_cost=lambda x, y, xi, out: (
            xi["feed"] * (120 * (1 - out["conversion"]) + 500 * out["impurity"])
            + 1.2 * y["water"] ** 1.5
        ),
        limits={"conversion": (0.9, None), "impurity": (None, 0.04), "spare_cooling": (0, None)},
    )
    return Case(
        problem=problem,
        outputs=_react,
        scenarios=sobol(marginals),
        scored=slice(SCORED_SCENARIOS),
        recourse=narrowing_search,
        best={"volume": 7.721, "area": 12.0},
        scales={"conversion": 0.1, "impurity": 0.04, "spare_cooling": 200},
    )


def _react(x: Values, y: Values, xi: Any) -> Values:
    residence, coldness = x["volume"] / xi["feed"], 1 / y["temperature"] - 1 / 350
    wanted = residence * xi["activity"] * np.exp(-5000 * coldness)
    unwanted = residence * 0.003 * np.exp(-9000 * coldness)
    conversion = wanted / (1 + wanted)
    released = xi["feed"] * (520 * conversion - 2 * (y["temperature"] - 300))
    capacity = 4.2 * y["water"]
    effectiveness = 1 - np.exp(-0.8 * x["area"] / capacity)
    return {
        "conversion": conversion,
        "impurity": conversion * unwanted / (1 + unwanted),
        "spare_cooling": effectiveness * capacity * (y["temperature"] - xi["water_k"]) - released,
    }


def pipeline() -> Case:
    """A gas pipeline with a compressor and an air cooler at its inlet.

    The pipe's diameter and the driver's rating are chosen now. The discharge pressure and the
    cooler's fan follow the demand, the air temperature and the suction pressure, which have long
    tails. The limits must hold in 95 % of scenarios. One of them depends on x and the scenario.
    """
    marginals = {
        "demand": stats.lognorm(0.15, scale=100),
        "air_c": stats.norm(15, 8),
        "suction_bar": stats.norm(42, 2),
    }
    problem = Problem(
        first={"diameter": Real(0.6, 1.0), "rating_mw": Real(4, 20)},
        second={"discharge_bar": Real(50, 90), "fan": Real(0.1, 1)},
        scenarios=Distributions(marginals),
        first_cost=lambda x: 900 * x["diameter"] ** 1.5 + 25 * x["rating_mw"],
        second_cost=lambda x, y, xi, out: 60 * out["power_mw"] + 90 * y["fan"] ** 3,
        limits={
            "delivery_bar": (45, None),
            "gas_c": (None, 45),
            "power_mw": (None, lambda x, y, xi: x["rating_mw"] * (1.12 - 0.008 * xi["air_c"])),
        },
        reliability=0.95,
    )
    return Case(
        problem=problem,
        outputs=_compress,
        scenarios=sobol(marginals),
        scored=slice(SCORED_SCENARIOS),
        recourse=narrowing_search,
        best={"diameter": 0.9, "rating_mw": 7.995},
        scales={"delivery_bar": 10, "gas_c": 15, "power_mw": 4},
    )


def _compress(x: Values, y: Values, xi: Any) -> Values:
    efficiency = 0.82 * np.exp(-0.4 * np.log(xi["demand"] / 100) ** 2)
    heating = 290 * ((y["discharge_bar"] / xi["suction_bar"]) ** 0.23 - 1) / efficiency
    cooled = np.exp(-190 * y["fan"] ** 0.7 / xi["demand"])
    gas = xi["air_c"] + (17 + heating - xi["air_c"]) * cooled
    friction = 0.05 * xi["demand"] ** 2 * (gas + 273) / 310 / x["diameter"] ** 5
    return {
        "delivery_bar": y["discharge_bar"] / np.sqrt(1 + 1.5 * friction / y["discharge_bar"] ** 2),
        "gas_c": gas,
        "power_mw": 0.0022 * xi["demand"] * heating,
    }
