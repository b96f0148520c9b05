"""Problems on third-party simulators, answered from the tables that bench.tabulate writes."""
