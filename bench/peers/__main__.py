"""Run ovsjax's methods and their peers on the same problems, and print the comparison."""

import importlib
from collections.abc import Iterator, Sequence

from bench.harness import jobs
from bench.harness.records import Records, Row
from bench.harness.scoring import score_search
from bench.harness.studies import run_study
from bench.peers import comparison

QUICK_BUDGETS = (100,)
# Each peer's library is imported only if that peer is asked for.
SEARCHES = {
    "random-search": "random_search:search",
    "optuna-tpe": "optuna_search:tpe_search",
    "optuna-gp": "optuna_search:gp_search",
    "nested-loop": "nested:search",
    "botorch": "botorch_search:search",
}
# The budgets that one study can supply. Where the set-up depends on the budget, they are apart.
STUDIES: dict[str, Sequence[tuple[int, ...]]] = {
    "global-local": [(100,), (200,), (600,)],
    "nested-loop": [(100,), (200,), (600,)],
    "optuna-tpe": [(100, 200), (600,)],
    "optuna-gp": [(100, 200), (600,)],
}


def peer_jobs(method: str, seeds: range, budgets: tuple[int, ...]) -> list[jobs.Job]:
    name = method.split()[0]
    groups: Sequence[tuple[int, ...]] = [budgets]
    if name in STUDIES:
        groups = STUDIES[name] if budgets == comparison.BUDGETS else [(size,) for size in budgets]
    return [
        jobs.Job(problem, method, seed, group, frozenset({"policy"}))
        for problem in comparison.PROBLEMS
        for seed in seeds
        for group in groups
    ]


def run(job: jobs.Job) -> Iterator[Row]:
    if job.method not in SEARCHES:
        return run_study(job)
    module, function = SEARCHES[job.method].split(":")
    return score_search(getattr(importlib.import_module(f"bench.peers.{module}"), function), job)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = jobs.parser(__doc__, tuple(comparison.PROBLEMS))
    every = comparison.METHODS
    parser.add_argument("--methods", nargs="+", choices=every, default=every)
    options = parser.parse_args(arguments)
    seeds = jobs.chosen_seeds(comparison.SEEDS, options)
    usual = QUICK_BUDGETS if options.quick else comparison.BUDGETS
    budgets = tuple(sorted(set(options.budgets or usual)))
    methods = [
        jobs.in_precision(method, options.precision) if method in comparison.OURS else method
        for method in options.methods
    ]
    wanted = (job for method in methods for job in peer_jobs(method, seeds, budgets))
    jobs.run_jobs(wanted, run, options)
    print(comparison.tables(Records(options.out), methods, options.problems, budgets, seeds))


if __name__ == "__main__":
    main()
