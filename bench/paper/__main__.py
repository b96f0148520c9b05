"""Run the studies behind the paper's Tables 1 to 11 and Figure 1, and print the tables."""

import argparse
from collections import defaultdict
from collections.abc import Sequence

from bench.harness import jobs
from bench.harness.records import Records
from bench.harness.studies import run_study
from bench.page import figures
from bench.paper import layout, report, sample_size

QUICK_BUDGETS = (600,)


def paper_jobs(options: argparse.Namespace, budgets: Sequence[int]) -> list[jobs.Job]:
    """One study supplies every budget at which the method has the same options."""
    wanted: dict[tuple[str, str, int], set[int]] = defaultdict(set)
    for table in layout.TABLES:
        for column in (column for column in table.columns if column.name in options.methods):
            for seed in options.seeds or range(column.replications or table.replications):
                for budget in (size for size in budgets if size >= column.least_budget):
                    wanted[table.problem, column.method(table.problem, budget), seed].add(budget)
    return [
        jobs.Job(
            problem,
            jobs.in_precision(method, options.precision),
            seed,
            tuple(sorted(sizes)),
            frozenset({"path"} if _is_drawn(problem, method, seed) else ()),
        )
        for (problem, method, seed), sizes in wanted.items()
    ]


def _is_drawn(problem: str, method: str, seed: int) -> bool:
    drawn = (layout.FIGURE_PROBLEM, layout.ALGORITHM_1.name)
    return (problem, method) == drawn and seed in layout.FIGURE_SEEDS


def main(arguments: Sequence[str] | None = None) -> None:
    parser = jobs.parser(__doc__, layout.PROBLEMS)
    parser.add_argument("--methods", nargs="+", choices=layout.METHODS, default=layout.METHODS)
    options = parser.parse_args(arguments)
    if options.quick:
        options.seeds = options.seeds or jobs.QUICK_SEEDS
    budgets = sorted(set(options.budgets or (QUICK_BUDGETS if options.quick else layout.BUDGETS)))
    sample_size.measure(options.out)
    jobs.run_jobs(paper_jobs(options, budgets), run_study, options)
    if paths := figures.sample_paths(Records(options.out)):
        paths.savefig(options.out / "figure-1.png")
    seeds = options.seeds or range(layout.FULL)
    print(
        report.tables(
            options.out,
            problems=options.problems,
            budgets=budgets,
            seeds=seeds,
            precision=options.precision,
        )
    )


if __name__ == "__main__":
    main()
