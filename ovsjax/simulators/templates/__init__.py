"""Input files of an outside program, with the values of a run filled in."""

from ovsjax.simulators.templates.fields import field
from ovsjax.simulators.templates.template import Template

__all__ = ["Template", "field"]
