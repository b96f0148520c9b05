"""Screen a greenhouse and plant hosts for predators; then set a crop's releases and sprays.

The damage comes from a model of pests and predators in GillesPy2, by Drawert and others. The
greenhouse, the rates and the prices are made up. A run draws one of the stored replications and
returns only the crop's cost, and the truth is their mean. Sprays kill predators too, and the noise
is widest where the pests are only just held.
"""

from typing import Any

import numpy as np

from bench.problems.case import Case, Plan
from bench.problems.simulators import table
from ovsjax.problem import Grid, Integer, Problem, Table
from ovsjax.problem.runs import Values

PRESSURES, PRESSURE_SHARES = np.arange(4), np.array([3, 4, 2, 1])  # doublings of the pests outside
GROWTHS, GROWTH_SHARES = np.array([0.05, 0.09, 0.13, 0.17]), np.array([3, 3, 2, 2])  # a day
INFLUXES = np.arange(-4, 4)  # the pressure less the screen's grade, each of which stops half
ARRIVALS, CROWD, DAMAGE = 0.5, 200, 0.1  # a day at an influx of 0; pests; fruits a pest and day
ATTACK, CONVERSION, LOSS = 0.01, 0.05, 0.1  # a pair and day; predators a pest eaten; a day
BANKER_YIELD = 0.2  # predators a day from a row of banker plants
SPRAY_KILLS = {"pests": 0.04, "predators": 0.03}  # a day, for each spray a month
DAYS, REPLICATIONS = 84, 32
SCREEN_COST, BANKER_COST = 25.0, 15.0  # dollars a crop
RELEASE_COST, SPRAY_COST, FRUIT_COST = 20.0, 40.0, 2.0


def fittings(x: Values) -> Any:
    """A finer screen needs more fans, and each row of bankers takes better ground than the last."""
    return SCREEN_COST * x["screen"] ** 1.5 + BANKER_COST * x["bankers"] ** 1.5


def define() -> Problem:
    """``release`` is in predators a week, and ``sprays`` are for a month."""
    crops = table.crossed(pressure=PRESSURES, growth=GROWTHS)
    return Problem(
        first={"screen": Integer(0, 4), "bankers": Integer(0, 4)},
        second={"release": Grid(0, 15, step=3), "sprays": Integer(0, 2)},
        scenarios=Table(crops, np.kron(PRESSURE_SHARES, GROWTH_SHARES)),
        first_cost=fittings,
        noisy=True,
    )


def greenhouse() -> Case:
    """Today every crop has the same releases and one spray a month."""
    exact, drawn = table.exact("greenhouse", _inputs), table.drawn("greenhouse", _inputs)
    return Case(
        problem=define(),
        outputs=lambda x, y, xi: _priced(y, exact(x, y, xi)),
        draw=lambda rng, x, y, xi: _priced(y, drawn(rng, x, y, xi)),
        baseline=Plan({"screen": 1, "bankers": 1}, {"release": 9, "sprays": 1}),
    )


def _inputs(x: Values, y: Values, xi: Any) -> Values:
    return {**x, **y, **xi, "influx": xi["pressure"] - x["screen"]}


def _priced(y: Values, out: Values) -> Values:
    control = RELEASE_COST * y["release"] + SPRAY_COST * y["sprays"]
    return {"cost": control + FRUIT_COST * out["spoilt"]}
