"""Attitudes to risk."""

from dataclasses import dataclass

import numpy as np

from ovsjax.errors import OvsError
from ovsjax.problem import checks


@dataclass(frozen=True)
class CVaR:
    """An attitude to risk, for `Problem`'s ``risk``: give weight to the worst scenarios.

    The objective becomes ``(1 - weight) * mean + weight * CVaR`` of the total cost over scenarios.
    Under `maximize`, the worst scenarios are those with the lowest profit.

    Args:
        level: The quantile beyond which the CVaR averages: 0.9 gives the mean of the worst tenth.
        weight: The share of the CVaR in the objective.

    Raises:
        OvsError: Unless ``0 <= level < 1`` and ``0 <= weight <= 1``.

    Example:
        >>> CVaR(0.9, weight=0.5)  # half the mean, and half the mean of the worst tenth
        CVaR(level=0.9, weight=0.5)
    """

    level: float
    weight: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= checks.number(self.level, "CVaR's level") < 1:
            raise OvsError(
                f"CVaR's level must be at least 0 and below 1, not {self.level}: "
                "0.9 means the worst tenth."
            )
        if not 0 <= checks.number(self.weight, "CVaR's weight") <= 1:
            raise OvsError(f"CVaR's weight must be from 0 to 1, not {self.weight}.")

    def emphasis(self, costs: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The scenarios' probabilities ``weights``, shifted toward the highest ``costs``.

        Their weighted sum of ``costs`` over the last axis is the objective.
        """
        order = np.argsort(-costs, axis=-1)
        tail = 1 - self.level
        reached = np.minimum(np.cumsum(weights[order], axis=-1), tail)
        shares = np.empty(costs.shape)
        np.put_along_axis(shares, order, np.diff(reached, axis=-1, prepend=0.0) / tail, axis=-1)
        return (1 - self.weight) * weights + self.weight * shares
