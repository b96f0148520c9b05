"""The posterior means of a stack of processes as functions of ``y``, with NumPy in and out."""

import jax
import numpy as np

from ovsjax import gp
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.surrogate import stack
from ovsjax.surrogate.paging import CASES, PAGE, TRIALS, Layout, gather, pad, pages
from ovsjax.surrogate.stack import Solution, Stack, paged_moments


class Means:
    """The methods of an `Emulator` for a `Stack`, in the stack's own units."""

    pool_size = 2**20
    pool_share = 1
    """How many times dearer than usual it is to weigh a pool."""

    def __init__(self, layout: Layout, processes: Stack) -> None:
        self.layout, self.stack, self.space = layout, processes, layout.problem.second

    @staticmethod
    def of(layout: Layout, posterior: gp.Posterior) -> "Means":
        """Of one posterior with a constant trend."""
        held, split = jax.device_get(posterior), layout.problem.second.width
        kernel = gp.Kernel(posterior.kernel.family, split)
        return Means(layout, Stack.of([Solution.of(held)], held.data.inputs, kernel, PAGE))

    def features(self, y: np.ndarray, contexts: np.ndarray) -> np.ndarray:
        """The stack's inputs that stand for ``y``, in ``contexts`` that broadcast against it."""
        return self.space.features(y)

    def by_coordinate(self, slopes: np.ndarray, count: int) -> np.ndarray:
        """From slopes along the inputs, those along the ``count`` ordered coordinates of ``y``."""
        return slopes[..., :count]

    def contexts(self, cases: Recourse) -> np.ndarray:
        """The stack's inputs that stand for ``x`` and the scenario, padded to `CASES` rows."""
        return pad(self.layout.contexts(cases.x, cases.xi), CASES)

    def inputs(self, points: Points) -> np.ndarray:
        """All of the stack's inputs, one row a question."""
        contexts = self.layout.contexts(points.x, points.xi)
        return np.hstack([self.features(points.y, contexts), contexts])

    def shared(self, cases: Recourse, pool: np.ndarray) -> np.ndarray:
        """See `Emulator`."""
        contexts, parts = self.contexts(cases), pages(self.space.features(pool), PAGE)
        means = [stack.shared_means(self.stack, contexts, part) for part in parts]
        return gather(means, len(pool), axis=1)[: cases.count]

    def own(self, cases: Recourse, y: np.ndarray) -> np.ndarray:
        """See `Emulator`."""
        contexts = self.contexts(cases)
        trials = pad(self.features(y, contexts[: len(y), None]), CASES).swapaxes(0, 1)
        means = [
            stack.own_means(self.stack, contexts, p.swapaxes(0, 1)) for p in pages(trials, TRIALS)
        ]
        return gather(means, y.shape[1], axis=1)[: cases.count]

    def local(self, cases: Recourse, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """See `Emulator`. The slope along an unordered choice is zero."""
        inputs = pad(self.inputs(Points(cases.x, y, cases.xi)), CASES)
        means, slopes = (
            gather([p], cases.count) for p in stack.means_and_slopes(self.stack, inputs)
        )
        ordered, jacobian = self.space.ordered, np.zeros((*means.shape, y.shape[1]))
        jacobian[..., ordered] = self.by_coordinate(slopes, ordered.sum())
        return means, jacobian

    def moments(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations at any number of questions."""
        return paged_moments(self.stack, self.inputs(points))

    def covariance(self, points: Points, process: int) -> np.ndarray:
        """Of one process at up to `PAGE` questions."""
        matrix = stack.joint(self.stack, process, pad(self.inputs(points), PAGE))[1]
        return np.asarray(matrix, float)[: points.size, : points.size]
