"""EoN's event-driven SIR epidemic among the residents of a care home.

Times are in days. A replication has the same first cases, and the same exponential clocks for each
resident and each pair, at every point of the table.
"""

import itertools

import EoN
import networkx as nx
import numpy as np

from bench.problems.simulators import outbreak
from bench.problems.simulators.table import Tabulated, levels

RESIDENTS = outbreak.WINGS * outbreak.WING_SIZE


def tabulate() -> Tabulated:
    variables = levels(outbreak.define(), "closure", "tests", "immune")
    axes = {
        "replication": np.arange(outbreak.REPLICATIONS),
        "exposure": outbreak.EXPOSURES,
        **variables,
        "imported": outbreak.IMPORTED,
    }
    rng, runs = np.random.default_rng(0), []
    for _ in axes["replication"]:
        # The residents are numbered at random. The first ones are infected, and the last immune.
        wing = rng.permutation(RESIDENTS) // outbreak.WING_SIZE
        contacts, spells = rng.exponential(size=(RESIDENTS,) * 2), rng.exponential(size=RESIDENTS)
        for exposure, (within, between), tests in itertools.product(
            outbreak.EXPOSURES, outbreak.MIXING, variables["tests"]
        ):
            rates = outbreak.STEP**exposure * np.where(
                wing[:, None] == wing, within * outbreak.WING_RATE, between * outbreak.HOME_RATE
            )
            delays = contacts / rates
            durations = spells / (outbreak.RECOVERY + outbreak.SENSITIVITY * tests / 7)
            for immune in variables["immune"]:
                exposed = round(RESIDENTS * (1 - immune))
                for cases in epidemics(delays[:exposed, :exposed], durations[:exposed]):
                    runs.append({"cases": cases, "contained": cases <= outbreak.MOST_CASES})
    return Tabulated.of(axes, runs)


def epidemics(delays: np.ndarray, durations: np.ndarray) -> list[int]:
    """The number of cases in the end, for each number of first cases.

    Args:
        delays: How long after falling ill each resident would infect each other one.
        durations: How long each resident would be infectious and at large.
    """
    # A contact that comes too late infects nobody, and EoN is much faster without those.
    home = nx.empty_graph(len(durations), nx.DiGraph)
    home.add_edges_from(np.argwhere(delays < durations[:, None]).tolist())
    removed = (
        EoN.fast_nonMarkov_SIR(
            home,
            trans_time_fxn=delays.item,
            rec_time_fxn=durations.item,
            initial_infecteds=list(range(imported)),
        )[-1]
        for imported in outbreak.IMPORTED
    )
    return [int(course[-1]) for course in removed]
