"""The likelihood fit against the peers: how long it takes, and how high it gets."""

import functools
import statistics
import warnings
from collections.abc import Callable

import jax
import numpy as np

from bench.harness.tables import markdown
from bench.speed import libraries, likelihoods, work
from bench.speed.measuring import Figures, isolated, timed
from bench.speed.wording import milliseconds, times

ONE_START = "ovsjax, one start"
TIMED_SAMPLES = {32: 5, 128: 2, 512: 1}
UNTIMED = ("SMT", 512)
"""That one fit takes longer than all the others of this part together."""
CLOSE = 0.5
"""A log likelihood within this of the best peer's has found the top."""


def measure() -> Figures:
    peers = likelihoods.stored()
    return {
        "ours": isolated(_ours),
        "peers": {
            name: {
                size: cost | {"reached": peers["peers"][name][size]}
                for size, cost in isolated(_peer, name).items()
            }
            for name in libraries.PEERS
        },
    }


def _time(fit: Callable[[work.Sample], np.ndarray], points: int) -> Figures:
    samples = work.samples(points)[: TIMED_SAMPLES[points]]
    _, cost = timed(lambda: list(map(fit, samples)))
    return cost | {"seconds": cost["seconds"] / len(samples)}


def _ours() -> Figures:
    fit = libraries.load(libraries.OURS).fit
    figures: Figures = {libraries.OURS: {}, ONE_START: {}}
    with jax.enable_x64(True):
        for name, way in ((libraries.OURS, fit), (ONE_START, functools.partial(fit, restarts=0))):
            for points in work.SIZES:
                cost = _time(way, points)
                reached = [round(work.log_likelihood(d, way(d)), 3) for d in work.samples(points)]
                figures[name][str(points)] = cost | {"reached": reached}
    return figures


def _peer(name: str) -> Figures:
    warnings.simplefilter("ignore")  # The peers warn of a length scale at its bound.
    fit = libraries.load(name).fit
    with jax.enable_x64(True):
        return {
            str(points): {"seconds": None} if (name, points) == UNTIMED else _time(fit, points)
            for points in work.SIZES
        }


def _rows(figures: Figures, size: str) -> list[list[str]]:
    peers = [sizes[size] for sizes in figures["peers"].values()]
    fastest = min(peer["seconds"] for peer in peers if peer["seconds"] is not None)
    top = np.max([peer["reached"] for peer in peers], axis=0)

    def row(name: str, fit: Figures) -> list[str]:
        ours = name in figures["ours"]
        return [
            size,
            name,
            "not timed" if fit["seconds"] is None else milliseconds(fit["seconds"]),
            times(fastest / fit["seconds"]) if ours else "",
            f"{statistics.fmean(fit['reached']):.1f}",
            f"{(np.array(fit['reached']) >= top - CLOSE).sum()} of {len(top)}",
            f"{fit['compiling']:.1f}" if fit.get("compiling") else "",
        ]

    return [row(name, sizes[size]) for name, sizes in (figures["ours"] | figures["peers"]).items()]


def describe(figures: Figures) -> str:
    header = [
        "Points",
        "Library",
        "ms a fit",
        "Lead on the fastest peer",
        "Mean log likelihood",
        f"Within {CLOSE} of the best peer",
        "Compiling, s",
    ]
    rows = [row for points in work.SIZES for row in _rows(figures, str(points))]
    return f"""\
### Likelihood fit

Every library fits {work.INPUTS} length scales and a variance of a Gaussian kernel, from the same \
start and with
no prior. SMT adds a start of its own, and `gp.fit` by default adds two; "one start" is
`restarts=0`, the work that the other peers do. One NumPy formula scores the length scales on
{work.SAMPLES} samples of each size. Times are means over the first \
{", ".join(map(str, TIMED_SAMPLES.values()))} of them.
The peers' likelihoods are stored from `python -m bench.speed.likelihoods`, since no change to
ovsjax moves them. SMT is the slowest, and is not timed at {UNTIMED[1]} points.

{markdown(header, rows)}"""
