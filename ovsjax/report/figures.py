"""The report's figures, each from a `Result`. None touches pyplot's state.

A figure that does not exist for a study raises an `OvsError` that says why.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ovsjax.analysis.parts import Analysis, analyse
from ovsjax.analysis.subject import Subject
from ovsjax.report import canvas, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def objective_figure(result: Subject) -> "Figure":
    """The objective against each first-stage variable, with its band and the runs."""
    return _figure(panels.objective, result)


def progress_figure(result: Subject) -> "Figure":
    """The recommendation and its estimated objective against runs spent."""
    return _figure(panels.progress, result)


def policy_figure(result: Subject) -> "Figure":
    """Each second-stage variable against the scenario features that matter most to it."""
    return _figure(panels.policy, result)


def distribution_figure(result: Subject) -> "Figure":
    """The distribution of the total cost, or profit, over scenarios."""
    return _figure(panels.distribution, result)


def diagnostics_figure(result: Subject) -> "Figure":
    """Leave-one-out predictions and their standardised residuals."""
    return _figure(panels.diagnostics, result)


def _figure(plan: Callable[[Analysis], list[canvas.Panel]], result: Subject) -> "Figure":
    canvas.require_matplotlib()  # before the seconds that the analysis takes
    return canvas.compose(plan(analyse(result)))
