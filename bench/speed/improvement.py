"""Expected improvement over scenarios and candidates, against the peers."""

import warnings

import jax
import numpy as np

from bench.harness.tables import markdown
from bench.speed import libraries, work
from bench.speed.measuring import Figures, isolated, timed
from bench.speed.wording import milliseconds, times

PEERS = ("scikit-learn", "BoTorch")
AGREEMENT = 1e-4
"""The most that a library may differ from the NumPy formula, for outputs of variance 1."""


def measure() -> Figures:
    return {name: isolated(_library, name) for name in (libraries.OURS, *PEERS)}


def _library(name: str) -> Figures:
    warnings.simplefilter("ignore")  # BoTorch warns of the small nugget.
    with jax.enable_x64(True):
        return {str(points): _size(name, points) for points in work.SIZES}


def _size(name: str, points: int) -> Figures:
    data, search = work.sample(points), work.search()
    values, cost = timed(libraries.load(name).improver(data, search))
    expected = work.improvement(
        data, search.points()[-1], search.best[-1], known_mean=name in PEERS
    )
    if not np.abs(values[-1] - expected).max() <= AGREEMENT:
        raise RuntimeError(f"{name} computes something else at {points} points.")
    return cost


def _row(figures: Figures, points: int) -> list[str]:
    ours, *peers = (figures[name][str(points)] for name in (libraries.OURS, *PEERS))
    return [
        str(points),
        *(milliseconds(cost["seconds"]) for cost in (ours, *peers)),
        times(min(peer["seconds"] for peer in peers) / ours["seconds"]),
        f"{ours['compiling']:.1f}",
    ]


def describe(figures: Figures) -> str:
    header = ["Points", libraries.OURS, *PEERS, "Lead on the fastest", "Compiling, s"]
    return f"""\
### Expected improvement

Milliseconds for {work.SCENARIOS} scenarios x {work.CANDIDATES} candidates, from a conditioned \
model of {work.INPUTS} inputs.
Only ovsjax also accounts for an estimated mean. One NumPy formula checks each library's values.

{markdown(header, [_row(figures, points) for points in work.SIZES])}"""
