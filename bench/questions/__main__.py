"""Baselines, what-ifs and trade-offs: how often their figures hold the truth, and their times.

Each problem has a study with its baseline, or else with its naive plan as one. A problem whose
optimum can be listed at any level of a limit also has a curve, and a study for each of its levels.
Only the first seed is timed.
"""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

from bench import problems
from bench.harness import jobs, releases, selection
from bench.harness.records import Records, Row
from bench.questions import curves, levels, plans

KINDS = {"plans": [plans.METHOD], "curve": [curves.METHOD], "own": list(curves.OWN.values())}


def run(folder: Path, job: jobs.Job) -> Iterator[Row]:
    """The row of one job of any kind."""
    if job.method in KINDS["own"]:
        yield from curves.own_study(job, folder)
    else:
        row = plans.measure(job) if job.method == plans.METHOD else curves.measure(job, folder)
        yield {"budget": job.budgets[-1]} | row


def _suits(kind: str, name: str) -> bool:
    return bool(plans.today(name) if kind == "plans" else levels.moving_end(problems.load(name)))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = selection.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=KINDS, default=list(KINDS),
        help="the studies with a baseline, the curves, or each level's own study")  # fmt: skip
    options = parser.parse_args(arguments)
    entries, seeds, wanted = selection.chosen(options), selection.seeds(options), []
    for kind in () if options.stored else options.only:
        suited = [entry for entry in entries if _suits(kind, entry.name)]
        wanted += selection.studies(suited, KINDS[kind], seeds)
    timed = (plans.METHOD, seeds[0]), (curves.METHOD, seeds[0])
    wanted = jobs.with_extra(wanted, "times", lambda job: (job.method, job.seed) in timed)
    failures = jobs.run_all(wanted, functools.partial(run, options.out), options)
    records = Records(options.out)
    tables = (part.table(records, entries, seeds) for part in (plans, curves))
    print(*filter(None, tables), sep="\n\n")
    jobs.report_failures(failures)


if __name__ == "__main__":
    releases.keep_compiled_code()
    main()
