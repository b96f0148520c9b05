"""Generated problems that are sealed. Whoever changes the method should not read this file."""

from typing import Any

import numpy as np
from scipy import stats

from bench.problems.case import Case, Columns, Outcomes
from bench.problems.generated import by_name, numbered, sampled, vector
from bench.problems.oracles import SCORED_SCENARIOS, from_candidates, narrowing_search, sobol
from ovsjax.problem import Choice, Distributions, Grid, Problem, Real, Table
from ovsjax.problem.runs import Values

ABOUT = {
    "a": "Generated: a smooth random field over 2 real x, 2 grids of y and 2 columns",
    "b": "Generated: a sum of power laws, with a limit that binds in most scenarios",
    "c": "Generated: 16 inputs, of which few directions matter; a plateau in y, and a choice",
    "d": "Generated: a design and its operation over a table of scenarios, with one limit",
}
WAVES = 24
HALVINGS = 50


def random_field() -> Case:
    """The exponential of a sum of random waves in all six inputs, with no other structure."""
    rng = np.random.default_rng(4)
    frequencies, phases = rng.normal(0, 0.9, (3, 2, WAVES)), rng.uniform(0, 2 * np.pi, WAVES)

    def cost(x: Values, y: Values, xi: Any) -> Any:
        parts = zip((vector(x, "x"), vector(y, "y"), vector(xi, "s")), frequencies, strict=True)
        waves = np.cos(phases + sum(part @ frequency for part, frequency in parts))
        return np.exp(0.5 * np.sqrt(2 / WAVES) * waves.sum(axis=-1))

    problem = Problem(
        first=numbered("x", 2, Real(-1, 1)),
        second=numbered("y", 2, Grid(-1, 1, step=0.125)),
        scenarios=Table(dict(sobol(numbered("s", 2, stats.uniform(-1, 2)), 64))),
        first_cost=lambda x: 0.15 * (x["x1"] ** 2 + x["x2"] ** 2),
    )
    return Case(problem=problem, outputs=cost, best={"x1": 0.0573, "x2": 0.4847})


def power_laws() -> Case:
    """A geometric program in y: convex in the logarithms, and steep near the low ends."""
    rng, marginals = np.random.default_rng(5), numbered("s", 3, stats.loguniform(0.5, 2))
    # A row a term, with the exponents of x1, x2, y1, y2, s1, s2 and s3. The last is the limit's.
    exponents = rng.normal(0, 0.1, (5, 7)) + np.array(
        [
            [-0.8, 0, 1.4, 0, 1, 0, 0],
            [0, -0.6, 0, 1.2, 0, 1, 0],
            [0, 0, -1.2, 0.3, 0, 0.5, 0.8],
            [-0.3, -0.3, 0.3, -0.7, 0.6, 0, 0],
            [0, -0.3, -0.5, -1, 0.3, 0, 0.6],
        ]
    )

    def outputs(x: Values, y: Values, xi: Any) -> Values:
        logs = np.log(np.stack(np.broadcast_arrays(*_in_order(x, y, xi)), axis=-1))
        terms = np.exp(logs @ exponents.T)
        return {"cost": terms[..., :-1].sum(axis=-1), "strain": terms[..., -1]}

    problem = Problem(
        first=numbered("x", 2, Real(0.5, 6)),
        second=numbered("y", 2, Real(0.3, 5)),
        scenarios=Distributions(marginals),
        first_cost=lambda x: 0.4 * x["x1"] + 0.5 * x["x2"],
        limits={"strain": (None, 0.6)},
    )
    return Case(
        problem=problem,
        outputs=outputs,
        scenarios=sobol(marginals, SCORED_SCENARIOS),
        recourse=narrowing_search,
        best={"x1": 2.2031, "x2": 2.0541},
    )


def _in_order(*parts: Any) -> list[Any]:
    return [part[name] for part in parts for name in sorted(part)]


def plateau() -> Case:
    """A loss that levels off away from the best y. Four of the nine columns have no effect."""
    rng, marginals = np.random.default_rng(6), numbered("s", 9, stats.triang(0.5, -1, 2))
    kinds, active = np.array(["a", "b", "c"]), rng.permutation(9) < 5
    directions = rng.normal(0, 0.7, (9, 2)) * active[:, None]
    mixing, shifts = rng.normal(0, 0.8, (2, 3)), rng.normal(0, 0.25, (3, 3))
    charges = rng.normal(0, 0.3, (2, 3))

    def aim(kind: Any, xi: Any) -> np.ndarray:
        return 0.8 * np.tanh(vector(xi, "s") @ directions @ mixing + shifts[kind])

    def cost(x: Values, y: Values, xi: Any) -> Any:
        kind, factors = np.searchsorted(kinds, y["kind"]), vector(xi, "s") @ directions
        miss = ((vector(y, "y") - aim(kind, xi)) ** 2).sum(axis=-1)
        charge = (factors * charges.T[kind]).sum(axis=-1)
        lack = np.logaddexp(0, 3 * (1 + 0.4 * factors[..., 0] - x["x1"] - 0.6 * x["x2"]))
        return 0.5 * lack + (x["x3"] - 0.3 - 0.3 * x["x2"]) ** 2 + charge + 1 - np.exp(-miss)

    def best_y(x: Values, xi: Columns) -> list[Values]:
        return [by_name(aim(at, xi), "y") | {"kind": kind} for at, kind in enumerate(kinds)]

    problem = Problem(
        first=numbered("x", 3, Real(0, 1.5)),
        second=numbered("y", 3, Real(-1, 1)) | {"kind": Choice(kinds.tolist())},
        scenarios=Distributions(marginals),
        first_cost=lambda x: 0.4 * x["x1"] ** 2 + 0.3 * x["x2"] ** 2 + 0.1 * x["x3"],
    )
    recourse = from_candidates(best_y)
    return sampled(
        marginals,
        problem=problem,
        outputs=cost,
        recourse=recourse,
        best={"x1": 0.7828, "x2": 0.5762, "x3": 0.4229},
    )


