"""Panels on Matplotlib figures, in one style and without pyplot."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem.space.variables import Choice, Real, Variable, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY, RED = "#1f5fa8", "#d9730d", "#8a94a0", "#b3261e"
GREEN = "#2e7d5b"
PANEL_INCHES = (4.4, 3.1)
COLUMNS = 3
LONGEST_LABEL, LONGEST_TICK, MOST_TICKS = 40, 14, 12

STYLE: dict[Any, Any] = {
    # A name with a dollar sign is no formula.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 11,
    "font.family": "sans-serif",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e9ecf0",
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    # The browser draws the text, so a script that Matplotlib's font lacks still shows.
    "svg.fonttype": "none",
    "svg.hashsalt": "ovsjax",
}


class Panel(NamedTuple):
    """One pair of axes. ``description`` stands in for it where it cannot be seen."""

    description: str
    draw: Callable[["Axes"], None]


def require_matplotlib() -> Any:
    """The library, or an error that names the extra."""
    try:
        import matplotlib.figure
    except ImportError as error:
        raise OvsError(
            "Reports and figures need Matplotlib. Install the extra: pip install 'ovsjax[report]'."
        ) from error
    return matplotlib


def compose(panels: Sequence[Panel]) -> "Figure":
    """The panels side by side, in as many rows as they need."""
    matplotlib = require_matplotlib()
    from ovsjax.report.showing import ShownFigure

    rows = math.ceil(len(panels) / COLUMNS)
    columns = math.ceil(len(panels) / rows)
    size = (columns * PANEL_INCHES[0], rows * PANEL_INCHES[1])
    with matplotlib.rc_context(STYLE):
        figure = ShownFigure(size, layout="constrained")
        for place, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter(_tick)
            axes.locator_params(nbins=5)
            panel.draw(axes)
    return figure


def data_uri(panel: Panel) -> str:
    """The panel as an SVG image for ``<img src>``, where nothing in it can act on the page."""
    matplotlib, image = require_matplotlib(), io.BytesIO()
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        # `savefig` would draw it twice, once only for the layout.
        FigureCanvasSVG(compose([panel])).print_svg(image, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def label(text: str, longest: int = LONGEST_LABEL) -> str:
    """The user's text, short enough for an axis and without the control codes that XML forbids."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def legend(axes: "Axes") -> None:
    """A key above the axes, where it hides nothing."""
    entries = len(axes.get_legend_handles_labels()[1])
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2 if entries == 4 else 3,
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.3,
        handletextpad=0.4,
    )


def element_of(variable: Variable | Vector) -> Variable:
    """The variable of each element of a vector, or else the variable itself."""
    return variable.variable if isinstance(variable, Vector) else variable


def variable_axis(axis: "Axis", name: str, variable: Variable) -> None:
    """Name an axis after a variable, and mark it to suit the `places` of its values."""
    axis.set_label_text(label(name))
    if isinstance(variable, Choice) and _is_listed(variable):
        name_ticks(axis, variable.values)
    elif isinstance(variable, Real) and variable.log:
        getattr(axis.axes, f"set_{'x' if axis is axis.axes.xaxis else 'y'}scale")("log")
        axis.set_major_formatter(_tick)
        axis.set_minor_formatter(_tick if variable.high < 10 * variable.low else "")
    elif variable.decode(np.zeros(1)).dtype.kind == "i":
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]


def places(variable: Variable, unit: np.ndarray) -> np.ndarray:
    """Where unit coordinates go on an axis: at the value, or for a name at its rank."""
    if isinstance(variable, Choice) and _is_listed(variable):
        return np.rint(unit * (variable.size - 1))
    return variable.decode(unit).astype(float)


def mean_places(variable: Variable, unit: np.ndarray) -> np.ndarray:
    """Like `places`, for the mean of a vector's elements, which may lie between two values."""
    if isinstance(variable, Choice) and _is_listed(variable):
        return unit * (variable.size - 1)
    return variable.relax(unit).astype(float)


def name_ticks(axis: "Axis", values: Sequence[Any]) -> None:
    """Mark 0, 1, ... with ``values``; only some if they are many."""
    shown = range(0, len(values), math.ceil(len(values) / MOST_TICKS))
    names = [label(str(values[i]), LONGEST_TICK) for i in shown]
    crowded = axis is axis.axes.xaxis and len(names) * max(map(len, names)) > 36
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(shown, names, **(slant if crowded else {}))
    getattr(axis.axes, f"set_{'x' if axis is axis.axes.xaxis else 'y'}lim")(-0.5, len(values) - 0.5)


def _is_listed(choice: Choice) -> bool:
    return isinstance(choice.values[0], str | bool)


def _tick(value: float, _: float | None) -> str:
    return f"{value:z,.10g}" if 1e-4 <= abs(value) < 1e9 else f"{value:z.5g}"
