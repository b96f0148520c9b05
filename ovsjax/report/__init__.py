"""The HTML report and its figures. Both need the ``report`` extra."""

from ovsjax.report.figures import (
    curves_figure,
    diagnostics_figure,
    distribution_figure,
    limits_figure,
    objective_figure,
    policy_figure,
    progress_figure,
)
from ovsjax.report.page import write

__all__ = [
    "curves_figure",
    "diagnostics_figure",
    "distribution_figure",
    "limits_figure",
    "objective_figure",
    "policy_figure",
    "progress_figure",
    "write",
]
