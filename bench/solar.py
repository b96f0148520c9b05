"""The solar example against brute force, which simulates every size, setting and day."""

import argparse
import functools
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ovsjax as ovs
from bench.harness.records import RESULTS
from bench.harness.tables import Summary, markdown
from examples import solar
from ovsjax.display import decision
from ovsjax.problem.runs import Values
from ovsjax.problem.space import Space

FILE = "solar.json"
BUDGETS = (100, 300)
SEEDS = 5


def _every(space: Space) -> np.ndarray:
    points = space.listing(space.size or 0)
    assert points is not None
    return points


@functools.cache
def brute_force() -> tuple[list[Values], np.ndarray]:
    """Every size, and its objective when each day gets its best setting."""
    problem = solar.problem
    sizes = _every(problem.first)
    x, y = problem.first.decode(sizes[:, None]), problem.second.decode(_every(problem.second))
    bills = [solar.simulate(x, y, {"date": date}).min(axis=1) for date in solar.DATES]
    return problem.first.records(sizes), problem.first_costs(sizes) + np.mean(bills, axis=0)


def regrets(result: ovs.Result) -> dict[str, float]:
    """In percent of the optimum: of the sizes alone, and of the sizes with the policy found."""
    sizes, objective = brute_force()
    days = solar.problem.scenarios.typical.records()
    settings = result.policy(days)
    bills = [solar.simulate(result.x, y, day) for y, day in zip(settings, days, strict=True)]
    first_cost = solar.problem.first_costs(solar.problem.first.encode([result.x]))[0]
    costs = {"decision": objective[sizes.index(result.x)], "policy": first_cost + np.mean(bills)}
    return {kind: float(100 * (cost / objective.min() - 1)) for kind, cost in costs.items()}


def measure(budgets: Sequence[int], seeds: int) -> dict[str, Any]:
    """The optimum, and the regrets of the default method at each budget."""
    problem = solar.problem
    sizes, objective = brute_force()
    return {
        "runs": math.prod([len(sizes), len(_every(problem.second)), len(solar.DATES)]),
        "x": sizes[int(objective.argmin())],
        "optimum": float(objective.min()),
        "without": float(objective[sizes.index(dict.fromkeys(problem.first.names, 0))]),
        "seeds": seeds,
        "regrets": {
            str(budget): [
                regrets(ovs.minimize(problem, solar.simulate, budget=budget, seed=seed))
                for seed in range(seeds)
            ]
            for budget in budgets
        },
    }


def section(folder: Path = RESULTS) -> str:
    """The stored figures as a section of the benchmarks page."""
    record = json.loads((folder / FILE).read_text())
    header = ["Runs", "Decision regret, %", "Policy regret, %", "Runs saved", "Times fewer"]
    rows = (
        [
            budget,
            *(Summary.of(s[kind] for s in studies).text() for kind in ("decision", "policy")),
            f"{record['runs'] - int(budget):,}",
            f"{record['runs'] // int(budget):,}",
        ]
        for budget, studies in record["regrets"].items()
    )
    return (
        "## Solar panels and a battery, against brute force\n\n"
        "`python -m bench.solar` solves [examples/solar.py](../examples/solar.py) with the default "
        f"method, over {record['seeds']} seeds.\n"
        f"Brute force tries every size and setting on every day, in {record['runs']:,} runs.\n"
        f"Its optimum is {decision(record['x'])}, at ${record['optimum']:.2f} a day; "
        f"buying nothing costs ${record['without']:.2f}.\n\n"
        f"{markdown(header, rows)}\n"
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budgets", type=int, nargs="+", default=BUDGETS, metavar="N")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="studies at each budget")
    parser.add_argument("--out", type=Path, default=RESULTS, metavar="DIR")
    options = parser.parse_args(arguments)
    record = measure(options.budgets, options.seeds)
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / FILE).write_text(json.dumps(record, indent=1) + "\n")
    print(section(options.out))


if __name__ == "__main__":
    main()
