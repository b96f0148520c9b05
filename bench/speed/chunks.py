"""Ten times the candidates or the scenarios."""

import jax

from bench.harness.tables import markdown
from bench.speed import libraries, work
from bench.speed.measuring import Figures, isolated, peak_megabytes, timed
from bench.speed.wording import milliseconds

POINTS = 128
SIZES = (
    (work.SCENARIOS, work.CANDIDATES),
    (work.SCENARIOS, 10 * work.CANDIDATES),
    (10 * work.SCENARIOS, work.CANDIDATES),
)


def measure() -> Figures:
    return {f"{rows} x {columns}": isolated(_size, rows, columns) for rows, columns in SIZES}


def _size(scenarios: int, candidates: int) -> Figures:
    improver = libraries.load(libraries.OURS).improver
    with jax.enable_x64(True):
        _, times = timed(improver(work.sample(POINTS), work.search(scenarios, candidates)))
    return times | {"megabytes": peak_megabytes()}


def describe(figures: Figures) -> str:
    usual = next(iter(figures.values()))
    rows = [
        [
            name,
            milliseconds(size["seconds"]),
            f"{size['seconds'] / usual['seconds']:.1f}",
            f"{size['megabytes']:.0f}",
            f"{size['megabytes'] / usual['megabytes']:.2f}",
        ]
        for name, size in figures.items()
    ]
    header = ["Scenarios x candidates", "ms", "Ratio", "Peak of the process, MB", "Ratio"]
    return f"""\
### Ten times the candidates or scenarios

Expected improvement at {POINTS} points. The ratios are to the first row.

{markdown(header, rows)}"""
