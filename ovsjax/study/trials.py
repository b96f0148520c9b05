"""Making the runs of a validation, none of which is paid for twice."""

import json
from collections.abc import Sequence
from contextlib import nullcontext

from ovsjax.execution.pool import MAX_FIRST_FAILURES, Pool
from ovsjax.problem import Run
from ovsjax.simulators.outcome import Outcome
from ovsjax.storage.store import Store
from ovsjax.study.progress import progress_bar


class Trials:
    """The runs of one validation, and the outcomes that are known so far.

    Equal runs share one call of a deterministic simulator. A noisy one is called for each, and
    ``noise_seed`` then keeps one validation's calls apart from another's.
    """

    def __init__(self, runs: Sequence[Run], store: Store | None, noise_seed: int | None) -> None:
        self._runs = runs
        self._store = store
        self._questions = {run.id: _question(run, noise_seed) for run in runs}
        self._outcomes: dict[str, Outcome] = {}

    def finished(self) -> tuple[Run, ...]:
        """The runs that have an outcome."""
        outcomes = ((run, self._outcomes.get(self._questions[run.id])) for run in self._runs)
        return tuple(outcome.settle(run) for run, outcome in outcomes if outcome is not None)

    def make(self, pool: Pool, progress: bool | None) -> None:
        """Make the runs that the store has no cost for, unless the first of them all fail."""
        with self._store.sole_use("validation") if self._store else nullcontext():
            self._recall()
            distinct = {self._questions[run.id]: run for run in reversed(self._runs)}
            waiting = [run for key, run in distinct.items() if key not in self._outcomes]

            def supply(room: int) -> list[Run]:
                room = 0 if self._hopeless() else min(room, len(waiting))
                return [waiting.pop() for _ in range(room)]

            with (
                pool,
                progress_bar(progress, "validation", len(distinct), len(self._outcomes)) as bar,
            ):
                pool.work(supply, self._keep, lambda _: bar(len(self._outcomes), ""))

    def _recall(self) -> None:
        if self._store is None:
            return
        with self._store.transaction() as stored:
            costs = stored.validation_costs()
        self._outcomes = {
            key: Outcome(costs[key]) for key in self._questions.values() if key in costs
        }

    def _hopeless(self) -> bool:
        outcomes = self._outcomes.values()
        return len(outcomes) >= MAX_FIRST_FAILURES and all(each.cost is None for each in outcomes)

    def _keep(self, run: Run, outcome: Outcome) -> None:
        question = self._questions[run.id]
        self._outcomes[question] = outcome
        if self._store is not None:
            with self._store.transaction(write=True) as stored:
                stored.put_validation(question, outcome)


def _question(run: Run, noise_seed: int | None) -> str:
    repeat = None if noise_seed is None else [noise_seed, run.id]
    return json.dumps([run.x, run.y, run.xi, repeat], sort_keys=True)
