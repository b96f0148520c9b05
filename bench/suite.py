"""The quality suite: a method on the tuning or the sealed problems, beside the last release."""

import argparse
import importlib
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from bench import peers
from bench.harness import breakdown, jobs, releases, selection, summary
from bench.harness.records import RESULTS, Records
from bench.problems.registry import Entry

METHOD = "pooled"
RELEASED = f"{METHOD} release={releases.RELEASE}"
EVERY_SEED = range(10**4)


def without(mechanism: str, method: str = METHOD) -> str:
    """The name of the method with one mechanism switched off."""
    return f"{method} without={mechanism}"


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


def _mechanisms(names: Sequence[str]) -> list[str]:
    known = getattr(importlib.import_module("ovsjax.methods.pooled"), "MECHANISMS", ())
    if list(names) == ["all"]:
        return list(known)
    for name in (part for group in names for part in group.split(",")):
        if name not in known:
            raise SystemExit(f"{name!r} is no mechanism. There are: {', '.join(known) or 'none'}.")
    return list(names)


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
        help="also run without each of these mechanisms, or 'all'")  # fmt: skip
    add("--release", type=_commit, metavar="COMMIT", help="run the package of this commit")
    add("--beside", type=Path, default=RESULTS, metavar="DIR", help="results to compare with")
    add("--validation", action="store_true", help="also score ovs.validate")
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    entries, seeds = selection.chosen(options), selection.seeds(options)
    method = jobs.in_precision(options.method, options.precision)
    method += f" release={options.release}" if options.release else ""
    ablations = {name: without(name, method) for name in _mechanisms(options.without)}
    extras = ["validation"] if options.validation else []
    wanted = selection.studies(entries, [method, *ablations.values()], seeds, *extras)
    failures = 0
    if not options.stored and jobs.pending(wanted, options):
        if options.release and not releases.is_loaded(options.release):
            given = sys.argv[1:] if arguments is None else arguments
            raise SystemExit(releases.run_on(options.release, "bench.suite", given))
        failures = jobs.run_all(wanted, peers.run_any, options, commit=options.release)
    records = Records(options.out)
    print(report(records, method, entries, seeds, Records(options.beside)))
    if ablations and (default := summary.cells(records, method, entries, seeds)):
        changed = {
            f"No {name}": summary.cells(records, ablated, entries, seeds)
            for name, ablated in ablations.items()
        }
        print(f"\nPolicy regret by family, %.\n\n{breakdown.by_family(default, changed)}")
    jobs.report_failures(failures)


if __name__ == "__main__":
    releases.keep_compiled_code()
    main()
