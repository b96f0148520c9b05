"""Outputs that stop at a floor or a ceiling, such as unmet demand at zero.

Such an output is modelled as a smooth quantity that is cut off there. A smooth model of the values
as they are would round off the kink, and could never be sure that a limit at the floor is met.
"""

import numpy as np
from scipy import special

LEAST_SHARE, FEWEST = 0.1, 4
"""A plateau holds at least this share of the values. It and the rest each hold at least so many."""
DOMINANCE = 3
"""It is also this many times as common as any other value, which a count or a level is not."""


def plateaus(values: np.ndarray) -> tuple[float, float]:
    """The floor and the ceiling at which ``values`` are cut off; infinite where they are not."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < FEWEST + 2:
        return -np.inf, np.inf
    least = max(LEAST_SHARE * len(values), FEWEST, DOMINANCE * counts[1:-1].max())
    return levels[0] if counts[0] >= least else -np.inf, levels[-1] if counts[
        -1
    ] >= least else np.inf


def beyond(level: np.ndarray, side: np.ndarray, mean: np.ndarray, std: np.ndarray) -> np.ndarray:
    """The mean of a normal variable, given that it lies above (``side`` 1) or below ``level``."""
    z = side * (level - mean) / std
    return mean + side * std * np.sqrt(2 / np.pi) / special.erfcx(np.maximum(z, -30) / np.sqrt(2))
