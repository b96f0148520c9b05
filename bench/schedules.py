"""Problems with schedules: a battery on a real year of weather, a pump, and hourly plans."""

import statistics
from collections.abc import Iterator, Sequence

from bench.harness import jobs, outputs
from bench.harness.records import Records, Row
from bench.harness.tables import NOT_RUN, Summary, median, share, sourced
from bench.problems import cases

BUDGETS = {
    "battery-6": (200,),
    "battery-24": (100,),
    "battery-24-flow": (400,),
    "battery-24-dates": (400,),
    "battery-24-bill": (400,),
    "battery-168": (100,),
    "pump": (60,),
    "modes": (60,),
    "day-ahead": (60,),
}
METHOD = "pooled"
SEEDS = range(5)
TRAP_SHARE = 0.1  # a battery smaller than this share of the best one counts as none


def run(job: jobs.Job) -> Iterator[Row]:
    """The rows of a study. A battery's also say what having none costs, and if it chose that."""
    from bench.problems import battery  # reading the weather takes a second

    case = cases.load(job.problem)
    for row in outputs.run_study(job):
        if "battery_kwh" in case.best:
            size = dict(zip(case.best, row["x"], strict=True))["battery_kwh"]
            row["trapped"] = size < TRAP_SHARE * case.best["battery_kwh"]
            row["trap"] = battery.regret_without(case)
        yield row


def table(
    records: Records, method: str = METHOD, budgets: jobs.Budgets = BUDGETS, seeds: range = SEEDS
) -> str:
    cells = {
        (problem, budget): records.cell(problem, method, budget, seeds)
        for problem, sizes in budgets.items()
        for budget in sizes
    }
    header = ["Problem", "Runs", "x feasible", "Decision regret, %", "Policy regret, %"]
    header += ["Broken, %", "No battery", "Its regret, %", "Interval holds G"]
    header += ["Own time, s a run", "Policy for the year, s", "Memory, MB"]
    lines = ([*cell, *_scores(rows)] for cell, rows in cells.items())
    return sourced(header, lines, (row for rows in cells.values() for row in rows))


def _scores(rows: list[Row]) -> list[str]:
    if not rows:
        return [NOT_RUN]
    feasible = [row for row in rows if row["feasible"]]
    return [
        share(row["feasible"] for row in rows),
        Summary.of(row["decision"] for row in feasible).text() if feasible else "inf",
        Summary.of(row["policy"] for row in rows).text(),
        f"{100 * statistics.fmean(1 - row['met'] for row in rows):.1f}",
        share(row["trapped"] for row in rows if "trapped" in row),
        median((row["trap"] for row in rows if "trap" in row), 1),
        share(row["interval"][2] for row in rows),
        median((row["seconds"] / row["runs"] for row in rows), 3),
        median((row["policy_seconds"] for row in rows), 1),
        str(max(row["memory_mb"] for row in rows)),
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = jobs.parser(__doc__, tuple(BUDGETS))
    parser.add_argument("--method", default=METHOD, help="a name, with any options")
    options = parser.parse_args(arguments)
    method = jobs.in_precision(options.method, options.precision)
    budgets, seeds = jobs.chosen_budgets(BUDGETS, options), jobs.chosen_seeds(SEEDS, options)
    jobs.run_jobs(jobs.crossed(budgets, [method], seeds), run, options)
    print(table(Records(options.out), method, budgets, seeds))


if __name__ == "__main__":
    main()
