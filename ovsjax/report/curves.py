"""Panels that draw schedules, profiles and list outputs as curves over their steps."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ovsjax.analysis.outcomes import Outcomes
from ovsjax.analysis.parts import Analysis, NothingToShow
from ovsjax.analysis.returned import Returned
from ovsjax.problem.space.variables import Variable
from ovsjax.report import canvas
from ovsjax.report.canvas import BLUE, GREEN, GREY, ORANGE, RED, Panel
from ovsjax.report.limits import LEAST_VIEW
from ovsjax.report.wording import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CURVES = 12
"""Panels of each kind: schedules, profiles, and list outputs."""
MOST_STEPS = 1000
"""A longer list is drawn at evenly spaced steps. More only make the page heavy."""
LEVELS = [0.05, 0.5, 0.95]
"""The quantiles of the outcome whose scenarios are drawn, as in the policy's table."""
EXAMPLES: dict[str, dict[str, Any]] = {
    "very good": {"color": GREEN, "linewidth": 2.6, "alpha": 0.55},
    "middling": {"color": BLUE, "linewidth": 1.5},
    "very bad": {"color": ORANGE, "linewidth": 1.3, "linestyle": (0, (3, 1.2))},
}
"""Their styles. The widths differ, so that curves which coincide can all be seen."""
TICKS = (1, 2, 3, 6, 12, 24, 48, 96, 168)
"""Spacings of the ticks that suit hours, where they divide the length."""


def first_stage(analysis: Analysis) -> list[Panel]:
    """Each vector of the recommended ``x``."""
    space = analysis.problem.first

    def draw(name: str, axes: "Axes") -> None:
        variable = canvas.element_of(space.variables[name])
        canvas.variable_axis(axes.yaxis, with_unit(analysis.problem, name), variable)
        values = canvas.places(variable, analysis.x[space.columns[name]])
        _curve(axes, values, color=BLUE, linewidth=2)
        axes.update_datalim([(0, end) for end in canvas.places(variable, np.array([0.0, 1.0]))])
        _step_axis(axes, len(values))

    names = list(space.lengths)[:MOST_CURVES]
    return [Panel(f"{name}, step by step", partial(draw, name)) for name in names]


def schedules(analysis: Analysis) -> list[Panel]:
    """Each vector of ``y`` under the policy."""
    space = analysis.problem.second

    def draw(name: str, axes: "Axes") -> None:
        variable, outcomes = canvas.element_of(space.variables[name]), analysis.outcomes
        canvas.variable_axis(axes.yaxis, with_unit(analysis.problem, name), variable)
        values = canvas.places(variable, outcomes.y[:, space.columns[name]])
        _over_scenarios(axes, outcomes, values, band=_has_band(variable))

    names = list(space.lengths)[:MOST_CURVES]
    return [Panel(f"{name}, step by step", partial(draw, name)) for name in names]


def profiles(analysis: Analysis) -> list[Panel]:
    """Each profile of the scenarios."""

    def draw(name: str, axes: "Axes") -> None:
        axes.set_ylabel(canvas.label(with_unit(analysis.problem, name)))
        column = analysis.outcomes.scenarios.columns[name]
        _over_scenarios(axes, analysis.outcomes, column.astype(float))

    source = analysis.problem.scenarios
    names = [name for name in source.lengths if source.kinds[name] is not str][:MOST_CURVES]
    return [Panel(f"{name}, step by step", partial(draw, name)) for name in names]


def outputs(analysis: Analysis) -> list[Panel]:
    """Each list output: under the policy if it is modelled, and otherwise over the runs."""
    panels = []
    for output in [output for output in analysis.returned if output.curves is not None]:
        try:
            modelled = output.name in analysis.problem.modelled and output.name in analysis.bands
        except NothingToShow:
            modelled = False
        if modelled and analysis.is_by_element(output.name):
            draw = partial(_predicted, analysis, output.name)
            panels.append(Panel(f"{output.name} under the policy, step by step", draw))
        else:
            draw = partial(_over_runs, output)
            panels.append(Panel(f"{output.name} over the runs, step by step", draw))
    return panels[:MOST_CURVES]


def everything(analysis: Analysis) -> list[Panel]:
    """The curves of ``x``, of the scenarios, of ``y`` and of the outputs."""
    kinds = (first_stage, profiles, schedules, outputs)
    panels = [panel for kind in kinds for panel in kind(analysis)]
    if not panels:
        raise NothingToShow("The study has no Vector, no profile and no list output.")
    return panels


def _predicted(analysis: Analysis, name: str, axes: "Axes") -> None:
    outcomes, values = analysis.outcomes, analysis.bands[name][:, 0]
    axes.set_ylabel(canvas.label(with_unit(analysis.problem, name)))
    ends = analysis.margins if name in analysis.problem.limits else []
    middling = outcomes.rows_at([0.5])[0]
    for count, margins in enumerate(m for m in ends if m.bound.output == name and not m.overall):
        level = np.broadcast_to(margins.levels[middling], values.shape[1:])
        _curve(axes, level, color=RED, linewidth=1, label=None if count else "limit")
        axes.update_datalim([(0, level[0] - margins.bound.side * LEAST_VIEW * margins.spread)])
    _over_scenarios(axes, outcomes, values)


def _over_scenarios(
    axes: "Axes", outcomes: Outcomes, values: np.ndarray, *, band: bool = True
) -> None:
    """Three scenarios' rows of ``values``, before the range of nine scenarios in ten."""
    for (title, style), row in zip(EXAMPLES.items(), outcomes.rows_at(LEVELS), strict=True):
        _curve(axes, values[row], label=title, **style)
    if band:
        low, high = outcomes.quantiles(values, [LEVELS[0], LEVELS[-1]])
        _band(axes, low, high, "90 % of scenarios")
    _step_axis(axes, values.shape[1])
    canvas.legend(axes)


def _over_runs(output: Returned, axes: "Axes") -> None:
    assert output.curves is not None
    axes.set_ylabel(canvas.label(output.name))
    ranked = np.sort(output.curves, axis=0)  # gaps sort last
    last = np.maximum(np.isfinite(ranked).sum(axis=0) - 1, 0)
    rows = np.rint(np.outer(LEVELS, last)).astype(int)
    low, middle, high = np.take_along_axis(ranked, rows, axis=0)
    _curve(axes, middle, color="#56606c", label="median of the runs")
    _band(axes, low, high, "90 % of runs")
    _step_axis(axes, len(middle))
    canvas.legend(axes)


def _has_band(variable: Variable) -> bool:
    """A range says nothing of names, nor of on and off."""
    return variable.ordered and variable.size != 2


def _held(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the steps, and the value that holds from each edge on."""
    starts = np.arange(0, len(values), -(-len(values) // MOST_STEPS))
    return np.append(starts, len(values)), values[np.append(starts, starts[-1])]


def _curve(axes: "Axes", values: np.ndarray, **style: Any) -> None:
    axes.step(*_held(values), where="post", **style)


def _band(axes: "Axes", low: np.ndarray, high: np.ndarray, title: str) -> None:
    edges, lows = _held(low)
    axes.fill_between(
        edges, lows, _held(high)[1], step="post", color=GREY, alpha=0.2, linewidth=0, label=title
    )


def _step_axis(axes: "Axes", length: int) -> None:
    axes.set(xlabel="Step", xlim=(0, length))
    suited = [tick for tick in TICKS if length % tick == 0 and length // tick <= 7]
    if suited:
        axes.set_xticks(range(0, length + 1, suited[0]))
    else:
        axes.locator_params("x", integer=True)
