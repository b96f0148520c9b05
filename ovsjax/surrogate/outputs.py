"""All modelled outputs of a problem as one emulator, each by the kind of model that suits it."""

from collections.abc import Callable

import numpy as np

from ovsjax.problem.columns import Columns
from ovsjax.problem.observations import Points
from ovsjax.problem.recourse import Recourse
from ovsjax.surrogate.emulators import Emulator, RunEmulator
from ovsjax.surrogate.paging import Layout
from ovsjax.surrogate.process import Trainer
from ovsjax.surrogate.step_inputs import StepLayout
from ovsjax.surrogate.steps import StepEmulator
from ovsjax.surrogate.summaries import Summary

BORNE_OUT = 0.9
"""A shared model that explains less of a list's held-out variance must beat one of whole runs."""
STEP_SHARE, MOST_STEPS = 0.5, 512
"""A shared model holds this share of the runs that another would, and no more observations than
this: it is asked about every step of every case."""


class OutputModel:
    """An `Emulator` of all of ``outputs``, which are matrices with a row for each of ``points``.

    Attributes:
        whole: The model of those outputs that are functions of whole runs, if there are any.
        spreads: For each number, the typical spread of its output.
    """

    def __init__(
        self,
        trainer: Trainer,
        layout: Layout,
        points: Points,
        outputs: Columns,
        lists: set[str],
        sizes: tuple[int, int, int],
    ) -> None:
        """``sizes`` are the runs that were chosen from, the most to use, and the room to make."""
        runs, most, capacity = sizes

        def of_whole_runs(names: list[str]) -> RunEmulator:
            chosen = {name: outputs[name] for name in names}
            return RunEmulator.train(trainer, layout, points, chosen, runs, capacity)

        shared: dict[str, Emulator] = {}
        for name in sorted(lists):
            steps = StepLayout(layout.problem, outputs[name].shape[1])
            if not steps.has_steps or steps.length < 2:
                continue
            held = min(int(STEP_SHARE * most), MOST_STEPS)
            model = StepEmulator(trainer, steps, points, (name, outputs[name]), held)
            if model.explained > BORNE_OUT or model.error <= np.sqrt(
                np.mean((of_whole_runs([name]).left_out()[0] - outputs[name]) ** 2)
            ):
                shared[name] = model
        summaries = {
            name: summary
            for name, values in outputs.items()
            if name not in lists
            and (summary := Summary.find(values[:, 0], {list_: outputs[list_] for list_ in shared}))
        }
        self._summaries = list(summaries.values())
        rest = [name for name in outputs if name not in shared and name not in summaries]
        self.whole = of_whole_runs(rest) if rest else None
        self._parts = [*([self.whole] if self.whole else []), *shared.values()]
        self.pool_size = min(part.pool_size for part in self._parts)
        endless = np.tile([[-np.inf], [np.inf]], len(summaries))
        self.ends = np.hstack([*(part.ends for part in self._parts), endless])
        self._cut_off = bool(np.isfinite(self.ends).any())
        self.slots: dict[str, slice] = {}
        self._lists = lists
        spreads: list[float] = []
        for name in [*rest, *shared, *summaries]:
            self.slots[name] = slice(len(spreads), len(spreads) + outputs[name].shape[1])
            spread = np.ptp(np.quantile(outputs[name], [0.1, 0.9])) or np.ptp(outputs[name]) or 1.0
            spreads += [spread] * outputs[name].shape[1]
        self.spreads = np.array(spreads)

    def named(self, numbers: np.ndarray, *, cut: bool = True) -> Columns:
        """Rows of all numbers as the ``out`` of a formula, ``cut`` off at their ends."""
        if cut and self._cut_off:
            numbers = numbers.clip(*self.ends)
        return {
            name: numbers[:, slot] if name in self._lists else numbers[:, slot.start]
            for name, slot in self.slots.items()
        }

    def _joined(self, ask: Callable[[Emulator], np.ndarray]) -> np.ndarray:
        return self._summarised(np.concatenate([ask(part) for part in self._parts], axis=-1))

    def _elements(self, summary: Summary, numbers: np.ndarray) -> np.ndarray:
        slot = self.slots[summary.source]
        return numbers[..., slot].clip(*self.ends[:, slot])

    def _summarised(self, numbers: np.ndarray) -> np.ndarray:
        """The parts' ``numbers``, followed by the summaries of their lists."""
        extra = [s.of(self._elements(s, numbers))[..., None] for s in self._summaries]
        return np.concatenate([numbers, *extra], axis=-1) if extra else numbers

    def _carried(self, numbers: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """``changes`` (rows, numbers, any) of the parts, followed by those of the summaries."""
        extra = [
            s.weights(self._elements(s, numbers))[:, None] @ changes[:, self.slots[s.source]]
            for s in self._summaries
        ]
        return np.concatenate([changes, *extra], axis=1) if extra else changes

    def shared(self, cases: Recourse, pool: np.ndarray) -> np.ndarray:
        return self._joined(lambda part: part.shared(cases, pool))

    def own(self, cases: Recourse, y: np.ndarray) -> np.ndarray:
        return self._joined(lambda part: part.own(cases, y))

    def local(self, cases: Recourse, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobians = zip(*(part.local(cases, y) for part in self._parts), strict=True)
        numbers = np.hstack(values)
        return self._summarised(numbers), self._carried(numbers, np.concatenate(jacobians, axis=1))

    def moments(self, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = zip(*(part.moments(points) for part in self._parts), strict=True)
        mean, std, noise = map(np.hstack, found)
        # The errors of a list's elements are taken to add up in full.
        both = np.abs(self._carried(mean, np.stack([std, noise], axis=-1)))
        return self._summarised(mean), both[..., 0], both[..., 1]
