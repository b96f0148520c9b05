"""Run the peers on the suite's problems, and print them beside the stored studies of ovsjax."""

from collections.abc import Sequence

from bench import peers, suite
from bench.harness import jobs, selection, summary
from bench.harness.records import Records
from bench.peers import comparison

SEEDS = range(3)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = selection.parser(__doc__)
    parser.add_argument("--methods", nargs="+", choices=peers.SEARCHES, default=peers.SEARCHES)
    options = parser.parse_args(arguments)
    entries, seeds, failures = selection.chosen(options), options.seeds or SEEDS, 0
    if not options.stored:
        wanted = [
            job
            for peer in options.methods
            for job in selection.studies(comparison.suitable(peer, entries), [peer], seeds)
        ]
        failures = jobs.run_all(wanted, peers.run_any, options)
    records = Records(options.out)
    methods = (suite.METHOD, suite.RELEASED, *options.methods)
    print("Median policy regret, %. In brackets: the studies whose policy breaks the limits.\n")
    print(comparison.by_problem({m: summary.cells(records, m, entries, seeds) for m in methods}))
    jobs.report_failures(failures)


if __name__ == "__main__":
    main()
