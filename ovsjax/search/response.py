"""Quadratic response surfaces, which guide a search whose every evaluation is dear."""

import numpy as np

FULL_QUADRATIC = 6
"""With more inputs than this, the products of different inputs are left out."""
RIDGE = 1e-4
"""Shrinks the terms that few points leave open; curvatures a hundred times more than slopes."""


def respond(known: np.ndarray, values: np.ndarray, trials: np.ndarray, radius: float) -> np.ndarray:
    """Predict each column of ``values`` at ``trials``, by a quadratic fitted around ``known[0]``.

    Args:
        known: Points with values, shape (points, inputs). The fit passes through the first.
        values: Shape (points, responses).
        trials: Where to predict, shape (trials, inputs).
        radius: The distance from the first point beyond which the others count for less.
    """
    terms, wanted = (_terms((points - known[0]) / radius) for points in (known, trials))
    weights = 1 / (1 + (((known - known[0]) / radius) ** 2).sum(axis=1, keepdims=True)) ** 1.5
    penalty = RIDGE * np.where(np.arange(terms.shape[1]) < known.shape[1], 0.01, 1)
    weighted = terms * weights
    normal = weighted.T @ weighted + np.diag(penalty)
    return values[0] + wanted @ np.linalg.solve(
        normal, weighted.T @ ((values - values[0]) * weights)
    )


def _terms(offsets: np.ndarray) -> np.ndarray:
    if offsets.shape[1] > FULL_QUADRATIC:
        return np.hstack([offsets, offsets**2])
    first, second = np.triu_indices(offsets.shape[1])
    return np.hstack([offsets, offsets[:, first] * offsets[:, second]])
