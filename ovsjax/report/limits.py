"""The panels of the margins to the limits."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ovsjax.analysis.limits import Margins
from ovsjax.analysis.parts import Analysis, NothingToShow
from ovsjax.report import canvas, wording
from ovsjax.report.canvas import BLUE, GREEN, RED, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 12
LEAST_VIEW = 0.25
"""An axis spans at least this share of the output's spread, lest rounding look like a margin."""


def margins(analysis: Analysis) -> list[Panel]:
    """For each of the tightest ends of limits, its margin over the scenarios."""
    if not (ends := [end for end in analysis.margins if not end.overall]):
        raise NothingToShow("Every limit is on a mean over scenarios, so no scenario has a margin.")
    tightest = sorted(ends, key=lambda end: end.tightness)[:MOST_PANELS]
    return [
        Panel(
            f"The margin to {wording.limit(end.bound)} over scenarios",
            partial(_margin, end, reserve),
        )
        for end, reserve in zip(analysis.margins, analysis.reserves, strict=True)
        if end in tightest
    ]


def _margin(end: Margins, reserve: np.ndarray, axes: "Axes") -> None:
    """The scenarios from the smallest margin to the largest, each as wide as it is likely."""
    edges, rows = _ranked(end.margin, end.weights)
    margin, cautious = end.margin[rows], end.cautious[rows]
    axes.step(edges, margin, where="post", color=BLUE, zorder=3, label="margin")
    # A cheap policy hugs a limit that binds, and its flat margin hides how hard each scenario is.
    if end.binding.any() and (reserve > end.margin).any():
        shares, rows = _ranked(reserve, end.weights)
        axes.step(shares, reserve[rows], where="post", color=GREEN, linewidth=1, label="reserve")
    shade = partial(axes.fill_between, edges, step="post", linewidth=0)
    if (cautious < margin).any():
        shade(cautious, margin, color=BLUE, alpha=0.16, label="model's doubt")
    if end.broken.any():
        shade(np.minimum(margin, 0), 0, color=RED, alpha=0.3, label="broken")
    axes.axhline(0, color=RED, linewidth=1, label="limit")
    axes.update_datalim([(0, 0), (0, LEAST_VIEW * end.spread)])
    axes.autoscale_view()
    axes.set(xlabel="Scenarios, tightest first, %", xlim=(0, 100))
    axes.set_ylabel(f"Margin to\n{canvas.label(wording.limit(end.bound), 30)}")
    canvas.legend(axes)


def _ranked(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of a rising step curve in percent, and the row of the value from each edge on."""
    order = np.argsort(values, kind="stable")
    return 100 * np.append(0, np.cumsum(weights[order])), np.append(order, order[-1])
