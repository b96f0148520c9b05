"""A stage's variables, and the map between their values and the unit cube."""

from ovsjax.problem.space.coordinates import Space

__all__ = ["Space"]
