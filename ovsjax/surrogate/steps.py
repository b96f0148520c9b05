"""One model for all steps of a list output, so that a run of 24 hours gives 24 observations."""

import jax
import numpy as np

from ovsjax import gp
from ovsjax.problem.columns import combine
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.surrogate import stack
from ovsjax.surrogate.hyperparameters import Prior
from ovsjax.surrogate.paging import gather, pad
from ovsjax.surrogate.process import Task, Trainer, Warp
from ovsjax.surrogate.stack import Stack, paged_moments
from ovsjax.surrogate.step_inputs import (
    INPUTS_PER_VECTOR,
    StepLayout,
    Steps,
    all_inputs,
    observed_inputs,
    pull_back,
)

KERNEL = gp.Kernel("matern52")
STEPS_PER_CALL = 768
"""Steps of all runs in one compiled call."""
TESTED_STEPS = 2048
"""The most held-out observations on which the model is tested."""


class StepEmulator:
    """An `Emulator` of one list output, whose elements are samples of the same physics.

    It is trained on at most ``most`` of the observations, the later runs' more likely, and tested
    on the latest of the rest.

    Attributes:
        error: The root mean square error on observations that it was not trained on.
        explained: The share of their variance that it explains.
    """

    pool_size = 4

    def __init__(
        self,
        trainer: Trainer,
        layout: StepLayout,
        points: Points,
        output: tuple[str, np.ndarray],
        most: int,
    ) -> None:
        name, values = output
        self._layout, self._runs_per_call = layout, max(STEPS_PER_CALL // layout.length, 1)
        order = _by_priority(points, layout.length)
        run, step = np.divmod(np.sort(order[:most]), layout.length)
        steps = layout.steps(*points[:3])
        task = _task(layout, jax.tree.map(lambda part: part[run], steps), step, values[run, step])
        process = trainer.process(f"{name}/steps", task, points.size)
        trained, self._warp = process.trained, process.warp
        self._parameters, self._noise = trained.packed[: task.mapped], float(trained.noise)
        inputs = trained.inputs[: process.count]
        self._stack = Stack.of([trained.solution], inputs, KERNEL, most)
        predicted, residuals = process.left_out()
        truth = task.values
        if len(order) > 2 * most:
            held_out = np.sort(order[most:])[-TESTED_STEPS:]
            runs, place = np.unique(held_out // layout.length, return_inverse=True)
            mean, std = (
                p[place, held_out % layout.length] for p in self._latent(points.take(runs))
            )
            truth, predicted = values.ravel()[held_out], self._warp.back(mean)
            residuals = (truth - predicted) / self._warp.slope(mean) / np.sqrt(std**2 + self._noise)
        self.ends = np.tile(np.array(process.ends)[:, None], layout.length)
        predicted = predicted.clip(*process.ends)
        residuals = np.where(predicted == truth, 0, residuals)
        self._trust = max(float(np.sqrt(np.mean(residuals**2))), 1.0)
        self.error = float(np.sqrt(np.mean((truth - predicted) ** 2)))
        self.explained = 1 - self.error**2 / (values.var() or 1.0)

    def _pages(self, points: Points) -> list[Steps]:
        steps, size = self._layout.steps(*points[:3]), self._runs_per_call
        starts = range(0, points.size, size)
        return [Steps(*(pad(part[at : at + size], size) for part in steps)) for at in starts]

    def _latent(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        inputs = [all_inputs(self._parameters, page) for page in self._pages(points)]
        mean, std = paged_moments(self._stack, gather(inputs, points.size * self._layout.length))
        return mean.reshape(points.size, -1), std.reshape(points.size, -1)

    def shared(self, cases: Recourse, pool: np.ndarray) -> np.ndarray:
        return self.own(cases, np.broadcast_to(pool, (cases.count, *pool.shape)))

    def own(self, cases: Recourse, y: np.ndarray) -> np.ndarray:
        case = np.arange(cases.count).repeat(y.shape[1])
        points = Points(cases.x[case], y.reshape(len(case), -1), cases.xi.take(case))
        pages = (all_inputs(self._parameters, page) for page in self._pages(points))
        means = [stack.means(self._stack, inputs) for inputs in pages]
        return self._warp.back(gather(means, len(case) * self._layout.length)).reshape(
            *y.shape[:2], -1
        )

    def local(self, cases: Recourse, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        layout, found, pulled = self._layout, [], []
        for page in self._pages(Points(cases.x, y, cases.xi)):
            mean, slopes = stack.means_and_slopes(self._stack, all_inputs(self._parameters, page))
            found.append(mean)
            pulled.append(pull_back(self._parameters, page, slopes))
        means = gather(found, len(y) * layout.length).reshape(len(y), -1)
        vectors, scalars = (gather(list(part), len(y)) for part in zip(*pulled, strict=True))
        jacobian, free = np.zeros((*means.shape, y.shape[1])), layout.problem.second.ordered
        jacobian[..., layout.y_columns] = vectors
        jacobian[..., layout.y_scalars & free] = scalars[..., : (layout.y_scalars & free).sum()]
        return self._warp.back(means), jacobian * free * self._warp.slope(means)[..., None]

    def moments(self, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean, std = self._latent(points)
        slope = self._trust * np.abs(self._warp.slope(mean))
        return self._warp.back(mean), slope * std, slope * np.sqrt(self._noise)


def _by_priority(points: Points, length: int) -> np.ndarray:
    """All observations, in a stable random order in which later runs tend to come first."""
    hashes = combine(
        [points.ids().repeat(length), np.tile(np.arange(length, dtype=np.uint64), points.size)]
    )
    weights = np.arange(1, points.size + 1).repeat(length) + points.size / 2
    return np.argsort(hashes / 2.0**64 / weights, kind="stable")


def _task(layout: StepLayout, steps: Steps, step: np.ndarray, values: np.ndarray) -> Task:
    width = 1 + INPUTS_PER_VECTOR * steps.schedules.shape[1] + 2 * steps.profiles.shape[1]
    plain = Prior.plain(width + steps.scalars.shape[1], 1, layout.problem.noisy).broad_only()
    widths = layout.prior_widths()
    prior = Prior(*map(np.append, (0 * widths, widths, widths), plain))
    starts = tuple(np.append(guess, plain.centre) for guess in layout.guesses())
    warp = Warp.of(values, either_tail=True)
    return Task(
        (steps, step),
        values,
        warp,
        prior,
        KERNEL,
        embed=observed_inputs,
        mapped=len(widths),
        fine=False,
        may_be_cut_off=True,
        other_starts=starts,
    )
