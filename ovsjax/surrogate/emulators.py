"""Models of outputs as functions of whole runs, with NumPy in and out."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import block_diag

from ovsjax import gp
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.surrogate import drift
from ovsjax.surrogate.hyperparameters import Prior
from ovsjax.surrogate.means import Means
from ovsjax.surrogate.paging import Layout
from ovsjax.surrogate.process import Process, Task, Trainer, Warp
from ovsjax.surrogate.stack import Stack

MOST_COMPONENTS, UNEXPLAINED = 6, 1e-5
"""A longer list is modelled by its principal components, until this share of variance is left."""


class Emulator(Protocol):
    """A model of some numbers that a run returns. They lie along the last axis of each result.

    ``cases`` are at most `CASES` pairs of ``x`` and scenario, and ``y`` is in unit coordinates.
    """

    pool_size: int
    """The most values of ``y`` that it can afford to weigh in every case."""
    ends: np.ndarray
    """The floor and the ceiling of each number, shape (2, numbers). The means run on past them."""

    def shared(self, cases: Recourse, pool: np.ndarray) -> np.ndarray:
        """The means at each ``y`` of ``pool`` in each case, shape (cases, pool, numbers)."""

    def own(self, cases: Recourse, y: np.ndarray) -> np.ndarray:
        """The means at each case's own ``y``, which have shape (cases, k, dimensions)."""

    def local(self, cases: Recourse, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means at each case's one ``y``, and their Jacobian (cases, numbers, dimensions)."""

    def moments(self, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The means, their standard deviations, and those of a single run about the means."""


class Basis(NamedTuple):
    """An output as ``offset + components @ loadings``, and the deviation that this leaves."""

    offset: np.ndarray
    loadings: np.ndarray
    remainder: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Basis":
        """The elements of a short list themselves, or a long one's principal components."""
        length = values.shape[1]
        if length <= MOST_COMPONENTS:
            return cls(np.zeros(length), np.eye(length), np.zeros(length))
        offset = values.mean(axis=0)
        _, sizes, axes = np.linalg.svd(values - offset, full_matrices=False)
        left = np.cumsum(sizes[::-1] ** 2)[::-1]
        axes = axes[: np.clip((left > UNEXPLAINED * left[0]).sum(), 1, MOST_COMPONENTS)]
        missed = values - offset - (values - offset) @ axes.T @ axes
        return cls(offset, axes, np.sqrt((missed**2).mean(axis=0)))


class RunEmulator:
    """An `Emulator` with a process over all of ``(y, x, xi)`` for each number or component.

    Attributes:
        processes: The trained processes.
        latent: Their means before the warps are undone.
        warp: Their warps, as arrays.
    """

    pool_size = Means.pool_size

    def __init__(
        self, layout: Layout, processes: Sequence[Process], bases: Sequence[Basis], capacity: int
    ) -> None:
        self.processes = processes
        inputs = processes[0].trained.inputs[: processes[0].count]
        solutions = [process.trained.solution for process in processes]
        moving = drift.drifting(layout.problem)
        kernel = gp.Kernel("matern52", layout.problem.second.width + moving)
        stack = Stack.of(solutions, inputs, kernel, capacity)
        self.latent = Means(layout, stack)
        if moving:
            parameters = processes[0].trained.packed[
                : moving * (inputs.shape[1] - kernel.split + 2)
            ]
            self.latent = drift.DriftingMeans(layout, stack, parameters)
        self.warp = Warp(*map(np.array, zip(*(p.warp for p in processes), strict=True)))
        self._noise = np.array([float(process.trained.noise) for process in processes])
        self._offset, self._remainder = (np.concatenate([b[i] for b in bases]) for i in (0, 2))
        self._loadings = block_diag(*(basis.loadings for basis in bases))
        self.ends = np.tile([[-np.inf], [np.inf]], len(self._offset))
        for loading, process in zip(self._loadings, processes, strict=True):
            if np.isfinite(process.ends).any():
                self.ends[:, np.argmax(loading)] = process.ends

    @classmethod
    def train(
        cls,
        trainer: Trainer,
        layout: Layout,
        points: Points,
        outputs: dict[str, np.ndarray],
        runs: int,
        capacity: int,
    ) -> "RunEmulator":
        """On ``outputs``, each of shape (points, elements), chosen from so many ``runs``."""
        problem, inputs = layout.problem, layout.inputs(points)
        prior = Prior.of(problem, problem.looks_noisy)
        kernel, bases = gp.Kernel("matern52", problem.second.width), []
        processes = []
        for name, values in outputs.items():
            bases.append(basis := Basis.of(values))
            for index, column in enumerate(basis.loadings @ (values - basis.offset).T):
                warp = Warp.of(column, either_tail=bool(problem.modelled))
                plain = len(basis.loadings) == values.shape[1] and bool(problem.modelled)
                task = Task(inputs, column, warp, prior, kernel, may_be_cut_off=plain)
                if drift.drifting(problem):
                    task = drift.with_drift(task, problem, points.xi)
                processes.append(trainer.process(f"{name}/{index}", task, runs))
        return cls(layout, processes, bases, capacity)

    def values(self, latent: np.ndarray) -> np.ndarray:
        """The expected outputs of runs whose processes have these means."""
        return (
            self._offset
            + self.warp.back(latent + 0.5 * self.warp.bend * self._noise) @ self._loadings
        )

    def shared(self, cases: Recourse, pool: np.ndarray) -> np.ndarray:
        return self.values(self.latent.shared(cases, pool))

    def own(self, cases: Recourse, y: np.ndarray) -> np.ndarray:
        return self.values(self.latent.own(cases, y))

    def local(self, cases: Recourse, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, jacobian = self.latent.local(cases, y)
        return self.values(means), self._loadings.T @ (self.warp.slope(means)[..., None] * jacobian)

    def moments(self, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean, std = self.latent.moments(points)
        trust = np.array([max(process.misjudgement, 1.0) for process in self.processes])
        slope, squares = self.warp.slope(mean), self._loadings**2
        doubt = np.sqrt((slope * std * trust) ** 2 @ squares + self._remainder**2)
        return self.values(mean), doubt, np.sqrt((slope**2 * self._noise) @ squares)

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each training run's outputs as predicted from the other runs, and their deviations."""
        means, variances = [], []
        for process in self.processes:
            trained, count = process.trained, process.count
            whitener, trend = trained.solution.whitener, trained.solution.trend_weights
            precision = np.maximum((whitener**2).sum(axis=0) - trend**2, 1e-30)[:count]
            slope = process.warp.slope(np.asarray(trained.left_out[:count], float))
            means.append(process.left_out()[0])
            variances.append((slope * float(trained.solution.scale)) ** 2 / precision)
        deviations = np.sqrt(np.transpose(variances) @ self._loadings**2 + self._remainder**2)
        return self._offset + np.transpose(means) @ self._loadings, deviations
