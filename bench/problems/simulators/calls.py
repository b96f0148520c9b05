"""Hire a call centre's core staff and retain a pool of temps; then call temps in for a shift.

The outputs come from Ciw: the share of callers who are answered within 20 seconds, and the number
an hour who hang up. A run draws one of the stored replications, and the truth is their mean, which
is close to that of Erlang's A model. The share is capped at 1, and both outputs are noisiest where
staff is short. The traffic and the prices are made up.
"""

from typing import Any

import numpy as np

from bench.problems import listing
from bench.problems.case import ROUNDING, Case, Coarse, Outcomes, Plan
from bench.problems.simulators import table
from ovsjax.problem import Integer, Problem, Table
from ovsjax.problem.runs import Values

CALLS, CALL_SHARES = np.arange(40, 131, 15), np.array([2, 4, 5, 4, 3, 2, 1])  # calls an hour
HANDLING, HANDLING_SHARES = np.array([4.0, 5.0, 6.0]), np.array([1, 2, 1])  # minutes a call
PATIENCE, PROMPT = 4.0, 1 / 3  # minutes: the mean wait before hanging up, and a prompt answer
AGENTS, REPLICATIONS = np.arange(3, 19), 32
CORE_COST, RETAINER, TEMP_COST = 27.0, 2.0, 32.0  # dollars an hour
MISSES = {-1: 1, 0: 2, 1: 1}  # levels by which the calls miss the forecast, how often


def call_centre() -> Case:
    """On nine shifts in ten, 80 % of the callers must on average be answered promptly."""
    problem = define(_shifts(), lost_call=3.0, limits={"prompt": (0.8, None)}, reliability=0.9)
    return _case(problem, 12, mean_over={"prompt": "replications"}, scales={"prompt": 0.2})


def over_the_year() -> Case:
    """Over all shifts together, at most 3 callers an hour may hang up."""
    return _case(
        define(_shifts(), lost_call=3.0, limits={"abandoned": (None, 3.0)}),
        11,
        mean_over={"abandoned": "scenarios"},
        scales={"abandoned": 3.0},
        recourse=_within_the_limit,
        best={"core": 8, "standby": 5},
    )


def by_forecast() -> Case:
    """Temps are called in on a forecast of the calls. With no limit, a lost call is dear."""
    rows = table.crossed(forecast=CALLS, miss=list(MISSES), handling=HANDLING)
    rows["calls"] = rows["forecast"] + (CALLS[1] - CALLS[0]) * rows.pop("miss")
    shares = np.tile(np.repeat(list(MISSES.values()), len(HANDLING)), len(CALLS))
    days = Table(rows, shares * np.isin(rows["calls"], CALLS))
    return _case(define(days, lost_call=30.0), 12, observed=["forecast", "handling"])


def define(scenarios: Table, lost_call: float, **limits: Any) -> Problem:
    return Problem(
        first={"core": Integer(3, 10), "standby": Integer(0, 8)},
        second={"temps": Integer(0, 8)},
        scenarios=scenarios,
        first_cost=lambda x: CORE_COST * x["core"] + RETAINER * x["standby"],
        second_feasible=lambda x, y, xi: y["temps"] <= x["standby"],
        outputs=["abandoned"],
        second_cost=lambda x, y, xi, out: TEMP_COST * y["temps"] + lost_call * out["abandoned"],
        noisy=True,
        **limits,
    )


def _shifts() -> Table:
    shares = np.kron(CALL_SHARES, HANDLING_SHARES)
    return Table(table.crossed(calls=CALLS, handling=HANDLING), shares)


def _case(problem: Problem, roster: int, **parts: Any) -> Case:
    """Today, ``roster`` agents work every shift. The coarse form is a run a tenth as long."""
    temps = max(roster - 10, 0)
    return Case(
        problem=problem,
        outputs=table.exact("call-centre", _inputs),
        draw=table.drawn("call-centre", _inputs),
        baseline=Plan({"core": roster - temps, "standby": temps}, {"temps": temps}),
        coarse=Coarse(table.drawn("call-centre-coarse", _inputs), cost=0.1),
        **parts,
    )


def _inputs(x: Values, y: Values, xi: Any) -> Values:
    return {**xi, "agents": x["core"] + y["temps"]}


def _within_the_limit(case: Case, x: Values) -> Outcomes:
    """The cheapest temps for all shifts that keep the limit, or else those that come closest.

    This is a multiple-choice knapsack. Shift by shift, it keeps every partial policy that no other
    beats in both cost and margin.
    """
    temps = np.arange(x["standby"] + 1)
    costs, _, margins = case.assess(x, {"temps": temps[:, None]})
    costs, margins = costs * case.weights, margins[..., 0] * case.weights
    cost, margin, policies = np.zeros(1), np.zeros(1), np.zeros((1, 0), int)
    for more_cost, more_margin in zip(costs.T, margins.T, strict=True):
        cost, margin = (
            np.add.outer(cost, more_cost).ravel(),
            np.add.outer(margin, more_margin).ravel(),
        )
        order = np.lexsort((-margin, cost))
        kept = order[np.diff(np.maximum.accumulate(margin[order]), prepend=-np.inf) > 0]
        policies = np.column_stack([policies[kept // len(temps)], kept % len(temps)])
        cost, margin = cost[kept], margin[kept]
    best = listing.cheapest(cost, np.maximum(-margin - ROUNDING, 0))
    return case.outcomes(x, {"temps": policies[best]})
