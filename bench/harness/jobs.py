"""Lists of studies to run, and the command-line options that select among them."""

import argparse
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bench.harness import machine
from bench.harness.records import RESULTS, Records, Row

QUICK_SEEDS = range(2)
ERROR_LENGTH = 200


@dataclass(frozen=True)
class Job:
    """One study, scored when it has spent each of ``budgets``, the last of which is its budget.

    ``method`` is a name followed by any options, as in ``"global-local n0=20"``. ``extras`` names
    the costlier fields that its rows need: ``"policy"``, ``"validation"``, ``"rule"``, ``"times"``
    and ``"path"``.
    """

    problem: str
    method: str
    seed: int
    budgets: tuple[int, ...]
    extras: frozenset[str] = frozenset()

    def is_stored(self, records: Records) -> bool:
        """Whether it has all its scores. So a study that raised an error is tried again."""
        cells = (
            records.cell(self.problem, self.method, size, [self.seed]) for size in self.budgets
        )
        return all(rows and self.extras <= rows[0].keys() for rows in cells)


Runner = Callable[[Job], Iterator[Row]]
Budgets = Mapping[str, tuple[int, ...]]
"""For each problem, the numbers of runs at which one study of it is scored."""


def chosen_budgets(usual: Budgets, options: argparse.Namespace) -> Budgets:
    """The problems that the options select, each with the budgets that they ask for."""
    asked = tuple(sorted(set(options.budgets or ())))
    return {
        problem: asked or (budgets[:1] if options.quick else budgets)
        for problem, budgets in usual.items()
        if problem in options.problems
    }


def chosen_seeds(usual: range, options: argparse.Namespace) -> range:
    return options.seeds or (QUICK_SEEDS if options.quick else usual)


def crossed(budgets: Budgets, methods: Iterable[str], seeds: range, *extras: str) -> list[Job]:
    """A job for every method, problem and seed."""
    return [
        Job(problem, method, seed, sizes, frozenset(extras))
        for method in methods
        for problem, sizes in budgets.items()
        for seed in seeds
    ]


def with_extra(jobs: Iterable[Job], extra: str, needs: Callable[[Job], bool]) -> list[Job]:
    """The jobs, with one more of `Job.extras` for those that need it."""
    return [replace(job, extras=job.extras | {extra}) if needs(job) else job for job in jobs]


def in_shard(jobs: Iterable[Job], shard: tuple[int, int]) -> list[Job]:
    """A shard's jobs, seed by seed.

    Shards share out the problems, so that only one process compiles for each. With fewer problems
    than shards, they share out the seeds.
    """
    (index, count), ordered = shard, sorted(jobs, key=lambda job: job.seed)
    names = list(dict.fromkeys(job.problem for job in ordered))
    if len(names) < count:
        return [job for job in ordered if job.seed % count == index]
    return [job for job in ordered if job.problem in names[index::count]]


def pending(jobs: Iterable[Job], options: argparse.Namespace) -> list[Job]:
    """This shard's jobs that are not stored yet, seed by seed."""
    records, chosen = Records(options.out), (j for j in jobs if j.problem in options.problems)
    return [job for job in in_shard(chosen, options.shard) if not job.is_stored(records)]


def run_all(
    jobs: Iterable[Job], runner: Runner, options: argparse.Namespace, *, commit: str | None = None
) -> int:
    """Run the `pending` jobs, store each row at once, and count the studies that raise an error.

    A stored row stays, since another table may need scores that this job does not make. A study
    that raises does not stop the others. If its policy was to be scored, the error is stored as its
    result, so that it counts against the method in a summary.
    """
    records, waiting = Records(options.out), pending(jobs, options)
    failures, commit = 0, commit or machine.commit()
    if waiting:
        machine.note(options.out, commit)
    for number, job in enumerate(waiting, start=1):
        print(
            f"{number}/{len(waiting)} {job.problem}, {job.method}, seed {job.seed}", file=sys.stderr
        )
        study = {"problem": job.problem, "method": job.method, "seed": job.seed, "commit": commit}
        try:
            for row in runner(job):
                if not replace(job, budgets=(row["budget"],)).is_stored(records):
                    records.append(study | row | {"processor": machine.processor()})
        except Exception as error:
            traceback.print_exc()
            failures += 1
            last = job.budgets[-1]
            if "policy" in job.extras and not records.cell(
                job.problem, job.method, last, [job.seed]
            ):
                records.append(study | {"budget": last, "error": repr(error)[:ERROR_LENGTH]})
    return failures


def guarded(measure: Callable[[], Row]) -> Row:
    """What an extra measures, or else its error, which must not cost the study its other scores."""
    try:
        return measure()
    except Exception as error:
        traceback.print_exc()
        return {"error": repr(error)[:ERROR_LENGTH]}


def report_failures(count: int) -> None:
    if count:
        raise SystemExit(f"{count} of the studies failed; see the errors above.")


def run_jobs(jobs: Iterable[Job], runner: Runner, options: argparse.Namespace) -> None:
    """`run_all`, after which the command fails if a study did."""
    report_failures(run_all(jobs, runner, options))


def parser(description: str | None, problems: Sequence[str]) -> argparse.ArgumentParser:
    """The options that every quality benchmark takes."""
    options = argparse.ArgumentParser(description=description)
    add = options.add_argument
    add("--problems", nargs="+", choices=problems, default=problems, metavar="NAME",
        help=f"any of: {', '.join(problems)}")  # fmt: skip
    add("--budgets", type=_budget, nargs="+", metavar="N", help="in place of the usual ones")
    add("--precision", choices=("auto", "float32", "float64"), default="auto")
    add("--quick", action="store_true", help="a few seeds, and the quick problems or budgets")
    add_sharing(options)
    return options


def add_sharing(options: argparse.ArgumentParser) -> None:
    """Add the options by which commands share out their studies, and resume."""
    add = options.add_argument
    add("--seeds", type=_seeds, metavar="A:B", help="seeds A to B - 1; tune on 1000 and up")
    add("--out", type=Path, default=RESULTS, metavar="DIR", help="results folder to resume")
    add("--shard", type=_shard, default=(0, 1), metavar="I/N", help="part I of N, from 0")


def in_precision(method: str, precision: str) -> str:
    """The method with a precision option. The default is left out, as is any other default."""
    return method if precision == "auto" else f"{method} precision={precision}"


def _seeds(text: str) -> range:
    start, _, stop = text.partition(":")
    if not (start.isdecimal() and stop.isdecimal() and int(start) < int(stop)):
        raise argparse.ArgumentTypeError(f"{text!r} is no range of seeds; write one like 0:20")
    return range(int(start), int(stop))


def _budget(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is no number of runs; write one like 100")
    return int(text)


def _shard(text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal() and int(index) < int(count)):
        raise argparse.ArgumentTypeError(f"{text!r} is no shard; of two, write 0/2 or 1/2")
    return int(index), int(count)
