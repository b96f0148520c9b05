"""How well a surrogate predicts runs that it has not seen."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """Runs, each predicted by the metamodel from the others. ``residuals`` are standardised."""

    run_ids: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray
    residuals: np.ndarray
