"""Sixteen workers against one, on a simulator that sleeps for uneven times.

The study with sixteen workers is timed on real processes, start-up included. The time with one
worker is the sum of its sleeps plus its own measured time, so nobody has to wait for it. Both are
timed after a first study has compiled the method.

One study says little about regret. So that is a mean over seeds, from studies whose results come
back in the order that the same sleeps give, on a simulated clock.
"""

import argparse
import heapq
import json
import os
import platform
import random
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import ovsjax as ovs
from bench import problems
from bench.harness import machine
from bench.harness.records import RESULTS
from bench.harness.tables import Summary, markdown
from ovsjax.problem.runs import Values

PROBLEM = "supply-chain-sd20"
METHODS = ("pooled", "global-local")
WORKERS = 16
SLEEP_RANGE = (0.2, 1.8)  # multiples of the mean: the longest run is nine of the shortest


@dataclass(frozen=True)
class Setup:
    """The size of the benchmark. ``sleep`` is the mean length of a run in seconds."""

    budget: int = 400
    sleep: float = 2.0
    seeds: int = 5

    def duration(self, x: Values, y: Values, xi: Values) -> float:
        """How long a run takes: always the same for the same run, and unrelated to its cost."""
        return self.sleep * random.Random(repr((x, y, xi))).uniform(*SLEEP_RANGE)


def measure(method: str, setup: Setup) -> dict[str, Any]:
    """The times and the regrets of one method."""
    case = problems.load(PROBLEM, 0)
    regrets = {
        str(workers): [
            _regret(case, _on_a_simulated_clock(case, method, setup, workers, seed))
            for seed in range(setup.seeds)
        ]
        for workers in (1, WORKERS)
    }
    alone, own_seconds = _timed(case, case.simulate, method, setup, 1)
    slept = sum(setup.duration(run.x, run.y, run.xi) for run in alone.runs)
    simulate = case.outputs  # the workers need not be sent the whole case

    def sleeper(x: Values, y: Values, xi: Values) -> float:
        time.sleep(setup.duration(x, y, xi))
        return simulate(x, y, xi)

    together, seconds = _timed(case, sleeper, method, setup, WORKERS)
    return {
        "seconds": {"1": slept + own_seconds, str(WORKERS): seconds},
        "own_seconds": own_seconds,
        "timed_regret": {"1": _regret(case, alone), str(WORKERS): _regret(case, together)},
        "regrets": regrets,
    }


def _regret(case: problems.Case, result: ovs.Result) -> float:
    return case.regret(case.objective(result.x))


def _timed(
    case: problems.Case, simulate: problems.Simulator, method: str, setup: Setup, workers: int
) -> tuple[ovs.Result, float]:
    start = time.perf_counter()
    result = ovs.minimize(
        case.problem, simulate, budget=setup.budget, method=method, workers=workers
    )
    return result, time.perf_counter() - start


def _on_a_simulated_clock(
    case: problems.Case, method: str, setup: Setup, workers: int, seed: int
) -> ovs.Result:
    study = ovs.Study(case.problem, budget=setup.budget, seed=seed, method=method)
    now = 0.0
    in_flight: list[tuple[float, int, float]] = []
    while True:
        for run in study.ask(workers - len(in_flight)):
            question = (run.x, run.y, run.xi)
            end = now + setup.duration(*question)
            heapq.heappush(in_flight, (end, run.id, case.simulate(*question)))
        if not in_flight:
            return study.result()
        now, run_id, cost = heapq.heappop(in_flight)
        study.tell(run_id, cost)


def table(record: dict[str, Any]) -> str:
    """The stored figures."""
    header = ["Method", "1 worker, s", f"{WORKERS} workers, s", "Speed-up"]
    header += ["Regret with 1, %", f"Regret with {WORKERS}, %"]
    return markdown(header, (_line(*item) for item in record["methods"].items()))


def _line(method: str, figures: dict[str, Any]) -> list[str]:
    alone, together = figures["seconds"].values()
    regret_alone, regret_together = map(Summary.of, figures["regrets"].values())
    return [
        method,
        f"{alone:.0f}",
        f"{together:.1f}",
        f"{alone / together:.1f}",
        regret_alone.text(),
        regret_together.text(),
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=METHODS, metavar="NAME")
    parser.add_argument("--budget", type=int, default=Setup.budget)
    parser.add_argument("--sleep", type=float, default=Setup.sleep, help="mean seconds a run")
    parser.add_argument("--seeds", type=int, default=Setup.seeds, help="studies for each regret")
    parser.add_argument("--out", type=Path, default=RESULTS, metavar="DIR")
    options = parser.parse_args(arguments)
    setup = Setup(options.budget, options.sleep, options.seeds)
    record = {
        "problem": PROBLEM,
        "commit": machine.commit(),
        **asdict(setup),
        "machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        "methods": {method: measure(method, setup) for method in options.methods},
    }
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "workers.json").write_text(json.dumps(record, indent=1) + "\n")
    print(table(record))


if __name__ == "__main__":
    main()
