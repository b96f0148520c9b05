"""What a policy answers."""

from typing import NamedTuple

import numpy as np


class Decisions(NamedTuple):
    """For each scenario a ``y``, its predicted cost, and whether a feasible one was found."""

    y: np.ndarray
    cost: np.ndarray
    feasible: np.ndarray
