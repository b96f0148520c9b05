"""A figure that a notebook can show before anything has loaded pyplot."""

import io

import matplotlib
from matplotlib.figure import Figure

from ovsjax.report.canvas import STYLE


class ShownFigure(Figure):
    """IPython learns to draw a plain `Figure` only once pyplot's inline backend starts."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with matplotlib.rc_context(STYLE):
            self.savefig(image, format="png")
        return image.getvalue()
