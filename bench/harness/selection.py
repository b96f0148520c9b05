"""Choosing problems of the suite on the command line, by name, by family and by half."""

import argparse
from collections.abc import Iterable

from bench.harness import jobs
from bench.problems.registry import ENTRIES, Entry

HALVES = ("tuning", "sealed")
SEEDS, QUICK_SEEDS = range(5), range(3)


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options of every benchmark, with those that choose among the suite's problems."""
    options = jobs.parser(description, tuple(ENTRIES))
    families = sorted({entry.family for entry in ENTRIES.values()})
    add = options.add_argument
    add("--families", nargs="+", choices=families, metavar="NAME",
        help=f"any of: {', '.join(families)}")  # fmt: skip
    add("--half", choices=(*HALVES, "both"), default="tuning",
        help="sealed problems are run and shown only if this asks for them")  # fmt: skip
    add("--variants", action="store_true", help="also the problems that are in no summary")
    add("--stored", action="store_true", help="run nothing; print what the results folder has")
    return options


def chosen(options: argparse.Namespace) -> list[Entry]:
    """The problems that the options select, the tuning ones first."""
    halves = HALVES if options.half == "both" else (options.half,)
    named = len(options.problems) < len(ENTRIES)
    entries = [ENTRIES[name] for name in dict.fromkeys(options.problems)]
    entries = [e for e in entries if not options.families or e.family in options.families]
    if (named or options.families) and (other := [e for e in entries if e.half not in halves]):
        raise SystemExit(f"{other[0].name} is a {other[0].half} problem. Add --half both.")
    if not named:
        entries = [e for e in entries if e.summarised or options.variants]
        entries = [e for e in entries if e.quick or not options.quick]
    if options.budgets and len(options.budgets) > 1:
        raise SystemExit("A problem of the suite has one budget. Give --budgets one number.")
    if options.budgets:
        entries = [entry._replace(budget=options.budgets[0]) for entry in entries]
    return [entry for half in halves for entry in entries if entry.half == half]


def seeds(options: argparse.Namespace) -> range:
    return options.seeds or (QUICK_SEEDS if options.quick else SEEDS)


def studies(
    entries: Iterable[Entry], methods: Iterable[str], seeds: range, *extras: str
) -> list[jobs.Job]:
    """A job for every method, problem and seed, which scores the policy too."""
    return jobs.crossed({e.name: (e.budget,) for e in entries}, methods, seeds, "policy", *extras)
