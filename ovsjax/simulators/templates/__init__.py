"""Input files of an outside program, with the values of a run filled in."""

from ovsjax.simulators.templates.template import Template, field

__all__ = ["Template", "field"]
