"""The default method: one model of all runs, one solver and one acquisition rule."""

from ovsjax.methods.pooled.engine import MECHANISMS
from ovsjax.methods.pooled.method import Pooled

__all__ = ["MECHANISMS", "Pooled"]
