"""The quality suite: the default method on every test problem of one number."""

import statistics
from collections.abc import Iterable, Sequence

from bench import problems
from bench.harness import jobs
from bench.harness.records import Records, Row
from bench.harness.studies import run_study
from bench.harness.tables import NOT_RUN, Summary, median, share, sourced

METHOD = "pooled"
SEEDS = range(20)
QUICK_BUDGET = 200

CLEAN: jobs.Budgets = {
    **{f"supply-chain-sd{sd}": (100, 600) for sd in (10, 20, 30)},
    "supply-chain-6": (600,),
    **dict.fromkeys(("linear", "farmer", "two-products", "integer-declared"), (200,)),
    "integer-hidden": (600,),
    **dict.fromkeys(("sales-3", "transport-6", "product-mix-10", "kiln-failing"), (100,)),
    "generated-2": (100, 200),
    "generated-2-noisy": (600,),
    "generated-4": (200, 600),
}
# Each is at a budget that its clean form has too.
SPOILED = dict(zip(problems.SPOILED, (100, 200, 200), strict=True))
BUDGETS: jobs.Budgets = {
    **CLEAN,
    **{f"{name}-{fault}": (size,) for name, size in SPOILED.items() for fault in problems.FAULTS},
}

Cells = dict[tuple[str, int], list[Row]]


def cells(
    records: Records, method: str = METHOD, budgets: jobs.Budgets = CLEAN, seeds: range = SEEDS
) -> Cells:
    """The rows of each problem and budget. One with no policy score belongs to another table."""
    return {
        (problem, size): [r for r in records.cell(problem, method, size, seeds) if "policy" in r]
        for problem, sizes in budgets.items()
        for size in sizes
    }


def regret_table(found: Cells) -> str:
    header = ["Problem", "Runs", "Seeds", "Decision regret, %", "Policy regret, %", "Own time, s"]
    lines = (
        [*cell, len(rows), *_regrets(rows), median((row["seconds"] for row in rows), 1)]
        for cell, rows in found.items()
    )
    failing = (
        f"\nOn `{problem}` at {budget} runs, a run of the policy would fail in "
        f"{100 * statistics.fmean(shares):.1f} % of scenarios."
        for (problem, budget), rows in found.items()
        if (shares := [row["failing"] for row in rows if "failing" in row])
    )
    return sourced(header, lines, _every(found)) + "".join(failing)


def interval_table(found: Cells) -> str:
    """The coverage and median width of ``result.interval``, and of any validations."""
    every = _every(found)
    header = ["Problem", "Runs", "Error of the estimate, %", "Interval holds G", "Width, %"]
    fields = ["interval"]
    if any("validation" in row for row in every):
        header += ["`validate` holds the policy's cost", "Width, %"]
        fields += ["validation"]
    lines = [[*cell, *_coverage(rows, fields)] for cell, rows in found.items()]
    return sourced(header, [*lines, ["All", "", *_coverage(every, fields)]], every)


def fault_table(records: Records, method: str = METHOD, seeds: range = SEEDS) -> str:
    """Each spoiled form under its clean one, on the seeds that they share."""
    found: Cells = {}
    for name, size in SPOILED.items():
        forms = {f"{name}-{fault}": (size,) for fault in problems.FAULTS}
        spoiled = cells(records, method, forms, seeds)
        shared = {row["seed"] for row in _every(spoiled)}
        clean = cells(records, method, {name: (size,)}, seeds)[name, size]
        found |= {(name, size): [row for row in clean if row["seed"] in shared]} | spoiled
    header = ["Problem", "Runs", "Decision regret, %", "Policy regret, %"]
    header += ["Error of the estimate, %", "Interval holds G", "Width, %"]
    lines = (
        [*cell, *([*_regrets(rows), *_coverage(rows, ["interval"])] if rows else [NOT_RUN])]
        for cell, rows in found.items()
    )
    return sourced(header, lines, _every(found))


def _every(found: Cells) -> list[Row]:
    return [row for rows in found.values() for row in rows]


def _regrets(rows: list[Row]) -> list[str]:
    return [Summary.of(row[kind] for row in rows).text() for kind in ("decision", "policy")]


def _coverage(rows: list[Row], fields: Iterable[str]) -> list[str]:
    if not rows:
        return [NOT_RUN]
    columns = [median(100 * abs((r["estimate"] - r["objective"]) / r["optimum"]) for r in rows)]
    for field in fields:
        judged = [(*row[field], abs(row["optimum"])) for row in rows if field in row]
        columns.append(share(holds for _, _, holds, _ in judged))
        columns.append(median(100 * (high - low) / scale for low, high, _, scale in judged))
    return columns


def main(arguments: Sequence[str] | None = None) -> None:
    parser = jobs.parser(__doc__, tuple(BUDGETS))
    parser.add_argument("--method", default=METHOD, help='with any options: "global-local n0=20"')
    parser.add_argument("--validation", action="store_true", help="also score ovs.validate")
    options = parser.parse_args(arguments)
    method = jobs.in_precision(options.method, options.precision)
    budgets, seeds = jobs.chosen_budgets(BUDGETS, options), jobs.chosen_seeds(SEEDS, options)
    if options.quick and not options.budgets:
        budgets = {name: sizes for name, sizes in budgets.items() if sizes[0] <= QUICK_BUDGET}
    extras = ["policy", "validation"] if options.validation else ["policy"]
    jobs.run_jobs(jobs.crossed(budgets, [method], seeds, *extras), run_study, options)
    found = cells(Records(options.out), method, budgets, seeds)
    print(f"{regret_table(found)}\n\n{interval_table(found)}")


if __name__ == "__main__":
    main()