def fourth() -> Case:
    """Drill a well and fit drip lines; then share each season's water among three crops.

    A crop's lost harvest falls exponentially with its water (Mitscherlich's law). The level in the
    well falls with the total drawn and its square (Jacob's law), which makes pumping dearer, and
    the pump must stay submerged. Money is in thousands, and water in mm on fields of equal size.
    The figures are made up. The name says nothing, since the registry shows it.
    """
    crops, needs = ("maize", "onions", "alfalfa"), np.array([210.0, 150.0, 300.0])
    linear_loss, square_loss, least_cover, most_water = 0.02, 3e-5, 3.0, 500.0
    seasons = {
        "rain": stats.gamma(2, scale=110),
        "water_table": stats.uniform(14, 22),
        "tariff": stats.lognorm(0.5, scale=1e-3),
        "maize_value": stats.lognorm(0.5, scale=110),
        "onions_value": stats.lognorm(0.8, scale=130),
    }

    def at_stake(xi: Any) -> np.ndarray:
        """The harvest that each crop loses on rain alone."""
        values = np.stack(np.broadcast_arrays(xi["maize_value"], xi["onions_value"], 70), axis=-1)
        return values * np.exp(-np.asarray(xi["rain"])[..., None] / needs)

    def uptake(x: Values) -> np.ndarray:
        """The share of each crop's remaining loss that one more mm saves."""
        return (0.55 + 0.4 * np.asarray(x["drip_share"]))[..., None] / needs

    def level(drawn: Any, xi: Any) -> Any:
        return xi["water_table"] + linear_loss * drawn + square_loss * drawn**2

    def outputs(x: Values, y: Values, xi: Any) -> Values:
        water = np.stack(np.broadcast_arrays(*(y[crop] for crop in crops)), axis=-1)
        return {
            "lost_harvest": (at_stake(xi) * np.exp(-uptake(x) * water)).sum(axis=-1),
            "pump_cover": x["well_depth"] - level(water.sum(axis=-1), xi),
        }

    def cost(x: Values, y: Values, xi: Any, out: Any) -> Any:
        lift = x["well_depth"] - out["pump_cover"]
        return out["lost_harvest"] + xi["tariff"] * lift * sum(y[crop] for crop in crops)

    def recourse(case: Case, x: Values) -> Outcomes:
        """The problem is convex in y, so the best y gives each crop water at one shadow price.

        That is the lowest price that covers the marginal cost of pumping and keeps the limit.
        """
        xi, first_mm = case.scenarios, at_stake(case.scenarios) * uptake(x)

        def demand(price: np.ndarray) -> np.ndarray:
            return np.clip(np.log(first_mm / price[:, None]) / uptake(x), 0, most_water)

        low, high = np.zeros(len(first_mm)), first_mm.max(axis=-1)
        for _ in range(HALVINGS):
            price = (low + high) / 2
            drawn = demand(price).sum(axis=-1)
            lift = level(drawn, xi)
            marginal = xi["tariff"] * (lift + drawn * (linear_loss + 2 * square_loss * drawn))
            enough = (price >= marginal) & (x["well_depth"] - lift >= least_cover)
            low, high = np.where(enough, low, price), np.where(enough, price, high)
        return case.outcomes(x, dict(zip(crops, demand(high).T, strict=True)))

    problem = Problem(
        first={"well_depth": Real(40, 130), "drip_share": Real(0, 1)},
        second=dict.fromkeys(crops, Real(0, most_water)),
        scenarios=Table(dict(sobol(seasons, 64))),
        first_cost=lambda x: (
            0.003 * x["well_depth"] ** 2 + 4 * x["drip_share"] + 14 * x["drip_share"] ** 2
        ),
        outputs=["lost_harvest", "pump_cover"],
        second_cost=cost,
        limits={"pump_cover": (least_cover, None)},
    )
    return Case(
        problem=problem,
        outputs=outputs,
        scales={"pump_cover": 10.0},
        recourse=recourse,
        best={"well_depth": 51.5863, "drip_share": 0.5923},
    )
