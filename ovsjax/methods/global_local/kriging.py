"""What the local and the global metamodels share."""

import math

import numpy as np

from ovsjax import gp

PRIOR_WIDTH = 1.5
"""A weak log-normal prior on the length scales: ten runs cannot fix seven by likelihood alone."""
TOLERANCE = 1e-2
UNUSED_KEY = np.zeros(2, np.uint32)
"""A fit without restarts draws nothing."""


def padded_rows(n: int) -> int:
    """The compiled size for ``n`` runs: 32, 128, then powers of two. Most models are small."""
    return 32 if n <= 32 else gp.padded_size(n, 128)


def prior(width: int) -> gp.Params:
    """The medians of the length scales, for inputs in the unit cube: long, until runs say not."""
    return gp.Params(np.full(width, 1.2 * math.sqrt(width)))
