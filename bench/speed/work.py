"""The data and the model that every library is given."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.spatial import distance

INPUTS, DECISIONS = 7, 3
SIZES, SAMPLES = (32, 128, 512), 10
"""The numbers of training points, and the samples of each that are fitted."""
SCENARIOS, CANDIDATES = 10, 2500
NUGGET = 1e-6
FIRST_LENGTH, LENGTH_BOUNDS = 0.8, (1e-2, 1e3)
"""Every fit starts at this length scale, and predictions use it."""


class Sample(NamedTuple):
    """Inputs in the unit cube, and outputs of mean 0 and variance 1."""

    inputs: np.ndarray
    outputs: np.ndarray


class Search(NamedTuple):
    """Where expected improvement is wanted, and the cost to beat in each scenario."""

    candidates: np.ndarray
    scenarios: np.ndarray
    best: np.ndarray

    def points(self) -> np.ndarray:
        """All inputs, shape (scenarios, candidates, inputs)."""
        rows = len(self.candidates)
        return np.stack(
            [np.hstack([self.candidates, np.tile(xi, (rows, 1))]) for xi in self.scenarios]
        )


def sample(points: int, seed: int = 0) -> Sample:
    """Of a cost with a wave, a bowl and the kink of a shortage."""
    inputs = np.random.default_rng(seed).random((points, INPUTS))
    y, xi = inputs[:, :DECISIONS], inputs[:, DECISIONS:]
    shortage = np.maximum(xi.sum(axis=1) - y.sum(axis=1) - 0.5, 0)
    cost = np.sin(4 * y[:, 0] + 2 * xi[:, 0]) + 3 * ((y - xi[:, 1:]) ** 2).sum(axis=1) + shortage
    return Sample(inputs, (cost - cost.mean()) / cost.std())


def samples(points: int) -> list[Sample]:
    return [sample(points, seed) for seed in range(SAMPLES)]


def search(scenarios: int = SCENARIOS, candidates: int = CANDIDATES) -> Search:
    rng = np.random.default_rng(0)
    return Search(
        rng.random((candidates, DECISIONS)),
        rng.random((scenarios, INPUTS - DECISIONS)),
        rng.uniform(-0.5, 0.5, scenarios),
    )


def _correlations(a: np.ndarray, b: np.ndarray, lengths: np.ndarray | float) -> np.ndarray:
    return np.exp(-0.5 * distance.cdist(a / lengths, b / lengths, "sqeuclidean"))


def _whitened(
    data: Sample, lengths: np.ndarray | float, *columns: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The Cholesky factor, and its solves of a column of ones, the outputs and ``columns``."""
    n = len(data.outputs)
    matrix = _correlations(data.inputs, data.inputs, lengths) + NUGGET * np.eye(n)
    lower = linalg.cholesky(matrix, lower=True)
    sides = (np.ones(n), data.outputs, *columns)
    return lower, [linalg.solve_triangular(lower, side, lower=True) for side in sides]


def log_likelihood(data: Sample, lengths: np.ndarray) -> float:
    """The judge of every fit: these length scales, with the mean and variance at their best."""
    lower, (ones, outputs) = _whitened(data, lengths)
    residual = outputs - ones * (ones @ outputs) / (ones @ ones)
    each = math.log(2 * math.pi * np.mean(residual**2)) + 1
    return float(-0.5 * len(lower) * each - np.log(lower.diagonal()).sum())


def improvement(data: Sample, points: np.ndarray, best: float, *, known_mean: bool) -> np.ndarray:
    """The judge of every expected improvement. The mean is 0, or else it is estimated."""
    correlations = _correlations(data.inputs, points, FIRST_LENGTH)
    _, (ones, outputs, cross) = _whitened(data, FIRST_LENGTH, correlations)
    mean, variance = outputs @ cross, 1 - (cross**2).sum(axis=0)
    if not known_mean:
        rest = 1 - ones @ cross
        mean += rest * (ones @ outputs) / (ones @ ones)
        variance += rest**2 / (ones @ ones)
    return normal_improvement(mean, np.sqrt(variance), best)


def normal_improvement(mean: np.ndarray, std: np.ndarray, best: float) -> np.ndarray:
    z = (best - mean) / std
    return std * (z * special.ndtr(z) + np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi))
