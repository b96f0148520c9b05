"""Fitting a rule to a model's costs and limits. The model is handed in; see `Model`."""

from ovsjax.rules.fitting.fit import fit_rule
from ovsjax.rules.fitting.model import Model

__all__ = ["Model", "fit_rule"]
