"""How often the intervals of `compare` hold the truth, on plans whose true figures are known.

    python -m bench.coverage [--trials 400] [--runs 100]

It needs no model. Demand is lognormal, so costs have a long tail.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import ovsjax as ovs
from ovsjax.problem.runs import Values

DEMAND = stats.lognorm(0.5, scale=10)
STOCKS = {"low": 12.0, "middle": 13.0, "high": 18.0}
NOISE = 2.0
FINE = DEMAND.ppf((np.arange(10**6) + 0.5) / 10**6)


def cost(stock: float, demand: Any) -> Any:
    return stock + 3 * np.maximum(demand - stock, 0)


def simulate(x: Values, y: Values, xi: Values) -> Values:
    return {"cost": float(cost(x["stock"], xi["demand"])), "spare": x["stock"] - xi["demand"]}


def simulate_noisily(x: Values, y: Values, xi: Values) -> Values:
    """Each plan has noise of its own, which pairing cannot cancel."""
    rng = np.random.default_rng([ovs.current_run().seed, int(x["stock"])])
    return {name: value + NOISE * rng.normal() for name, value in simulate(x, y, xi).items()}


SETTINGS: dict[str, dict[str, Any]] = {
    "mean": {},
    "CVaR at 0.9": {"risk": ovs.CVaR(0.9)},
    "limit on each run": {"limits": {"spare": (0, None)}, "reliability": 0.7},
    "mean over scenarios": {"limits": {"spare": ovs.Limit(0.7, mean_over="scenarios")}},
    "mean over replications": {
        "limits": {"spare": ovs.Limit(0, mean_over="replications")},
        "reliability": 0.7,
        "noisy": True,
    },
}
"""Each limit is just missed by the plan "low", which is about as cheap as "middle"."""


def trial(options: dict[str, Any], runs: int, seed: int) -> Iterator[tuple[str, bool]]:
    """Whether each figure of one comparison holds its truth."""
    scenarios = ovs.Distributions({"demand": DEMAND})
    problem = ovs.Problem({"stock": ovs.Real(0, 30)}, scenarios=scenarios, **options)
    plans = {name: ovs.Plan({"stock": stock}) for name, stock in STOCKS.items()}
    simulator = simulate_noisily if problem.noisy else simulate
    found = ovs.compare(problem, simulator, plans, runs=runs, seed=seed)
    worst = FINE if problem.risk is None else FINE[-len(FINE) // 10 :]
    costs = {name: cost(stock, worst).mean() for name, stock in STOCKS.items()}
    check, spare = found["low"], STOCKS["low"] - DEMAND.mean()
    figures = {
        "cost": (check.interval, costs["low"]),
        "difference": (found.difference("low", "high")[1:], costs["low"] - costs["high"]),
        "reliability": (check.reliability_interval, DEMAND.cdf(STOCKS["low"])),
        "mean": (check.means.get("spare", ())[1:], spare),
    }
    for name, (interval, truth) in figures.items():
        if interval:
            yield name, interval[0] <= truth <= interval[1]
    best = min((name for name in STOCKS if _keeps(options, STOCKS[name])), key=costs.__getitem__)
    yield "best not wrong", found.best in (None, best)
    yield "best named", found.best is not None


def _keeps(options: dict[str, Any], stock: float) -> bool:
    if "reliability" in options:
        return bool(DEMAND.cdf(stock) >= options["reliability"])
    return "limits" not in options or stock - DEMAND.mean() >= options["limits"]["spare"].low


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    for title, options in SETTINGS.items():
        trials = [dict(trial(options, arguments.runs, seed)) for seed in range(arguments.trials)]
        shares = (f"{name} {100 * np.mean([t[name] for t in trials]):.1f} %" for name in trials[0])
        print(f"{title}: {', '.join(shares)}", flush=True)


if __name__ == "__main__":
    main()
