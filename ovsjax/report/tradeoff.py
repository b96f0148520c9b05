"""The figure of a trade-off: the cost and the decision against the level of a limit."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ovsjax.analysis.subject import Subject
from ovsjax.problem.outputs.limits import Bound
from ovsjax.report import canvas, wording
from ovsjax.report.canvas import BLUE, RED, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_VARIABLES = 2


def figure(bound: Bound, results: Mapping[float, Subject]) -> "Figure":
    """The policy's cost at each level, and the variables of ``x`` that move the most."""
    levels = np.array(sorted(results), float)
    answers = [results[level].recommendation for level in sorted(results)]
    problem, met = (
        next(iter(results.values())).state.problem,
        np.array([a.feasible for a in answers]),
    )
    space = problem.first
    x = space.encode([answer.x for answer in answers])

    def frame(axes: "Axes") -> None:
        name = canvas.label(wording.with_unit(problem, bound.output))
        axes.set_xlabel(f"{'Upper' if bound.side > 0 else 'Lower'} limit on {name}")
        for count, level in enumerate(levels[~met]):
            axes.axvline(level, color=RED, linestyle="--", label=None if count else "not met")
        canvas.legend(axes)

    def costs(axes: "Axes") -> None:
        cost, low, high = np.array([(a.policy_cost, *a.policy_interval) for a in answers])[met].T
        bars = np.abs([cost - low, high - cost])
        label = "exact" if answers[0].exact else "with its 95 % interval"
        axes.errorbar(levels[met], cost, bars, fmt="o-", color=BLUE, capsize=4, label=label)
        axes.set_ylabel(wording.cost_label(problem, wording.objective_name(problem)))
        frame(axes)

    def decision(column: int, axes: "Axes") -> None:
        name = space.labels[column]
        canvas.variable_axis(axes.yaxis, wording.with_unit(problem, name), space.elements[name])
        values = canvas.places(space.elements[name], x[met, column])
        axes.plot(levels[met], values, "o-", color=BLUE, label="best decision")
        frame(axes)

    moved = np.ptp(x[met], axis=0) if met.any() else np.zeros(0)
    shown = [int(i) for i in np.argsort(-moved, kind="stable")[:MOST_VARIABLES] if moved[i]]
    panels = [Panel(space.labels[column], partial(decision, column)) for column in sorted(shown)]
    return canvas.compose([Panel("The cost at each level", costs), *panels])
