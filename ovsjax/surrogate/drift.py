"""A cost whose valley in ``y`` moves with ``x`` and the scenario, as the best ``y`` does.

A kernel with one length scale an input needs many runs to follow a valley that lies at a slant. So
the broad process sees ``y`` less a *drift*, a function of the context that is fitted with the other
hyperparameters, and along which the valley stands still. The fine process sees ``y`` itself, since
lot sizes and thresholds stay where they are.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ovsjax import gp
from ovsjax.gp import Operand, jitted
from ovsjax.problem import Problem
from ovsjax.problem.recourse import Recourse
from ovsjax.problem.scenarios.draws import Draws
from ovsjax.surrogate import stack
from ovsjax.surrogate.hyperparameters import Prior
from ovsjax.surrogate.means import Means
from ovsjax.surrogate.paging import Layout, gather, pages
from ovsjax.surrogate.process import Task
from ovsjax.surrogate.stack import Solution, Stack

WIDTH = 0.3
"""The prior deviation of each slope, in ranges of ``y`` for a range of the context."""
UNIT = 0.1
"""Of the fitted parameters. The likelihood then curves about as much along them as along the
logarithms of the length scales, without which L-BFGS stalls."""
HELD = 0.01
"""The share of that deviation which is left to a drift that is held at zero."""
MOST_PARAMETERS = 100
"""More could not be told apart by the few hundred runs of a study."""
POOL = 32
"""Values of ``y`` weighed in one compiled call."""


def drifting(problem: Problem) -> int:
    """How many of the first inputs of ``y`` drift: the ordered ones, or none."""
    count = int(problem.second.ordered.sum())
    parameters = count * (problem.first.width + problem.scenarios.width + 2)
    return count if not problem.modelled and parameters <= MOST_PARAMETERS else 0


def drift_of(parameters: Any, contexts: Any) -> Any:
    """In each context, for each drifting input: a cubic of a linear form in the context."""
    table = UNIT * parameters.reshape(contexts.shape[-1] + 2, -1)
    linear = ((contexts - 0.5) @ table[:-2]).clip(-1, 1)
    return linear * (1 + linear * (table[-2] + 3 * linear * table[-1]))


def embed(parameters: Array, raw: tuple[Array, Array]) -> Array:
    """From ``y`` and the contexts, the drifting inputs less their drift, and then both."""
    y, contexts = raw
    drift = drift_of(parameters, contexts)
    return jnp.hstack([y[:, : drift.shape[1]] - drift, y, contexts])


def with_drift(task: Task, problem: Problem, xi: Draws) -> Task:
    """``task``, whose inputs are ``y`` and the context of runs in the scenarios ``xi``.

    The drift is held at zero until those are as many as its parameters, or half of a table. Before
    that it would fit any runs at all, and leave the model far too sure of itself.
    """
    split, count, support = problem.second.width, drifting(problem), problem.scenarios.support()
    widths = np.full(count * (task.raw.shape[1] - split + 2), WIDTH / UNIT)
    if len(np.unique(xi.ids)) < min(len(widths), support[0].count / 2 if support else np.inf):
        widths *= HELD
    return task._replace(
        raw=(task.raw[:, :split], task.raw[:, split:]),
        prior=Prior(*map(np.append, (0 * widths, widths, widths), task.prior)),
        kernel=gp.Kernel(task.kernel.family, split + count),
        embed=embed,
        mapped=len(widths),
        twice=count,
    )


@jitted()
def shared_means(process: Stack, contexts: Operand, drift: Operand, pool: Operand) -> Array:
    """`stack.shared_means`, for which each context sees the ``pool`` less its own ``drift``."""
    count, split = drift.shape[1], process.split or 0
    moved = (jnp.pad(-drift, ((0, 0), (0, pool.shape[1] - count)))[:, None] + pool).reshape(
        -1, pool.shape[1]
    )

    def term(one: Solution, rows: Array, weights: Array) -> Array:
        def part(component: int, columns: np.ndarray, y: Operand) -> Array:
            params = gp.Params(one.lengths[component, columns])
            return gp.kernel_matrix(params, y, rows[:, columns], kernel=process.family)

        broad = part(0, np.r_[:count, 2 * count : split], moved).reshape(len(drift), len(pool), -1)
        fine = part(1, np.r_[count:split], pool)
        by_context = process.context_weights(one, jnp.asarray(contexts), rows, weights)
        # XLA vectorises a product with ones, but not a sum along rows.
        ones = jnp.ones(len(rows), rows.dtype)
        return (broad * by_context[0][:, None]) @ ones + by_context[1] @ fine.T

    return stack.with_level(process.total(term), process)


class DriftingMeans(Means):
    """The `Means` of one process that was fitted `with_drift`, with these ``parameters``."""

    pool_share = 4

    def __init__(self, layout: Layout, process: Stack, parameters: np.ndarray) -> None:
        super().__init__(layout, process)
        self._parameters = np.asarray(parameters, float)

    def features(self, y: np.ndarray, contexts: np.ndarray) -> np.ndarray:
        plain, drift = super().features(y, contexts), drift_of(self._parameters, contexts)
        return np.concatenate([plain[..., : drift.shape[-1]] - drift, plain], axis=-1)

    def by_coordinate(self, slopes: np.ndarray, count: int) -> np.ndarray:
        return slopes[..., :count] + slopes[..., count : 2 * count]

    def shared(self, cases: Recourse, pool: np.ndarray) -> np.ndarray:
        contexts = self.contexts(cases)
        drift, parts = drift_of(self._parameters, contexts), pages(self.space.features(pool), POOL)
        means = [shared_means(self.stack, contexts, drift, part) for part in parts]
        return gather(means, len(pool), axis=1)[: cases.count]
