"""Gaussian processes as pure functions on arrays.

They work under the caller's ``jit``, ``vmap`` and ``grad``, in the precision and on the device of
their inputs. Equation numbers are those of Xie, Yi and Zheng, arXiv 1910.05863.

The names in ``__all__`` are public. The others are exported for the rest of ovsjax, and may change.
"""

from ovsjax.gp import sites as sites
from ovsjax.gp import spectral as spectral
from ovsjax.gp.cholesky import least_jitter as least_jitter
from ovsjax.gp.compiling import Operand as Operand
from ovsjax.gp.compiling import jitted as jitted
from ovsjax.gp.compiling import padded_size
from ovsjax.gp.fitting import Fit, fit
from ovsjax.gp.grid import predict_grid as predict_grid
from ovsjax.gp.improvement import (
    expected_improvement,
    log_expected_improvement,
    scenario_improvement,
)
from ovsjax.gp.kernels import Kernel, Params, kernel_matrix
from ovsjax.gp.kernels import matern52 as matern52
from ovsjax.gp.kernels import squared_distances as squared_distances
from ovsjax.gp.knowledge import knowledge_gradient
from ovsjax.gp.lbfgs import descend as descend
from ovsjax.gp.lbfgs import maximise_posterior as maximise_posterior
from ovsjax.gp.likelihood import log_likelihood
from ovsjax.gp.likelihood import standardised_likelihood as standardised_likelihood
from ovsjax.gp.paths import gap_from_normals as gap_from_normals
from ovsjax.gp.paths import optimality_gap, sample_paths
from ovsjax.gp.posterior import Posterior, Prediction, condition, covariance, leave_one_out, predict
from ovsjax.gp.posterior import standardise as standardise

__all__ = [
    "Fit",
    "Kernel",
    "Params",
    "Posterior",
    "Prediction",
    "condition",
    "covariance",
    "expected_improvement",
    "fit",
    "kernel_matrix",
    "knowledge_gradient",
    "leave_one_out",
    "log_expected_improvement",
    "log_likelihood",
    "optimality_gap",
    "padded_size",
    "predict",
    "sample_paths",
    "scenario_improvement",
]
