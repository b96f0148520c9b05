"""Run a third-party simulator at every point, and write its table to bench/problems/tables.

The simulators are in the extra ``tabulate``. A table takes from a few seconds to three minutes.
"""

import argparse
import importlib
import time

from bench.problems import lookup

NETWORKS = ("feeder", "water")
WITH_COARSE_FORM = ("storm-tank", "wind-farm", "call-centre")
NAMES = (
    *NETWORKS,
    *WITH_COARSE_FORM,
    "burner",
    "inventory",
    "contamination",
    "dual-sourcing",
    "fast-charge",
    "solar-tilt",
    "gas-grid",
    "hydro-day",
    "grain-intake",
    "care-home",
    "greenhouse",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("--coarse", action="store_true", help=f"for {', '.join(WITH_COARSE_FORM)}")
    options = parser.parse_args()
    name = options.name
    if options.coarse and name not in WITH_COARSE_FORM:
        parser.error(f"{name} has no coarse form")
    tabulate = importlib.import_module(f"bench.tabulate.{name.replace('-', '_')}").tabulate
    start = time.process_time()
    if name in NETWORKS:
        lookup.save(name, tabulate())
    elif options.coarse:
        tabulate("coarse").save(f"{name}-coarse")
    else:
        tabulate().save(name)
    print(f"Tabulated in {time.process_time() - start:.1f} CPU seconds.")


if __name__ == "__main__":
    main()
