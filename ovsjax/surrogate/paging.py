"""Padding and paging, so that jitted functions meet only a few fixed shapes."""

from typing import Any, NamedTuple

import numpy as np

from ovsjax import gp
from ovsjax.problem import Problem
from ovsjax.problem.observations import Points
from ovsjax.problem.scenarios.draws import Draws

CASES = 64
PAGE = 256
TRIALS = 8
"""Cases, points, and trials for each case, in one compiled call. Fewer are padded, more paged."""


def pad(array: np.ndarray, rows: int) -> np.ndarray:
    """``array`` with zeros after it, up to ``rows``."""
    if len(array) == rows:
        return array
    padded = np.zeros((rows, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded


def padded_rows(n: int, most: int) -> int:
    """The rows to which a fit of ``n`` is padded, in a study whose model will hold ``most``.

    Each size is compiled apart, which takes longer than all the fits of up to half a `PAGE`. So the
    sizes are the last one that the study needs, and its halves down to there.
    """
    size = gp.padded_size(max(n, most), CASES)
    if size > (PAGE if n <= most else 2 * PAGE):
        size = -(-max(n, most) // (size // 8)) * (size // 8)
    while size // 2 >= max(n, PAGE // 2):
        size //= 2
    return size


def pages(array: np.ndarray, rows: int) -> list[np.ndarray]:
    """``array`` in pieces of exactly ``rows``, the last one padded."""
    return [pad(array[start : start + rows], rows) for start in range(0, len(array), rows)]


def gather(results: list[Any], rows: int, axis: int = 0) -> np.ndarray:
    """The results for `pages`, joined, in float64 and without the padding."""
    joined = np.concatenate([np.asarray(result) for result in results], axis=axis, dtype=float)
    return joined[:rows] if axis == 0 else joined[:, :rows]


class Sample(NamedTuple):
    """Training data padded to a compiled size, with ``outputs = (given - centre) / spread``.

    Scaling here, in float64, lets a float32 device model costs of any size or offset.
    """

    inputs: np.ndarray
    outputs: np.ndarray
    mask: np.ndarray
    centre: float
    spread: float

    @classmethod
    def of(cls, inputs: np.ndarray, outputs: np.ndarray, rows: int) -> "Sample":
        """The sample of these runs, in ``rows`` rows."""
        centre = float(outputs.min())
        spread = float(outputs.max() - centre) or 1.0
        scaled = pad((outputs - centre) / spread, rows)
        return cls(pad(inputs, rows), scaled, np.arange(rows) < len(inputs), centre, spread)


class Layout(NamedTuple):
    """A metamodel's inputs: ``y``, then the context, which is ``x`` if ``pooled``, then ``xi``."""

    problem: Problem
    pooled: bool

    def contexts(self, x: np.ndarray, xi: Draws) -> np.ndarray:
        """The inputs other than ``y``."""
        if not self.pooled:
            return xi.features
        return np.hstack([self.problem.first.features(x), xi.features])

    def inputs(self, points: Points) -> np.ndarray:
        """All inputs, one row a question."""
        y = self.problem.second.features(points.y)
        return np.hstack([y, self.contexts(points.x, points.xi)])


def predict(posterior: gp.Posterior, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and standard deviation at any number of inputs."""
    results = [gp.predict(posterior, page) for page in pages(inputs, PAGE)]
    mean, std = (gather(list(part), len(inputs)) for part in zip(*results, strict=True))
    return mean, std


def leave_one_out(posterior: gp.Posterior, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The leave-one-out mean and standardised residual of the first ``rows`` training rows."""
    (mean, _), residuals = gp.leave_one_out(posterior)
    return gather([mean], rows), gather([residuals], rows)
