"""The log likelihood that each peer reaches on each sample.

No change to ovsjax moves these, and SMT needs minutes for them, so they are stored.
``python -m bench.speed.likelihoods`` measures them again.
"""

import json
import warnings

import jax

from bench.harness import machine
from bench.harness.records import RESULTS
from bench.speed import libraries, work
from bench.speed.measuring import LIBRARIES, Figures, isolated

FILE = RESULTS / "speed-peer-likelihoods.json"


def stored() -> Figures:
    """The ``machine``, and under ``peers`` a list for each peer and number of points."""
    return json.loads(FILE.read_text())


def _reached(name: str) -> dict[str, list[float]]:
    warnings.simplefilter("ignore")  # The peers warn of a length scale at its bound.
    fit = libraries.load(name).fit
    with jax.enable_x64(True):
        return {
            str(points): [round(work.log_likelihood(d, fit(d)), 3) for d in work.samples(points)]
            for points in work.SIZES
        }


def main() -> None:
    peers = {name: isolated(_reached, name) for name in libraries.PEERS}
    FILE.write_text(json.dumps({"machine": machine.describe(LIBRARIES), "peers": peers}) + "\n")


if __name__ == "__main__":
    main()
