"""The quality suite: a method on the tuning or the sealed problems, beside the last release."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from bench import ablations, peers, problems
from bench.harness import breakdown, jobs, releases, rules, selection, summary, times
from bench.harness.records import RESULTS, Records
from bench.problems.registry import ENTRIES, Entry

METHOD = "pooled"
RELEASED = f"{METHOD} release={releases.RELEASE}"
EVERY_SEED = range(10**4)


def report(
    records: Records, method: str, entries: Sequence[Entry], seeds: range, earlier: Records
) -> str:
    """For each half: a line a problem, then the summary, both beside the ``earlier`` studies.

    Those are the release's, or else the default method's.
    """
    parts = []
    for half in dict.fromkeys(entry.half for entry in entries):
        chosen = [entry for entry in entries if entry.half == half]
        found = summary.cells(records, method, chosen, seeds)
        title = releases.RELEASE if RELEASED in earlier.methods() else "Earlier"
        beside = summary.cells(
            earlier, METHOD if title == "Earlier" else RELEASED, chosen, EVERY_SEED
        )
        if method == RELEASED:
            beside = {}
        counted = {e.name: found[e.name] for e in chosen if e.summarised and e.name in found}
        parts += [
            f"The {half} problems." + (f" In brackets: {title}." if beside else ""),
            breakdown.by_problem(found, beside),
            f"Summary of the {half} problems.",
            summary.table({method: counted, title: beside} if counted else {}),
        ]
    return "\n\n".join(parts)


def _commit(text: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{7,40}", text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is no commit; write one like {releases.RELEASE}"
        )
    return text[:7]


def _parser() -> argparse.ArgumentParser:
    parser = selection.parser(__doc__)
    add = parser.add_argument
    add("--method", default=METHOD, help='a peer, or ours with any options: "global-local n0=20"')
    add("--without", nargs="+", default=(), metavar="NAME",
        help="also run without each mechanism, or 'all', on its planned problems")  # fmt: skip
    add("--release", type=_commit, metavar="COMMIT", help="run the package of this commit")
    add("--beside", type=Path, default=RESULTS, metavar="DIR", help="results to compare with")
    add("--validation", action="store_true", help="also score ovs.validate")
    add("--rules", action="store_true", help=f"also score a rule of {rules.LEAVES} leaves")
    add("--times", action="store_true", help="on the first seed, also time a policy and a report")
    return parser


def _ablated(options: argparse.Namespace) -> dict[str, list[Entry]]:
    """Each mechanism to switch off, with the problems that the options name, or else its plan's."""
    named = len(options.problems) < len(ENTRIES) or options.families or options.half != "tuning"

    def chosen(mechanism: str) -> list[Entry]:
        planned = {} if named else {"problems": ablations.planned(mechanism)}
        return selection.chosen(argparse.Namespace(**vars(options) | planned))

    return {name: chosen(name) for name in ablations.mechanisms(options.without)}


def _studies(options: argparse.Namespace, method: str, entries: Sequence[Entry]) -> list[jobs.Job]:
    """The method's own studies, with the extras that the options ask for."""
    seeds = selection.seeds(options)
    if (options.rules or options.times) and (options.release or method.split()[0] != METHOD):
        raise SystemExit(f"--rules and --times are for today's {METHOD} method.")
    wanted = selection.studies(entries, [method], seeds, *["validation"] * options.validation)
    if options.rules:
        wanted = jobs.with_extra(wanted, "rule", lambda j: rules.suits(problems.load(j.problem)))
    return jobs.with_extra(wanted, "times", lambda job: options.times and job.seed == seeds[0])


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    seeds, ablated = selection.seeds(options), _ablated(options)
    entries = list(dict.fromkeys(entry for tried in ablated.values() for entry in tried))
    entries = entries or selection.chosen(options)
    method = jobs.in_precision(options.method, options.precision)
    method += f" release={options.release}" if options.release else ""
    wanted = _studies(options, method, entries)
    for name, tried in ablated.items():
        wanted += selection.studies(tried, [ablations.without(name, method)], seeds)
    failures = 0
    if not options.stored and jobs.pending(wanted, options):
        if options.release and not releases.is_loaded(options.release):
            given = sys.argv[1:] if arguments is None else arguments
            raise SystemExit(releases.run_on(options.release, "bench.suite", given))
        failures = jobs.run_all(wanted, peers.run_any, options, commit=options.release)
    records = Records(options.out)
    print(report(records, method, entries, seeds, Records(options.beside)))
    default = summary.cells(records, method, entries, seeds)
    changed = {
        name: summary.cells(records, ablations.without(name, method), tried, seeds)
        for name, tried in ablated.items()
    }
    for table in (ablations.table(default, changed), rules.table(default), times.table(default)):
        if table:
            print(f"\n{table}")
    jobs.report_failures(failures)


if __name__ == "__main__":
    releases.keep_compiled_code()
    main()
