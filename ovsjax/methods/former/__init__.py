"""The pooled method: one Gaussian process over both stages and the scenario."""

from ovsjax.methods.former.method import Pooled

__all__ = ["Pooled"]
