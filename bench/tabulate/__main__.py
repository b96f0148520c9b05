"""Run a third-party simulator at every point, and write its table to bench/problems/tables."""

import argparse
import importlib

from bench.problems import lookup

NAMES = ("feeder", "water")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=NAMES)
    name = parser.parse_args().name
    lookup.save(name, importlib.import_module(f"bench.tabulate.{name}").tabulate())


if __name__ == "__main__":
    main()
