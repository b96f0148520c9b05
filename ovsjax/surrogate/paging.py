"""A posterior as the host sees it: NumPy in and out, in a few fixed shapes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.gp import Operand, as_points, jitted
from ovsjax.gp import joint as joint_shares
from ovsjax.problem import Problem
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws

CASES = 64
PAGE = 256
"""Cases and points in one compiled call. Fewer are padded and more are paged."""


def pad(array: np.ndarray, rows: int) -> np.ndarray:
    """``array`` with zeros after it, up to ``rows``."""
    if len(array) == rows:
        return array
    padded = np.zeros((rows, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded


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


class MeanOverY:
    """The posterior mean as a function of ``y``, in each of some cases."""

    def __init__(self, posterior: gp.Posterior, layout: Layout, cases: Recourse) -> None:
        self._posterior, self._space, self._count = posterior, layout.problem.second, cases.count
        contexts = pages(layout.contexts(cases.x, cases.xi), CASES)
        self._weights = [gp.section_weights(posterior, page) for page in contexts]

    def shared(self, pool: np.ndarray) -> np.ndarray:
        """At each ``y`` of ``pool`` in each case, shape (cases, pool)."""
        columns = [
            gather([gp.shared_means(self._posterior, w, y) for w in self._weights], self._count)
            for y in pages(self._space.features(pool), PAGE)
        ]
        return gather(columns, len(pool), axis=1)

    def own(self, y: np.ndarray) -> np.ndarray:
        """At each case's own ``y``, which have shape (cases, k, dimensions)."""
        return self._each(gp.own_means, y)

    def slopes(self, y: np.ndarray) -> np.ndarray:
        """The gradient at each case's ``y``; zero along an unordered choice."""
        ordered = self._space.ordered
        slopes = np.zeros_like(y)
        slopes[:, ordered] = self._each(gp.own_slopes, y)[:, : ordered.sum()]
        return slopes

    def _each(self, function: Callable[..., Any], y: np.ndarray) -> np.ndarray:
        paged = zip(self._weights, pages(self._space.features(y), CASES), strict=True)
        return gather([function(self._posterior, *page) for page in paged], self._count)


def predict(posterior: gp.Posterior, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and standard deviation at any number of inputs."""
    results = [gp.predict(posterior, page) for page in pages(inputs, PAGE)]
    mean, std = (gather(list(part), len(inputs)) for part in zip(*results, strict=True))
    return mean, std


@jitted()
def _joint(posterior: gp.Posterior, inputs: Operand) -> tuple[Array, Array]:
    return joint_shares(posterior, as_points(posterior, inputs))


def joint(posterior: gp.Posterior, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and covariance at up to `PAGE` inputs."""
    n, variance = len(inputs), float(np.asarray(posterior.params.scale)) ** 2
    mean, shares = (np.asarray(part, float) for part in _joint(posterior, pad(inputs, PAGE)))
    return mean[:n], variance * shares[:n, :n]


def leave_one_out(posterior: gp.Posterior, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The leave-one-out mean and standardised residual of the first ``rows`` training rows."""
    (mean, _), residuals = gp.leave_one_out(posterior)
    return gather([mean], rows), gather([residuals], rows)
