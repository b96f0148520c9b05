"""Studies with ``tolerance=0.01``: how often "converged" is true, and how many runs it saves."""

from collections.abc import Sequence

from bench.harness import jobs
from bench.harness.records import Records, Row
from bench.harness.studies import run_study
from bench.harness.tables import NOT_RUN, median, share, sourced

TOLERANCE = 0.01
METHOD = f"pooled tolerance={TOLERANCE}"
BUDGETS = dict.fromkeys(("supply-chain-sd20", "farmer", "transport-6"), (400,))
SEEDS = range(10)


def table(
    records: Records, method: str = METHOD, budgets: jobs.Budgets = BUDGETS, seeds: range = SEEDS
) -> str:
    """A study that converged told the truth if its decision regret is within the tolerance."""
    cells = {
        (problem, budget): records.cell(problem, method, budget, seeds)
        for problem, sizes in budgets.items()
        for budget in sizes
    }
    every = [row for rows in cells.values() for row in rows]
    header = ["Problem", "Budget", "Converged", "Claim is true", "Runs", "Runs saved, %"]
    header += ["Decision regret, %", "Policy regret, %"]
    lines = [[*cell, *_scores(rows)] for cell, rows in cells.items()]
    return sourced(header, [*lines, ["All", "", *_scores(every)]], every)


def _scores(rows: list[Row]) -> list[str]:
    if not rows:
        return [NOT_RUN]
    saved = 1 - sum(row["runs"] for row in rows) / sum(row["budget"] for row in rows)
    return [
        share("converged" in row for row in rows),
        share(row["decision"] <= 100 * TOLERANCE for row in rows if "converged" in row),
        median((row["runs"] for row in rows), 0),
        f"{100 * saved:.0f}",
        median(row["decision"] for row in rows),
        median(row["policy"] for row in rows),
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    options = jobs.parser(__doc__, tuple(BUDGETS)).parse_args(arguments)
    method = jobs.in_precision(METHOD, options.precision)
    budgets, seeds = jobs.chosen_budgets(BUDGETS, options), jobs.chosen_seeds(SEEDS, options)
    jobs.run_jobs(jobs.crossed(budgets, [method], seeds, "policy"), run_study, options)
    print(table(Records(options.out), method, budgets, seeds))


if __name__ == "__main__":
    main()
